"""Component tables as people save them, read into columns with known names."""
