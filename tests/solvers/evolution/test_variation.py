import numpy as np
import pytest
from scipy import stats

import morap_dist as md
from morap_dist.solvers.evolution.algorithm import hold_tournaments
from morap_dist.solvers.evolution.population import allocate_population, allocate_workspace
from morap_dist.solvers.registry import configure
from morap_dist.solvers.rng import new_stream
from morap_dist.solvers.variation.operators import polynomial_shift, prepare_operators, sbx_spread
from morap_dist.solvers.variation.whole_numbers import cross_over, mutate

PAIRS = 4000
VALUES = 500


@pytest.fixture(scope="module")
def problem():
    return md.load_problem("paper-7")


@pytest.fixture(scope="module")
def tables(problem):
    return problem.tables


def operators(problem, **settings):
    return prepare_operators(problem, configure("nsga2", settings, problem).settings)


def pad(designs):
    return np.pad(designs, [(0, 0), (0, -designs.shape[1] % 16)]).astype(np.uint16)


def cross(problem, genes, mother, father, **settings):
    """Cross two parents many times. Each gene has `VALUES` values, counted from 0."""
    bounds = VALUES * np.arange(genes + 1)
    designs = np.tile(bounds[:-1], (2 + 2 * PAIRS, 1))
    designs[0] += mother
    designs[1] += father
    designs, chosen = pad(designs), operators(problem, **settings)
    slots, is_clone = np.arange(len(designs), dtype=np.uint32), np.zeros(len(designs), np.uint32)
    parents = np.repeat(slots[:2], PAIRS)
    cross_over(chosen._replace(bounds=bounds), designs, new_stream(0), parents, slots[2:], is_clone)
    values = designs[2:, :genes] - bounds[:-1]
    same = (values == mother).all(axis=1) | (values == father).all(axis=1)
    assert (is_clone[2:] == same).mean() > (0.99 if settings["crossover"] == "sbx" else 0.99999)
    return values[::2], values[1::2]


def mutants(problem, start, bounds=None, **settings):
    """Mutate many copies of a design, and return them with their marks as clones."""
    count, bounds = 20_000, problem.tables.first if bounds is None else bounds
    designs, is_clone = pad(np.tile(start, (count, 1))), np.ones(count, np.uint32)
    slots = np.arange(count, dtype=np.uint32)
    chosen = operators(problem, **settings)._replace(bounds=bounds)
    mutate(chosen, designs, new_stream(0), slots, is_clone)
    return designs[:, : len(start)].astype(int), is_clone


def test_a_member_wins_as_often_as_in_binary_tournaments(problem):
    size, rounds, stream = 9, 2000, new_stream(0)
    population, work = allocate_population(problem, size), allocate_workspace(size, 2)
    population.fitness[:size] = np.arange(size)
    wins = np.zeros(size)
    for _ in range(rounds):
        hold_tournaments(population, stream, work.ordered)
        wins += np.bincount(work.ordered[:size], minlength=size)
    assert wins / rounds == pytest.approx(np.linspace(2, 0, size), abs=0.05)


@pytest.mark.parametrize("rate", [0.0, 0.6, 1.0])
@pytest.mark.parametrize("genes", [6, 64, 130])
def test_one_point_crossover_swaps_tails_at_one_even_point(problem, genes, rate):
    first, second = cross(problem, genes, 0, 1, crossover="one-point", crossover_rate=rate)
    assert (first + second == 1).all()
    assert (np.diff(first) >= 0).all()
    cuts = np.bincount(second.sum(axis=1), minlength=genes) / PAIRS
    assert cuts == pytest.approx([1 - rate, *[rate / (genes - 1)] * (genes - 1)], abs=0.03)
    assert not rate or cuts[1:].all()


@pytest.mark.parametrize("genes", [3, 6, 130])
def test_two_point_crossover_swaps_an_inner_stretch(problem, genes):
    first, second = cross(problem, genes, 0, 1, crossover="two-point", crossover_rate=1)
    assert (first + second == 1).all()
    cuts = np.diff(first) != 0
    assert (cuts.sum(axis=1) == 2).all()
    assert stats.chisquare(cuts.sum(axis=0)).pvalue > 0.001


