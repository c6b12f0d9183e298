"""The memetic solver: NSGA-II with Lagrangian starts, repair, local search and an archive."""
