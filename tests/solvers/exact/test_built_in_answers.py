"""The built-in problems, against answers that a separate, plain dynamic programme computed."""

import shutil
from pathlib import Path

import pytest

import morap_dist as md
from morap_dist.problem.builtin.index import built_in_path
from scripts.check_problems import AS_LISTED, check, main, read_cases, read_rows
from tests.solvers.exact.routes import solve_reference

CASES = list(read_cases(Path(__file__).parent / "answers"))
OPTIMUM = "problem,best_reliability\npaper-5,"
WITH_FRONT = "problem,front_size,best_reliability\npaper-5,"
MEMETIC = ["--solver", "memetic", "--seeds", "2", "--set", "max_evaluations=2000"]


def test_every_listed_answer_is_read():
    assert len(CASES) == 27 + 2 * 33


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_listed_answer_is_proven(case):
    problem = md.load_problem(case.path.stem, case.limits)
    assert check(case, problem, "exact", {"time_limit": 600}) == (AS_LISTED, "")


def test_the_published_least_costs_of_weighted_k_of_n(tmp_path):
    text = md.load_problem("weighted-k-of-n").to_toml()
    rows = read_rows(Path(__file__).parent / "answers" / "least-costs.csv")
    assert len(rows) == 14
    for row in rows:
        changed = text.replace("_units = 10", f"_units = {row['units']}")
        changed = changed.replace("demand = 20.0", f"demand = {row['demand']}")
        (tmp_path / "case.toml").write_text(changed)
        result = md.solve(tmp_path / "case.toml", single=True)
        assert (result.proven, result.best["cost"]) == (True, float(row["least_cost"]))


def test_a_studys_fixed_effort_proves_what_solve_does():
    problem = md.load_problem("series-50")
    for single, outcome in enumerate(solve_reference(problem)):
        assert outcome.proven
        assert (outcome.designs == md.solve(problem, single=bool(single)).outcome.designs).all()


@pytest.mark.parametrize(
    ("listed", "options", "status", "said"),
    [
        (OPTIMUM + "0.953514248209", [], 0, "1 of 1 cases pass"),
        (OPTIMUM + "0.95", [], 0, "listed 0.95; design 2 2 3 3 3"),
        (OPTIMUM + "0.9535142483", [], 1, "0 of 1 cases pass"),
        (WITH_FRONT + "19,0.95", [], 1, "0 of 1 cases pass"),
        (WITH_FRONT + "20,0.953514248209", [], 1, "front_size 19, listed 20"),
        (WITH_FRONT + "20,0.953514248209", MEMETIC, 0, "1 of 1 cases pass"),
        (OPTIMUM + "0.95", MEMETIC, 0, "listed 0.95; design 2 2 3 3 3"),
        (OPTIMUM + "0.96", MEMETIC, 1, "0 of 1 cases pass"),
        (OPTIMUM + "high", [], 2, "cannot read the listed answers"),
        (OPTIMUM + "0.95", ["--only", "other*"], 2, "no case matches"),
    ],
)
def test_the_script_judges_a_folder(tmp_path, capsys, listed, options, status, said):
    for suffix in (".toml", ".csv"):
        shutil.copy(built_in_path("paper-5").with_suffix(suffix), tmp_path)
    (tmp_path / "expected.csv").write_text(listed)
    assert main([str(tmp_path), *options]) == status
    assert said in "".join(capsys.readouterr())
