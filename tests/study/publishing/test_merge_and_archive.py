"""Folders are merged, and packed as an archive that needs nothing outside itself."""

import getpass
import shlex
import shutil
import socket
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

import morap_dist as md
from morap_dist.results.writer import FolderWriter
from morap_dist.solvers.registry import Solver
from tests.report.folders import Report, write_problem
from tests.study.harness import QUIET, QUIET_FLAGS, assert_same, morap, run_tasks_here

BRIEF = {"use": "nsga2", "population": 8, "generations": 5}
FILES = {"use": "files", "label": "theirs", "path": "{problem}/{seed}.csv"}
SOLVER = """
def search(problem, rng):
    import pymoo
    return rng.integers(problem.lower, problem.upper + 1, (9, len(problem.lower)))
"""
MODELS = {
    "subsystem_model": """
def fails(n, reliability):
    import pymoo
    return (1 - reliability) ** n / 2
""",
    "system_model": """
def fails(units, rng):
    import pymoo
    return {"unreliability": rng.uniform(0.5, 1) / units.sum(axis=1)}
""",
}
RELEASED = Path(__file__).parents[2] / "results"


@pytest.fixture(autouse=True)
def tasks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return run_tasks_here(monkeypatch)


def run(out, seeds=2, solver=BRIEF, problems="paper-5", **keys):
    study = {"name": "s", "seeds": seeds, "problems": problems, "solver": solver, **keys}
    return md.run_study(study, out, **QUIET)


def merge(*folders, out="all"):
    return md.merge(folders, out, report=False)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def save_fronts(seeds, problem="paper-5", design="2 2 3 3 {}"):
    Path(problem).mkdir(exist_ok=True)
    for seed in seeds:
        Path(problem, f"{seed}.csv").write_text(f"design\n{design.format(1 + seed % 3)}\n")


def test_overlapping_seeds_merge_to_the_whole_study_also_twice(tasks):
    halves = run("a", range(10)), run("b", range(5, 15))
    before = contents("a"), contents("b")
    assert_same(merge(*halves), run("whole", 15))
    batches = contents("all/batches")
    assert_same(merge("b", "a"), md.load_results("whole"))
    assert contents("all/batches") == batches and (contents("a"), contents("b")) == before
    tasks.clear()
    assert_same(md.run_study("all/inputs/study.toml", "all", **QUIET), md.load_results("whole"))
    assert not tasks


def test_other_problems_solvers_and_seeds_give_just_the_runs_of_each(tasks):
    swept = [{"use": write_problem(Path(), "plant"), "limits": {"cost": [9, 12]}}]
    parts = [
        run("a", 2, BRIEF | {"population": [8, 10]}, swept, names={"nsga2": "N"}),
        run("b", [7], [BRIEF | {"population": [10, 12]}, {"use": "exact"}], swept),
        run("c", 3, BRIEF | {"label": "other"}, run_timeout=50),
    ]
    merged = merge(*parts)
    assert sorted(merged.runs.key) == sorted({key for each in parts for key in each.runs.key})
    assert md.status(merged).missing == 0 and merged.record.names == {"nsga2": "N"}
    assert "plant[cost=9]/nsga2 population=12" in set(merged.runs.configuration)


def test_outside_fronts_that_each_half_had_only_some_of():
    save_fronts([0, 1])
    run("a", 3, FILES)
    shutil.rmtree("paper-5")
    save_fronts([1, 2])
    run("b", [1, 2], FILES)
    save_fronts([0])
    assert_same(merge("a", "b"), run("whole", 3, FILES))
    save_fronts([1], design="1 1 1 1 1")
    with pytest.raises(md.InputError, match=r"another file .* seed 1 of 'paper-5/theirs'"):
        merge("a", run("c", 2, FILES), out="other")


def test_folders_that_disagree_are_refused_with_the_cause():
    run("a", problems=write_problem(Path(), "plant"))
    run("b", problems="plant.toml", solver=BRIEF | {"population": 10})
    run("c", problems=write_problem(Path(), "plant", (0.9, 0.8, 0.6)))
    for other, cause in (("b", "differ in population: 8 and 10"), ("c", "problem 'plant'")):
        with pytest.raises(md.InputError, match=cause):
            merge("a", other)
    with pytest.raises(md.InputError, match="must stay as it is"):
        merge("b", "a", out="a")
    assert not Path("all").exists()


def test_another_result_under_one_key_is_refused(monkeypatch):
    run("a")
    usual = Solver.run
    monkeypatch.setattr(Solver, "run", lambda self, on, seed, **_: usual(self, on, 5 * seed))
    key = run("b").runs.key[1]
    with pytest.raises(md.InputError, match=f"different results for seed 1 .*{key}"):
        merge("a", "b")
    assert not Path("all").exists()


