"""Run the benchmarks of docs/performance.md. They need the `bench` extra and an idle machine.

    scripts/bootstrap bench
    .venv/bin/python scripts/benchmark.py [NAME ...]

Each name is a script in scripts/benchmarks that also runs alone, where it takes its own options.
"""

import argparse
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

SOLVERS = (
    "nsga2",
    "rivals",
    "islands",
    "exact",
    "milp",
    "rrap",
    "rrap_heuristics",
    "quality",
    "startup",
    "models",
    "black_box",
)
STUDIES = ("scale", "families", "tracking", "report")
# These compare with a peer on one core.
PINNED = ("nsga2", "rivals", "exact", "milp", "rrap", "rrap_heuristics")
PACKAGES = ("morap-dist", "numba", "numpy", "ray", "mlflow")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def pin_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"default: {', '.join(SOLVERS)}; also: {', '.join(STUDIES)}",
    )
    names = parser.parse_args().names or SOLVERS
    for name in set(names) - {*SOLVERS, *STUDIES}:
        parser.error(f"unknown benchmark '{name}'. Choose from: {', '.join(SOLVERS + STUDIES)}.")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    status = 0
    for name in names:
        print(f"\n== {name}", flush=True)
        script = Path(__file__).parent / "benchmarks" / f"{name}.py"
        pin = pin_to_one_core if name in PINNED and os.name == "posix" else None
        status |= subprocess.run([sys.executable, script], preexec_fn=pin).returncode
    return status


if __name__ == "__main__":
    sys.exit(main())
