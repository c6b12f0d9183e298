"""`morap run` as a process: killed, interrupted, and in odd surroundings."""

import os
import re
import shutil
import signal
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import morap_dist as md
from tests.study.harness import (
    QUIET_FLAGS,
    Command,
    Steered,
    assert_as_if_run_here,
    wait_until,
)


def kill_and_check(command):
    assert command.family()
    command.process.kill()
    command.finish()
    wait_until(lambda: not command.survivors())


def test_a_driver_killed_while_solving_writing_and_logging_loses_nothing(tmp_path):
    from mlflow import MlflowClient

    study = Steered(tmp_path, 40)
    scratch = Path(f"/tmp/kill-{os.getpid()}")
    scratch.mkdir()

    def start():
        arguments = ("run", study.path, "--out", study.out, "--no-report")
        return Command(tmp_path / "log", *arguments, env={"RAY_TMPDIR": str(scratch)})

    study.set("slow")
    with start() as solving:
        solving.wait_until(lambda: len(study.batches()) >= 2)
        study.set("hold")
        kill_and_check(solving)
    first = md.load_results(study.out).runs
    assert 0 < len(first) < 40
    # It fails unless Ray's folder went with the killed driver.
    scratch.rmdir()
    study.clear("slow")

    calls = len(study.calls())
    with start() as writing:
        writing.wait_until(lambda: len(study.calls()) > calls)
        # Opening this blocks the driver while it has two tables half written.
        os.mkfifo(study.out / ".partial-history")
        study.clear("hold")
        writing.wait_until((study.out / ".partial-fronts").exists)
        kill_and_check(writing)
    assert not (study.out / "fronts.parquet").exists()

    with start() as logging:
        logging.wait_until(lambda: any(study.out.rglob("front.csv")))
        kill_and_check(logging)

    with start() as last:
        assert last.finish() == 0, last.errors
        assert not last.survivors() and "Starting Ray" not in last.errors
    results = md.load_results(study.out)
    assert len(first.merge(results.runs, on=["key", "seconds"])) == len(first)
    assert len(pd.read_parquet(study.out / "fronts.parquet")) == len(results.fronts)
    assert not list(study.out.glob(".partial*"))
    assert_as_if_run_here(results, study.path)

    client = MlflowClient(f"sqlite:///{study.out}/mlflow.db")
    logged = client.search_runs([each.experiment_id for each in client.search_experiments()])
    assert {each.info.status for each in logged} == {"FINISHED"}
    children = [each for each in logged if "morap.key" in each.data.tags]
    assert Counter(each.data.tags["morap.key"] for each in children) == Counter(results.runs.key)
    for each in children:
        steps = [m.step for m in client.get_metric_history(each.info.run_id, "hypervolume_ratio")]
        assert steps and len(steps) == len(set(steps))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_stops_endless_runs_and_keeps_what_finished(tmp_path, number):
    study = Steered(tmp_path, 1_000)
    study.set("slow")
    arguments = ("run", study.path, "--out", study.out, "--workers", 1, *QUIET_FLAGS)
    with Command(tmp_path / "log", *arguments, start_new_session=True) as command:
        command.wait_until(study.batches)
        study.set("hold")
        os.killpg(command.process.pid, number)
        assert command.finish() == 130
        assert command.family() and not command.survivors()
    assert "Run the same command again" in command.errors and "Traceback" not in command.errors
    assert 0 < len(md.load_results(study.out).runs) < 1_000


def test_an_embedded_node_that_dies_is_started_again(tmp_path):
    study = Steered(tmp_path, 4)
    study.set("hold")
    arguments = ("run", study.path, "--out", study.out, "--workers", 1, *QUIET_FLAGS)
    with Command(tmp_path / "log", *arguments) as command:
        command.wait_until(lambda: len(study.calls()))
        [raylet] = [each for each in command.survivors() if each.name() == "raylet"]
        raylet.kill()
        command.wait_until(lambda: "is run again" in command.errors)
        study.clear("hold")
        assert command.finish() == 0, command.errors
        assert not command.survivors()
    assert_as_if_run_here(md.load_results(study.out), study.path)


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_on_one_core_with_a_long_tmpdir_ray_stays_on_loopback_and_out_of_home(tmp_path):
    home, temporary, work = tmp_path / "home", tmp_path / ("long" * 30), tmp_path / "work"
    for folder in (home, temporary, work):
        folder.mkdir()
    # Ray would put this ahead of the standard module on its workers' path.
    (work / "random.py").write_text("raise SystemExit")
    study = Steered(work, 3)
    study.set("slow")
    environment = {
        **dict.fromkeys(name for name in os.environ if name.startswith(("RAY_", "MLFLOW_"))),
        "HOME": str(home),
        "TMPDIR": str(temporary),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    }
    core, trace = str(min(os.sched_getaffinity(0))), tmp_path / "trace"
    before = ["taskset", "-c", core, "strace", "-f", "--seccomp-bpf", "-qq", "-o", str(trace)]
    before += ["-e", "trace=connect,bind,sendto", "-e", "signal=none", "-s", "0"]
    options = {"before": before, "env": environment, "cwd": work}
    with Command(tmp_path / "log", "run", study.path.name, *QUIET_FLAGS, **options) as command:
        assert command.finish() == 0, command.errors
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]*)"', trace.read_text()))
    assert addresses and addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert len(set(study.calls().pid)) == 1
    assert_as_if_run_here(md.load_results(work / "results" / "study"), study.path)
    assert not list(home.iterdir()) and not list(temporary.iterdir())
    assert "3/3 runs" in command.errors
    assert all(
        re.fullmatch(r"[A-Z][\w .]+(: [\d/]+ runs)?", x) for x in command.errors.splitlines()
    )
