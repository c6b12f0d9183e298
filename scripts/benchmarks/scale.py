"""How `morap run` scales, and what a batch and a spread epoch cost.

    python scripts/benchmarks/scale.py [--runs 100000]

It runs NSGA-II on paper-7 at the paper's settings, with --no-tracking --no-report. The driver is
the command's process together with its child that talks to Ray.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from morap_dist.study.execution.queue import MOST_BATCH_RUNS, batch_seconds

STUDY = 'seeds = {seeds}\nproblems = ["paper-7"]\n[[solver]]\nuse = "nsga2"\n{settings}'
MANY_CORES = 1_000
SPREAD_RUNS, SPREAD_EPOCHS, SPREAD_ISLANDS = 4, 250, 4
SPREAD = (
    f"islands = {SPREAD_ISLANDS}\nplacement = 'spread'\n"
    f"generations = {SPREAD_EPOCHS}\nmigration_interval = 1"
)


@dataclass
class Measured:
    """Times count from the start of the command."""

    folder: Path
    seconds: float
    peak_bytes: int
    # The driver's CPU seconds so far, at each sampled moment.
    cpu: pd.Series
    # When each batch was written.
    batches: pd.Series

    @property
    def solving(self) -> float:
        return self.batches.max() - self.batches.min()

    @property
    def cpu_while_solving(self) -> float:
        return self.cpu.asof(self.batches.max()) - self.cpu.asof(self.batches.min())

    def solver_seconds(self) -> float:
        """Of the runs after the first batch, which ends start-up."""
        first = pd.read_parquet(self.batches.idxmin(), columns=["seconds"])
        every = pd.read_parquet(self.folder / "runs.parquet", columns=["seconds"])
        return every.seconds.sum() - first.seconds.sum()


def measure(folder: Path, seeds: int, workers: int, settings: str = "") -> Measured:
    print(f"Running {seeds:,} runs on {workers} workers...", file=sys.stderr)
    study = folder.with_suffix(".toml")
    study.write_text(STUDY.format(seeds=seeds, settings=settings))
    command = [sys.executable, "-m", "morap_dist", "run", str(study), "--out", str(folder)]
    command += ["--workers", str(workers), "--no-tracking", "--no-report"]
    started, peak, cpu, used = time.time(), 0, {}, {}
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, stdout=log, stderr=log)
        driver = [process]
        while process.poll() is None:
            with suppress(psutil.Error):
                driver = driver if len(driver) > 1 else [process, *process.children()]
                alive = [each for each in driver if each.is_running()]
                peak = max(peak, sum(each.memory_info().rss for each in alive))
                used |= {each.pid: sum(each.cpu_times()[:2]) for each in alive}
                cpu[time.time() - started] = sum(used.values())
            time.sleep(0.05)
        seconds = time.time() - started
        if process.returncode:
            log.seek(0)
            raise subprocess.CalledProcessError(process.returncode, command, log.read())
    written = {path: path.stat().st_mtime - started for path in folder.glob("batches/*/*")}
    return Measured(folder, seconds, peak, pd.Series(cpu), pd.Series(written))


def check(name: str, value: float, target: str, holds: bool) -> bool:
    print(f"{name:<52}{value:>8.2f}  {target:<8}{'met' if holds else 'MISSED'}")
    return holds


def print_limits(run: float, run_bytes: float, batch: float, tables: float, epoch: float) -> None:
    """From a worker's seconds for one run, and the driver's for a batch, a run and an epoch."""
    rate = MANY_CORES / run
    batches = rate / min(MOST_BATCH_RUNS, batch_seconds(MANY_CORES) / run)
    print(f"\nAt {MANY_CORES:,} cores and {run * 1e3:.2f} ms a run: {rate:,.0f} runs a second")
    print(f"Batches: {batches:.0f} a second at {batch * 1e3:.1f} ms: {batches * batch:.1f} cores")
    print(f"Disk: {run_bytes:.0f} bytes a run, {rate * run_bytes / 1e6:.0f} MB a second")
    print(f"Tables: {tables * 1e6:.0f} s for a million runs, solved in {1e6 / rate:.0f} s")
    least = MANY_CORES * epoch
    print(f"Spread islands: {epoch * 1e3:.1f} ms an epoch, which must last {least:.1f} s\n")


def main(runs: int) -> bool:
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        measure(root / "warm", 2, 2)
        small, large = measure(root / "small", runs // 10, 2), measure(root / "large", runs, 2)
        again, alone = measure(root / "large", runs, 2), measure(root / "alone", runs, 1)
        spread = measure(root / "spread", SPREAD_RUNS, 1, SPREAD)
        in_solvers = large.solver_seconds()
        size = sum(path.stat().st_size for path in large.batches.index)

    for name, each in ((f"{runs // 10:,} runs", small), (f"{runs:,} runs", large)):
        print(f"{name}, two workers: {each.seconds:.1f} s, {each.peak_bytes / 2**20:.0f} MiB")
    print(f"{runs:,} runs, one worker: {alone.seconds:.1f} s")
    print(f"The finished study again: {again.seconds:.1f} s")
    print(f"From the command to its first batch: {large.batches.min():.1f} s")
    ending = large.seconds - large.batches.max()
    print(f"From its last batch to its end: {ending:.1f} s")
    epoch_cost = spread.cpu.asof(spread.batches.max()) - large.cpu.asof(large.batches.min())
    epoch_cost /= SPREAD_RUNS * SPREAD_EPOCHS * SPREAD_ISLANDS
    batch_cost = large.cpu_while_solving / len(large.batches)
    print_limits(2 * large.solving / runs, size / runs, batch_cost, ending / runs, epoch_cost)

    longer, larger = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
    gibibytes, faster = large.peak_bytes / 2**30, alone.seconds / large.seconds
    share = in_solvers / (2 * large.solving)
    verdicts = [
        check("Time for ten times the runs", longer, "<= 11", longer <= 11),
        check("Driver's peak memory for ten times the runs", larger, "<= 1.5", larger <= 1.5),
        check("Driver's peak memory, GiB", gibibytes, "< 1", gibibytes < 1),
        check("Workers' time in solvers, after start-up", share, ">= 0.8", share >= 0.8),
        check("Speed of two workers over one, whole command", faster, ">= 1.7", faster >= 1.7),
    ]
    return all(verdicts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100_000, help="the size of the large study")
    sys.exit(not main(parser.parse_args().runs))
