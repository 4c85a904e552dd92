"""What we write for people and for spreadsheets."""
