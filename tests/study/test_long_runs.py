"""A run that never ends is named, holds up no other, and is stopped by `run_timeout`."""

import signal

import numpy as np
import pytest

import morap_dist as md
from morap_dist.results.batch_file import decode_table
from morap_dist.study.execution.queue import PendingRuns
from morap_dist.study.execution.tasks import ProblemContext, RunRequest, run_batch
from morap_dist.study.execution.work import Batch
from morap_dist.util.progress import ProgressDisplay
from tests.study.harness import (
    QUIET,
    QUIET_FLAGS,
    Command,
    assert_as_if_run_here,
    morap,
    plan_of,
    write_study,
)
from tests.study.stuck import STUCK_SEED, write_stuck_study

QUICK = '[[solver]]\nuse = "rm"\nmax_evaluations = 200'


@pytest.mark.parametrize("value", ["0", "-1", "nan", "true", '"10 min"', "[5]"])
def test_a_bad_timeout_is_refused(tmp_path, value):
    with pytest.raises(md.InputError, match=r"run_timeout = .*a number above 0"):
        plan_of(write_study(tmp_path, f"run_timeout = {value}\n{QUICK}"))


def test_a_timeout_below_a_table_is_sent_to_the_top(tmp_path):
    stuck = write_stuck_study(tmp_path).read_text()
    for text in (stuck, stuck.replace("stuck:search", "nsga2")):
        (tmp_path / "study.toml").write_text(f"{text}run_timeout = 5")
        with pytest.raises(md.InputError, match="above the first table"):
            plan_of(tmp_path / "study.toml")


def test_the_timeout_is_no_part_of_a_key(tmp_path):
    plans = [plan_of(write_study(tmp_path, f"{top}\n{QUICK}")) for top in ("", "run_timeout = 9")]
    assert plans[0].solvers.keys() == plans[1].solvers.keys()


@pytest.fixture
def run_here(tmp_path):
    plan = plan_of(write_study(tmp_path, QUICK))
    [(identity, solver)], [loaded] = plan.solvers.items(), plan.problems.values()
    context = ProblemContext(loaded.problem, None)
    return lambda seeds, *more: run_batch(context, [RunRequest(identity, solver, seeds)], 99, *more)


def test_a_run_that_ends_too_late_fails_like_one_that_is_stopped(run_here):
    [run] = decode_table(run_here([0], 1e-9).content).to_pylist()
    assert (run["status"], run["front"]) == ("failed", [])
    assert "run_timeout = 1e-09" in run["error"]


@pytest.mark.parametrize("place", range(5))
def test_a_narrowed_batch_delivers_one_run_and_hands_back_the_rest(run_here, place):
    batch = Batch([PendingRuns("a", np.array([0, 1])), PendingRuns("b", np.array([2, 3, 4]))])
    others = [seed for runs in batch.narrow_to(place) for seed in runs.seeds]
    assert others == [seed for seed in range(5) if seed != place]
    assert (batch.narrow_to(place), batch.runs[0].seeds.tolist()) == ([], [place])
    delivered = decode_table(batch.select(run_here(range(place + 1))).content)
    alone, times = decode_table(run_here([place]).content), ["seconds", "checkpoint_seconds"]
    assert repr(delivered.drop_columns(times).to_pylist()) == repr(
        alone.drop_columns(times).to_pylist()
    )


def test_a_dry_run_keeps_to_the_timeout(tmp_path):
    (tmp_path / "endless.py").write_text("def search(problem, rng):\n  while True: pass")
    study = write_study(tmp_path, 'run_timeout = 0.2\n[[solver]]\nuse = "endless:search"')
    assert md.run_study(study, tmp_path / "out", dry_run=True).seconds == pytest.approx(0.4, 0.1)


def test_a_terminal_shows_the_longest_run_below_the_bar():
    display = ProgressDisplay()
    display.show("Running", 1, 2, "Longest run: [bold]")
    assert list(display._bar.get_renderables())[-1].plain == "Longest run: [bold]"


@pytest.mark.slow
def test_a_stuck_run_is_named_and_then_stopped_while_the_others_finish(tmp_path):
    study, out = write_stuck_study(tmp_path), tmp_path / "out"
    name, flags = f"paper-5/stuck:search, seed {STUCK_SEED}", ("--workers", 2, *QUIET_FLAGS)
    with Command(tmp_path / "log", "run", study, "--out", out, *flags) as command:
        command.wait_until(lambda: f"59/60 runs. Longest run: {name}, for 0:" in command.errors)
        assert f"Running longest:\n  {name}, for 0:" in morap("status", out).output
        command.process.send_signal(signal.SIGINT)
        command.finish()
    assert f"when the last command stopped:\n  {name}\n" in morap("status", out).output

    endless = '[[solver]]\nuse = "nsga2"\ngenerations = 1000000000\nislands = 2\n'
    spread = f'{endless}placement = "spread"\nmigration_interval = [2000, 100000000]\n'
    text = study.read_text()
    study.write_text(f"run_timeout = 1\n{text}{spread}".replace("60", f"[{STUCK_SEED}, 70]"))
    runs = md.run_study(study, out, workers=2, **QUIET).runs
    assert runs.status.tolist() == ["failed", "done", *["failed"] * 4]
    assert set(runs.error.dropna()) == {"Timed out: it ran for longer than run_timeout = 1 s."}
    assert "longest" not in morap("status", out).output


@pytest.mark.slow
def test_a_long_run_that_ends_is_stored_once_like_those_beside_it(tmp_path):
    study = write_stuck_study(tmp_path, "if 'RAY_RAYLET_PID' in os.environ: time.sleep(7)")
    results = md.run_study(study, tmp_path / "out", workers=1, **QUIET)
    assert (results.index.unused_runs, results.runs.seconds.idxmax()) == (0, STUCK_SEED)
    files = tmp_path.glob("out/batches/*/*.parquet")
    assert sum(len(decode_table(each.read_bytes())) for each in files) == 60
    assert_as_if_run_here(results, study)
