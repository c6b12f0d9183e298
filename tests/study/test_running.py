"""Studies on one embedded Ray instance, which all these tests share."""

import os
import resource
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import morap_dist as md
from morap_dist.cluster.pool import Pool
from morap_dist.problem.builtin.index import built_in_path
from morap_dist.study import session
from morap_dist.study.execution import scheduler
from tests.study.harness import (
    QUIET,
    QUIET_FLAGS,
    Steered,
    assert_as_if_run_here,
    assert_same,
    morap,
    plan_of,
    wait_until,
    write_study,
)

PAPER = Path(__file__).parents[2] / "experiments" / "paper.toml"
SMALL = '[[solver]]\nuse = "nsga2"\npopulation = 12\ngenerations = 6\n'


class KeptPool(Pool):
    """Outlives its sessions, and remembers the functions that it was given."""

    def submit(self, tag, function, *arguments, **options):
        self.called.append(function.__name__)
        super().submit(tag, function, *arguments, **options)

    def close(self):
        while self.running:
            self.collect(1)


@pytest.fixture(scope="module")
def pool():
    kept = KeptPool(None, 2, print)
    kept.called = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(session, "Pool", lambda *_: kept)
        yield kept
    Pool.close(kept)


@pytest.fixture(autouse=True)
def fresh_notes(pool):
    pool.called.clear()


@pytest.fixture(scope="module")
def paper(pool, tmp_path_factory):
    return md.run_study(PAPER, tmp_path_factory.mktemp("paper"), **QUIET)


def run(study, out=None):
    return md.run_study(study, out or study.parent / "out", **QUIET)


def kept_runs(before, after):
    """A run that was computed again would not have the same time."""
    return len(before.merge(after, on=["key", "seconds"]))


def test_each_run_of_the_paper_is_what_solve_gives(paper):
    assert_as_if_run_here(paper, PAPER)
    [key] = paper.runs.query("configuration == 'paper-7/nsga2' and seed == 7").key
    stored = paper.fronts[paper.fronts.key == key].drop(columns="key").reset_index(drop=True)
    pd.testing.assert_frame_equal(stored, md.solve("paper-7", "nsga2", seed=7).front)


def test_the_papers_tables_are_found(paper):
    runs = paper.runs.set_index("configuration").sort_index()
    assert set(runs.reference) == {"exact"}
    for problem, design in (("paper-5", "2 3 3 2 3"), ("paper-7", "2 3 3 3 3 3 3")):
        for label in ("nsga2", "ky", "rm"):
            own = runs.loc[f"{problem}-reconciled/{label}"]
            assert own.sort_values("best_reliability").best_design.iloc[-1] == design
    for name, own in runs.groupby("configuration"):
        if name.endswith("nsga2"):
            assert (own.exact_share == 1).sum() >= 27
        if name.endswith(("ky", "rm")):
            assert own.found_optimum.sum() >= 24 and own.delta.isna().all()


def test_pandas_opens_the_tables_and_history_ends_on_the_final_state(paper):
    for name in ("runs", "fronts", "history"):
        opened = pd.read_parquet(paper.folder / f"{name}.parquet")
        pd.testing.assert_frame_equal(opened, getattr(paper, name))
    by_run, runs = paper.history.groupby("key", sort=False), paper.runs.set_index("key")
    assert by_run.size().max() <= 25
    for column in ("evaluations", "hypervolume_ratio", "best_reliability"):
        assert by_run[column].last().tolist() == pytest.approx(runs[column].tolist(), rel=1e-12)


def test_a_finished_study_starts_no_ray_and_prints_its_table(paper, pool, monkeypatch):
    monkeypatch.setattr(pool, "start", lambda: pytest.fail("Ray was started"))
    files = {path: path.stat().st_mtime_ns for path in paper.folder.rglob("*.parquet")}
    shown = morap("run", PAPER, "--out", paper.folder, *QUIET_FLAGS)
    assert shown.exit_code == 0 and "480 runs, 0 computed, 480 from before" in shown.stdout
    table = [line for line in shown.stdout.splitlines() if str(paper.folder) not in line]
    assert max(map(len, table)) <= 80
    assert "paper-5-reconciled/ nsga2 30 1 30 0.970210 5,050" in " ".join(" ".join(table).split())
    assert files == {path: path.stat().st_mtime_ns for path in paper.folder.rglob("*.parquet")}


def test_added_seeds_and_settings_run_only_what_is_new(tmp_path, pool):
    before = run(write_study(tmp_path, SMALL, 3)).runs
    assert pool.called.count("attempt_reference") == 1
    path = write_study(tmp_path, f"{SMALL}label = 'new'\ncrossover_rate = [0.5, 0.9]", [0, 2, 8])
    estimate = md.run_study(path, tmp_path / "out", dry_run=True)
    assert (estimate.runs, estimate.missing) == (6, 4) and estimate.seconds > 0
    after = run(path)
    assert kept_runs(before, after.runs) == 2 and pool.called.count("attempt_reference") == 1
    assert_as_if_run_here(after, path)


