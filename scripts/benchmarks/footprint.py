"""The CPU time and peak memory of each process that a command starts.

python scripts/benchmarks/footprint.py morap run study.toml
"""

import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

# What a child's command line holds, and the part that it plays. The rest belong to Ray.
ROLES = {"cluster.gateway": "gateway", "tracking.logger": "logger", "ray::": "workers"}


class Use(NamedTuple):
    cpu_seconds: float
    # Of the largest process in this role.
    peak_mib: float


class Footprint(NamedTuple):
    seconds: float
    roles: dict[str, Use]

    def __str__(self) -> str:
        uses = (f"{name} {cpu:.1f} s, {peak:,.0f} MiB" for name, (cpu, peak) in self.roles.items())
        return f"{self.seconds:.1f} s. CPU and peak memory: {'; '.join(uses)}"


def measure(command: list[str], **options: object) -> Footprint:
    """Run a command, and sample its processes until it ends."""
    started, seen = time.perf_counter(), {}
    root = subprocess.Popen(command, **options)
    while not (ended := os.waitid(os.P_PID, root.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)):
        with suppress(psutil.Error):
            command_process = psutil.Process(root.pid)
            for each in (command_process, *command_process.children(recursive=True)):
                with suppress(psutil.Error, OSError, TypeError):
                    seen[each.pid] = _sample(each, each.pid == root.pid)
        time.sleep(0.1)
    seconds = time.perf_counter() - started
    if root.wait():
        raise SystemExit(f"{command} ended with status {ended.si_status}.")
    uses = defaultdict(list)
    for role, use in seen.values():
        uses[role].append(use)
    totals = {r: Use(sum(u[0] for u in own), max(u[1] for u in own)) for r, own in uses.items()}
    return Footprint(seconds, totals)


def _sample(process: psutil.Process, is_root: bool) -> tuple[str, Use]:
    line = " ".join(process.cmdline())
    role = next((role for part, role in ROLES.items() if part in line), "others")
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    return "driver" if is_root else role, Use(sum(process.cpu_times()[:2]), int(peak) / 1024)


if __name__ == "__main__":
    print(measure(sys.argv[1:]))
