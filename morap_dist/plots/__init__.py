"""The report's figures, each as a function that draws it and returns its matplotlib Axes.

===================== =============================================================
`fronts`              A median front of each configuration, on the reference front.
`attainment`          What the best, the median and three quarters of the runs reach.
`convergence`         Quality against the evaluations spent.
`distributions`       Box plots of the final results.
`heat_map`            Results over two swept settings or limits.
`response`            Results along one swept setting.
`variance_shares`     How much each swept setting, and each pair, matters.
`limit_sweep`         The optimum, or the solvers' results, along a swept limit.
`critical_difference` Mean ranks across problems.
`targets`             The share of a suite's targets reached, against evaluations.
`sizes`               Quality or time against the size of a suite's problems.
`pairs`               Wins, ties and losses of each pair of solvers over a suite.
`search_history`      The score of each candidate of a tuning.
`importances`         How much each setting mattered in a tuning.
===================== =============================================================

Each takes the results of a study, or the path of its folder. It draws on `ax`, or else on a new
pyplot figure, in the current style, and changes none of matplotlib's settings.
"""

from morap_dist.plots.across_problems import critical_difference, pairs, sizes, targets
from morap_dist.plots.one_problem import (
    attainment,
    convergence,
    distributions,
    fronts,
    limit_sweep,
)
from morap_dist.plots.settings import (
    heat_map,
    importances,
    response,
    search_history,
    variance_shares,
)

__all__ = [
    "attainment",
    "convergence",
    "critical_difference",
    "distributions",
    "fronts",
    "heat_map",
    "importances",
    "limit_sweep",
    "pairs",
    "response",
    "search_history",
    "sizes",
    "targets",
    "variance_shares",
]


def __dir__() -> list[str]:
    return __all__
