"""Survival against the paper's Algorithm 2 and the crowding distance, written out plainly."""

import numpy as np
import pytest

from morap_dist.solvers.evolution.island import ScoredDesigns
from morap_dist.solvers.evolution.nsga2 import new_island
from morap_dist.solvers.evolution.survival import RANK_WEIGHT
from morap_dist.solvers.rng import new_stream
from morap_dist.solvers.settings import EvolutionSettings
from tests.solvers.evolution.bare import bare_problem

LIMIT = 10.0


def algorithm_2(points):
    """Each point's rank, by counting who dominates it and listing whom it dominates."""
    no_worse = (points[:, None] <= points[None]).all(axis=2)
    dominates = no_worse & ~no_worse.T
    counts, ranks = dominates.sum(axis=0), np.full(len(points), -1)
    front, rank = list(np.flatnonzero(counts == 0)), 0
    while front:
        ranks[front], following = rank, []
        for one in front:
            for other in np.flatnonzero(dominates[one]):
                counts[other] -= 1
                if counts[other] == 0:
                    following.append(other)
        front, rank = following, rank + 1
    return ranks


def crowding(points):
    points = np.column_stack([-np.expm1(-points[:, 0]), points[:, 1:]])
    distances = np.zeros(len(points))
    for values in points.T:
        order = np.argsort(values)
        distances[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / np.ptp(values)
        distances[order[[0, -1]]] = np.inf
    return distances


def fill_island(points, size, weights=0.0):
    """An island of `size` that has received the points. Each design is its point's index."""
    count, objectives = points.shape
    totals = np.column_stack([points, np.broadcast_to(weights, count)])
    problem = bare_problem(objectives, LIMIT)
    island = new_island(problem, EvolutionSettings(mutation_rate=0), size, 0, new_stream(0))
    island.receive(problem, ScoredDesigns(np.arange(count, dtype=np.int32)[:, None], totals))
    return island


def survivors(*given):
    """The indices of the points that survive, and their fitness."""
    island = fill_island(*given)
    slots = island.population.slots[: island.members]
    return island.population.designs[slots, 0], island.population.fitness[slots]


def cloud(shape, count, objectives, rng):
    points = rng.random((count, objectives))
    if shape == "grid":
        points = np.unique(np.round(points * 25), axis=0)
    elif shape == "many fronts":
        points = rng.random((count, 1)) + points / count * 3
    elif shape == "one front":
        points /= points.sum(axis=1, keepdims=True)
    elif shape == "bunched":
        points = 10.0 ** (-30 * points)
    return rng.permutation(points)


@pytest.mark.parametrize("objectives", [2, 3, 4, 5])
@pytest.mark.parametrize("shape", ["even", "grid", "many fronts", "one front", "bunched"])
@pytest.mark.parametrize("count", [2, 9, 60, 700])
def test_the_best_fronts_survive_with_their_ranks(count, shape, objectives):
    points = cloud(shape, count, objectives, np.random.default_rng(count))
    ranks = algorithm_2(points)
    for size in (len(points), (len(points) + 1) // 2):
        kept, fitness = survivors(points, size)
        assert len(set(kept)) == size
        assert ranks[kept].tolist() == sorted(ranks)[:size]
        assert np.ceil(fitness / RANK_WEIGHT).tolist() == ranks[kept].tolist()


@pytest.mark.parametrize("objectives", [2, 3, 5])
@pytest.mark.parametrize("seed", range(5))
def test_the_least_crowded_of_the_last_front_survive(seed, objectives):
    points = cloud("one front", 80, objectives, np.random.default_rng(seed))
    distances = crowding(points)
    kept, fitness = survivors(points, 40)
    assert set(kept) == set(np.argsort(-distances)[:40])
    inner = np.isfinite(distances[kept])
    assert -fitness[inner] == pytest.approx(distances[kept][inner], rel=1e-4)
    assert fitness[~inner].max() < fitness[inner].min()


def test_points_that_differ_only_in_the_last_objectives_are_no_copies():
    points = np.random.default_rng(0).integers(1, 4, (300, 5)).astype(float)
    distinct = np.unique(points, axis=0)
    kept, fitness = survivors(points, len(distinct))
    assert np.array_equal(np.unique(points[kept], axis=0), distinct)
    assert np.ceil(fitness / RANK_WEIGHT).tolist() == algorithm_2(points[kept]).tolist()


def test_feasible_then_least_violation_then_copies():
    points = np.array([[1, 1], [1, 1], [9, 9], [0, 0], [0, 0.5], [0, 0.1]])
    kept, fitness = survivors(points, 6, np.array([0, 0, LIMIT, 30, 11, 12]))
    assert kept.tolist() == [0, 2, 4, 5, 3, 1]
    assert (np.diff(fitness) > 0).all()


@pytest.mark.parametrize("shape", ["grid", "one front"])
@pytest.mark.parametrize(("offered", "count"), [(80, 1), (80, 2), (80, 17), (80, 40), (3, 5)])
def test_the_fittest_emigrate_and_ties_go_by_place(shape, offered, count):
    points = cloud(shape, offered, 2, np.random.default_rng(0))
    kept, fitness = survivors(points, 40)
    ranked = kept[fitness.argsort(kind="stable")].tolist()
    emigrants = fill_island(points, 40).select_emigrants(bare_problem(2, LIMIT), count)
    assert emigrants.designs[:, 0].tolist() == (ranked + ranked[:1] * count)[:count]
