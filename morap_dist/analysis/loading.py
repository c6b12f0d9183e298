"""Until tuning has moved."""

from morap_dist.analysis.samples import load_runs as load_cases  # noqa: F401
