"""A study gets a true copy of a solver under a key that covers its inputs, and stores no secret."""

import importlib
import sys
import textwrap
from contextlib import nullcontext

import pytest

import morap_dist as md
from morap_dist.solvers.custom import vetting
from morap_dist.solvers.registry import configure, name_solver
from morap_dist.usercode.secrets import hide_secrets
from tests.usercode.cells import run_cells

DRAW = """
def draw(problem, rng, count):
    problem.evaluate(rng.integers(problem.lower, problem.upper + 1, (count, len(problem.lower))))
"""
# A cell, an expression for the number of designs to draw, and that number.
UNFAITHFUL = {
    "subclasses": (
        "class Move: pass\nclass Swap(Move): tries = 7",
        "1 + sum(move.tries for move in Move.__subclasses__())",
        8,
    ),
    "view": (
        "import numpy as np\nwork = np.zeros(4, int)\nhead = work[:2]",
        "head.fill(3) or 1 + int(work.sum())",
        7,
    ),
    "cached property": (
        "import functools\nclass S: samples = functools.cached_property(lambda self: 3)\n"
        "settings = S()\nsettings.samples = 9",
        "settings.samples",
        9,
    ),
    "query": (
        "import pandas as pd\nplan, LIMIT = pd.DataFrame({'step': [1, 2, 3, 4]}), 2",
        "len(plan.query('step > @LIMIT'))",
        2,
    ),
    "module": ("import own_options\nown_options.given.n = 5000", "own_options.given.n", 5000),
    "constant": ("import own_options\nown_options.N = 6", "own_options.N", 6),
    "library": ("import string\nstring.Template.size = 4", "string.Template.size", 4),
}


@pytest.fixture
def vet(problem, monkeypatch, servers):
    """Vet a solver as a study does, with one spawned process for all tests."""
    monkeypatch.setattr(vetting, "closing", lambda _: nullcontext(servers))

    def check(use, **settings):
        use = name_solver(use)
        solver = configure(use, settings, problem)
        vetting.vet_solvers([(use, solver.settings, problem, "here")])
        return solver

    return check


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lib").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "lib")
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def drawing(cell, count):
    return run_cells(DRAW, cell, f"def f(problem, rng): draw(problem, rng, {count})")["f"]


@pytest.mark.parametrize("case", UNFAITHFUL)
def test_solve_runs_the_function_and_a_study_refuses_a_copy_that_differs(
    problem, vet, folder, monkeypatch, case
):
    (folder / "lib/own_options.py").write_text("N = 2\nclass Options: n = 3000\ngiven = Options()")
    monkeypatch.setattr("string.Template.size", 1, raising=False)
    cell, count, expected = UNFAITHFUL[case]
    function = drawing(cell, count)
    assert md.solve(problem, function).evaluations == expected
    with pytest.raises(md.InputError, match=f"here: .* differs .* evaluates {expected:,} designs"):
        vet(function)


@pytest.mark.parametrize(
    ("cell", "count"),
    [
        ("N = 5", "N"),
        ("import os", "1 + int.from_bytes(os.urandom(2)) % 1500"),
        ("", "1 // 0"),
        ("import itertools", "max(draw(problem, rng, 700) or 1 for _ in itertools.count())"),
    ],
    ids=["true", "unrepeatable", "failing", "endless"],
)
def test_a_copy_that_is_not_shown_to_differ_is_accepted(vet, cell, count):
    assert vet(drawing(cell, count)).use == "inline:f"


def test_a_module_that_was_edited_after_its_import_is_refused_until_it_is_reloaded(vet, folder):
    source = DRAW + "def search(problem, rng): draw(problem, rng, {})"
    (folder / "lib/own_solver.py").write_text(source.format(5))
    module = importlib.import_module("own_solver")
    (folder / "lib/own_solver.py").write_text(source.format(50))
    with pytest.raises(md.InputError, match=r"5 designs, and the copy .* 50 .*importlib\.reload"):
        vet(module.search)
    assert vet(importlib.reload(module).search).use == "own_solver:search"


SECRETS = {
    "KEY = os.environ['MY_KEY']\ndef f(problem, rng, word=KEY): pass": r"the value of \$MY_KEY",
    "def f(problem, rng, sizes=[1], api_key='made-up'): pass": "`api_key`",
    "C = {'n': 1, 'db_password': 'made-up'}\ndef f(problem, rng): C['n']": "`db_password`",
    "C = types.SimpleNamespace(authToken='made-up')\ndef f(problem, rng): C": "`authToken`",
    "C = collections.namedtuple('C', 'secret')('made-up')\ndef f(problem, rng): C": "`secret`",
    "class C: __slots__ = 'token'\nc = C(); c.token = 'made-up'\ndef f(p, r): c": "`token`",
    "f = (lambda password: lambda problem, rng: password and None)('made-up')": "`password`",
    "f = functools.partial(lambda problem, rng, **k: None, token='made-up')": "`token`",
    "def f(problem, rng): dict(password='made-up')": "`password`",
    "ALL = dict(os.environ)\ndef f(problem, rng): ALL": "secret|value of",
    "L = [0] * 2000 + [os.environ['MY_KEY']]\ndef f(problem, rng): L": r"\$MY_KEY",
    "DB = 'postgresql://me:made-up@localhost/db'\ndef f(problem, rng): DB": "a URL with a password",
    "import own_login\ndef f(problem, rng): own_login": "own_login.py holds the secret `TOKEN`",
    "MORAP_FILES = ['login.json']\ndef f(problem, rng): pass": "login.json holds the secret",
}


