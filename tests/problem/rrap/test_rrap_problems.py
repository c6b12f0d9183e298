"""Problems with reliability_range: their files, their designs and their evaluator."""

import math

import numpy as np
import pytest

from morap_dist.problem.design import assess
from morap_dist.problem.loading import load_definition, load_problem
from morap_dist.problem.model import pose_as_front
from morap_dist.solvers.outcome import build_outcome
from morap_dist.solvers.registry import configure
from morap_dist.util.errors import InputError
from tests.problem.rrap.samples import load_rrap

BRIDGE = "3@0.8280864208032 3@0.8578047908028 2@0.9142407006474 4@0.6481462408635 1@0.7041618713837"


def random_genes(problem, count):
    lower, upper = problem.encoding.lower, problem.encoding.upper
    genes = np.random.default_rng(0).uniform(lower, upper, (count, len(lower)))
    genes[:, : len(lower) // 2] = genes[:, : len(lower) // 2].round()
    return genes


def test_a_known_design_has_its_known_figures_and_slack():
    found = assess(load_definition("rrap-bridge"), BRIDGE)
    assert (found.design, found.violations) == (BRIDGE, [])
    assert found.figures["reliability"] == pytest.approx(0.999889637550, abs=1e-12)
    assert found.slack == pytest.approx({"cost": 0, "volume": 5, "weight": 1.56046629}, abs=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"limits": {"cost": 300}},
        {"k": 2, "max_units": 6, "cost": "n^3 / failure_probability^2 - -reliability^0.5"},
        {"min_units": 0, "structure": {"paths": [[1, 2], [3]]}},
        {"cost": "max(n * reliability, min(2, sqrt(exp(reliability)))) + 2^(reliability * n)"},
    ],
)
def test_a_printed_design_has_the_same_bits_as_in_the_kernel(tmp_path, keys):
    problem = load_rrap(tmp_path, **keys)
    genes = random_genes(problem, 25)
    totals, violations = problem.evaluate_designs(genes)
    columns = problem.columns(totals)
    for row, text in enumerate(problem.design_texts(genes)):
        found = assess(problem.definition, text)
        assert found.figures == {name: values[row] for name, values in columns.items()}
        assert bool(found.violations) == (violations[row] > 0)


def test_two_out_of_three_by_hand(tmp_path):
    problem = load_rrap(tmp_path, 1, "n / failure_probability", k=2)
    totals, _ = problem.evaluate_designs(np.array([[3, 0.9]]))
    assert totals[0, :2] == pytest.approx([-math.log(0.972), 30])


def test_the_range_is_part_of_the_fingerprint(tmp_path):
    ranges = [[0.5, 0.99], [0.6, 0.99], [0.5, 0.98]]
    assert len({load_rrap(tmp_path, reliability_range=r).fingerprint for r in ranges}) == 3


def test_limits_bound_the_units_without_max_units(tmp_path):
    problem = load_rrap(tmp_path, max_units=None, limits={"weight": 20})
    assert problem.encoding.upper[:3].tolist() == [6, 5, 4]


def test_posing_another_resource_as_the_objective_reorders_the_formulas(tmp_path):
    single = {"optimize": "weight", "min_reliability": 0.5}
    problem = load_rrap(tmp_path, single_objective=single)
    genes = random_genes(problem, 5)
    posed = pose_as_front(problem).evaluate_designs(genes)[0]
    assert np.array_equal(posed[:, [0, 2, 1]], problem.evaluate_designs(genes)[0])


def test_an_outcome_holds_genes():
    problem = load_problem("rrap-series")
    genes = np.array([[1] * 5 + [0.6] * 5, [9] * 5 + [0.6] * 5, [2] * 5 + [0.7] * 5])
    assert np.array_equal(build_outcome(problem, genes, 3).designs, genes[[0, 2]])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reliability_range": [0.9, 0.5]}, "should rise from above 0 to below 1"),
        ({"reliability_range": [0.5, 1]}, "should rise from above 0 to below 1"),
        ({"reliability_range": 0.5}, "should list the lowest and the highest"),
        ({"redundancy": "cold"}, "reliability_range with redundancy = 'cold'"),
        ({"common_cause": 0.1}, "reliability_range with common_cause"),
        ({"objectives": ["availability", "cost"]}, "availability as the objective"),
        ({"max_units": None}, "Set max_units"),
        ({"cost": "n * (reliability - 0.6)"}, "at reliability 0.5 of .* is negative"),
        (
            {"components": [{"subsystem": 1, "alpha": 1, "reliability": 0.9}]},
            "the table gives failure data in 'reliability'",
        ),
        (
            {"components": [{"subsystem": 1, "alpha": 1}, {"subsystem": 1, "alpha": 2}]},
            "with 2 component types",
        ),
    ],
)
def test_what_has_no_formula_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_rrap(tmp_path, **keys)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ("1@0.5", "has 1 words"),
        ("1 1 1 1", "word 1: '1' should give the units"),
        ("1@0.5 1@nan 1@0.5 1@0.5", "word 2"),
        ("1@0.5 1@95 1@0.5 1@0.5", "above 1"),
    ],
)
def test_a_malformed_design_is_refused(design, message):
    with pytest.raises(InputError, match=message):
        assess(load_definition("rrap-overspeed"), design)


def test_a_reliability_outside_the_range_is_a_violation():
    [violation] = assess(load_definition("rrap-overspeed"), "1@.4, 1 @ .5, 1@.5, 1@.5").violations
    assert "reliability 0.4, outside reliability_range" in violation


@pytest.mark.parametrize("solver", ["ky", "rm"])
def test_a_solver_that_cannot_choose_reliabilities_is_refused_by_name(solver):
    with pytest.raises(InputError, match=f"{solver} cannot choose the units' reliability"):
        configure(solver, {}, load_problem("rrap-series"))
