import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import morap_dist as md
from morap_dist.indicators.scorer import Scorer
from morap_dist.pareto.front import front_indices
from morap_dist.problem.evaluator import evaluate
from morap_dist.solvers.evolution.exchange import cut_bands_kernel, new_exchange
from morap_dist.solvers.evolution.island_model import run_epoch
from morap_dist.solvers.registry import configure
from morap_dist.solvers.settings import EvolutionSettings
from tests.solvers.evolution.bare import bare_problem

BANDS = {"islands": 4, "topology": "bands"}
LIMIT = 6.0


def divide_front(objectives, totals, sizes):
    """The rows of `totals` that islands of these sizes receive, and their bands."""
    problem = bare_problem(objectives, LIMIT)
    exchange = new_exchange(problem, EvolutionSettings(islands=len(sizes)), len(totals))
    exchange.offers.totals[: len(totals)] = totals
    cut_bands_kernel(problem.tables, exchange, len(totals), sum(sizes))
    return [exchange.rows[0, start:stop] for start, stop in exchange.pieces], exchange.bands


@given(
    objectives=st.integers(2, 3),
    islands=st.integers(2, 9),
    count=st.integers(1, 80),
    levels=st.sampled_from([1, 3, 10, 1000]),
    seed=st.integers(0, 1000),
)
def test_every_point_of_the_front_goes_to_the_band_that_holds_it(
    objectives, islands, count, levels, seed
):
    rng = np.random.default_rng(seed)
    totals = rng.integers(levels, size=(count, objectives + 1)).astype(float)
    totals[:, 0] = (totals[:, 0] + objectives * levels - totals[:, 1:objectives].sum(axis=1)) / 1024
    totals[:, -1] = [0, *rng.integers(2 * LIMIT, size=count - 1)]
    pieces, bands = divide_front(objectives, totals, [10] * islands)
    feasible = totals[totals[:, -1] <= LIMIT, :objectives]
    front = feasible[front_indices(feasible, objectives)]
    for rows, (low, high) in zip(pieces, bands, strict=True):
        inside = front[(low <= front[:, 1]) & (front[:, 1] < high)]
        assert len(inside)
        assert sorted(totals[rows, :objectives].tolist()) == sorted(inside.tolist())
    distinct = np.unique(bands, axis=0)
    assert [*distinct[:, 0], np.inf] == [-np.inf, *distinct[:, 1]]
    if objectives == 2:
        assert len(distinct) == min(islands, len(front))


def test_without_a_feasible_design_all_get_the_closest():
    totals = np.array([[1.0, 1.0, 9.0], [2.0, 2.0, 7.0], [3.0, 0.5, 8.0]])
    pieces, bands = divide_front(2, totals, [2, 2, 2])
    assert [rows.tolist() for rows in pieces] == [[1]] * 3
    assert bands.tolist() == [[-np.inf, np.inf]] * 3


def test_a_bunched_front_that_fits_the_population_fits_each_island():
    costs = np.array([*np.linspace(1, 2, 28), 100, 1000])
    totals = np.column_stack([1 - costs / 1001, costs, 0 * costs])
    pieces, _ = divide_front(2, totals, [12] * 4)
    assert max(map(len, pieces)) <= 12


@pytest.mark.parametrize("use", ["nsga2", "memetic"])
def test_each_island_ends_on_its_own_stretch(use):
    problem = md.load_problem("series-50")
    run = configure(use, BANDS | {"generations": 60}, problem).island_run(problem, 0)
    while jobs := run.next_jobs():
        run.accept([run_epoch(problem, job) for job in jobs])
    costs = [evaluate(problem.tables, island.candidates())[0][:, 1] for island in run.islands]
    quartiles = np.concatenate([np.percentile(each, [25, 75]) for each in costs])
    assert (np.diff(quartiles) > 0).all()


@pytest.mark.parametrize(
    ("name", "most"), [("series-50", 0.7), ("fyffe", 0.7), ("fifteen-stage", 0.7), ("taboada", 1)]
)
def test_bands_miss_less_hypervolume_than_one_population(name, most):
    problem = md.load_problem(name)
    exact = md.solve(problem).outcome.totals
    scorer = Scorer(problem, exact, exact[:0])

    def missing(**settings):
        settings |= {"population": 200, "max_evaluations": 60_000}
        fronts = (md.solve(problem, "nsga2", seed=s, **settings).outcome.totals for s in range(9))
        return 1 - np.median([scorer.score(each, False)["hypervolume_ratio"] for each in fronts])

    assert missing(**BANDS) <= most * missing()


def test_bands_need_no_migrants():
    fronts = [md.solve("fyffe", "nsga2", migrants=each, **BANDS).front for each in (0, 2, 500)]
    assert fronts[0].equals(fronts[1])
    assert fronts[0].equals(fronts[2])