def test_references_are_computed_once_and_serve_as_the_runs_of_exact(tmp_path, pool):
    family = "{ generate = ['series', 'ladder'], subsystems = 5, instances = %d }"
    exact = "[[solver]]\nuse = 'exact'\n"
    path = write_study(tmp_path, exact, 1, family % 2)
    results = run(path)
    assert sorted(pool.called) == ["attempt_reference"] * 4 + ["reuse_reference"] * 4
    assert_as_if_run_here(results, path)
    assert (results.runs.exact_share == 1).all()
    assert morap("replay", results.folder, results.runs.key[3]).exit_code == 0

    pool.called.clear()
    path = write_study(tmp_path, exact + SMALL, 3, family % 3)
    assert_as_if_run_here(run(path), path)
    others = sorted(name for name in pool.called if name != "run_batch")
    assert others == ["attempt_reference"] * 2 + ["reuse_reference"] * 2


def test_exact_added_to_a_finished_study_takes_over_its_front(tmp_path, pool):
    run(write_study(tmp_path, SMALL))
    pool.called.clear()
    path = write_study(tmp_path, f"{SMALL}[[solver]]\nuse = 'exact'\ntime_limit = [50, 60]")
    assert_as_if_run_here(run(path), path)
    assert pool.called == ["reuse_reference"] * 2


def test_exact_runs_by_itself_if_the_reference_took_longer_than_it_may(tmp_path, pool):
    run(write_study(tmp_path, "[[solver]]\nuse = 'exact'\ntime_limit = 1e-9"))
    assert pool.called == ["attempt_reference", "reuse_reference", "run_batch"]


def test_an_edited_table_neither_mixes_with_the_old_nor_deletes_it(tmp_path):
    for name in ("paper-5.toml", "paper-5.csv"):
        shutil.copy(built_in_path("paper-5").with_name(name), tmp_path)
    path, table = write_study(tmp_path, SMALL, 3, '"paper-5.toml"'), tmp_path / "paper-5.csv"
    old, text = run(path).runs, table.read_text()
    table.write_text(text.replace("0.8", "0.7"))
    new = run(path)
    assert not set(new.runs.key) & set(old.key)
    assert_as_if_run_here(new, path)
    assert "in no table: 3 runs" in morap("status", new.folder).stdout
    table.write_text(text)
    assert kept_runs(old, run(path).runs) == 3


def test_files_cut_short_are_named_and_only_their_runs_computed_again(tmp_path, caplog):
    path = write_study(tmp_path, SMALL, 40)
    shutil.copytree(run(path).folder, tmp_path / "copy")
    whole, out = md.load_results(tmp_path / "copy"), tmp_path / "out"
    batch = max(out.glob("batches/*/*"), key=lambda each: each.stat().st_size)
    lost = len(pd.read_parquet(batch))
    others = [out / "manifest.json", out / "fronts.parquet", *out.glob("references/*")]
    for damaged, kept in (([batch], 40 - lost), (others[:2], 40), (others[2:], 40)):
        before = md.load_results(out).runs
        for each in damaged:
            os.truncate(each, each.stat().st_size // 2)
        repaired = run(path)
        assert all(f"{each} is damaged" in caplog.text for each in damaged)
        assert kept_runs(before, repaired.runs) == kept
        assert_same(repaired, whole)
        assert len(pd.read_parquet(out / "fronts.parquet")) == len(whole.fronts)


def test_a_write_that_fails_is_named_and_loses_no_finished_run(tmp_path):
    before = run(write_study(tmp_path, SMALL, 3)).runs
    path, limits = write_study(tmp_path, SMALL, 9), resource.getrlimit(resource.RLIMIT_FSIZE)
    # As on a full disk, the kernel takes the start of a batch and refuses the rest.
    resource.setrlimit(resource.RLIMIT_FSIZE, (4_000, limits[1]))
    try:
        with pytest.raises(
            OSError, match=f"(?s)Cannot write {tmp_path}/out/batches/.*same command"
        ):
            morap("run", path, "--out", tmp_path / "out", *QUIET_FLAGS)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.glob("out/.partial*"))
    assert kept_runs(before, md.load_results(tmp_path / "out").runs) == 3
    assert_as_if_run_here(run(path), path)


def test_a_run_that_raises_is_recorded_and_tried_again(tmp_path):
    study = Steered(tmp_path, 10, SMALL)
    study.set("raise")
    shown = morap("run", study.path, "--out", study.out, *QUIET_FLAGS)
    before = md.load_results(study.out).runs
    failed = before[before.status == "failed"]
    assert shown.exit_code == 1 and len(before) == 20 and 0 < len(failed) < 10
    assert all("ValueError: bad luck" in error and "steered.py" in error for error in failed.error)
    assert f"{len(failed)} runs failed" in shown.stderr and "noise" not in shown.output
    status = morap("status", study.out)
    assert status.exit_code == 1 and f"{len(failed)} failed, 0 missing" in status.stdout
    replayed = morap("replay", study.out, failed.key.iloc[0])
    assert replayed.exit_code == 1 and 'raise ValueError("bad luck")' in replayed.stderr
    study.clear("raise")
    after = run(study.path)
    assert kept_runs(before, after.runs) == 20 - len(failed)
    assert_as_if_run_here(after, study.path)


