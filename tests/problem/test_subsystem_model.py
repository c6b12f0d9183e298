"""A user's own model of a subsystem: what it is given, what comes of it, and its faults."""

import itertools
import math
import os
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import morap_dist as md
from morap_dist.problem.compile import calling
from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.validation import read_stored_problem
from morap_dist.study.run import plan_study
from morap_dist.study.schema import read_study

TABLE = """\
subsystem,component,Failure rate (FIT),strategy,load,cost,weight
A,x,900,odd,0.3,2,1
A,y,500,even,0.2,3,2
B,x,700,odd,0.1,1,3
C,x,800,even,0.4,2,2
"""
# More units are often worse. Each call leaves its process id in the file that $CALLS names.
WAVY = """
import math, os

def fails(n, load, strategy):
    with open(os.environ["CALLS"], "a") as file:
        print(os.getpid(), file=file)
    return load * (1.1 + math.sin(n * (2 if strategy == "odd" else 5))) / (n + 2)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    Path("parts.csv").write_text(TABLE)
    write(WAVY)


def write(source, keys="max_units = 4"):
    Path("own.py").write_text(textwrap.dedent(source).lstrip("\n"))
    head = 'components = "parts.csv"\nsubsystem_model = "own:fails"\n'
    Path("plant.toml").write_text(head + keys)


def take_calls():
    calls = Path("calls").read_text().split() if Path("calls").exists() else []
    Path("calls").unlink(missing_ok=True)
    return calls


def wavy(n, load, strategy):
    return load * (1.1 + math.sin(n * (2 if strategy == "odd" else 5))) / (n + 2)


def brute_front(ways, weight):
    """Return the front of a series whose subsystems' ways are (failure, cost, weight)."""
    designs = [list(zip(*each, strict=True)) for each in itertools.product(*ways)]
    points = [
        (sum(costs), 1 - math.prod(1 - q for q in fails))
        for fails, costs, weights in designs
        if sum(weights) <= weight
    ]
    front = []
    for point in sorted(points):
        front += [point] if not front or point[1] < front[-1][1] - 1e-13 else []
    return np.array(front)


def front_of(problem):
    return md.solve(problem).front[["cost", "unreliability"]].to_numpy()


@pytest.mark.parametrize("most", [4, None])
def test_a_model_that_is_not_monotone_gets_the_front_of_brute_force(most):
    ways = [
        [
            (wavy(n, row.load, row.strategy), n * row.cost, n * row.weight)
            for row in rows.itertuples()
            for n in range(1, (most or 24) + 1)
        ]
        for _, rows in pd.read_csv("parts.csv").groupby("subsystem")
    ]
    problem = md.load_problem("plant.toml", {"weight": 24}, max_units=most)
    assert front_of(problem) == pytest.approx(brute_front(ways, 24), rel=1e-12)
    # One call for each way that leaves room for the other subsystems.
    assert len(take_calls()) == (16 if most else 19 + 9 + 7 + 10)
    assert problem.resources == ("cost", "weight")
    for solver in ("memetic", "rm"):
        best = md.solve(problem, solver, max_evaluations=300).front.iloc[-1]
        assert md.evaluate(problem, best["design"])["unreliability"] == best["unreliability"]


def test_with_mixing_every_mix_is_tried_with_arrays():
    def fails(n, load, k):
        chance = float(np.prod(load**n)) + 0.01 * (n.max() - 1) * k
        load[:] = 0
        return chance

    table = pd.read_csv("parts.csv")
    ways = [
        [
            (fails(n, rows["load"].to_numpy(copy=True), 1), n @ rows["cost"], n @ rows["weight"])
            for n in map(np.array, itertools.product(range(5), repeat=len(rows)))
            if 1 <= n.sum() <= 4
        ]
        for _, rows in table.groupby("subsystem")
    ]
    problem = md.load_problem(
        table, {"weight": 18}, subsystem_model=fails, mixing=True, max_units=4
    )
    assert front_of(problem) == pytest.approx(brute_front(ways, 18), rel=1e-12)
    beyond = md.evaluate(problem, "3+3 1 1")["unreliability"]
    assert beyond == pytest.approx(1 - (1 - 0.06**3 - 0.02) * 0.9 * 0.6)


