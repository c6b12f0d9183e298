"""Until its importers have moved."""

from morap_dist.analysis.results import Results, load_results  # noqa: F401
