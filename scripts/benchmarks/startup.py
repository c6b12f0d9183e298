"""Seconds from a command to its first result: with an empty kernel cache, and with a full one."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter, sleep

MORAP = (sys.executable, "-m", "morap_dist")
QUICK = (
    "--help",
    "solve paper-7",
    "solve bridge",
    *(f"solve paper-7 --solver {name}" for name in ("nsga2", "memetic", "ky", "rm")),
)
PAPER = Path(__file__).parents[2] / "experiments" / "paper.toml"


def start(arguments: list[str], cache: Path) -> subprocess.Popen[bytes]:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI"):
        environment.pop(name, None)
    quiet = subprocess.DEVNULL
    return subprocess.Popen([*MORAP, *arguments], env=environment, stdout=quiet, stderr=quiet)


def finish(process: subprocess.Popen[bytes]) -> None:
    if process.wait():
        raise SystemExit(f"{process.args} ended with status {process.returncode}.")


def time_command(command: str, cache: Path) -> float:
    began = perf_counter()
    finish(start(command.split(), cache))
    return perf_counter() - began


def time_study(flags: list[str], cache: Path) -> tuple[float, float]:
    """Until the first batch of runs is on disk, and until the command has ended."""
    with tempfile.TemporaryDirectory() as out:
        began = perf_counter()
        process = start(["run", str(PAPER), "--out", out, *flags], cache)
        while process.poll() is None and not any(Path(out).glob("batches/*/*.parquet")):
            sleep(0.05)
        first = perf_counter() - began
        finish(process)
        return first, perf_counter() - began


def show(label: str, cold: float, warm: list[float]) -> None:
    print(f"{label:56}{cold:10.1f}{median(warm):8.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="warm runs; the median is shown")
    repeats = parser.parse_args().repeats
    print(f"{'':56}{'first use':>10}{'warm':>8}")
    for command in QUICK:
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (time_command(command, Path(cache)) for _ in range(1 + repeats))
        show(command, cold, warm)
    for flags in ([], ["--no-tracking", "--no-report"]):
        with tempfile.TemporaryDirectory() as cache:
            times = [time_study(flags, Path(cache)) for _ in range(1 + repeats)]
        for stage, (cold, *warm) in zip(
            ("first runs", "end"), zip(*times, strict=True), strict=True
        ):
            show(f"{' '.join(['run paper.toml', *flags])}: {stage}", cold, warm)


if __name__ == "__main__":
    main()