@pytest.mark.parametrize("cell", SECRETS)
def test_a_function_that_would_carry_a_secret_is_refused(problem, vet, folder, monkeypatch, cell):
    monkeypatch.setenv("MY_KEY", "made-up-4711")
    (folder / "lib/own_login.py").write_text("TOKEN = 'made-up'")
    (folder / "login.json").write_text('{"user": "me", "password": "made-up"}')
    function = run_cells("import collections, functools, os, types", cell)["f"]
    with pytest.raises(md.InputError, match=f"({SECRETS[cell]}).*from the environment") as raised:
        vet(function)
    assert "made-up" not in str(raised.value)
    assert md.solve(problem, function).evaluations == 0


def test_secrets_that_are_read_in_a_run_and_harmless_names_pass(vet, folder, monkeypatch):
    monkeypatch.setenv("API_TOKEN", "made-up-4711")
    monkeypatch.setenv("DB_PASSWORD", "postgres")
    source = """
        import os
        TOKEN_FILE, sort_key, max_tokens, tokenizer = "token.txt", "cost", 5, "words"
        def search(problem, rng, word=os.environ["API_TOKEN"], mode="a", size=2):
            "Logs to postgres."
            password = os.environ.get("DB_PASSWORD")
            url = f"postgresql://me:{password}@localhost"
    """
    (folder / "mine.py").write_text(textwrap.dedent(source))
    assert vet("mine:search").parameters() == {"max_evaluations": None, "size": 2}
    given = vet("mine:search", mode="a")
    assert (given.parameters()["mode"], given.identity()) == ("a", vet("mine:search").identity())
    with pytest.raises(md.InputError, match="'mode' is a secret"):
        vet("mine:search", mode="made-up-4711")
    assert hide_secrets("made-up-4711 at a://b:c@d") == "$API_TOKEN at a://***@d"


@pytest.mark.parametrize(
    ("line", "path"),
    [
        ("import own_helper", "lib/own_helper.py"),
        ("import own_first", "lib/own_helper.py"),
        ("import own_package.part", "lib/own_package/part.py"),
        ("import own_native", "lib/own_native/fast.so"),
        ("__import__('importlib').import_module('own_helper')", "lib/own_helper.py"),
        ("import own_hidden", "more/own_hidden.py"),
        ("open(path).read()", "count.txt"),
        ("open(path, 'r+').read()", "count.txt"),
    ],
)
def test_an_edit_to_an_imported_module_or_a_named_file_changes_the_key(mine, folder, line, path):
    (folder / "lib/own_first.py").write_text("import own_helper")
    (file := folder / path).parent.mkdir(exist_ok=True)
    top, keys = f"import sys; sys.path.append({str(folder / 'more')!r})", []
    for count in (10, 500, 10):
        file.write_text(f"COUNT = {count}")
        importlib.invalidate_caches()
        keys.append(mine(line, parameters=", path=''", top=top, path="count.txt").identity())
    assert keys[0] == keys[2] != keys[1]


@pytest.mark.parametrize("line", ["if log: open(log, 'a').write('x')", "np.savetxt(log, [1])"])
def test_a_file_that_is_only_written_and_installed_code_leave_the_key_alone(mine, problem, line):
    def make():
        return mine(line, parameters=", log=''", top="import psutil, morap_dist", log="log.txt")

    make().run(problem, 0)
    assert make().identity()["settings"]["solver"] == make().sources.digest
    assert list(make().sources.texts) == ["mine.py"]


def test_a_package_from_the_import_path_travels_and_still_finds_its_data(mine, problem, folder):
    (package := folder / "lib/own_package").mkdir()
    (package / "units.txt").write_text("2")
    (package / "__init__.py").write_text("N = int(open(f'{__path__[0]}/units.txt').read())")
    solver = mine("return [own_package.N] * 5", top="import own_package")
    assert set(solver.sources.texts) == {"mine.py", "own_package/__init__.py"}
    assert problem.design_texts(solver.run(problem, 0).designs) == ["2 2 2 2 2"]


def test_a_later_column_of_the_results_is_a_setting_like_any_other(mine):
    first, second = (mine("pass", parameters=", **k", single_objective=n) for n in (1, 2))
    assert first.parameters()["single_objective"] == 1 and first.identity() != second.identity()
