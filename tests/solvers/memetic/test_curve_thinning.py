import numpy as np
import pytest

from morap_dist.pareto.front import front_indices
from morap_dist.solvers.memetic.rrap.island import thin_curve


@pytest.mark.parametrize("objectives", [2, 3])
def test_keeps_the_ends_and_leaves_no_wide_gap(objectives):
    resources = np.exp(np.random.default_rng(0).uniform(0, 2, (3000, objectives - 1)))
    totals = np.column_stack([1 / resources.prod(axis=1), resources])
    front, kept = front_indices(totals, objectives), thin_curve(totals, objectives, 400)
    assert 50 < len(kept) <= 400
    assert kept.tolist() == front[np.isin(front, kept)].tolist()
    np.testing.assert_array_equal(totals[kept].min(axis=0), totals.min(axis=0))
    shortfalls = (totals[kept] / totals[:, None]).max(axis=2).min(axis=1)
    assert shortfalls.max() < (1.04 if objectives == 2 else 1.5)


def test_a_design_that_costs_nothing_does_not_coarsen_the_grid():
    costs = np.linspace(1, 4, 2000)
    totals = np.column_stack([[2, *(1 / costs)], [0, *costs]])
    assert len(thin_curve(totals, 2, 300)) > 100
