"""Tangent planes, twins and totals of units, against sampling and against the plain search."""

import itertools
import math

import numpy as np
import pytest

import morap_dist as md
from morap_dist.problem.rrap.model import rrap_tables
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.rrap import optimum, search
from morap_dist.solvers.exact.rrap.cells import HIGH, LOW, SUBSYSTEM, UNITS, field
from morap_dist.solvers.exact.rrap.space import CellSpace, find_twins
from morap_dist.solvers.exact.solver import solve_within
from tests.solvers.exact.rrap import brute_force
from tests.solvers.exact.rrap.brute_force import STANDARD_COST, rrap_case
from tests.solvers.exact.rrap.test_proofs import COSTS, SHAPES, check_optimum

# Compiling the tangent planes takes half a minute.
pytestmark = pytest.mark.slow

WEIGHT = {"weight": "weight * n^2"}
VARIANTS = {
    "plain": {},
    "optional": {"min_units": 0},
    "voting": {"k": 2, "limits": {"cost": 150, "weight": 220}},
    "unreliable": {"reliability_range": [0.05, 0.99], "limits": {"cost": 8, "weight": 70}},
    "concave": {"cost": "4 * n * weight * reliability^3"},
    "floor": {"single_objective": {"optimize": "cost", "min_reliability": 0.97}},
    "lightest": {"single_objective": {"optimize": "weight", "min_reliability": 0.97}},
}


def network(seed, count=6, **keys):
    """A network of random paths, with limits that bind."""
    rng = np.random.default_rng(seed)
    paths = [[s, *rng.integers(1, count + 1, 2).tolist()] for s in range(1, count + 1)]
    structure = {"paths": [sorted(set(path)) for path in paths]}
    limits = {"cost": 12 * count, "weight": 18 * count}
    keys = {"structure": structure, "limits": limits, "resources": WEIGHT} | keys
    return rrap_case(count, **keys)


def alike(count, spread=0.0):
    return [
        {"subsystem": s + 1, "alpha": 2e-5 * (1 + spread * s), "weight": 4} for s in range(count)
    ]


def solve_with(monkeypatch, problem, **switches):
    with monkeypatch.context() as patch:
        for name, nodes in switches.items():
            patch.setattr(
                optimum if name == "counting" else search, f"_NODES_BEFORE_{name.upper()}", nodes
            )
        return md.solve(problem, single=True).outcome


def assert_same_optimum(problem, one, other):
    values = [each.totals[0, problem.single_column] for each in (one, other)]
    assert one.proven
    assert other.proven
    assert max(one.bound, other.bound) <= min(values)
    assert values[0] == pytest.approx(values[1], rel=2 * problem.optimum_tolerance)


@pytest.mark.parametrize(("variant", "seed"), list(itertools.product(VARIANTS, range(2))))
def test_planes_prove_what_the_plain_search_does(monkeypatch, variant, seed):
    problem = md.load_problem(network(seed, **VARIANTS[variant]))
    plain = solve_with(monkeypatch, problem, planes=math.inf)
    assert_same_optimum(problem, plain, solve_with(monkeypatch, problem, planes=3 * seed))


@pytest.mark.parametrize(("cost", "shape"), list(itertools.product(COSTS, ["network", "optional"])))
def test_brute_force_never_beats_the_bound_of_planes(monkeypatch, cost, shape):
    monkeypatch.setattr(search, "_NODES_BEFORE_PLANES", 0)
    check_optimum(rrap_case(cost=cost, limits={"cost": COSTS[cost]}, **SHAPES[shape]))


@pytest.mark.parametrize("variant", ["plain", "optional", "voting", "unreliable"])
def test_a_plane_lies_under_every_design_that_beats_the_best(monkeypatch, variant):
    monkeypatch.setattr(search, "_NODES_BEFORE_PLANES", 0)
    case, rng, checked = network(2, **VARIANTS[variant]), np.random.default_rng(0), 0
    problem = md.load_problem(case)
    run = search.CellSearch(CellSpace(problem), 0, problem.single_ceilings, 1e-7)
    while run.advance(Budget()):
        if not len(cells := run._planes._sifted) or run._state.bound[0] >= run._cutoff():
            continue
        first = np.searchsorted(cells[:, SUBSYSTEM], np.arange(7))
        picks, shares = cells[rng.integers(first[:-1], first[1:], (2000, 6))], rng.random((2000, 6))
        at = picks[..., LOW] + shares * (picks[..., HIGH] - picks[..., LOW])
        losses = -np.log1p(-brute_force.unreliability(case, picks[..., UNITS], at))
        lines = (1 - shares) * picks[..., field(0)] + shares * picks[..., field(0) + 1]
        excess = lines.sum(axis=1) + run._state.offsets[0] - np.log(-np.expm1(-losses))
        assert (excess[losses < run.best * (1 - 1e-6)] <= 1e-11).all()
        checked += (losses < run.best).sum()
    assert checked > 100


@pytest.mark.parametrize("most_bytes", [2**30, 2**22])
def test_a_larger_network_is_proven_and_bounded_wherever_it_is_cut_short(monkeypatch, most_bytes):
    problem = md.load_problem(network(0, 12))
    whole = solve_within(problem, budget := Budget(), single=True)
    found = md.solve(problem, "memetic", single=True, max_evaluations=20_000).outcome.totals[0, 0]
    assert whole.proven
    assert whole.bound <= found
    monkeypatch.setattr(search, "_MOST_BYTES", most_bytes)
    for share in np.random.default_rng(1).random(4):
        cut = solve_within(problem, Budget(allowance=share * budget.work), single=True)
        assert 0 < cut.bound <= min(found, whole.totals[0, 0])


@pytest.mark.parametrize(
    ("formula", "groups"),
    [
        ("series(1, 2, 3, 4, 5)", [[0, 1, 2, 3, 4]]),
        ("series(1, at_least(2, 2, 4, 5), 3)", [[0, 2], [1, 3, 4]]),
        ("parallel(series(1, 2), series(3, 4), series(1, 4, 5), series(2, 3, 5))", []),
    ],
)
def test_twins_have_the_same_data_and_the_same_part(formula, groups):
    structure = {"formula": formula}
    problem = md.load_problem(rrap_case(components=alike(5), structure=structure))
    assert [each.tolist() for each in find_twins(rrap_tables(problem))] == groups
    problem = md.load_problem(rrap_case(components=alike(5, 1e-9), structure=structure))
    assert find_twins(rrap_tables(problem)) == []


@pytest.mark.parametrize("cost", [STANDARD_COST, "30 * n * (0.5 + 30 * (reliability - 0.75)^3)"])
@pytest.mark.parametrize("switch", ["twins", "counting"])
def test_sorting_twins_and_counting_units_keep_the_optimum(monkeypatch, cost, switch):
    parts, limits = alike(5, 0.01 * (switch == "counting")), {"cost": 170, "weight": 122}
    problem = md.load_problem(
        rrap_case(cost=cost, components=parts, resources=WEIGHT, limits=limits)
    )
    plain = solve_with(monkeypatch, problem, twins=math.inf, counting=math.inf)
    assert_same_optimum(problem, plain, solve_with(monkeypatch, problem, **{switch: 0}))


@pytest.mark.parametrize("spread", [0, 0.001])
def test_twenty_subsystems_that_are_alike_are_proven(spread):
    limits = {"cost": 700, "weight": 530}
    problem = md.load_problem(
        rrap_case(components=alike(20, spread), resources=WEIGHT, limits=limits)
    )
    assert solve_within(problem, Budget(allowance=5e9), single=True).proven
