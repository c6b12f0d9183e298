"""A program that uses `run_study` as a notebook would. test_library.py runs it."""

import asyncio
import os
import signal
import sys
from pathlib import Path

import mlflow
import psutil

import morap_dist as md
from morap_dist.cluster.embedded import clean_up, embedded_environment, make_scratch
from tests.study.harness import QUIET, assert_same, write_study


def state():
    handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
    session = (mlflow.active_run().info.run_id, mlflow.get_tracking_uri())
    return dict(os.environ), handlers, session, Path.cwd()


async def from_a_thread(study):
    return await asyncio.to_thread(md.run_study, study, "first", workers=1, report=False)


async def in_the_loop(study, out):
    return md.run_study(study, out, **QUIET)


def main():
    study = write_study(Path.cwd(), "[[solver]]\nuse = 'nsga2'\nislands = 2", 3)
    mlflow.set_tracking_uri("sqlite:///callers.db")
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    with mlflow.start_run():
        before = state()
        first = asyncio.run(from_a_thread(study))
        assert state() == before and not psutil.Process().children()
        assert "ray" not in sys.modules and (first.folder / "mlflow.db").exists()

        os.environ.update(embedded_environment(scratch := make_scratch()), HOME=str(scratch))
        os.environ["XDG_CACHE_HOME"] = sys.argv[1]
        import ray

        ray.init("local", num_cpus=2, include_dashboard=False, _temp_dir=str(scratch))
        try:
            before, node = state(), ray.get_runtime_context().get_node_id()
            family = set(psutil.Process().children())
            for out in ("second", "third"):
                assert_same(first, asyncio.run(in_the_loop(study, out)))
            assert state() == before and set(psutil.Process().children()) == family
            where = ray.remote(lambda: ray.get_runtime_context().get_node_id())
            assert ray.get(where.remote()) == node
        finally:
            ray.shutdown()
            clean_up(os.getpid(), scratch)
    assert len(mlflow.search_runs(search_all_experiments=True)) == 1


if __name__ == "__main__":
    main()
