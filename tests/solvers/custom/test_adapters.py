"""The adapters for pymoo, pygmo and DEAP in experiments/, and those libraries used directly."""

from pathlib import Path

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure
from tests.problem.random_problems import load

EXPERIMENTS = Path(__file__).parents[3] / "experiments"
ADAPTERS = [
    "pymoo_solvers:nsga2",
    "pymoo_solvers:sms_emoa",
    "pygmo_solvers:nsga2",
    "deap_solvers:nsga2",
]


def adapt(use, problem, **settings):
    if use.startswith("pygmo"):
        pytest.importorskip("pygmo", reason="pygmo has wheels for few platforms")
    return configure(use, settings, problem, folder=EXPERIMENTS)


@pytest.mark.parametrize("use", ADAPTERS)
def test_finds_most_of_the_front_within_its_budget(problem, use):
    solver = adapt(use, problem, population=32, max_evaluations=1210)
    outcome, exact = solver.run(problem, 0), md.solve(problem).front["design"]
    # pygmo runs whole generations.
    assert outcome.evaluations == (1184 if use.startswith("pygmo") else 1210)
    assert exact.isin(problem.design_texts(outcome.designs)).mean() > 0.7
    np.testing.assert_equal(solver.run(problem, 0).history, outcome.history)
    assert solver.run(problem, 1).history.points.tobytes() != outcome.history.points.tobytes()


@pytest.mark.parametrize("use", ADAPTERS[2:])
@pytest.mark.parametrize("budget", [3, 200])
@pytest.mark.parametrize(("most_units", "feasible"), [([3], 2), ([1, 3], 1)])
def test_takes_three_objectives_and_few_choices(use, budget, most_units, feasible):
    rows = [
        {"subsystem": number, "reliability": 0.9, "cost": 2, "weight": 3, "max_units": most}
        for number, most in enumerate(most_units)
    ]
    objectives = ["reliability", "cost", "weight"]
    problem = load({"components": rows, "objectives": objectives, "limits": {"weight": 6}})
    outcome = adapt(use, problem, population=8, max_evaluations=budget).run(problem, 0)
    assert outcome.evaluations == budget
    assert len(outcome.designs) == feasible or budget == 3


@pytest.mark.parametrize("algorithm", ["spea2.SPEA2", "moead.MOEAD", "cmopso.CMOPSO"])
def test_any_pymoo_algorithm_takes_a_start_and_repeats(problem, algorithm):
    given = {"algorithm": algorithm, "population": 10, "start": "2 2 3 3 3"}
    first = adapt("pymoo_solvers:search", problem, max_evaluations=10, **given).run(problem, 0)
    assert problem.design_texts(first.designs)[-1] == "2 2 3 3 3"
    solver = adapt("pymoo_solvers:search", problem, max_evaluations=55, **given)
    outcome = solver.run(problem, 0)
    assert 50 <= outcome.evaluations <= 55
    np.testing.assert_equal(solver.run(problem, 0).history, outcome.history)


def test_the_greedy_example_climbs_close_to_the_optimum():
    problem = md.load_problem("taboada-unmixed")
    outcome = adapt("greedy_search:search", problem, encoding="units").run(problem, 0)
    assert outcome.totals[-1, 0] == pytest.approx(md.solve(problem).outcome.totals[-1, 0])
    with pytest.raises(ValueError, match='Set encoding = "units"'):
        adapt("greedy_search:search", problem).run(problem, 0)


@pytest.mark.parametrize("budget", [None, 500])
def test_pygmo_without_seeds_or_regard_for_the_budget(mine, problem, budget):
    pytest.importorskip("pygmo")
    top = """
import pygmo
class Mine:
    def __init__(self, problem): self.problem = problem
    def fitness(self, genes): return self.problem.evaluate(genes).objectives[0]
    def get_bounds(self): return self.problem.lower, self.problem.upper
    def get_nobj(self): return 2
    def get_nix(self): return 5
"""
    line = "return pygmo.algorithm(pygmo.nsga2(50)).evolve(pygmo.population(Mine(problem), 20))"
    solver = mine(f"{line}.get_x()", top=top, max_evaluations=budget)
    outcome = solver.run(problem, 0)
    assert outcome.evaluations == (budget or 1020)
    np.testing.assert_equal(solver.run(problem, 0).history, outcome.history)
