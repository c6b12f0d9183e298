"""The lock, on a file system with no `flock`."""

import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import morap_dist as md
from morap_dist.util import locks
from morap_dist.util.locks import FileLock
from tests.util.lockless import ERRORS, WITHOUT_FLOCK, take_away

LEASE = 1.0
HOLDER = f"""
import pathlib, socket, sys
from morap_dist.util import locks
locks._BEAT_SECONDS, locks.LEASE_SECONDS = 0.02, {LEASE}
if sys.argv[2] == "elsewhere":
    socket.gethostname = lambda: "elsewhere"
lock = locks.FileLock(pathlib.Path(sys.argv[1]))
lock.acquire()
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(locks, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(locks, "LEASE_SECONDS", LEASE)
    take_away(monkeypatch)


@pytest.mark.parametrize("where", ["here", "here, and not waited for", "elsewhere"])
def test_a_living_holder_keeps_the_lock_and_a_killed_one_does_not(tmp_path, where):
    lock, doubts = FileLock(tmp_path / "lock"), []
    with subprocess.Popen(
        [sys.executable, "-c", WITHOUT_FLOCK + HOLDER, lock.path, where],
        cwd=Path(md.__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as holder:
        assert holder.stdout.readline()
        assert not lock.acquire(timeout=0)
        assert lock.holder.startswith(f"process {holder.pid} on ")
        holder.kill()
        if where == "here, and not waited for":
            time.sleep(0.2)
        else:
            holder.wait()
        assert bool(lock.holder) == (where == "elsewhere")
        assert lock.acquire(timeout=0, on_doubt=lambda: doubts.append(1))
    assert bool(doubts) == (where == "elsewhere")
    lock.release()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", [b"", b"filelock/2\npid=1"])
def test_a_marker_that_was_never_finished_is_reclaimed(tmp_path, content):
    (tmp_path / "lock").write_bytes(content)
    lock = FileLock(tmp_path / "lock")
    assert lock.holder is None and lock.acquire(timeout=0)
    lock.release()


def test_contenders_never_hold_the_lock_together(tmp_path):
    total = [0]

    def add(_):
        with FileLock(tmp_path / "lock") as lock, lock:
            before = total[0]
            time.sleep(0.001)
            total[0] = before + 1

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(add, range(60)))
    assert total == [60]


def test_the_copy_of_a_held_lock_is_free(tmp_path):
    (tmp_path / "a").mkdir()
    with FileLock(tmp_path / "a/lock") as held:
        copy = FileLock(shutil.copytree(tmp_path / "a", tmp_path / "b") / "lock")
        assert copy.acquire(timeout=0) and not held.was_taken_over
        copy.release()


def test_a_holder_that_was_taken_for_dead_knows_it_and_spares_its_successor(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("os.utime", lambda *_, **__: None)
        suspended, successor = FileLock(tmp_path / "lock"), FileLock(tmp_path / "lock")
        assert suspended.acquire() and successor.acquire(timeout=0)
    assert suspended.was_taken_over
    suspended.release()
    assert not successor.was_taken_over
    successor.release()


@pytest.mark.parametrize("code", ERRORS)
def test_missing_locks_are_noticed(tmp_path, monkeypatch, code):
    assert locks.can_lock(tmp_path, "lockf")
    take_away(monkeypatch, "flock", code)
    take_away(monkeypatch, "lockf", code)
    assert not locks.can_lock(tmp_path, "flock") and not locks.can_lock(tmp_path, "lockf")
