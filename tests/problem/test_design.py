"""The figures of one design against brute force, and each subsystem's share."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from morap_dist.problem.design import assess
from morap_dist.problem.loading import load_definition
from morap_dist.util.errors import InputError
from tests.problem import brute_force
from tests.problem.random_problems import cases, load


@settings(max_examples=80)
@given(cases(), st.data())
def test_any_design_has_the_figures_that_brute_force_gives(case, data):
    groups = brute_force.subsystems(case).values()
    design = [data.draw(st.sampled_from(brute_force.fillings(case, rows))) for rows in groups]
    expected = brute_force.evaluate(case, design)
    found = assess(load(case).definition, brute_force.design_text(design))
    for name, value in found.figures.items():
        assert value == pytest.approx(expected[name], rel=1e-10, abs=0)
    assert (not found.violations) == brute_force.is_feasible(case, expected)
    shares = [part.share for part in found.parts]
    assert min(shares) >= 0
    assert sum(shares) == pytest.approx(1) or not any(shares)


def shares(reliabilities, **case):
    rows = [{"subsystem": n, "reliability": r, "cost": 1} for n, r in reliabilities.items()]
    definition = load({"components": rows, "max_units": 1, **case}).definition
    return [part.share for part in assess(definition, "1 " * len(rows)).parts]


def test_in_series_the_shares_divide_the_log_of_reliability():
    expected = [math.log(0.9) / math.log(0.45), math.log(0.5) / math.log(0.45)]
    assert shares({"a": 0.9, "b": 0.5}) == pytest.approx(expected)


def test_in_a_network_a_weak_subsystem_with_a_backup_counts_for_less():
    structure = {"formula": "series(a, parallel(b, c))"}
    # The chance that each has failed, and that repairing it alone would fix the system.
    critical = [0.1 * (1 - 0.2 * 0.3), 0.2 * 0.9 * 0.3, 0.3 * 0.9 * 0.2]
    found = shares({"a": 0.9, "b": 0.8, "c": 0.7}, structure=structure)
    assert found == pytest.approx([each / sum(critical) for each in critical])


def test_every_broken_rule_and_limit_is_listed():
    definition = load_definition("taboada-unmixed", {"cost": 10, "reliability": 0.5})
    violations = assess(definition, "1+1+0+0+0 0+0+0+0 8+0+0+0+0").violations
    for found, words in zip(
        violations,
        ["mixes component types", "min_units = 1", "max_units = 7", "floor of 0.5", "limit of 10"],
        strict=True,
    ):
        assert words in found


@pytest.mark.parametrize("text", ["2 3 3 2 3", " 2,3, 3 ;2\t3 ", "[2, 3, 3, 2, 3]"])
def test_a_design_may_be_pasted_from_a_list(text):
    assert assess(load_definition("paper-5"), text).design == "2 3 3 2 3"


@pytest.mark.parametrize(
    ("problem", "text", "words"),
    [
        ("paper-5", "2 3", "has 2 words, but paper-5 has 5 subsystems"),
        ("paper-5", "2 3 x 2 3", "word 3: 'x' should count the units of subsystem '3'"),
        ("paper-5", "2 3 3 2 5000", "past the limit of 1,000 units"),
        ("taboada", "1 1 1", "each of the 5 component types of subsystem '1', as in '1+0+0+0+0'"),
    ],
)
def test_a_malformed_design_is_explained(problem, text, words):
    with pytest.raises(InputError) as caught:
        assess(load_definition(problem), text)
    assert words in str(caught.value)
