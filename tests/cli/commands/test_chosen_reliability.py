"""`morap solve`, `evaluate` and `check` on problems with reliability_range."""

import pytest

import morap_dist as md
from tests.cli.invocation import morap
from tests.solvers.exact.rrap.brute_force import rrap_case


def test_the_printed_optimum_evaluates_to_the_same_figures():
    solved = morap("solve", "rrap-series", "--single")
    assert "0.93168238791" in solved.out
    assert "No feasible design has a reliability above" in solved.out
    assert solved.width <= 80
    words = [word for word in solved.out.split() if "@" in word]
    found = morap("evaluate", "rrap-series", *words, "--format", "json").json
    best = morap("solve", "rrap-series", "--single", "--format", "json").json["best"]
    assert {name: found[name] for name in best} == best
    assert found["feasible"]


def test_evaluate_shows_the_slack_of_each_limit():
    design = ("evaluate", "rrap-overspeed", "5@0.95 5@0.9 4@0.95 6@0.85")
    shown = morap(*design)
    assert "(volume ≤ 250, slack 55)" in shown.out
    assert shown.width <= 80
    row = morap(*design, "--format", "csv").rows[0]
    assert float(row["cost_slack"]) == pytest.approx(400 - float(row["cost"]))
    assert float(row["cost_slack"]) < 0
    assert row["feasible"] == "false"


def test_a_front_states_its_gap(tmp_path):
    path = tmp_path / "rrap.toml"
    path.write_text(md.load_problem(rrap_case(limits={"cost": 20})).to_toml())
    assert "The front is a curve." in morap("solve", path).out
    document = morap("solve", path, "--names", "--format", "json").json
    assert 0 < document["gap"] <= 0.005
    best = document["best"]
    words = [f"{best['allocation'][s]['1']}@{r}" for s, r in best["unit_reliability"].items()]
    assert " ".join(words) == best["design"]


def test_check_shows_the_range():
    assert "from 0.5 to 0.999999" in morap("check", "rrap-bridge").out
