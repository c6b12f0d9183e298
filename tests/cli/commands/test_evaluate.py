"""`morap evaluate`."""

import math

import pytest

from tests.cli.invocation import morap, table
from tests.problem.samples import CLEAN, saved


@pytest.fixture
def parts(tmp_path):
    return saved(tmp_path, CLEAN)


def test_the_figures_are_those_worked_by_hand(parts):
    found = morap("evaluate", parts, "0+2 2 1", "--format", "json").json
    works = [1 - 0.05**2, 1 - 0.15**2, 0.8]
    assert found["reliability"] == pytest.approx(math.prod(works))
    assert (found["cost"], found["weight"], found["feasible"]) == (46.25, 35, True)
    assert [each["units"] for each in found["subsystems"]] == [{"B": 2}, {"A": 2}, {"A": 1}]
    shares = [math.log(each, math.prod(works)) for each in works]
    assert [each["share"] for each in found["subsystems"]] == pytest.approx(shares)


def test_csv_has_the_system_and_then_each_subsystem(parts):
    rows = morap("evaluate", parts, "0+2", 2, 1, "--format", "csv").rows
    assert [(row["subsystem"], row["design"], row["cost"]) for row in rows] == [
        ("", "0+2 2 1", "46.25"),
        ("Pump", "0+2", "24.0"),
        ("Valve", "2", "16.0"),
        ("Kühler", "1", "6.25"),
    ]


@pytest.mark.parametrize("problem", ["paper-7", "standby-either", "k-of-n", "ring", "taboada"])
def test_a_solved_design_evaluates_to_the_same_figures(problem):
    best = morap("solve", problem, "--single", "--format", "json").json["best"]
    found = morap("evaluate", problem, best["design"], "--format", "json").json
    assert {name: found[name] for name in best} == best
    assert found["feasible"]
    assert morap("evaluate", problem, best["design"]).width <= 80


def test_the_weakest_subsystem_is_named(parts):
    out = morap("evaluate", parts, "0+2 2 1").out
    assert "Largest share of the unreliability: subsystem Kühler (89.8%)." in out


def test_identical_subsystems_share_the_blame_and_perfect_ones_take_none(tmp_path):
    twins = morap("evaluate", table(tmp_path, "a,0.9,1,1", "b,0.9,1,1"), "2 2")
    assert "subsystems a, b (50.0% each)" in twins.out
    perfect = morap("evaluate", table(tmp_path, "a,1,1,1"), "1")
    assert "Feasible." in perfect.out
    assert "Largest" not in perfect.out


def test_an_infeasible_design_is_a_result_and_no_error(parts):
    done = morap("evaluate", parts, "0+2 2 1", "--limit", "weight=30")
    assert done.status == 0
    assert "Infeasible:\n  weight 35 is above the limit of 30\n" in done.out


def test_a_malformed_design_ends_with_status_2_and_an_example(parts):
    done = morap("evaluate", parts, "2 2")
    assert (done.status, done.out) == (2, "")
    assert "as in '1+0 1 1'" in done.err


def test_a_repaired_system_has_an_availability_and_a_downtime(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(
        'objectives = ["availability", "cost"]\n'
        'components = [{ subsystem = "Pump", "MTBF (days)" = 4.125, "MTTR (h)" = 1, cost = 1 }]'
    )
    done = morap("evaluate", path, "2", "--limit", "availability>=0.99999")
    assert "reliab" not in done.out
    assert "downtime        52.56 min" in done.out
    assert "is below the floor of 0.99999" in done.out
    found = morap("evaluate", path, "2", "--format", "json").json
    assert (found["measure"], found["unreliability"]) == ("availability", pytest.approx(1e-4))
    assert found["downtime_hours_per_year"] == pytest.approx(0.876)


def test_the_mixed_strategy_shows_its_split():
    design = "3+0 4+0 3+0 3+0 0+1"
    assert "4 × type 1, 2 active + 2 cold" in morap("evaluate", "mixed", design).out
    parts = morap("evaluate", "mixed", design, "--format", "json").json["subsystems"]
    assert [part["active_units"] for part in parts] == [2, 2, 1, 2, 1]
    best = morap("solve", "mixed", "--single", "--format", "json").json["best"]
    assert (best["design"], best["active_units"]) == ("0+4 0+4 0+4 0+4 0+4", "4 2 3 4 3")
