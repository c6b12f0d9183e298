"""A study given as a dict is the study that its file would be."""

import importlib
import tomllib
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import morap_dist as md
from morap_dist.results.writer import FolderWriter
from morap_dist.study.plan import Planner
from morap_dist.study.schema import read_study
from tests.study.harness import QUIET, QUIET_FLAGS, assert_same, morap, plan_of, run_tasks_here

PARTS = pd.DataFrame(
    {"Unit": ["pump", "valve"], "reliability": [0.9, 0.8], "cost": [2, 1], "weight": [3, 4]}
)
SEARCH = """
def search(problem, rng, designs=5):
    genes = rng.integers(problem.lower, problem.upper + 1, (designs, len(problem.lower)))
    problem.evaluate(genes)
    return genes
"""
KY = {"use": "ky"}


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(study, **options):
    study = read_study(study, **options)
    return Planner(study).plan(study.blocks)


def described(plan):
    return repr(replace(plan.record, text="", command=""))


def stored(plan, folder=Path("kept")):
    with FolderWriter(folder) as writer:
        writer.adopt(plan.record, plan.copies())
    return folder / "inputs" / "study.toml"


def make_search(designs):
    def search(problem, rng):
        return rng.integers(problem.lower, problem.upper + 1, (designs, len(problem.lower)))

    return search


def test_objects_and_arrays_give_the_study_of_the_file_and_the_stored_file_does_too(monkeypatch):
    PARTS.to_csv("problem.csv", index=False)
    Path("dict_search.py").write_text(SEARCH)
    monkeypatch.syspath_prepend(Path.cwd())
    Path("study.toml").write_text("""
        seeds = [0, 2, 4]
        problems = [
            { use = "paper-5", limits = { reliability = [0.5, 0.99999999999999999999] } },
            { use = "problem.csv", limits = { max_units = [2, 3], weight = 20 } },
            "bridge",
            { generate = "ladder", subsystems = [4, 5], tightness = 0.3 },
        ]
        [[solver]]
        use = "nsga2"
        population = [10, 20]
        mutation_rate = { low = 0.1, high = 0.3, count = 2 }
        [[solver]]
        use = "dict_search:search"
        label = 'a "b"'
        problems = [{ use = "problem.csv", limits = { cost = 9 } }, "fyffe"]
        designs = 7
    """)
    floors = (np.float64(0.5), Decimal("0.99999999999999999999"))
    study = {
        "seeds": range(0, 6, 2),
        "run_timeout": None,
        "problems": (
            {"use": md.load_problem("paper-5"), "limits": {"reliability": floors}},
            {"use": PARTS, "limits": {"max_units": np.arange(2, 4), "weight": np.int8(20)}},
            md.load_problem("bridge"),
            {"generate": "ladder", "subsystems": range(4, 6), "tightness": np.float32(0.3)},
        ),
        "solver": [
            {
                "use": "nsga2",
                "population": pd.Series([10, 20]),
                "mutation_rate": {"low": 0.1, "high": 0.3, "count": np.int64(2)},
                "generations": None,
            },
            {
                "use": importlib.import_module("dict_search").search,
                "label": 'a "b"',
                "problems": [{"use": Path("problem.csv"), "limits": {"cost": 9}}, "fyffe"],
                "designs": np.array(7),
            },
        ],
    }
    before, columns = repr(study), {"subsystem": "Unit"}
    from_dict = plan(study, columns=columns)
    assert repr(study) == before
    assert described(from_dict) == described(plan("study.toml", columns=columns))

    path = stored(from_dict)
    for name in ("problem.csv", "dict_search.py"):
        Path(name).unlink()
    assert described(plan_of(path)) == described(from_dict)
    assert str(Path.cwd()) not in path.read_text()


def test_functions_of_one_name_are_numbered_and_stored_apart():
    solvers = [{"use": make_search(size)} for size in (3, 4)]
    made = plan({"problems": "paper-5", "solver": solvers})
    assert [each.label for each in made.record.configurations] == ["search", "search (2)"]
    assert described(plan_of(stored(made))) == described(made)
    with pytest.raises(md.InputError, match="has this label too"):
        plan({"problems": "paper-5", "solver": [each | {"label": "mine"} for each in solvers]})


def test_a_limit_that_the_copy_cannot_take_is_stored_problem_by_problem():
    frame = PARTS.rename(columns={"Unit": "subsystem"}).assign(max_units=[1, None])
    made = plan({"problems": [{"use": frame, "limits": {"max_units": [2, 3]}}], "solver": KY})
    again = plan_of(stored(made))
    assert len(made.solvers) == 2 and list(again.solvers) == list(made.solvers)


