"""Until tracking has moved."""

from morap_dist.analysis.stored_fronts import choose_shown_run, read_front  # noqa: F401
