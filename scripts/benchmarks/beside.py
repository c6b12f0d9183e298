"""This checkout's time over another's, for warm solvers and for first use.

    git worktree add ../other COMMIT && ../other/scripts/bootstrap
    .venv/bin/python scripts/benchmarks/beside.py ../other/.venv/bin/python

The two take turns, and swap who goes first, so that a drift in the machine's speed reaches both.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from statistics import median, quantiles

from timing import timed

# Problem, solver, settings, and the number of pairs.
WARM = (
    ("paper-7", "nsga2", {}, 300),
    ("series-50", "nsga2", {"population": 200, "generations": 300}, 150),
    ("series-50", "nsga2", {"islands": 4, "topology": "bands", "population": 200}, 150),
    ("taboada", "nsga2", {"archive": True}, 60),
    ("rrap-series", "nsga2", {}, 60),
    ("paper-7", "memetic", {}, 100),
    ("series-50", "memetic", {}, 60),
    ("rrap-series", "memetic", {}, 30),
    ("fyffe", "exact", {"single": True}, 100),
    ("taboada", "exact", {}, 60),
    ("series-200", "exact", {}, 10),
    ("bridge", "exact", {}, 100),
)
FIRST_USE = ("exact", "nsga2", "memetic")
# Times each call that it reads, as a user makes it.
STOPWATCH = """
import ast, functools, sys, time
import morap_dist as md
load = functools.cache(md.load_problem)
for line in sys.stdin:
    name, solver, settings = ast.literal_eval(line)
    problem, start = load(name), time.perf_counter()
    md.solve(problem, solver, **settings).best
    print(time.perf_counter() - start, flush=True)
"""


def time_call(stopwatch: subprocess.Popen[str], case: list[object], seed: int) -> float:
    name, solver, settings = case
    print(repr((name, solver, {**settings, "seed": seed})), file=stopwatch.stdin, flush=True)
    return float(stopwatch.stdout.readline())


def time_first_use(python: str, solver: str, _: int) -> float:
    with tempfile.TemporaryDirectory() as cache:
        command = [python, "-m", "morap_dist", "solve", "paper-7", "--solver", solver]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        quietly = {"cwd": cache, "check": True, "capture_output": True}
        return timed(subprocess.run, command, env=environment, **quietly)[0]


def compare(label: str, sides: list[Callable[[int], float]], pairs: int) -> None:
    ours, theirs = times = [], []
    for pair in range(pairs):
        for side in (pair % 2, 1 - pair % 2):
            times[side].append(sides[side](pair))
    low, ratio, high = quantiles([a / b for a, b in zip(ours, theirs, strict=True)])
    figures = f"{median(ours):9.4f}{median(theirs):9.4f}{ratio:7.2f}  {low:.2f} to {high:.2f}"
    print(f"{label:66}{figures}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python", help="the interpreter of the other checkout")
    parser.add_argument("--only", choices=("warm", "first-use"))
    parser.add_argument("--first-uses", type=int, default=3, help="pairs of first uses, from 2")
    options = parser.parse_args()
    pythons = (sys.executable, options.python)
    print(f"{'':66}{'ours, s':>9}{'other':>9}{'ratio':>7}  its quartiles")
    if options.only != "first-use":
        with ExitStack() as stack:
            # -P keeps the working directory's package from hiding the other's.
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            stopwatches = [
                stack.enter_context(subprocess.Popen([python, "-P", "-c", STOPWATCH], **pipes))
                for python in pythons
            ]
            for *case, pairs in WARM:
                sides = [partial(time_call, stopwatch, case) for stopwatch in stopwatches]
                for side in sides:
                    side(0)
                settings = ",".join(map(str, case[2].values()))
                compare(f"{case[1]} on {case[0]} {settings}", sides, pairs)
    if options.only != "warm":
        for solver in FIRST_USE:
            sides = [partial(time_first_use, python, solver) for python in pythons]
            compare(f"first use of {solver}", sides, options.first_uses)


if __name__ == "__main__":
    main()
