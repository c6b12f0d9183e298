"""NSGA-II and the island model, both of which the memetic solver extends."""
