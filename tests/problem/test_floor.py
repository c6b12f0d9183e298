"""A floor with any number of nines admits exactly the designs that meet it."""

import pickle
from decimal import Decimal
from fractions import Fraction

import pytest

import morap_dist as md
from morap_dist.cli.options import parse_limits
from morap_dist.problem.design import assess
from morap_dist.study.plan import Planner
from morap_dist.study.schema import read_study


def relay(folder, failure_probability, lines=""):
    path = folder / "relay.toml"
    row = f'{{ subsystem = "Relay", failure_probability = {failure_probability}, cost = 1 }}'
    path.write_text(f"max_units = 2\ncomponents = [{row}]\n{lines}\n")
    return path


def one_unit_is_feasible(problem):
    return not assess(problem.definition, "1").violations


@pytest.mark.parametrize("nines", [3, 8, 12, 15, 16, 17, 30])
@pytest.mark.parametrize(("factor", "feasible"), [("1", True), ("1.000001", False)])
def test_every_way_to_state_a_floor_keeps_its_nines(tmp_path, nines, factor, feasible):
    floor, chance = "0." + "9" * nines, f"{factor}e-{nines}"
    given = [
        parse_limits([f"reliability={floor}"]),
        parse_limits([f"reliability>=99.{floor[4:]}%"]),
        {"reliability": Decimal(floor)},
        {"min_reliability": Fraction(floor)},
    ]
    problems = [md.load_problem(relay(tmp_path, chance), limits) for limits in given]
    for lines in (f"min_reliability = {floor}", f"[limits]\nreliability = 9.{floor[3:]}e-1"):
        problems.append(md.load_problem(relay(tmp_path, chance, lines)))
    (tmp_path / "copy.toml").write_text(problems[0].to_toml())
    problems += [md.load_problem(tmp_path / "copy.toml"), pickle.loads(pickle.dumps(problems[0]))]
    assert {one_unit_is_feasible(each) for each in problems} == {feasible}
    assert {repr(each.limits["reliability"]) for each in problems} == {floor}
    assert len({each.fingerprint for each in problems}) == 1


def test_the_tighter_of_two_floors_that_round_to_1_holds(tmp_path):
    lines = f"min_reliability = 0.{'9' * 20}\n[single_objective]\nmin_reliability = 0.{'9' * 18}"
    problem = md.load_problem(relay(tmp_path, 1e-19, lines))
    assert repr(problem.single_limits["reliability"]) == "0." + "9" * 20


def test_a_floor_copied_from_a_result_admits_its_design(tmp_path):
    for chance in (1.23456789e-9, 7.654321e-11, 3.3333333e-12):
        assert one_unit_is_feasible(
            md.load_problem(relay(tmp_path, chance), {"reliability": 1 - chance})
        )


def test_a_study_tells_floors_that_round_to_1_apart(tmp_path):
    relay(tmp_path, 1e-18)
    floors = ["0." + "9" * 17, "0." + "9" * 19, "1"]
    entry = f'{{ use = "relay.toml", limits = {{ reliability = [{", ".join(floors)}] }} }}'
    (tmp_path / "s.toml").write_text(f'problems = [{entry}]\n[[solver]]\nuse = "exact"\n')
    study = read_study(tmp_path / "s.toml")
    loaded = Planner(study).problems(study.problems)
    assert [each.record.name for each in loaded] == [f"relay[reliability={f}]" for f in floors]
    assert [one_unit_is_feasible(each.problem) for each in loaded] == [True, False, False]


@pytest.mark.parametrize(
    ("floor", "released"),
    [(0.9, "8f49c9f90217631b"), (0.99999999999, "fba7167a377c9633"), (1.0, "a60f5d6897610c50")],
)
def test_a_floor_that_a_float_holds_keeps_its_fingerprint(floor, released):
    assert md.load_problem("paper-5", {"reliability": floor}).fingerprint[:16] == released
