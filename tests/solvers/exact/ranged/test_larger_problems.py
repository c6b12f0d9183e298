"""Tangent planes, twins and totals of units, against sampling and against the plain search."""

import itertools
import math

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.ranged import optimum, search
from morap_dist.solvers.exact.ranged.cells import HIGH, LOW, SUBSYSTEM, UNITS, field
from morap_dist.solvers.exact.ranged.space import Space
from morap_dist.solvers.exact.ranged.symmetry import find_twins
from morap_dist.solvers.exact.solver import solve_within
from tests.problem.ranged.samples import STANDARD_COST, load_ranged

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


def load_network(folder, seed, count=6, **keys):
    """Load a network of random paths, with limits that bind."""
    rng = np.random.default_rng(seed)
    paths = [[s, *rng.integers(1, count + 1, 2).tolist()] for s in range(1, count + 1)]
    structure = {"paths": [sorted(set(path)) for path in paths]}
    limits = {"cost": 12 * count, "weight": 18 * count}
    keys = {"structure": structure, "limits": limits, "resources": WEIGHT} | keys
    return load_ranged(folder, count, **keys)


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
def test_planes_prove_what_the_plain_search_does(tmp_path, monkeypatch, variant, seed):
    problem = load_network(tmp_path, seed, **VARIANTS[variant])
    plain = solve_with(monkeypatch, problem, planes=math.inf)
    assert_same_optimum(problem, plain, solve_with(monkeypatch, problem, planes=3 * seed))


@pytest.mark.parametrize("variant", ["plain", "optional", "voting", "unreliable"])
def test_a_plane_lies_under_every_design_that_beats_the_best(tmp_path, monkeypatch, variant):
    monkeypatch.setattr(search, "_NODES_BEFORE_PLANES", 0)
    problem, rng, checked = (
        load_network(tmp_path, 2, **VARIANTS[variant]),
        np.random.default_rng(0),
        0,
    )
    run = search.Search(Space(problem), 0, problem.single_ceilings, 1e-7)
    while run.advance(Budget()):
        if not len(cells := run._planes._sifted) or run._state.bound[0] >= run._cutoff():
            continue
        first = np.searchsorted(cells[:, SUBSYSTEM], np.arange(7))
        picks, shares = cells[rng.integers(first[:-1], first[1:], (2000, 6))], rng.random((2000, 6))
        at = picks[..., LOW] + shares * (picks[..., HIGH] - picks[..., LOW])
        losses = problem.evaluate_designs(np.hstack([picks[..., UNITS], at]))[0][:, 0]
        lines = (1 - shares) * picks[..., field(0)] + shares * picks[..., field(0) + 1]
        excess = lines.sum(axis=1) + run._state.offsets[0] - np.log(-np.expm1(-losses))
        assert (excess[losses < run.best * (1 - 1e-6)] <= 1e-11).all()
        checked += (losses < run.best).sum()
    assert checked > 100


@pytest.mark.parametrize("most_bytes", [2**30, 2**22])
def test_a_larger_network_is_proven_and_bounded_wherever_it_is_cut_short(
    tmp_path, monkeypatch, most_bytes
):
    problem = load_network(tmp_path, 0, 12)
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
def test_twins_have_the_same_data_and_the_same_part(tmp_path, formula, groups):
    structure = {"formula": formula}
    problem = load_ranged(tmp_path, components=alike(5), structure=structure)
    assert [each.tolist() for each in find_twins(problem.ranged)] == groups
    problem = load_ranged(tmp_path, components=alike(5, 1e-9), structure=structure)
    assert find_twins(problem.ranged) == []


@pytest.mark.parametrize("cost", [STANDARD_COST, "30 * n * (0.5 + 30 * (reliability - 0.75)^3)"])
@pytest.mark.parametrize("switch", ["twins", "counting"])
def test_sorting_twins_and_counting_units_keep_the_optimum(tmp_path, monkeypatch, cost, switch):
    parts, limits = alike(5, 0.01 * (switch == "counting")), {"cost": 170, "weight": 122}
    problem = load_ranged(tmp_path, cost=cost, components=parts, resources=WEIGHT, limits=limits)
    plain = solve_with(monkeypatch, problem, twins=math.inf, counting=math.inf)
    assert_same_optimum(problem, plain, solve_with(monkeypatch, problem, **{switch: 0}))


@pytest.mark.parametrize("spread", [0, 0.001])
def test_twenty_subsystems_that_are_alike_are_proven(tmp_path, spread):
    limits = {"cost": 700, "weight": 530}
    problem = load_ranged(tmp_path, components=alike(20, spread), resources=WEIGHT, limits=limits)
    assert solve_within(problem, Budget(allowance=5e9), single=True).proven
