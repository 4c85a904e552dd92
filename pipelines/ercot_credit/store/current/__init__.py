"""The only code that decides which rows count, and says why one does not."""
