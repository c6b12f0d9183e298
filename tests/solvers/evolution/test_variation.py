import numpy as np
import pytest
from scipy import stats

import morap_dist as md
from morap_dist.solvers.evolution.population import allocate_population
from morap_dist.solvers.evolution.variation import cross_over, hold_tournaments, mutate
from morap_dist.solvers.rng import new_stream


@pytest.fixture(scope="module")
def tables():
    return md.load_problem("paper-7").tables


def test_a_member_wins_as_often_as_in_binary_tournaments(tables):
    size, rounds, stream = 9, 2000, new_stream(0)
    population, work = allocate_population(tables, size)
    population.fitness[:size] = np.arange(size)
    wins = np.zeros(size)
    for _ in range(rounds):
        hold_tournaments(population, stream, work.ordered)
        wins += np.bincount(work.ordered[:size], minlength=size)
    assert wins / rounds == pytest.approx(np.linspace(2, 0, size), abs=0.05)


@pytest.mark.parametrize("rate", [0.0, 0.6, 1.0])
def test_crossover_swaps_tails_at_one_even_point(rate):
    pairs, genes = 2000, 6
    designs = np.zeros((2 + 2 * pairs, genes), np.int32)
    designs[1] = 1
    slots, is_clone = np.arange(len(designs), dtype=np.uint32), np.zeros(len(designs), np.uint32)
    cross_over(designs, new_stream(0), np.repeat(slots[:2], pairs), slots[2:], is_clone, rate)
    first, second = designs[2::2], designs[3::2]
    assert (first + second == 1).all()
    assert (np.diff(first) >= 0).all()
    cuts = np.bincount(second.sum(axis=1), minlength=genes) / pairs
    assert cuts == pytest.approx([1 - rate, *[rate / (genes - 1)] * (genes - 1)], abs=0.03)
    assert (is_clone[2:] == (np.ptp(designs[2:], axis=1) == 0)).all()


@pytest.mark.parametrize("rate", [0.0, 0.01, 0.3, 1.0])
def test_mutation_changes_each_gene_to_another_value_at_its_rate(tables, rate):
    count, start = 20_000, (tables.first[:-1] + 1).astype(np.int32)
    designs, is_clone = np.tile(start, (count, 1)), np.ones(count, np.uint32)
    mutate(tables, designs, new_stream(0), np.arange(count, dtype=np.uint32), is_clone, rate)
    changed = designs != start
    spread = 4 * np.sqrt(rate * (1 - rate) / count)
    assert changed.mean(axis=0) == pytest.approx(rate, abs=spread)
    assert (is_clone == ~changed.any(axis=1)).all()
    assert ((designs >= tables.first[:-1]) & (designs < tables.first[1:])).all()
    if rate:
        counts = np.unique(designs[changed[:, 0], 0], return_counts=True)[1]
        assert len(counts) == tables.first[1] - 1
        assert stats.chisquare(counts).pvalue > 0.001
