"""An epoch task that leaves word of where it ran, and can be held up."""

import os
import sys
import time
from pathlib import Path

from morap_dist.study.execution.tasks import run_timed_epoch


def watched_epoch(signals: Path, context, solver, job):
    node = sys.modules["ray"].get_runtime_context().get_node_id()
    (signals / f"call-{job.rounds_done}-{node}-{os.getpid()}-{time.time_ns()}").touch()
    while job.rounds_done > 5 and (signals / "hold").exists():
        time.sleep(0.05)
    return run_timed_epoch(context, solver, job)
