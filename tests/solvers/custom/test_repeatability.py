"""One seed gives one front, whatever the solver draws from and whatever ran before it."""

import random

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


def test_a_seed_that_never_changes_is_pointed_out(mine, caplog):
    mine("pass", parameters=", random_seed=42")
    assert "the same random_seed in every run" in caplog.text


# What a module holds, and a statement that changes it and sets n to 1 the first time.
STATES = {
    "list": ("S = []", "S.append(0); n = len(S)"),
    "global": ("S = 0", "global S; S += 1; n = S"),
    "new global": ("", "n = globals()['S'] = globals().get('S', 0) + 1"),
    "nested": ("S = {'a': ([0],)}", "S['a'][0][0] += 1; n = S['a'][0][0]"),
    "counter": ("S = collections.Counter(a=1)", "n = S['a']; S['a'] += 1"),
    "set": ("S = {0}", "n = len(S); S.add(n)"),
    "large list": ("S = [0] * 10**5", "S.append(0); n = len(S) - 10**5"),
    "array": ("S = np.zeros(3, int)", "S[1] += 1; n = S[1]"),
    "large array": ("S = np.zeros(10**5, int)", "S[:] += 1; n = S[7]"),
    "class": ("class S: n = 0", "S.n += 1; n = S.n"),
    "object": ("class C: _n = 0\nS = C()", "S._n += 1; n = S._n"),
    "slots": ("class C: __slots__ = ('n',)\nS = C(); S.n = 0", "S.n += 1; n = S.n"),
    "default": ("def f(s=[]): s.append(0); return len(s)", "n = f()"),
    "closure": ("f = (lambda s: lambda: s.append(0) or len(s))([])", "n = f()"),
    "cache": ("f = functools.cache(lambda x: x)", "f(object()); n = f.cache_info().currsize"),
    "count": ("S = itertools.count(1)", "n = next(S)"),
    "generator": ("S = np.random.default_rng(0)", "n = 1 + (S.integers(100) != 85)"),
    "library's object": (
        "S = __import__('deap.tools').tools.Logbook()",
        "S.record(gen=0); n = len(S)",
    ),
    "module imported late": ("", "import late; late.S.append(0); n = len(late.S)"),
    "module that registers itself": ("KNOWN = []", "import plugin; n = len(KNOWN)"),
}


@pytest.mark.parametrize("state", STATES)
def test_no_state_outlives_a_run(mine, problem, tmp_path, state):
    (tmp_path / "late.py").write_text("S = []")
    (tmp_path / "plugin.py").write_text("import mine\nmine.KNOWN.append(0)")
    top, line = STATES[state]
    solver = mine(line, "return [n] * 5", top=f"import collections, functools, itertools\n{top}")
    for _ in range(3):
        assert problem.design_texts(solver.run(problem, 0).designs) == ["1 1 1 1 1"]


def test_a_module_that_keeps_state_is_still_imported_and_compiled_once(mine, problem, capfd):
    top = (
        "import functools, numba\nprint('importing')\nSEEN = []\n"
        "kernel = numba.njit(lambda: 1)\nload = functools.cache(lambda: print('loading'))"
    )
    lines = ("if not kernel.overloads: print('compiling')", "SEEN.append(kernel()); load()")
    solver = mine(*lines, "return [len(SEEN)] * 5", top=top)
    assert len({history(solver, problem, seed) for seed in range(3)}) == 1
    assert capfd.readouterr().err.split() == ["importing", "compiling", "loading"]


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
