"""The paper's experiments at the paper's settings."""

import pytest

import morap_dist as md

SEEDS = range(30)
FIVE, SEVEN = {"population": 50, "generations": 100}, {"population": 100, "generations": 150}
SETTINGS = {
    "paper-5": FIVE,
    "paper-5-reconciled": FIVE,
    "paper-7": SEVEN,
    "paper-7-reconciled": SEVEN,
}
TABLES_VII_AND_IX = {
    "paper-5-reconciled": ("2 3 3 2 3", 0.9702, 146.8368),
    "paper-7-reconciled": ("2 3 3 3 3 3 3", 0.9656, 235.338),
}


def runs(name, solver, **more):
    problem, settings = md.load_problem(name), SETTINGS[name] if solver == "nsga2" else {}
    return [md.solve(problem, solver, seed=seed, **settings, **more) for seed in SEEDS]


@pytest.mark.parametrize("name", SETTINGS)
def test_nsga2_finds_the_whole_front(name):
    def points(result):
        return result.front[["reliability", "cost"]].to_numpy().ravel().tolist()

    exact = pytest.approx(points(md.solve(name)), rel=1e-12)
    one, bands = (
        sum(points(run) == exact for run in runs(name, "nsga2", islands=each, topology="bands"))
        for each in (1, 4)
    )
    assert one >= 27
    assert bands >= one - 3


@pytest.mark.parametrize("solver", ["ky", "rm"])
@pytest.mark.parametrize("name", SETTINGS)
def test_the_baselines_reach_the_optimum(name, solver):
    optimum = md.solve(name, single=True).best
    assert sum(run.best == optimum for run in runs(name, solver)) >= 24


@pytest.mark.parametrize("solver", ["nsga2", "ky", "rm"])
@pytest.mark.parametrize("name", TABLES_VII_AND_IX)
def test_the_best_of_thirty_is_the_printed_row(name, solver):
    best = max((run.best for run in runs(name, solver)), key=lambda row: row["reliability"])
    rounded = (best["design"], round(best["reliability"], 4), round(best["cost"], 4))
    design, reliability, cost = TABLES_VII_AND_IX[name]
    assert rounded == (design, reliability, pytest.approx(cost, abs=2e-4))