def test_parameters_come_from_columns_keys_and_what_follows_from_them():
    seen = []

    def fails(n, failure_rate, mission_time, reliability, component, spare, crews, k, note="none"):
        seen.append((n, failure_rate, mission_time, reliability, component, spare, crews, k, note))
        return 0.5

    table = pd.DataFrame({"subsystem": ["A"], "part": "x", "MTBF (years)": 2, "cost": 1})
    table = table.assign(spare=False, crews=3, note="")
    problem = md.load_problem(table, subsystem_model=fails, mission_time="876 h", k=2, max_units=2)
    near = pytest.approx(1 / 17520, rel=1e-3), 876, pytest.approx(math.exp(-0.05), rel=1e-3)
    assert seen == [(2, *near, "x", False, 3, 2, "none")]
    assert [type(each) for each in seen[0][5:8]] == [bool, int, int]
    assert problem.resources == ("cost",)


def test_a_column_gives_some_rows_a_model_and_leaves_the_others_to_the_built_in_ones():
    table = pd.DataFrame({"subsystem": list("AAB"), "reliability": [None, 0.9, 0.8], "cost": 1})
    table = table.assign(subsystem_model=[lambda n: 0.07 * n, None, None])
    problem = md.load_problem(table, max_units=2)
    assert md.solve(problem).front["design"].tolist() == ["1+0 1", "1+0 2", "0+2 2"]
    Path("copy.toml").write_text(problem.to_toml())
    assert md.load_problem("copy.toml").fingerprint == problem.fingerprint
    overridden = md.load_problem(problem, subsystem_model=lambda n: 0.5)
    assert md.evaluate(overridden, "1+0 1")["reliability"] == pytest.approx(0.93 * 0.5)
    with pytest.raises(md.InputError, match="all its rows need the same subsystem_model"):
        md.load_problem(table, max_units=2, mixing=True)


def test_the_copy_holds_the_table_and_runs_nothing():
    write(WAVY + 'open(os.environ["CALLS"], "a").write("import ")\n# C:\\new\u00a0\n')
    problem = md.load_problem("plant.toml")
    Path("own.py").unlink()
    take_calls()
    Path("copy.toml").write_text(text := problem.to_toml())
    stored = compile_problem(read_stored_problem(Path("copy.toml")))
    assert stored.fingerprint == problem.fingerprint
    assert (stored.tables.values == problem.tables.values).all()
    assert not take_calls()
    # It has the code too, for ways that the table lacks.
    md.load_problem("copy.toml", max_units=5)
    assert len([each for each in take_calls() if each != "import"]) == 4
    chance = repr(wavy(1, 0.3, "odd"))
    Path("copy.toml").write_text(text.replace(chance, "0.001"))
    with pytest.raises(md.InputError, match="model_table is damaged"):
        read_stored_problem(Path("copy.toml"))


def test_the_key_follows_the_code_its_files_and_its_columns_alone():
    def key():
        return md.load_problem("plant.toml").fingerprint

    write(WAVY + 'MORAP_FILES = ["data.txt"]\n')
    Path("data.txt").write_text("1")
    first = key()
    Path("parts.csv").write_text(TABLE.replace("900", "901"))
    assert key() == first
    Path("parts.csv").write_text(TABLE.replace("0.3", "0.31"))
    second = key()
    Path("data.txt").write_text("2")
    third = key()
    write(WAVY.replace("1.1", "1.2") + 'MORAP_FILES = ["data.txt"]\n')
    assert len({first, second, third, key()}) == 4


def test_a_sweep_shares_its_calls_and_a_moved_folder_needs_none():
    problems = [{"use": "plant.toml", "limits": {"weight": [20, 30, 40]}}]
    study = {"problems": problems, "solver": [{"use": "exact"}]}
    plan, _ = plan_study(read_study(study, out="first"), "first")
    assert len(take_calls()) == 16
    for name, content in plan.copies().items():
        Path("first", name).parent.mkdir(parents=True, exist_ok=True)
        Path("first", name).write_bytes(content)
    shutil.move("first", "moved")
    again, _ = plan_study(read_study(study | {"name": "first"}, out="moved"), "moved")
    assert again.copies() == plan.copies()
    assert not take_calls()


