"""`nsga2` and `memetic` for problems with `reliability_range`, whose genes are partly real."""
