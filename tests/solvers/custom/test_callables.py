"""Solvers that are given as objects: imported from files, or defined in cells beside them."""

import importlib
import importlib.util
import sys
import threading

import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure, is_same_use, name_solver, solver_label
from tests.solvers.custom.conftest import DRAW
from tests.usercode.cells import key, run_cells

SOLVER = f"""
import functools
from own_helpers import keep
LIMITS = {{"rows": 30}}
CALLS = [0]
def search(problem, rng, rounds=1):
    CALLS.append(1)
    {DRAW}
    return keep(genes[: LIMITS["rows"] // len(CALLS)])
class Searcher:
    def __call__(self, problem, rng):
        return search(problem, rng)
def make(rounds):
    return lambda problem, rng: search(problem, rng, rounds)
twice, instance, closure = functools.partial(search, rounds=2), Searcher(), make(3)
"""
HELPERS = "STEP = 1\nWIDTH = 2 * 50\ndef keep(genes):\n    return genes[::STEP][:WIDTH]\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "own_solver.py").write_text(SOLVER)
    (tmp_path / "own_helpers.py").write_text(HELPERS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    for name in [name for name in sys.modules if name.startswith("own_")]:
        del sys.modules[name]


def designs(problem, solver, **settings):
    return md.solve(problem, solver, seed=1, **settings).front.design.tolist()


@pytest.mark.parametrize("name", ["search", "twice", "instance", "closure"])
def test_an_imported_callable_is_the_solver_that_its_name_is(folder, problem, name):
    function, text = getattr(importlib.import_module("own_solver"), name), f"own_solver:{name}"
    use = name_solver(function)
    assert use == solver_label(use) == text
    assert configure(use, {}, problem).identity() == configure(text, {}, problem).identity()
    assert designs(problem, function) == designs(problem, function) == designs(problem, text)


def test_a_file_that_was_loaded_by_its_path_counts_as_imported(folder):
    spec = importlib.util.spec_from_file_location("own_solver", folder / "own_solver.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert name_solver(module.search) == "own_solver:search"


def test_a_function_of_an_installed_package_is_the_solver_that_its_name_is(folder, problem):
    package = folder / "site-packages" / "own_package"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("")
    (package / "solvers.py").write_text("import own_helpers\ndef search(problem, rng): pass\n")
    sys.path.insert(0, str(package.parent))
    use = name_solver(importlib.import_module("own_package.solvers").search)
    by_name = configure("own_package.solvers:search", {}, problem)
    assert configure(use, {}, problem).identity() == by_name.identity()


@pytest.mark.parametrize("source", [True, False], ids=["cell", "prompt"])
@pytest.mark.parametrize(
    "cell",
    [
        "import own_solver\ndef f(problem, rng): return own_solver.search(problem, rng)",
        "def f(problem, rng):\n  from own_solver import search\n  return search(problem, rng)",
        "import functools, own_solver\nf = functools.partial(own_solver.search, rounds=5)",
        "import own_solver\nf = own_solver.make(2)",
        "import own_solver\nf = own_solver.Searcher()",
    ],
)
def test_the_modules_beside_a_notebook_travel_with_its_function(folder, problem, cell, source):
    use, expected = name_solver(run_cells(cell, source=source)["f"]), "own_solver:search"
    assert set(use.sources.texts) == {"inline.py", "own_solver.py", "own_helpers.py"}
    (copy := folder / "copy").mkdir()
    for name, content in use.sources.contents().items():
        (copy / name).write_bytes(content)
    stored = configure(str(use), {}, problem, folder=copy)
    assert stored.identity() == configure(use, {}, problem).identity()
    assert problem.design_texts(stored.run(problem, 1).designs) == designs(problem, expected)


def test_a_notebook_declares_its_data_files(folder, problem):
    (folder / "design.txt").write_text("2 2 3 3 3")
    function = run_cells(
        "MORAP_FILES = ['*.txt']\nimport numpy as np",
        "def f(problem, rng): return np.loadtxt('design.txt')",
    )["f"]
    before = key(function)
    assert designs(problem, function) == ["2 2 3 3 3"]
    (folder / "design.txt").write_text("2 2 2 2 2")
    assert key(function) != before


def test_every_run_starts_from_the_values_as_they_are(problem):
    namespace = run_cells(
        f"""
        TABU = [0]
        def f(problem, rng):
            TABU.append(1)
            {DRAW}
            return genes[: 60 // len(TABU) ** 2]
        """
    )
    before = key(namespace["f"])
    assert designs(problem, namespace["f"]) == designs(problem, namespace["f"])
    assert namespace["TABU"] == [0]
    assert key(namespace["f"]) == before


def test_what_a_solver_only_adds_to_is_filled_and_is_no_part_of_the_key(problem):
    history, seen = ["old"], {}

    def search(problem, rng, seed, size=3):
        history.append(seed)
        seen["size"] = size

    before = key(search)
    md.solve(problem, search, seed=1)
    md.solve(problem, search, seed=2, size=4)
    assert (history, seen) == (["old", 1, 2], {"size": 4})
    assert key(search) == before


def test_what_cannot_travel_still_runs_here(problem):
    lock = threading.Lock()

    def guarded(problem, rng, units=2):
        with lock:
            return [[units] * 5]

    assert designs(problem, guarded, units=1) == ["1 1 1 1 1"]
    with pytest.raises(md.InputError, match=r"here: the solver cannot be sent .* uses `lock`"):
        name_solver(guarded, "here")


def test_closures_of_one_name_are_told_apart():
    one, again, two = (name_solver(lambda problem, rng, n=n: None) for n in (1, 1, 2))
    assert (one, solver_label(one)) == ("inline:anonymous", "lambda")
    assert is_same_use(one, again)
    assert not is_same_use(one, two)


def test_a_callable_is_checked_like_a_named_solver(problem):
    with pytest.raises(md.InputError, match="solver lambda: unknown key 'sise'"):
        md.solve(problem, lambda problem, rng, size=1: None, sise=2)
    with pytest.raises(md.InputError, match="is no solver"):
        configure(3, {}, problem)
