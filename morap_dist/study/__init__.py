"""The study file, its runs and their keys, and the runner."""