def test_a_users_source_is_in_the_key_and_the_folder_and_only_replay_imports_it(tmp_path):
    study, imported = Steered(tmp_path, 2), tmp_path / "imported"
    first = run(study.path).runs
    study.module.write_text(f"{study.module.read_text()}Path({str(imported)!r}).touch()\n")
    second = run(study.path).runs
    assert not set(first.key) & set(second.key)
    copies = [each.read_text() for each in study.out.glob("solvers/*/steered.py")]
    assert len(copies) == 2 and study.module.read_text() in copies
    study.module.unlink()
    imported.unlink()
    moved = study.out.rename(tmp_path / "moved")
    assert len(md.load_results(moved).history) and morap("status", moved).exit_code == 0
    assert not imported.exists() and "steered" not in sys.modules
    assert "is identical" in morap("replay", moved, second.key[1]).stdout
    assert imported.exists()


@pytest.mark.parametrize("solver", ["nsga2", "memetic"])
def test_more_spread_islands_than_cores_give_the_result_of_together(tmp_path, pool, solver):
    block = f"[[solver]]\nuse = '{solver}'\nislands = 5\npopulation = 31\ngenerations = 12\n"
    block += "migration_interval = 3\ntopology = ['ring', 'random', 'bands']\nplacement = '%s'"
    together = run(write_study(tmp_path, block % "together", 2, '"paper-7"'), tmp_path / "a")
    assert "run_timed_epoch" not in pool.called
    spread = run(write_study(tmp_path, block % "spread", 2, '"paper-7"'), tmp_path / "b")
    assert pool.called.count("run_timed_epoch") == 6 * 5 * 4
    assert_same(together, spread)


def test_a_pooled_reference_is_said_and_follows_added_runs(tmp_path, monkeypatch):
    # `len` raises on a problem, as an exact solver that runs out of memory would.
    monkeypatch.setattr(scheduler, "attempt_reference", len)
    alone = run(write_study(tmp_path, SMALL, 1, '"paper-7"')).runs
    assert alone.reference[0] == "pooled" and alone.hypervolume_ratio[0] == 1
    path = write_study(tmp_path, f"{SMALL}[[solver]]\nuse = 'nsga2'", 1, '"paper-7"')
    shown = morap("run", path, "--out", tmp_path / "out", *QUIET_FLAGS)
    assert "pooled" in shown.stdout and "could not be computed" in shown.stderr
    runs = md.load_results(tmp_path / "out").runs
    assert kept_runs(alone, runs) == 1 and runs.hypervolume_ratio[0] < 1


def test_an_infeasible_limit_is_named_with_the_least_that_is_needed(tmp_path):
    problems = '{ use = "paper-5", limits = { weight = %s } }'
    for limits, status in (([1], 1), ([1, 150], 0)):
        path = write_study(tmp_path, f"{SMALL}[[solver]]\nuse = 'exact'", 2, problems % limits)
        shown = morap("run", path, "--out", tmp_path / "out", *QUIET_FLAGS)
        assert shown.exit_code == status
        assert "weight is 1, but every design needs at least" in " ".join(shown.stderr.split())
    runs = md.load_results(tmp_path / "out").runs
    assert (runs.front_size == 0).tolist() == (runs.limit_weight == 1).tolist()


def test_a_killed_worker_changes_nothing_and_a_second_writer_is_refused(tmp_path):
    study = Steered(tmp_path, 8)
    study.set("hold")
    with ThreadPoolExecutor() as threads:
        try:
            running = threads.submit(run, study.path)
            wait_until(lambda: len(study.calls()))
            with pytest.raises(md.InputError, match=f"Another command .process {os.getpid()} "):
                run(study.path)
            assert "is writing to this folder" in " ".join(
                morap("status", study.out).stdout.split()
            )
            os.kill(int(study.calls().pid[0]), signal.SIGKILL)
        finally:
            study.clear("hold")
        results = running.result()
    assert len(study.calls()) > 8
    assert_as_if_run_here(results, study.path)


def test_a_run_that_always_kills_its_worker_fails_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "MOST_LOSSES", 2)
    study = Steered(tmp_path, 20)
    plan = plan_of(study.path)
    [solver], [loaded] = plan.solvers.values(), plan.problems.values()
    solver.run(loaded.problem, 13)
    study.set(f"crash-{study.calls().luck[0]}")
    runs = run(study.path).runs
    [error] = runs[runs.status == "failed"].error
    assert len(runs) == 20 and "a worker died" in error
