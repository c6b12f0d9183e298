"""NSGA-II with marginal-gain starts, repair, local search and an archive."""
