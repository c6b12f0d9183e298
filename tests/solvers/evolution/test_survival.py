"""Survival against the paper's Algorithm 2 and the crowding distance, written out plainly."""

import numpy as np
import pytest

from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.generation import absorb_kernel
from morap_dist.solvers.evolution.population import allocate_population, allocate_workspace
from morap_dist.solvers.evolution.survival import RANK_WEIGHT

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


def survivors(points, size, weights=0.0):
    """The indices of the points that survive in a population of `size`, and their fitness."""
    count, objectives = points.shape
    totals = np.column_stack([points, np.broadcast_to(weights, count)])
    ceilings = np.array([*[np.inf] * objectives, LIMIT])
    nothing, diagram = np.zeros(0), np.zeros((0, 3), np.int32)
    tables = Tables(np.array([0, count]), totals, nothing, nothing, ceilings, objectives, diagram)
    population, work = allocate_population(tables, size), allocate_workspace(tables, size)
    designs = np.arange(count, dtype=np.int32).reshape(-1, 1)
    rows = np.arange(count, dtype=np.uint32)
    slots = population.slots[: absorb_kernel(tables, population, work, 0, designs, totals, rows)]
    return population.designs[slots, 0], population.fitness[slots]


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


@pytest.mark.parametrize("objectives", [2, 3])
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


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_the_least_crowded_of_the_last_front_survive(seed, objectives):
    points = cloud("one front", 80, objectives, np.random.default_rng(seed))
    distances = crowding(points)
    kept, fitness = survivors(points, 40)
    assert set(kept) == set(np.argsort(-distances)[:40])
    inner = np.isfinite(distances[kept])
    assert -fitness[inner] == pytest.approx(distances[kept][inner], rel=1e-4)
    assert fitness[~inner].max() < fitness[inner].min()


def test_feasible_then_least_violation_then_copies():
    points = np.array([[1, 1], [1, 1], [9, 9], [0, 0], [0, 0.5], [0, 0.1]])
    kept, fitness = survivors(points, 6, np.array([0, 0, LIMIT, 30, 11, 12]))
    assert kept.tolist() == [0, 2, 4, 5, 3, 1]
    assert (np.diff(fitness) > 0).all()
