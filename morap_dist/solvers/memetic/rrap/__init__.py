"""`memetic` for an RRAP: NSGA-II with local searches that fit the units' reliabilities."""
