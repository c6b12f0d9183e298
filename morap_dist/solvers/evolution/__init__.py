"""Searches with a population: the algorithms, and the one driver that runs them on islands.

`algorithm.py` defines the steps that an algorithm takes, and `nsga2.py` is one. `driver.py` repeats
those steps for an `Island`. `island_model.py` runs a search's islands and lets them `exchange`
designs, between calls from Python or else in the compiled `lockstep`.
"""
