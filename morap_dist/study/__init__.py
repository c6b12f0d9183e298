"""Run a study: every configuration of a study file with every seed.

`run.run_study` is the entry point. `schema` reads the file or the dict, `plan` expands it into
configurations, and a `session` has `execution` compute the runs that the results folder lacks.
"""
