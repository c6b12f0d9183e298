"""How the time of `morap run` grows with the number of problems, MLflow and report included.

    python scripts/benchmarks/families.py [--problems 500]

The problems are small and the runs few and short, so that what grows with the study shows, and is
not hidden behind time in solvers. The driver is the command's own process, and the logger
is its child that writes to MLflow.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from scale import check

SIZES = [4, 5, 6, 7, 8]
STUDY = """
seeds = 3
problems = [{{ generate = "series", subsystems = {sizes}, types = 2, instances = {instances} }}]

[[solver]]
use = "nsga2"
population = 20
max_evaluations = 400

[[solver]]
use = "memetic"
population = 20
max_evaluations = 400
"""


class Measured(NamedTuple):
    """The seconds of one command, those until its first batch, and its peaks of memory."""

    seconds: float
    until_first_batch: float
    driver_bytes: int
    logger_bytes: int


def is_logger(process: psutil.Process) -> bool:
    return "tracking.logger" in " ".join(process.cmdline())


def measure(folder: Path, problems: int) -> Measured:
    print(f"Running {problems:,} problems...", file=sys.stderr)
    study = folder.with_suffix(".toml")
    study.write_text(STUDY.format(sizes=SIZES, instances=problems // len(SIZES)))
    command = [sys.executable, "-m", "morap_dist", "run", str(study), "--out", str(folder)]
    started, driver, logger, children = time.time(), 0, 0, []
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen([*command, "--workers", "2"], stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                driver = max(driver, process.memory_info().rss)
                children = children or [each for each in process.children() if is_logger(each)]
                logger = max([logger, *(each.memory_info().rss for each in children)])
            time.sleep(0.1)
        seconds = time.time() - started
        if process.returncode:
            log.seek(0)
            raise subprocess.CalledProcessError(process.returncode, command, log.read())
    first = min(path.stat().st_mtime for path in folder.glob("batches/*/*"))
    return Measured(seconds, first - started, driver, logger)


def main(problems: int) -> bool:
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        measure(root / "warm", len(SIZES))
        small, large = measure(root / "small", problems // 10), measure(root / "large", problems)
    for count, each in ((problems // 10, small), (problems, large)):
        print(
            f"{count:,} problems: {each.seconds:.1f} s, the first batch after "
            f"{each.until_first_batch:.1f} s, {each.driver_bytes / 2**20:.0f} MiB in the driver, "
            f"{each.logger_bytes / 2**20:.0f} MiB in the logger"
        )
    longer = large.seconds / small.seconds
    return check("Time for ten times the problems", longer, "<= 12", longer <= 12)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=500, help="the size of the large study")
    sys.exit(not main(parser.parse_args().problems))
