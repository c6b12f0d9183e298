"""Until tuning has moved."""

from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.groups import Group


def compare_on(on, metric):
    (test,) = Comparison(metric, [Group(on, {}, {e.name: e for e in on.samples})]).pair_tests
    a12 = test.wins if metric.larger_is_better else 1 - test.wins
    return [(*test.samples, test.to_row() | {"a12": a12})]
