"""Text as numbers, dates, time stamps and names."""
