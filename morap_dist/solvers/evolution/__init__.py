"""NSGA-II, its memetic extension, and the islands that both run on."""
