"""A study goes all the way to a paper: two halves with outside fronts, a merge and an archive.

`scripts/check_install` runs this with MORAP_FRESH_PYTHON, the interpreter of an empty environment
into which it has installed the wheel and IOHinspector. Otherwise this one is used, isolated.
"""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import morap_dist as md
from tests.study.harness import QUIET, QUIET_FLAGS, assert_same, morap, run_tasks_here
from tests.tracking.checks import children_in, client_of, log

FRESH = os.environ.get("MORAP_FRESH_PYTHON")
STUDY = """
name = "paper"
seeds = {seeds}
problems = ["plant.toml"]

[[solver]]
use = "nsga2"
population = 8
max_evaluations = 80
start = "known.csv"

[[solver]]
use = "mine:search"

[[solver]]
use = "files"
label = "MOPSO (PlatEMO)"
path = "platemo/{{problem}}/{{seed+1}}.csv"

[[solver]]
use = "files"
label = "printed"
path = "printed.csv"
seeds = 1
"""
SOLVER = """
def search(problem, rng):
    genes = rng.integers(problem.lower, problem.upper + 1, (80, len(problem.lower)))
    problem.evaluate(genes)
    return genes
"""
INSPECT = """
import json, iohinspector
manager = iohinspector.DataManager()
manager.add_folder("iohprofiler")
rows = manager.load(monotonic=False, include_meta_data=True).to_dicts()
print(json.dumps([[e["algorithm_name"], e["seed"], e["evaluations"], e["raw_y"]] for e in rows]))
"""


def write_inputs():
    Path("plant.toml").write_text(md.load_problem("paper-7", name="plant").to_toml())
    Path("mine.py").write_text(SOLVER)
    Path("known.csv").write_text("design\n1 1 1 1 1 1 1\n")
    Path("printed.csv").write_text("reliability,cost\n0.5,150\n0.9,250\n")
    Path("platemo/plant").mkdir(parents=True)
    for number in range(1, 16):
        units = np.random.default_rng(number).integers(1, 4, (20, 7))
        np.savetxt(f"platemo/plant/{number}.csv", units, "%d", ",")


def python(*arguments):
    command = [FRESH or sys.executable, "-I", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_halves_are_merged_and_archived_and_give_the_same_table_elsewhere(tmp_path, monkeypatch):
    run_tasks_here(monkeypatch)
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    write_inputs()
    store = tmp_path / "store.db"
    for folder, seeds in (("a", range(10)), ("b", range(5, 15))):
        Path("half.toml").write_text(STUDY.format(seeds=list(seeds)))
        assert not log(
            md.run_study("half.toml", folder, **QUIET).folder, f"sqlite:///{store}", "paper"
        ).error
    merged = tmp_path / "all"
    for _ in range(2):
        assert "46 runs done" in morap("merge", merged, "a", "b", "--no-report").stdout
        assert not log(merged, f"sqlite:///{store}", "paper").error
    children = children_in(client_of(store), "paper").values()
    parents = [each.data.tags["mlflow.parentRunId"] for each in children]
    assert sorted(map(parents.count, set(parents))) == [1, 15, 15, 15]
    [trusted] = [each for each in children if "on_trust" in each.data.params]
    assert "(on trust)" in trusted.info.run_name and "evaluations" not in trusted.data.metrics

    assert morap("archive", merged, tmp_path / "supplement.zip").exit_code == 0
    with zipfile.ZipFile(tmp_path / "supplement.zip") as packed:
        packed.extractall(tmp_path / "reviewer")
    monkeypatch.chdir(tmp_path / "reviewer")
    shutil.rmtree(home)
    run = ("-m", "morap_dist", "run", "study.toml", *QUIET_FLAGS)
    assert "46 runs, 0 computed" in python(*run)
    assert "46 runs, 46 computed" in python(*run, "--out", "again")
    table = python("-m", "morap_dist", "compare", "again", "--format", "latex")
    assert table == morap("compare", merged, "--format", "latex").stdout and "MOPSO" in table
    assert_same(md.load_results("again"), results := md.load_results("results/paper"))

    if FRESH:
        history = results.history.merge(results.runs[["key", "label", "seed"]])
        columns = ["label", "seed", "evaluations", "hypervolume_ratio"]
        loaded = [row for row in json.loads(python("-c", INSPECT)) if row[2] > 1]
        assert sorted(loaded) == sorted(history.query("evaluations > 1")[columns].values.tolist())