def test_a_merge_that_is_cut_short_is_no_results_folder_and_can_be_repeated(monkeypatch):
    halves = run("a", 2), run("b", [2, 3])
    with monkeypatch.context() as patch:
        patch.setattr(FolderWriter, "adopt", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            merge(*halves)
    with pytest.raises(md.InputError, match=r"manifest\.json"):
        md.load_results("all")
    assert list(merge(*halves).runs.seed) == [0, 1, 2, 3]


def test_no_file_of_the_user_is_replaced():
    run("a")
    Path("all").mkdir()
    for path in ("all/runs.parquet", "mine.zip"):
        Path(path).write_text("mine")
    for command in (lambda: merge("a"), lambda: md.archive("a", "mine.zip")):
        with pytest.raises(md.InputError, match="morap did not write"):
            command()
    assert contents("all") == {Path("all/runs.parquet"): b"mine"}
    assert Path("mine.zip").read_text() == "mine"


def test_a_released_folder_with_a_solver_can_be_merged():
    source = shutil.copytree(RELEASED / "format-1-tracked", "old")
    assert merge(source).fronts.equals(md.load_results(source).fronts)


def test_a_copied_folder_and_its_archive_need_nothing_else_and_name_no_one(tasks, monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "mgarcia")
    monkeypatch.setattr(socket, "gethostname", lambda: "node7.lab.example")
    (home := Path("mgarcia").absolute()).mkdir()
    monkeypatch.chdir(home)
    Path("mine.py").write_text(SOLVER)
    save_fronts([0], "plant", "2 2 {}")
    Path("paper.toml").write_text(f"""# By mgarcia, on node7
        seeds = 2
        problems = ["{home / write_problem(home, "plant")}"]
        [[solver]]
        use = "mine:search"
        [[solver]]
        use = "files"
        path = "{home}/{{problem}}/{{seed}}.csv"
    """)
    original = md.run_study("paper.toml", home.parent / "out", **QUIET)
    assert original.record.versions["pymoo"] == metadata.version("pymoo")
    monkeypatch.chdir(original.folder)
    shutil.rmtree(home)

    def same_runs(folder):
        columns = ["key", "configuration", "status", "best_design", "hypervolume_ratio"]
        return md.load_results(folder).runs[columns].equals(expected[columns])

    expected = original.runs
    md.archive(".", "../paper.zip")
    output = morap(*shlex.split(original.record.command, comments=True)[1:], *QUIET_FLAGS).stdout
    assert "paper: 4 runs, 1 computed" in output and same_runs(".")

    with zipfile.ZipFile("../paper.zip") as packed:
        packed.extractall("../unpacked")
    monkeypatch.chdir("../unpacked")
    packed = md.load_results("results/paper")
    texts = [*contents(".").values(), packed.runs.to_csv().encode(), Report(packed).text.encode()]
    for word in ("mgarcia", "node7", str(home.parent)):
        assert not any(word.encode() in each for each in texts)
    assert "pymoo==" in Path("requirements.txt").read_text()
    assert "1 computed" in morap("run", "study.toml", *QUIET_FLAGS).stdout
    assert "4 computed" in morap("run", "study.toml", "--out", "again", *QUIET_FLAGS).stdout
    assert same_runs("results/paper") and same_runs("again")


def test_code_that_names_its_author_and_an_unfinished_study_are_refused(monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "mgarcia")
    Path("signed.py").write_text(f"{SOLVER}# mgarcia@lab\n")
    run("a", solver={"use": "signed:search"})
    with pytest.raises(md.InputError, match=r"signed\.py, line 5, .*mgarcia@lab"):
        md.archive("a", "a.zip")
    shutil.rmtree("a/batches")
    with pytest.raises(md.InputError, match="lacks 2 runs"):
        md.archive("a", "a.zip", keep_names=True)
    assert not Path("a.zip").exists()


def test_of_a_timed_key_the_first_result_is_kept():
    timed = {"use": "nsga2", "population": 8, "max_seconds": 0.02}
    first, second = run("a", 2, timed), run("b", 3, timed)
    expected = [*second.runs.evaluations]
    assert list(merge(second, first).runs.evaluations) == expected
    assert list(merge(first, second, out="other").runs.evaluations) == [
        *first.runs.evaluations,
        expected[2],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("key", MODELS)
def test_problems_with_a_model_travel_with_their_code(key):
    Path("model.py").write_text(MODELS[key])
    problem = write_problem(Path(), "plant", max_units=2, **{key: "model:fails"})
    save_fronts(range(3), "plant", "2 1 {}")
    halves = [run(*each, [BRIEF, FILES], problem) for each in (("a", 2), ("b", [1, 2]))]
    whole = run("whole", 3, [BRIEF, FILES], problem)
    assert "pymoo" in whole.record.versions and list(whole.runs.infeasible_rows[3:]) == [0, 0, 1]
    for path in ("model.py", problem):
        Path(path).unlink()
    assert_same(merge(*halves), whole)
    assert_same(md.run_study("all/inputs/study.toml", "again", **QUIET), whole)
