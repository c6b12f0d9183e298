"""The lock, with `flock`, without it, and with one that each machine keeps to itself."""

import fcntl
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import morap_dist as md
from morap_dist.results.writer import FolderWriter
from morap_dist.util import claims, locks
from morap_dist.util.locks import FileLock
from tests.util.lockless import ERRORS, WITHOUT_FLOCK, take_away

HOLDER = """
import pathlib, socket, sys
from morap_dist.util import claims, locks
claims.BEAT_SECONDS = 0.02
if sys.argv[2] == "elsewhere":
    socket.gethostname = lambda: "elsewhere"
locks.FileLock(pathlib.Path(sys.argv[1])).acquire()
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(claims, "BEAT_SECONDS", 0.02)
    monkeypatch.setattr(locks, "_POLL_SECONDS", 0.002)


@pytest.mark.parametrize("where", ["here", "elsewhere"])
@pytest.mark.parametrize("with_flock", ["both", "neither", "holder", "contender"])
def test_a_living_holder_keeps_the_lock_and_a_killed_one_does_not(
    tmp_path, monkeypatch, where, with_flock
):
    if with_flock in ("neither", "holder"):
        take_away(monkeypatch)
    program = HOLDER if with_flock in ("both", "holder") else WITHOUT_FLOCK + HOLDER
    lock, doubts = FileLock(tmp_path / "lock"), []
    with subprocess.Popen(
        [sys.executable, "-c", program, lock.path, where],
        cwd=Path(md.__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as holder:
        assert holder.stdout.readline()
        assert not lock.acquire(timeout=0)
        holder.kill()
    monkeypatch.setattr(claims, "LEASE_SECONDS", 0.1)
    lock = FileLock(lock.path)
    assert lock.acquire(timeout=0, on_doubt=lambda: doubts.append(1))
    assert bool(doubts) == (where == "elsewhere")
    lock.release()
    assert [each.name for each in tmp_path.iterdir()] == ["lock"]


@pytest.mark.parametrize("flock", ["real", "missing", "local to each"])
def test_contenders_never_hold_the_lock_together(tmp_path, monkeypatch, flock):
    if flock == "missing":
        take_away(monkeypatch)
    elif flock == "local to each":
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        monkeypatch.setattr(socket, "gethostname", lambda: f"node{time.perf_counter_ns()}")
    total = [0]

    def add(_):
        with FileLock(tmp_path / "lock") as lock, lock:
            before = total[0]
            time.sleep(0.001)
            total[0] = before + 1

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(add, range(60)))
    assert total == [60]


@pytest.mark.parametrize("code", ERRORS)
def test_a_second_writer_is_refused_without_flock_but_not_in_a_copy(tmp_path, monkeypatch, code):
    take_away(monkeypatch, code=code)
    monkeypatch.setattr(claims, "LEASE_SECONDS", 0.1)
    with FolderWriter(tmp_path / "out"):
        with pytest.raises(md.InputError, match="Another command"):
            FolderWriter(tmp_path / "out").__enter__()
        if code == ERRORS[0]:
            with FolderWriter(shutil.copytree(tmp_path / "out", tmp_path / "copy")) as copy:
                copy.add_batch("problem", b"runs")
    with FolderWriter(tmp_path / "out") as writer:
        writer.add_batch("problem", b"runs")


def test_a_writer_that_was_taken_for_dead_writes_no_more(tmp_path, monkeypatch, caplog):
    take_away(monkeypatch)
    monkeypatch.setattr(claims, "LEASE_SECONDS", 0.1)
    monkeypatch.setattr(claims, "_keep_touching", lambda *_: None)
    with FolderWriter(tmp_path) as suspended:
        monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
        with FolderWriter(tmp_path), pytest.raises(OSError, match="took it over"):
            suspended.add_batch("problem", b"runs")
    assert "Waiting up to" in caplog.text and not list(tmp_path.glob("batches/*/*"))
