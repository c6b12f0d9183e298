"""`nsga2` and `memetic` on problems with reliability_range."""

import pickle
from functools import cache
from hashlib import sha256
from itertools import product
from typing import get_args

import numpy as np
import pytest
from scipy.optimize import brentq

import morap_dist as md
from morap_dist.problem.design import assess
from morap_dist.solvers.evolution.island_model import run_epoch
from morap_dist.solvers.memetic.rrap import island as memetic
from morap_dist.solvers.registry import BUILT_IN, configure
from morap_dist.solvers.settings import Crossover, Mutation, Topology
from morap_dist.util.errors import InputError
from tests.problem.random_problems import load

load_once = cache(md.load_problem)
SOLVERS = [("nsga2", {}), ("nsga2", {"archive": True}), ("memetic", {})]
ISLANDS = {"population": 31, "islands": 3, "migration_interval": 4}
COST = "price * (-1 / log(reliability))^1.5 * (n + 1)"


def write(folder, top="", resources=f'cost = "{COST}"', limits="cost = 400, weight = 22", rows=3):
    table = ["a,2,3", "b,1,2", "c,3,4"][:rows]
    (folder / "parts.csv").write_text("\n".join(["subsystem,price,weight", *table]))
    (folder / "problem.toml").write_text(
        f'components = "parts.csv"\nmax_units = 4\nreliability_range = [0.5, 0.999999]\n'
        f"limits = {{ {limits} }}\n{top}\n[resources]\n{resources}\n"
    )
    return md.load_problem(folder / "problem.toml")


def fingerprint(outcome):
    arrays = (outcome.designs, outcome.totals, outcome.history.points)
    return b"".join(each.astype("<f8").tobytes() for each in arrays)


@pytest.mark.parametrize(
    ("use", "settings", "revision", "recorded"),
    [
        ("nsga2", {}, 1, "673fdb2e3277"),
        ("nsga2", ISLANDS | {"topology": "bands", "archive": True}, 1, "50b1c22ff259"),
        ("nsga2", {"crossover": "two-point", "mutation": "step"}, 1, "e329e1de098f"),
        ("memetic", {}, 1, "bc40f9b58152"),
        ("memetic", ISLANDS | {"topology": "random"}, 1, "6ca1135eb779"),
    ],
)
def test_results_have_not_drifted(use, settings, revision, recorded):
    bits = sha256()
    for problem in map(load_once, ("rrap-bridge", "rrap-pharma")):
        solver = configure(use, {"max_evaluations": 6000, **settings}, problem)
        bits.update(fingerprint(solver.run(problem, 7)))
    assert (BUILT_IN[use].revision, bits.hexdigest()[:12]) == (revision, recorded)


@pytest.mark.parametrize("topology", get_args(Topology))
@pytest.mark.parametrize(("use", "settings"), SOLVERS)
def test_spread_threaded_and_together_agree(use, settings, topology):
    problem = load_once("rrap-bridge")
    settings = settings | ISLANDS | {"topology": topology, "max_evaluations": 2001}
    solver = configure(use, settings, problem)
    together, run = solver.run(problem, 3), solver.island_run(problem, 3)
    while jobs := run.next_jobs():
        run.accept([run_epoch(problem, pickle.loads(pickle.dumps(job))) for job in jobs])
    assert fingerprint(run.outcome()) == fingerprint(together)
    assert fingerprint(solver.run(problem, 3, workers=2)) == fingerprint(together)
    assert solver.run(problem, 3, history=False).designs.tobytes() == together.designs.tobytes()
    assert together.evaluations == 2001
    assert len(together.designs) > 5


@pytest.mark.parametrize(
    ("crossover", "mutation"), list(product(get_args(Crossover), get_args(Mutation)))
)
def test_all_operators_keep_to_the_bounds_and_make_progress(crossover, mutation):
    problem = load_once("rrap-series")
    settings = {"crossover": crossover, "mutation": mutation, "population": 41}
    [island] = configure("nsga2", settings, problem).island_run(problem, 0).islands
    designs, totals = island.evolve(problem, 4000)
    assert ((problem.encoding.lower <= designs) & (designs <= problem.encoding.upper)).all()
    assert (designs[:, :5] % 1 == 0).all()
    np.testing.assert_array_equal(totals, problem.evaluate_designs(designs)[0])
    assert np.exp(-island.front_points(problem)[:, 0].min()) > 0.85


def test_the_default_operators_suit_real_genes_and_given_ones_are_kept():
    problem = load_once("rrap-series")
    chosen = configure("nsga2", {}, problem).parameters()
    assert (chosen["crossover"], chosen["mutation"]) == ("sbx", "polynomial")
    assert chosen["mutation_rate"] == 0.1
    given = configure("memetic", {"crossover": "one-point"}, problem).parameters()
    assert (given["crossover"], given["mutation"]) == ("one-point", "polynomial")


def test_a_population_past_the_limit_is_refused():
    rows = [{"subsystem": number, "cost": 1} for number in range(30)]
    problem = load({"components": rows, "max_units": 2, "reliability_range": [0.5, 0.9]})
    with pytest.raises(InputError, match="past the limit of 50,000,000 genes"):
        configure("nsga2", {"population": 1_000_000}, problem)


