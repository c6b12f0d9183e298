"""Find a table's cells and numbers in a file, however it was laid out and saved."""
