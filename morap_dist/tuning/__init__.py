"""`morap tune`: search a solver's settings, then test the winner on seeds that it never saw."""
