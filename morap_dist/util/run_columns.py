"""The fixed columns of the `runs` table. Swept limits and settings go between the two groups."""

INDICATORS = (
    "delta",
    "delta_normalized",
    "hypervolume_ratio",
    "igd_plus",
    "epsilon",
    "exact_share",
)
LEADING_COLUMNS = ("key", "problem", "solver", "label", "configuration", "seed")
TRAILING_COLUMNS = (
    "status",
    "evaluations",
    "seconds",
    "front_size",
    "best_design",
    "best_reliability",
    "best_unreliability",
    "best_cost",
    "found_optimum",
    "reference",
    *INDICATORS,
    "proven",
    "error",
)
FIXED_COLUMNS = frozenset(LEADING_COLUMNS + TRAILING_COLUMNS)
LIMIT_PREFIX = "limit_"
