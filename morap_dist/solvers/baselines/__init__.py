"""The single-objective baselines, K-Y and R-M."""
