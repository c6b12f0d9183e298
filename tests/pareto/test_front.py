import numpy as np
import pytest

from morap_dist.pareto.front import front_indices, optimum_indices


@pytest.mark.parametrize("objectives", [2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(20))
def test_front_is_each_undominated_point_once(seed, objectives):
    rng = np.random.default_rng(seed)
    totals = rng.integers(0, rng.integers(2, 30), (rng.integers(0, 150), 6)).astype(float)
    points = {tuple(row) for row in totals[:, :objectives]}
    expected = [
        p for p in points if not any(q != p and np.all(np.less_equal(q, p)) for q in points)
    ]
    found = totals[front_indices(totals, objectives), :objectives]
    assert list(map(tuple, found)) == sorted(expected, reverse=True)


def test_rounding_does_not_split_a_tie():
    totals = np.array([[0.5, 0.1 + 0.2], [0.5 + 1e-16, 0.3], [0.4, 0.3 * (1 + 1e-10)]])
    assert front_indices(totals, 2).tolist() == [0, 2]


def test_tiny_losses_stay_distinct():
    assert len(front_indices(np.array([[1e-15, 2.0], [1.1e-15, 1.0]]), 2)) == 2


def test_ties_go_to_the_design_that_uses_least_of_the_rest():
    totals = np.array([[0.1, 5.0, 9.0], [0.1, 5.0, 7.0], [0.2, 5.0, 1.0], [0.1, 6.0, 1.0]])
    assert front_indices(totals, 2).tolist() == [1]
    assert optimum_indices(totals, 0).tolist() == optimum_indices(totals, 1).tolist() == [1]
