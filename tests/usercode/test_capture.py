"""A function from a cell is copied faithfully, keyed by what it uses, or refused by name."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import morap_dist as md
from morap_dist.usercode.callables import name_function
from morap_dist.usercode.importing import Importer
from morap_dist.usercode.sources import find_sources
from tests.usercode import cells
from tests.usercode.cells import key, read_examples, run_cells

EXAMPLES = read_examples()
RELEASED_KEYS = {
    "helpers and constants": "e13a25345e37",
    "defaults keep their old values": "e8fcaa741848",
    "closures share their variables": "c31d459e745f",
    "partials and methods": "49c8055571f3",
    "a class that was defined twice": "03221991a89c",
    "dataclasses": "d1316d433f5a",
    "enums and named tuples": "2bf25d1070d0",
    "a list that one function adds to and another reads": "8d2237ddf7ff",
}


def call_copy(function):
    name = name_function(function)
    with Importer(name.sources).open_function(name) as copy:
        assert copy is not function
        return repr(copy())


@pytest.mark.parametrize("source", [True, False], ids=["cell", "prompt"])
@pytest.mark.parametrize("title", EXAMPLES)
def test_the_copy_does_what_the_function_does_and_stands_alone(title, source, tmp_path):
    function = run_cells(EXAMPLES[title], source=source)["f"]
    name = name_function(function)
    for path, content in name.sources.contents().items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_bytes(content)
    stored = find_sources("inline", tmp_path)
    assert stored.digest == name.sources.digest
    with Importer(stored).open_function(name) as copy:
        assert copy is not function and repr(copy()) == repr(function())
    assert "morap_dist" not in stored.texts["inline.py"]
    # A method with private names is stored as bytecode if it cannot stand in its class.
    if source and title != "a callable object":
        assert "marshal" not in stored.texts["inline.py"]


@pytest.mark.slow
def test_keys_are_the_same_in_a_fresh_interpreter():
    here = {title: key(run_cells(text)["f"]) for title, text in EXAMPLES.items()}
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, cells.__file__, "2"], env=environment)
    assert json.loads(printed) == here


NOTEBOOK = (
    "import numpy as np, pandas as pd",
    "RATE = 0.5",
    "TABLE = np.arange(500.0)",
    "FRAME = pd.DataFrame({'a': [1, 2], 'b': [3, 4]})",
    "class Step:\n  size = 1\n  def go(self): return self.size",
    "def helper(x, k=2): return x * RATE * k",
    "def f(): return helper(TABLE), FRAME, Step().go()",
)


@pytest.mark.parametrize(
    "edit",
    [
        "RATE = 0.25",
        "TABLE[499] += 1e-9",
        "TABLE = TABLE.astype('f4')",
        "FRAME.loc[1, 'b'] = 5",
        "FRAME.columns = ['a', 'c']",
        "Step.size = 2",
        "Step.go = lambda self: 1",
        "def helper(x, k=3): return x * RATE * k",
        "def helper(x, k=2): return x + RATE * k",
        "helper.__defaults__ = (4,)",
        "def f(): return helper(TABLE), FRAME, Step()",
    ],
)
def test_an_edit_changes_the_key(edit):
    assert key(run_cells(*NOTEBOOK, edit)["f"]) != key(run_cells(*NOTEBOOK)["f"])


@pytest.mark.parametrize(
    "other",
    [
        "x, k, size, go, a, list, numpy = 1, 2, 3, 4, 5, 6, 7",
        "def unrelated(): return RATE",
        "log = open(__import__('os').devnull); log.close()",
        "FRAME = pd.DataFrame({'a': [1, 2]}); FRAME['b'] = [3, 4]; FRAME.describe()",
        "import copy; copy.copy(Step()); f()",
        "\n\n# Run again, lower down.\n" + NOTEBOOK[5],
    ],
)
def test_other_cells_and_their_order_do_not_change_the_key(other):
    reordered = run_cells(NOTEBOOK[0], *reversed(NOTEBOOK[1:]), other)
    assert key(reordered["f"]) == key(run_cells(*NOTEBOOK)["f"])


def test_a_function_without_source_has_a_key_that_ignores_its_line():
    first, moved, edited = (
        key(run_cells(text, source=False)["f"])
        for text in ("def f(): return 1", "\n\ndef f():  return 1", "def f(): return 2")
    )
    assert first == moved != edited


def test_a_script_that_was_edited_while_it_ran_keeps_the_code_that_runs(tmp_path):
    script = tmp_path / "script.py"
    namespace = {"__name__": "__main__"}
    exec(compile("def f():\n    return 1\n", script, "exec"), namespace)
    script.write_text("def f():\n    return 2\n")
    assert call_copy(namespace["f"]) == "1"


def test_looking_at_a_problem_does_not_change_the_key():
    namespace = run_cells(
        "import morap_dist as md\nP = md.load_problem('paper-5')\ndef f(): return P.fingerprint"
    )
    before = key(namespace["f"])
    assert call_copy(namespace["f"]) == repr(namespace["f"]())
    md.solve(namespace["P"])
    assert key(namespace["f"]) == before


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ("open(os.devnull)", r"`THING`, which cannot be copied .*TextIOWrapper"),
        ("{'log': [1, open(os.devnull)]}", r"`THING\['log'\]\[1\]`, which cannot be copied"),
        ("types.SimpleNamespace(guard=threading.Lock())", "`THING.guard`, which cannot .*lock"),
        ("(i for i in range(3))", "`THING`, which cannot be copied .*generator"),
        ("sqlite3.connect(':memory:')", "`THING`, which cannot be copied .*sqlite3.Connection"),
        ("eval('lambda: 1', {})", "`THING`, which comes from a second script"),
        ("types.ModuleType('made_up')", "`THING`, which is a module that cannot be imported"),
        ("bytearray(21_000_000)", "`THING`, which takes .* past the limit of 20 MB"),
        ("np.zeros(3_000_000)", "`THING`, which takes .* past the limit of 20 MB"),
        ("lambda: globals()['x']", r"`THING`, which calls globals\(\)"),
        ("lambda: eval('x')", r"`THING`, which calls eval\(\)"),
        ("lambda: get_ipython().system('ls')", "`THING`, which calls get_ipython"),
        ("pydantic.create_model('M', __module__='__main__')", "`THING`, which is a class that"),
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_what_cannot_travel_is_refused_by_name(value, reason):
    namespace = run_cells(
        "import os, sqlite3, threading, types, pydantic, numpy as np",
        f"THING = {value}\ndef helper(): return THING\ndef f(): return helper()",
    )
    with pytest.raises(md.InputError, match=f"`f` uses `helper`, which uses .*{reason}"):
        name_function(namespace["f"])


def test_endless_nesting_is_refused():
    namespace = run_cells("CHAIN = []\nfor _ in range(5000): CHAIN = [CHAIN]\nf = lambda: CHAIN")
    with pytest.raises(md.InputError, match="`CHAIN`, which is nested too deeply"):
        name_function(namespace["f"])


@pytest.mark.parametrize("title", RELEASED_KEYS)
def test_the_usual_forms_have_their_released_keys(title):
    assert key(run_cells(EXAMPLES[title])["f"]).split()[1][:12] == RELEASED_KEYS[title]


def test_compiled_helpers_are_compiled_again():
    namespace = run_cells(
        """
        import numba
        from numba import float32
        SCALE = 3
        @numba.njit(fastmath=True)
        def scale(x): return x * SCALE
        @numba.njit("float32(float32)")
        def narrow(x): return float32(scale(x))
        @numba.vectorize(["float32(float32)"])
        def half(x): return x / 2
        def f(): return scale(2), narrow(0.1), half(numba_input)
        """,
        namespace={"__name__": "__main__", "numba_input": np.ones(2, np.int16)},
    )
    before = key(namespace["f"])
    assert call_copy(namespace["f"]) == repr(namespace["f"]())
    assert key(namespace["f"]) == before


def test_deaps_created_classes_and_toolbox_travel():
    creator = pytest.importorskip("deap.creator")
    namespace = run_cells(
        """
        import random
        from deap import base, creator, tools
        creator.create("CellFitness", base.Fitness, weights=(-1.0, -1.0))
        creator.create("CellDesign", list, fitness=creator.CellFitness)
        toolbox = base.Toolbox()
        toolbox.register("gene", random.randint, 0, 99)
        toolbox.register("design", tools.initRepeat, creator.CellDesign, toolbox.gene, 3)
        def f():
            random.seed(1)
            design = toolbox.design()
            return design, design.fitness.weights, isinstance(design, creator.CellDesign)
        """
    )
    own, name = creator.CellDesign, name_function(namespace["f"])
    expected = namespace["f"]()
    assert creator.CellDesign is own
    # As on a worker.
    del creator.CellFitness, creator.CellDesign
    with Importer(name.sources).open_function(name) as copy:
        assert copy() == expected
