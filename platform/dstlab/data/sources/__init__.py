"""Get files and read them into the table."""