@pytest.mark.parametrize("genes", [1, 6, 130])
def test_uniform_crossover_tosses_a_coin_for_each_gene(problem, genes):
    first, second = cross(problem, genes, 0, 1, crossover="uniform", crossover_rate=1)
    assert (first + second == 1).all()
    assert np.atleast_2d(np.cov(first.T)) == pytest.approx(np.eye(genes) / 4, abs=0.025)


@pytest.mark.parametrize("crossover", ["two-point", "uniform", "sbx"])
def test_pairs_are_crossed_at_the_crossover_rate(problem, crossover):
    first, _ = cross(problem, 70, 100, 200, crossover=crossover, crossover_rate=0.6)
    assert (first == 200).all(axis=1).mean() == pytest.approx(0.4, abs=0.03)


def test_sbx_spreads_half_the_genes_about_their_mean(problem):
    first, second = cross(problem, 70, 210, 290, crossover="sbx", crossover_rate=1)
    assert (first + second == 500).all()
    spreads = abs(first - second) / 80
    for limit, share in [(0.5125, 0.5125**4 / 2), (0.8125, 0.8125**4 / 2)]:
        assert (spreads < limit).mean() == pytest.approx(share / 2, abs=0.003)
    assert (spreads > 1.5125).mean() == pytest.approx(1.5125**-4 / 4, abs=0.003)
    assert (first < second).mean() == pytest.approx(0.25, abs=0.01)


def test_sbx_keeps_to_the_bounds(problem):
    children = np.array(cross(problem, 5, 1, VALUES - 2, crossover="sbx", crossover_rate=1))
    assert (children.min(), children.max()) == (0, VALUES - 1)


@pytest.mark.parametrize("index", [0.0, 3.0, 20.0])
def test_the_distributions_follow_their_formulas(index):
    power = 1 / (index + 1)
    for uniform in (1e-9, 0.2, 0.5):
        assert sbx_spread(uniform, index) == pytest.approx((2 * uniform) ** power)
        assert sbx_spread(1 - uniform, index) == pytest.approx((2 * uniform) ** -power)
        assert polynomial_shift(uniform, index) == pytest.approx((2 * uniform) ** power - 1)
        assert polynomial_shift(1 - uniform, index) == pytest.approx(1 - (2 * uniform) ** power)


@pytest.mark.parametrize("rate", [0.0, 0.01, 0.3, 1.0])
@pytest.mark.parametrize("mutation", ["reset", "step", "polynomial"])
def test_mutation_changes_each_gene_to_another_value_at_its_rate(problem, tables, mutation, rate):
    start = tables.first[:-1] + np.array([0, 1, 2, 3, 4, 5, 5])
    designs, is_clone = mutants(problem, start, mutation=mutation, mutation_rate=rate)
    changed = designs != start
    spread = 4 * np.sqrt(rate * (1 - rate) / len(designs))
    assert changed.mean(axis=0) == pytest.approx(rate, abs=spread)
    assert (is_clone == ~changed.any(axis=1)).all()
    assert ((designs >= tables.first[:-1]) & (designs < tables.first[1:])).all()


@pytest.mark.parametrize(("mutation", "rows"), [("reset", [0, 1, 3, 4, 5]), ("step", [1, 3])])
def test_reset_reaches_all_values_evenly_and_step_the_nearest(problem, tables, mutation, rows):
    designs, _ = mutants(problem, tables.first[:-1] + 2, mutation=mutation, mutation_rate=1)
    reached, counts = np.unique(designs[:, 0], return_counts=True)
    assert reached.tolist() == rows
    assert stats.chisquare(counts).pvalue > 0.001


def test_polynomial_mutation_prefers_short_moves(problem):
    bounds = np.array([0, 1001])
    designs, _ = mutants(problem, [500], bounds, mutation="polynomial", mutation_rate=1)
    for share in (0.1, 0.3):
        beyond = pytest.approx((1 - share) ** 4 / 2, abs=0.01)
        assert (designs > 500 + 1000 * share).mean() == beyond
        assert (designs < 500 - 1000 * share).mean() == beyond