def test_slow_calls_are_spread_and_outlive_a_fault(monkeypatch, tmp_path):
    monkeypatch.setattr(calling, "BATCH_SECONDS", 0.0)
    monkeypatch.setattr(calling, "usable_cores", lambda: 2)
    monkeypatch.setattr("morap_dist.problem.compile.tabulation.cache_root", lambda: tmp_path)
    # The second call ends only once the third has begun.
    write(
        WAVY
        + textwrap.dedent("""
        import pathlib, time
        plain = fails

        def fails(n, load, strategy):
            pathlib.Path(f"began-{load}-{n}").touch()
            while (load, n) == (0.3, 2) and not pathlib.Path("began-0.3-3").exists():
                time.sleep(0.01)
            assert load != 0.4 or os.environ.get("MENDED")
            return plain(n, load, strategy)
        """),
        "max_units = 3\nmodel_timeout = 20",
    )
    with pytest.raises(md.InputError, match="raised AssertionError"):
        md.load_problem("plant.toml")
    assert len(take_calls()) >= 4
    monkeypatch.setenv("MENDED", "1")
    md.load_problem("plant.toml")
    assert 3 <= len(take_calls()) <= 8
    assert not list(tmp_path.glob("model-calls/*"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("return {}[n]", "raised KeyError at own.py, line 4: 3."),
        ("raise SystemExit(2)", "raised SystemExit at own.py, line 4: 2."),
        ("return np.nan", "returned nan at own.py, line 4. Return the chance"),
        ("return np.float32(1.5)", "returned 1.5 at own.py, line 4."),
        ("return -1e-17", "returned -1e-17 at own.py, line 4."),
        ("return np.ones(1)", "returned an array of shape (1,) at own.py, line 4."),
        ("return '0.5'", "returned '0.5' at own.py, line 4."),
        ("return", "returned None at own.py, line 4."),
        ("while True: pass", "was still running after 0.3 s at own.py, line 4. If one call"),
        ("sum(range(10**15))", "was still running after 0.3 s at own.py, line 4."),
        ("os._exit(3)", "ended its process with exit status 3."),
    ],
)
def test_a_fault_names_the_row_the_units_and_the_line(line, message):
    source = f"""
    import os, numpy as np
    def fails(n, load):
        if (n, load) == (3, 0.1):
            {line}
        return 0.5
    """
    write(source, f"max_units = 4\nmodel_timeout = {0.3 if 'running' in message else 60}")
    with pytest.raises(md.InputError) as caught:
        md.load_problem("plant.toml")
    start = "parts.csv: line 4: with n = 3, subsystem_model own:fails "
    assert str(caught.value).replace(f"{Path.cwd()}{os.sep}", "").startswith(start + message)


@pytest.mark.parametrize(
    ("source", "keys", "message"),
    [
        ("def fails(n, lod): ...", "", r"'lod' at .*own.py, line 1, .* Did you mean 'load'"),
        ("def fails(n, mission_time): ...", "", "'mission_time' .* Set that key"),
        ("def fails(units): ...", "", "has no parameter n"),
        ("def fail(n): ...", "", "no function 'fails'. Did you mean 'fail'"),
        ("\n1 / 0", "", "own.py, line 1: ZeroDivisionError"),
        ('API_KEY = "abcdef"\ndef fails(n): ...', "", "holds the secret `API_KEY`"),
        ("def fails(n): ...", "", "nothing bounds the number of units"),
        ("def fails(n): ...", "max_units = 900\nmixing = true", "are past the limit"),
        ("def fails(n): ...", 'rows = "parts"', "cannot go with"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused(source, keys, message):
    write(source, keys)
    with pytest.raises(md.InputError, match=message):
        md.load_problem("plant.toml")


SWITCHING = Path(__file__).parents[2] / "experiments" / "switching.toml"


@pytest.mark.parametrize(
    ("case", "weight", "size", "least", "cost"),
    [
        ("cs1", 60, 63, 3.1300394851e-02, 163.46),
        ("cs2", 100, 70, 1.6860359562e-09, 268.83),
        ("cs3", 120, 120, 1.8337557608e-12, 377.78),
        ("cs4", 160, 389, 1.5133462924e-06, 214.84),
    ],
)
def test_the_switching_cases_match_a_separate_program(case, weight, size, least, cost):
    result = md.solve(
        md.load_problem(SWITCHING.with_suffix("") / f"{case}.toml", {"weight": weight})
    )
    best = result.front.iloc[-1]
    assert (result.proven, len(result.front)) == (True, size)
    assert (best["unreliability"], best["cost"]) == pytest.approx((least, cost), rel=1e-9, abs=0)


@pytest.mark.slow
def test_a_study_reruns_only_an_edited_model_and_its_readers_never_call_it():
    study = {"problems": ["plant.toml", "paper-5"], "solver": [{"use": "exact"}]}
    first = md.run_study(study, out="out", tracking=False, report=False).runs
    assert len(take_calls()) == 16
    write(WAVY.replace("1.1", "1.2"))
    second = md.run_study(study, out="out", tracking=False).runs
    assert (first["key"] == second["key"]).tolist() == [False, True]
    assert first["seconds"][1] == second["seconds"][1]
    assert len(take_calls()) == 16
    Path("own.py").unlink()
    assert (md.load_results("out").runs["reference"] == "exact").all()
    assert not take_calls()
