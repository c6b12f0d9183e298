"""One seed gives one front, whatever the solver draws from and whatever ran before it."""

import random
import sys

import numpy as np
import pytest

import morap_dist as md

SIZE = "(20, 5)"


def history(solver, problem, seed):
    return solver.run(problem, seed).totals.tobytes()


@pytest.mark.parametrize(
    ("parameters", "genes"),
    [
        ("", f"np.random.randint(1, 4, {SIZE})"),
        ("", "[[random.randint(1, 3) for _ in range(5)] for _ in range(20)]"),
        ("", f"np.random.default_rng().integers(1, 4, {SIZE})"),
        (", seed=0", f"np.random.default_rng(seed).integers(1, 4, {SIZE})"),
        (", *, seed", f"np.random.default_rng(seed).integers(1, 4, {SIZE})"),
        (", random_state=None", f"np.random.default_rng(random_state + 1).integers(1, 4, {SIZE})"),
        ("", "[[int(1 + 3 * compiled()) for _ in range(5)] for _ in range(20)]"),
    ],
)
def test_the_seed_decides_and_the_callers_generators_stay(mine, problem, parameters, genes):
    random.seed(5), np.random.seed(5)
    top = "import numba, random\nrandom.seed(1)\ncompiled = numba.njit(lambda: np.random.rand())"
    solver = mine(f"return {genes}", parameters=parameters, top=top)
    first, other, again = (history(solver, problem, seed) for seed in (1, 2**63 - 1, 1))
    assert first == again != other
    assert random.random() == random.Random(5).random()
    assert np.random.rand() == np.random.RandomState(5).rand()
    assert np.random.default_rng().random() != np.random.default_rng().random()


def test_the_seed_keyword_is_the_runs_seed_and_no_setting(mine, problem):
    solver = mine("return [seed] * 5", parameters=", seed=1")
    assert problem.design_texts(solver.run(problem, 2).designs) == ["2 2 2 2 2"]
    assert solver.parameters() == {"max_evaluations": None}
    with pytest.raises(md.InputError, match="`seeds` in a study"):
        mine("pass", parameters=", seed=1", seed=3)


@pytest.mark.parametrize("name", ["random_state", "random_seed", "rng_seed"])
def test_a_librarys_word_for_a_seed_gets_the_runs_seed_unless_it_is_set(mine, problem, name):
    free, fixed = (
        mine(f"return [{name}] * 5", parameters=f", {name}=1", **given) for given in ({}, {name: 1})
    )
    assert problem.design_texts(free.run(problem, 2).designs) == ["2 2 2 2 2"]
    assert problem.design_texts(fixed.run(problem, 2).designs) == ["1 1 1 1 1"]
    assert (name in free.parameters(), fixed.parameters()[name]) == (False, 1)
    assert free.identity() != fixed.identity()


# What a module holds, and a statement that changes it and sets n to 1 the first time.
STATES = {
    "global": ("S = 0", "global S; S += 1; n = S"),
    "cell of a large array": ("S = np.zeros((200, 200), int)", "S[3, 7] += 1; n = S.sum()"),
    "library": ("import json", "n = json.calls = getattr(json, 'calls', 0) + 1"),
    "environment": ("import os", "n = len(os.getenv('S', '')) + 1; os.environ['S'] = 'x' * n"),
    "module imported late": ("", "import late; late.S.append(0); n = len(late.S)"),
    "module that registers itself": ("KNOWN = []", "n = 1 + len(KNOWN); import plugin"),
}


@pytest.mark.parametrize("state", STATES)
def test_no_state_outlives_a_run(mine, problem, tmp_path, state, anywhere):
    (tmp_path / "late.py").write_text("S = []")
    (tmp_path / "plugin.py").write_text("import mine\nmine.KNOWN.append(0)")
    top, line = STATES[state]
    solver = mine(line, "return [n] * 5", top=top)
    for _ in range(3):
        assert problem.design_texts(solver.run(problem, 0).designs) == ["1 1 1 1 1"]


def test_a_library_that_a_run_imports_is_imported_for_all_and_changes_no_draw(
    mine, problem, tmp_path, monkeypatch, capfd
):
    (site := tmp_path / "site-packages").mkdir()
    (site / "slow_library.py").write_text("import random\nprint('import')\nN = random.random()")
    monkeypatch.syspath_prepend(site)
    lines = ("import random, slow_library", "print(slow_library.N, random.random())")
    solver = mine(*lines, top="print('module')")
    for _ in range(3):
        solver.run(problem, 1)
    del sys.modules["slow_library"]
    draws = f"{random.Random(0).random()} {random.Random(1).random()}"
    printed = capfd.readouterr().err.splitlines()
    assert printed == ["module", "import", draws, "import", draws, draws]


def test_numba_compiles_once_for_each_value_that_it_freezes(mine, problem, capfd):
    top = """
import collections, numba
from numba.core import event
UNITS, LARGE, Pair = 0, np.ones(200_000, int), collections.namedtuple("Pair", "a b")
inner = numba.njit(lambda pair: UNITS * pair.a * LARGE[7])
outer = numba.njit(lambda pair: np.full(5, inner(pair)))
"""
    solver = mine(
        "global UNITS; UNITS = seed",
        "local = numba.njit(lambda: seed)",
        "with event.install_recorder('numba:compile') as events:",
        "    genes = outer(Pair(1, 2)) + local() - seed",
        "print(bool(events.buffer))",
        "return genes",
        parameters=", seed=0",
        top=top,
    )
    for seed in (1, 2, 1, 2):
        assert problem.design_texts(solver.run(problem, seed).designs) == [" ".join(f"{seed}" * 5)]
    assert capfd.readouterr().err.split() == ["True", "True", "False", "False"]


def test_an_installed_solver_keeps_no_state_but_obeys_its_caller(tmp_path, problem, monkeypatch):
    package = tmp_path / "stateful_package"
    package.mkdir()
    source = "S = []\ndef search(problem, rng): S.append(0); return [len(S)] * 5"
    (package / "__init__.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    for units in "1", "2":
        for _ in range(2):
            assert md.solve(problem, "stateful_package:search").best["design"][0] == units
        __import__("stateful_package").S.append(0)
