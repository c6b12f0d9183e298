"""Users' own solvers: the view they get, the account kept of them, and how they are found."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure
from tests.solvers.custom.conftest import DRAW


def test_the_view_speaks_in_unit_counts_and_minimised_objectives(mine, problem):
    solver = mine(
        "assert problem.lower.tolist() == [1] * 5",
        "scores = problem.evaluate([[2, 2, 3, 3, 3], problem.upper])",
        "np.testing.assert_allclose(scores.objectives[0], [1 - 0.953514248209, 146.836819])",
        "assert scores.violation[0] == 0 < scores.violation[1]",
        "return np.array([[2, 2, 3, 3, 3], problem.upper])",
    )
    outcome = solver.run(problem, 0)
    assert (problem.design_texts(outcome.designs), outcome.evaluations) == (["2 2 3 3 3"], 2)


def test_the_generator_is_made_from_the_seed(mine, problem):
    solver = mine("assert rng.random() == np.random.default_rng(7).random()", "return [1] * 5")
    assert problem.design_texts(solver.run(problem, 7).designs) == ["1 1 1 1 1"]


def test_the_budget_ends_a_solver_that_would_never_stop(mine, problem):
    loop = f"while True:\n  {DRAW}\n  try: problem.evaluate(genes)\n  except Exception: pass"
    outcome = mine(loop, max_evaluations=1010).run(problem, 0)
    assert outcome.evaluations == 1010
    assert len(outcome.designs) > 3
    assert len(outcome.history.evaluations) > 5


def test_returning_every_design_unevaluated_is_not_free(mine, problem):
    everything = "return np.indices(problem.upper).reshape(5, -1).T + 1"
    outcome = mine(everything, max_evaluations=3).run(problem, 0)
    assert outcome.evaluations == 3
    assert len(outcome.designs) <= 3


def test_changing_the_scores_or_the_bounds_changes_no_result(mine, problem):
    honest = mine(DRAW, "problem.evaluate(genes)", "return genes").run(problem, 0)
    tampering = ("scores.objectives[:] = scores.violation[:] = 0", "problem.lower[:] = 0")
    other = mine(DRAW, "scores = problem.evaluate(genes)", *tampering, "return genes")
    np.testing.assert_equal(other.run(problem, 0).history, honest.history)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("return [[1, 1, None, 1, 1]]", "mine:search returned object .* with 5 genes"),
        ("problem.evaluate(None)", "problem.evaluate got None"),
        ("return np.array([[1, 1, 1, 1.5, 1]], object)", "1.5 as gene 3"),
        ("return [[1, 1]]", r"shape \(1, 2\)"),
        ("return [[1, 1, 99, 1, 1]]", "99 as gene 2 of row 0"),
        ("problem.evaluate([[1, 1.5, 1, 1, 1]])", "problem.evaluate got 1.5 as gene 1"),
    ],
)
def test_bad_genes_are_named(mine, problem, line, message):
    with pytest.raises(ValueError, match=message):
        mine(line).run(problem, 0)


@pytest.mark.parametrize(
    "form",
    [
        "np.array(rows, object)",
        "[np.array(row, object) for row in rows]",
        "np.array([None, *rows], object)[1:]",
        "[[__import__('fractions').Fraction(gene) for gene in row] for row in rows]",
        "set(map(tuple, rows))",
        "iter(rows)",
    ],
)
def test_designs_may_come_in_any_container(mine, problem, form):
    outcome = mine("rows = [[1] * 5, [2] * 5]", f"return {form}").run(problem, 0)
    assert problem.design_texts(outcome.designs) == ["1 1 1 1 1", "2 2 2 2 2"]


@pytest.mark.parametrize("nothing", ["None", "np.atleast_2d(None)", "[]"])
def test_returning_nothing_is_an_empty_front(mine, problem, nothing):
    outcome = mine("problem.evaluate(problem.upper)", f"return {nothing}").run(problem, 0)
    assert (len(outcome.designs), outcome.evaluations) == (0, 1)


@pytest.mark.parametrize("error", ["SystemExit()", "SystemExit(0)", "GeneratorExit()"])
def test_ending_the_program_fails_the_run(mine, problem, error):
    with pytest.raises(RuntimeError, match=f"mine:search ended with {error[:10]}"):
        mine(f"raise {error}").run(problem, 0)


def test_nothing_that_a_solver_prints_spoils_the_result(mine, tmp_path):
    mine(
        "print('python'); os.write(1, b'descriptor'); os.system('echo child')",
        "ctypes.CDLL(None).printf(b'buffered'); atexit.register(os.write, 1, b'late')",
        "return problem.lower",
        top="import atexit, ctypes, os\nos.write(1, b'banner')",
    )
    command = "-m morap_dist solve paper-5 --solver mine:search --format json"
    done = subprocess.run([sys.executable, *command.split()], cwd=tmp_path, capture_output=True)
    assert (done.returncode, json.loads(done.stdout)["evaluations"]) == (0, 1)
    for word in (b"banner", b"python", b"descriptor", b"child", b"buffered", b"late"):
        assert word in done.stderr


def test_settings_are_checked_against_the_signature(mine):
    solver = mine("pass", parameters=", step=2, rate=0.5", rate=0.1)
    assert solver.parameters() == {"max_evaluations": None, "step": 2, "rate": 0.1}
    with pytest.raises(md.InputError, match=r"unknown key 'stepp'\. Did you mean 'step'"):
        mine("pass", parameters=", step=2", stepp=1)
    with pytest.raises(md.InputError, match="missing a required argument: 'step'"):
        mine("pass", parameters=", step")
    with pytest.raises(md.InputError, match="'status' is a column"):
        mine("pass", parameters=", **settings", status=1)


@pytest.mark.parametrize(
    ("use", "source", "message"),
    [
        ("mien:search", "", "no module 'mien'.*Did you mean 'mine'"),
        ("mine:serch", "def search(problem, rng): pass", "Did you mean 'search'"),
        ("mine.py:search", "", "should read"),
        ("mine:search", "\nimport absent_package", "mine.py, line 2: ModuleNotFoundError"),
        ("mine:search", "def search(:", "SyntaxError.*line 1"),
        ("mine:search", "raise SystemExit(3)", "SystemExit"),
    ],
)
def test_a_module_that_cannot_be_used_is_named(tmp_path, problem, use, source, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(md.InputError, match=message):
        configure(use, {}, problem, folder=tmp_path)


def test_the_source_and_its_local_imports_are_the_identity_and_travel(mine, problem, tmp_path):
    solvers = []
    for units in (1, 2):
        (tmp_path / "helper.py").write_text(f"UNITS = {units}")
        solvers.append(mine("from helper import UNITS", "return [UNITS] * 5"))
    for path in tmp_path.glob("*.py"):
        path.unlink()
    outcomes = [pickle.loads(pickle.dumps(each)).run(problem, 0) for each in solvers]
    assert [problem.design_texts(each.designs)[0] for each in outcomes] == [
        "1 1 1 1 1",
        "2 2 2 2 2",
    ]
    assert solvers[0].identity() != solvers[1].identity()
    assert not {"mine", "helper"} & sys.modules.keys()


def test_an_installed_package(tmp_path, problem, monkeypatch):
    package = tmp_path / "site" / "their_package"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "ones.py").write_text("def search(problem, rng): return problem.lower")
    monkeypatch.syspath_prepend(package.parent)
    assert md.solve(problem, "their_package.ones:search").best["design"] == "1 1 1 1 1"
