"""The Ray instance that a study starts for itself, and a study inside the user's own tasks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from morap_dist.cluster.embedded import clean_up, embedded_environment, make_scratch
from morap_dist.cluster.pool import Pool, Shared
from tests.study.harness import CACHE_HOME, PATIENCE, wait_until

# Each caller holds a CPU, and together they hold all. Three tasks are more than can run at once.
CALLERS = """
import operator, sys, ray
from morap_dist.cluster.pool import Pool, Shared

def add_up():
    pool, answers = Pool(None, None, print), []
    pool.start()
    for number in range(3):
        pool.submit(number, operator.add, Shared("ten", 10), number)
    while pool.running:
        answers += pool.collect(1)
    pool.close()
    return sorted(each.value for each in answers)

@ray.remote(num_cpus=1)
class Actor:
    def call(self):
        return add_up()

ray.init("local", num_cpus=2, include_dashboard=False, _temp_dir=sys.argv[1])
group = ray.util.placement_group([{"CPU": 1}])
place = ray.util.scheduling_strategies.PlacementGroupSchedulingStrategy(group, -1, True)
actor, task = Actor.remote(), ray.remote(add_up).options(scheduling_strategy=place)
print("sums", ray.get([actor.call.remote(), task.remote()]))
"""


def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=65_536))
    monkeypatch.setenv("RAY_TMPDIR", "/var/tmp")
    with pytest.raises(OSError, match="folder /var/tmp is full: it has 64 kB free"):
        Pool("local", 1, print).start()


@pytest.mark.slow
def test_only_its_owner_can_reach_rays_folder():
    pool = Pool("local", 1, print)
    pool.start()
    try:
        pool.submit(None, os.getenv, Shared("name", "RAY_TMPDIR"))
        answers = []
        wait_until(lambda: answers.extend(pool.collect(0.1)) or answers)
        folder = Path(answers[0].value)
        assert list(folder.glob("*/session_*/logs")) and folder.stat().st_mode & 0o777 == 0o700
    finally:
        pool.close()
    assert not folder.exists()


@pytest.mark.slow
def test_callers_that_hold_every_cpu_get_their_answers():
    scratch = make_scratch()
    environment = embedded_environment(scratch) | {"XDG_CACHE_HOME": str(CACHE_HOME)}
    command = [sys.executable, "-c", CALLERS, scratch]
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            assert "sums [[10, 11, 12], [10, 11, 12]]" in process.communicate(timeout=PATIENCE)[0]
        finally:
            clean_up(process.pid, scratch)
