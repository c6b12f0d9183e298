"""Users' own solvers: the view they get, the account kept of them, and how they are found."""

import pickle
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure

EXPERIMENTS = Path(__file__).parents[3] / "experiments"
DRAW = "genes = rng.integers(problem.lower, problem.upper + 1, (40, len(problem.lower)))"


@pytest.fixture(scope="module")
def problem():
    return md.load_problem("paper-5")


@pytest.fixture
def mine(tmp_path, problem):
    def write(*lines, parameters="", **settings):
        body = textwrap.indent("\n".join(lines), "    ")
        source = f"import numpy as np\ndef search(problem, rng{parameters}):\n{body}\n"
        (tmp_path / "mine.py").write_text(source)
        return configure("mine:search", settings, problem, folder=tmp_path)

    return write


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
        ("return None", "mine:search returned None, not integers with 5 genes"),
        ("return [[1, 1]]", r"shape \(1, 2\)"),
        ("return [[1, 1, 99, 1, 1]]", "99 as gene 2 of row 0"),
        ("problem.evaluate([[1, 1.5, 1, 1, 1]])", "problem.evaluate got 1.5 as gene 1"),
    ],
)
def test_bad_genes_are_named(mine, problem, line, message):
    with pytest.raises(ValueError, match=message):
        mine(line).run(problem, 0)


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


@pytest.mark.parametrize("function", ["nsga2", "sms_emoa"])
def test_the_pymoo_adapter(problem, function):
    settings = {"population": 30, "max_evaluations": 1210}
    solver = configure(f"pymoo_solvers:{function}", settings, problem, folder=EXPERIMENTS)
    outcome, exact = solver.run(problem, 0), md.solve(problem).front["design"]
    assert outcome.evaluations == 1210
    assert exact.isin(problem.design_texts(outcome.designs)).mean() > 0.7
    np.testing.assert_equal(solver.run(problem, 0).history, outcome.history)