def test_a_path_is_a_file_even_with_a_built_in_name():
    Path("fyffe").write_text("subsystem,reliability,cost,max_units\npump,0.9,1,2\n")
    made = plan({"problems": [Path("fyffe"), "fyffe"], "solver": KY})
    assert [each.subsystems for each in made.record.problems] == [1, 14]


def test_the_tune_table_passes_through():
    settings = {"population": {"low": np.int64(10), "high": 40}, "topology": ("ring", "star")}
    study = read_study({"problems": "paper-5", "tune": {"use": "nsga2", "settings": settings}})
    plain = {"population": {"low": 10, "high": 40}, "topology": ["ring", "star"]}
    assert study.tune == {"use": "nsga2", "settings": plain}
    assert tomllib.loads(Planner(study).text)["tune"] == study.tune


@pytest.mark.parametrize(
    ("keys", "out", "name"),
    [
        ({}, None, "study"),
        ({}, "results/pumps/", "pumps"),
        ({}, "results/pumps/old/..", "pumps"),
        ({}, "a\nb", "study"),
        ({"name": "valves"}, "results/pumps", "valves"),
    ],
)
def test_it_is_named_by_its_key_or_its_folder(keys, out, name):
    assert read_study({"problems": "paper-5", "solver": KY, **keys}, out=out).name == name


@pytest.mark.parametrize(
    "text",
    [
        "problems = 'paper-5'",
        "seed = 3\nproblems = 'paper-5'\n[[solver]]\nuse = 'ky'",
        "name = '../up'\nproblems = 'paper-5'\n[[solver]]\nuse = 'ky'",
        "problems = ['papr-5']\n[[solver]]\nuse = 'ky'",
        "problems = 'paper-5'\n[[solver]]\nuse = 'nsga2'\npopulation = [10, 1]",
        "problems = 'paper-5'\n[[solver]]\nuse = 'absent:search'",
        "problems = 'paper-5'\n[[solver]]\nuse = { function = 'absent:search', folder = 'x' }",
        "problems = 'paper-5'\n[[solver]]\nuse = { function = '../a', folder = 'x' }",
    ],
    ids=lambda text: text[-20:],
)
def test_it_has_the_errors_of_the_file(text):
    Path("study").write_text(text)
    messages = []
    for study in ("study", tomllib.loads(text)):
        with pytest.raises(md.InputError) as raised:
            plan(study)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


def test_what_no_file_could_hold_is_refused_at_once():
    endless = {"use": "ky"}
    endless["more"] = endless
    thousandfold = [[[[0] * 1_000] * 1_000] * 1_000] * 1_000
    for keys, expected in (
        ({"seeds": range(10**30)}, "past the limit of 5,000,000 runs"),
        ({"seeds": range(1, 10**30)}, "more values than the limit"),
        ({"seeds": [7] * 5_000_001}, "more values than the limit"),
        ({"seeds": np.broadcast_to(7, 10**12)}, "more values than the limit"),
        ({"seeds": pd.RangeIndex(10**12)}, "more values than the limit"),
        ({"solver": {"use": "ky", "excursion": thousandfold}}, "more values than the limit"),
        ({"solver": [KY] * 100_001}, r"100,001 \[\[solver\]\] tables"),
        ({"solver": endless}, "nested past the limit"),
        ({"problems": [object()]}, "problem 1 is <object"),
        ({"problems": [PARTS.drop(columns="reliability")]}, "study: problem 1: "),
        ({"solver": {"use": 3}}, "name one solver"),
        ({"solver": {"use": "ky", "excursion": PARTS}}, "excursion = "),
    ):
        with pytest.raises(md.InputError, match=expected):
            plan({"problems": "paper-5", "solver": KY} | keys)


def test_a_dict_runs_and_its_moved_folder_resumes_from_the_command_line(monkeypatch):
    run_tasks_here(monkeypatch)
    problem = md.load_problem(PARTS, columns={"subsystem": "Unit"}, max_units=3)
    solvers = [{"use": make_search(20)}, {"use": "exact"}]
    results = md.run_study(
        {"seeds": 2, "problems": [problem], "solver": solvers}, "first", workers=1, **QUIET
    )
    assert results.runs.status.tolist() == ["done"] * 3
    _ = results.fronts, results.history
    monkeypatch.chdir(Path("first").rename("moved"))
    batches = sorted(Path("batches").rglob("*"))
    assert morap("run", "inputs/study.toml", "--out", ".", *QUIET_FLAGS).exit_code == 0
    assert sorted(Path("batches").rglob("*")) == batches
    assert_same(md.load_results("."), results)