def test_the_archive_is_the_front_of_every_child():
    problem = load_once("rrap-overspeed")
    solver = configure("nsga2", {"archive": True, "max_evaluations": 3000}, problem)
    designs, _ = solver.island_run(problem, 1).islands[0].evolve(problem, 3000)
    totals, violations = problem.evaluate_designs(designs)
    points = totals[violations == 0, :2]
    beaten = [((points <= each).all(axis=1) & (points < each).any(axis=1)).any() for each in points]
    expected = set(map(tuple, points[~np.array(beaten)].round(9)))
    assert set(map(tuple, solver.run(problem, 1).totals[:, :2].round(9))) == expected
    assert len(expected) > 100


@pytest.mark.parametrize("budget", [1, 150, 777, 5000])
def test_memetic_makes_exactly_its_budget_and_shows_nothing_early(budget, monkeypatch):
    problem, spent, unpack = load_once("rrap-pharma"), [], memetic._unpack
    [island] = (
        configure("memetic", {"max_evaluations": budget}, problem).island_run(problem, 0).islands
    )
    breed = island.evolve
    monkeypatch.setattr(memetic, "_unpack", lambda t: spent.append(t.counts[0]) or unpack(t))
    monkeypatch.setattr(island, "evolve", lambda p, count: spent.append(count) or breed(p, count))
    while island.evaluations < budget:
        island.advance(problem, min(97, budget - island.evaluations))
        assert (island._due > island.evaluations).all()
    assert (sum(spent), len(island._due)) == (budget, 0)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("rrap-series", 0.931682387907),
        ("rrap-series-parallel", 0.999976649066),
        ("rrap-bridge", 0.999889637550),
        ("rrap-overspeed", 0.999954674677),
        ("rrap-pharma", 0.958863216851),
        ("rrap-20", 0.891690689007),
    ],
)
def test_memetic_reaches_the_optimum_and_prints_a_feasible_design(name, optimum):
    problem = load_once(name)
    best = md.solve(problem, "memetic", single=True, max_evaluations=30_000).best
    assert best["unreliability"] == pytest.approx(1 - optimum, rel=1e-7)
    again = assess(problem.definition, best["design"])
    assert (again.figures["unreliability"], again.violations) == (best["unreliability"], [])


def test_memetic_finds_the_cheapest_design_above_a_floor(tmp_path):
    problem = write(
        tmp_path, '[single_objective]\noptimize = "cost"\nmin_reliability = 0.999', rows=1
    )
    reliabilities = {
        n: brentq(lambda r, n=n: (1 - r) ** n - 1e-3, 0.5, 1, xtol=1e-15) for n in (2, 3, 4)
    }
    least = min(2 * (-1 / np.log(r)) ** 1.5 * (n + 1) for n, r in reliabilities.items())
    best = md.solve(problem, "memetic", single=True, max_evaluations=5000).best
    assert best["cost"] == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize(
    "keys",
    [
        {"top": 'objectives = ["reliability", "cost", "weight"]'},
        {"top": "min_reliability = 0.9"},
        {"top": "k = 2", "limits": "cost = 900, weight = 30"},
        {"top": 'min_units = 0\n[structure]\npaths = [["a", "b"], ["c"]]'},
        {"top": '[single_objective]\noptimize = "weight"\nmin_reliability = 0.9'},
        {"resources": 'cost = "price * n * reliability"', "limits": "cost = 12, weight = 22"},
        {"resources": 'cost = "price * n"', "limits": "weight = 22"},
        {
            "resources": f'cost = "{COST}"\nweight = "weight * n / sqrt(failure_probability)"',
            "limits": "cost = 400, weight = 58",
        },
    ],
)
def test_memetic_matches_exact_on_other_kinds_of_problem(tmp_path, keys):
    problem = write(tmp_path, **keys)
    column, exact = problem.single_column, md.solve(problem, single=True).outcome
    found = md.solve(problem, "memetic", single=True, max_evaluations=15_000).outcome
    assert found.totals[0, column] == pytest.approx(exact.totals[0, column], rel=1e-6)
    assert len(md.solve(problem, "nsga2", generations=30).front)


@pytest.mark.parametrize(("use", "settings"), SOLVERS)
def test_no_feasible_design_gives_an_empty_front(tmp_path, use, settings):
    problem = write(tmp_path, "min_reliability = 0.99999")
    result = md.solve(problem, use, max_evaluations=1500, topology="bands", islands=2, **settings)
    assert (len(result.front), result.evaluations) == (0, 1500)


@pytest.mark.parametrize(("use", "settings"), SOLVERS)
def test_a_formula_without_a_value_between_the_samples_does_not_hide_the_front(
    tmp_path, use, settings
):
    hole = 'weight = "weight * n * sqrt((reliability - 0.82) * (reliability - 0.84))"'
    problem = write(tmp_path, resources=f'cost = "{COST}"\n{hole}', limits="cost = 400")
    chosen = md.solve(problem, use, max_evaluations=3000, **settings).outcome.designs[:, 3:]
    assert len(chosen) > 50
    assert not ((chosen > 0.82) & (chosen < 0.84)).any()
