"""Studies of a system_model: what is stored and read, checkpoints, faults, and Ray's idle cores."""

import shutil

import pandas as pd
import pytest

import morap_dist as md
from morap_dist.results.writer import FolderWriter
from morap_dist.study.execution import model_runs
from tests.problem.black_boxes import ODD_ONE, Plant
from tests.study.harness import QUIET, assert_same, morap, run_tasks_here

MORE = """
import ctypes, re

def noisy(units, rng):
    result = figures(units)
    return result | {"outlay": result["outlay"] + rng.normal()}

def raises(design):
    return figures(design) | {"luck": 1 // (not is_odd_one(design))}

def slow(design, rng):
    time.sleep(0.01)
    return figures(design)

def sleeps(units, rng):
    time.sleep(999 * is_odd_one(units).any())
    return figures(units)

def holds_the_lock(design, rng):
    re.match("(a*)*b", "a" * 99 * int(is_odd_one(design)))
    return figures(design)

def crashes(units, rng):
    if is_odd_one(units).any():
        ctypes.string_at(0)
    return figures(units)
"""
BRIEF = {"use": "nsga2", "population": 12, "generations": 8}
SIGNED = {"objectives": ["reliability", "outlay"], "limits": {"imbalance": -1}}


@pytest.fixture
def plant(tmp_path):
    return Plant(tmp_path, MORE)


def study_of(*problems, solvers=(BRIEF,), seeds=1, **keys):
    return {"name": "study", "problems": problems, "solver": solvers, "seeds": seeds, **keys}


def test_a_small_problem_has_an_exact_reference_and_an_edit_recomputes_only_its_runs(
    plant, monkeypatch
):
    run_tasks_here(monkeypatch)
    out, solvers = plant.folder / "out", [{"use": "nsga2"}, {"use": "exact"}]
    study = study_of(plant.load(**SIGNED), "paper-5", solvers=solvers)
    before = md.run_study(study, out, **QUIET).runs
    assert set(before.reference) == {"exact"} and before.found_optimum.all()
    assert before.hypervolume_ratio.tolist() == before.exact_share.tolist() == [1] * 4
    plant.take_calls()
    assert md.run_study(study, out, **QUIET).runs.equals(before) and not plant.take_calls()
    plant.module.write_text(plant.module.read_text().replace("1e-3", "2e-3"))
    study = study_of(plant.load(**SIGNED), "paper-5", solvers=solvers)
    after = md.run_study(study, out, **QUIET).runs
    assert after.key.isin(before.key).tolist() == [False, False, True, True]


def test_other_runs_go_on_after_a_fault(plant, monkeypatch):
    run_tasks_here(monkeypatch)
    solvers = [BRIEF | {"generations": 0}, {"use": "nsga2", "mutation_rate": 1.0}]
    study = study_of(plant.load("raises"), solvers=solvers)
    runs = md.run_study(study, plant.folder / "out", **QUIET).runs
    assert runs.status.tolist() == ["done", "failed"]
    assert ODD_ONE in runs.error[1] and runs.error[1].count(".py") == 1
    assert plant.place_of("1 // (not") in runs.error[1]


def test_a_run_resumes_from_checkpoints_that_were_cut_and_moved(plant, monkeypatch):
    run_tasks_here(monkeypatch)
    study, out = study_of(plant.load("noisy", replications=3)), plant.folder / "out"
    expected, calls = md.run_study(study, plant.folder / "whole", **QUIET), len(plant.take_calls())
    add = FolderWriter.add_checkpoint

    def add_five(*arguments):
        if len(list(out.glob("checkpoints/*"))) == 5:
            raise KeyboardInterrupt
        return add(*arguments)

    monkeypatch.setattr(model_runs, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("morap_dist.problem.model_run._WORK_PER_REPLAY", 0)
    monkeypatch.setattr(FolderWriter, "add_checkpoint", add_five)
    with pytest.raises(KeyboardInterrupt):
        md.run_study(study, out, **QUIET)
    moved, before = shutil.move(out, plant.folder / "moved"), len(plant.take_calls())
    (cut := next(moved.glob("checkpoints/*"))).write_bytes(cut.read_bytes()[:200])
    (moved / ".partial-0a").write_bytes(b"a kill came while this was written")
    assert_same(md.run_study(study, moved, **QUIET), expected)
    # Two generations are computed again: the one that was not stored, and the one that was cut.
    assert calls < before + len(plant.take_calls()) <= calls + 24
    assert not (moved / "checkpoints").exists()


@pytest.mark.slow
def test_readers_never_run_the_model_and_replay_needs_only_the_folder(plant, monkeypatch):
    run_tasks_here(monkeypatch)
    problems = plant.load("noisy", **SIGNED), plant.load(name="plain", **SIGNED)
    solvers = [BRIEF | {"population": [8, 12]}, {"use": "ky", "max_evaluations": 50}]
    out = plant.folder / "out"
    results = md.run_study(study_of(*problems, solvers=solvers, seeds=2), out, **QUIET)
    assert results.runs.reference.tolist() == ["pooled"] * 6 + ["exact"] * 6
    assert results.fronts.outlay_se.max() > 0 and results.fronts.outlay_se.isna().any()
    plant.module.unlink()
    plant.take_calls()
    for command in ("report", "status", "sync"):
        assert morap(command, out).exit_code == 0
    assert any("outlay_se" in path.read_text() for path in out.rglob("front.csv"))
    assert not plant.take_calls()
    for key in results.runs.key[::5]:
        assert "identical" in morap("replay", out, key).stdout
    plant.take_calls()
    for path in (*out.glob("references/*"), *out.glob("*.parquet")):
        path.unlink()
    assert len(md.load_results(out).runs) == 12 and not plant.take_calls()


@pytest.mark.slow
def test_ray_spreads_a_lone_run_and_names_the_design_of_a_hang_or_crash(plant, monkeypatch):
    from morap_dist.study.run import plan_study
    from morap_dist.study.schema import read_study
    from morap_dist.study.session import Options, Session

    monkeypatch.setattr(model_runs, "GRACE_SECONDS", 4.0)
    slow, settings = plant.load("slow", replications=2), {"population": 20, "generations": 3}
    names = ("sleeps", "holds_the_lock", "crashes")
    broken = [plant.load(name, name=name, model_timeout=1) for name in names]
    thorough = [{"use": "nsga2", "mutation_rate": 1.0}]
    studies = (
        study_of(slow, solvers=[{"use": "nsga2", **settings}]),
        study_of(*broken, "paper-5", solvers=thorough),
    )
    with Session(out := plant.folder / "out", Options(workers=2, **QUIET)) as session:
        fronts = session.run(plan_study(read_study(studies[0]), out)[0]).fronts
        assert len({process for _, process in plant.take_calls()}) >= 2
        runs = session.run(plan_study(read_study(studies[1]), plant.folder / "none")[0]).runs
    expected = md.solve(slow, "nsga2", **settings).front
    pd.testing.assert_frame_equal(fronts[expected.columns], expected, check_dtype=False)
    assert runs.status.tolist() == ["failed"] * 3 + ["done"]
    lines = ("999 *", "def holds_the_lock", "def crashes")
    for error, line in zip(runs.error, lines, strict=False):
        assert f"the design {ODD_ONE}" in error and plant.place_of(line) in error
