"""Time the exact solver beside RePyability on the problems that choose the units' reliability.

Both models are built before the clocks start, and each side is run once to warm it up.
With --generated, it times the proofs of generated problems instead.
"""

import argparse
import math
import sys
from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from statistics import median
from typing import Any

from rrap_generated import COSTS, STRUCTURES, generate
from timing import timed

import morap_dist as md
from morap_dist.problem.model import Problem

SERIES = ("rrap-series", "rrap-overspeed", "rrap-pharma", "rrap-20")
# RePyability's diagrams are graphs of blocks. These have the problems' minimal paths.
EDGES = {
    "rrap-series-parallel": "s1 12 2t s3 s4 35 45 5t",
    "rrap-bridge": "s1 s3 12 34 15 35 52 54 2t 4t",
}
# The speed-up that is aimed at.
TARGETS = {"rrap-series": 10, "rrap-overspeed": 10}
SAME = 1e-9


def prepare_peer_call(problem: Problem) -> Callable[[], Any]:
    """Return a call of RePyability's method, with the formulas written out in Python."""
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    names, columns = [each.name for each in problem.subsystems], problem.definition.columns
    edges = [tuple(edge) for edge in EDGES.get(problem.name, "").split()]
    models = {name: FixedEventProbability.from_params(0.5) for name in names}
    system = NonRepairableRBD(edges or list(pairwise(["s", *names, "t"])), models)

    def use(alpha: float, beta: float, volume: float, weight: float, r: float, n: int) -> dict:
        growth = math.exp(n / 4)
        cost = alpha * (-1000 / math.log(r)) ** beta * (n + growth)
        return {"cost": cost, "volume": volume * n * n, "weight": weight * n * growth}

    rows = zip(*(columns[k].tolist() for k in ("alpha", "beta", "volume", "weight")), strict=True)
    return partial(
        system.allocate_reliability_redundancy,
        {name: partial(use, *row) for name, row in zip(names, rows, strict=True)},
        budget=problem.limits,
        bounds=problem.definition.reliability_range,
        max_units=problem.subsystems[0].max_units,
    )


def time_call(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """Return the median seconds of a call, and its result."""
    result = call()
    return median(timed(call)[0] for _ in range(repeats)), result


def compare(name: str, repeats: int) -> bool:
    """Print one row, and return whether the answers agree and the target is met."""
    problem = md.load_problem(name)
    ours, result = time_call(partial(md.solve, problem, single=True), repeats)
    reliability = result.best["reliability"]
    print(f"{name:21}{reliability:16.12f}{ours * 1e3:10.1f}", end="", flush=True)
    try:
        theirs, found = time_call(prepare_peer_call(problem), repeats)
    except ValueError as error:
        print(f"  refused: {error}")
        return result.proven
    print(f"{theirs * 1e3:17.1f}{theirs / ours:8.1f}{found.reliability - reliability:12.0e}")
    agree = abs(found.reliability - reliability) < SAME
    return result.proven and agree and theirs / ours >= TARGETS.get(name, 0)


def prove_generated(structure: str, options: argparse.Namespace) -> bool:
    """Print one row for a structure's generated problems, and return whether all were proven."""
    solve, seconds, gaps = partial(md.solve, single=True), [], []
    solve(generate(structure, 11, 0))
    # The method was tuned on the seeds below 10.
    for count, cost, seed in product(
        options.subsystems, options.costs, range(10, 10 + options.seeds)
    ):
        problem = generate(structure, count, seed, cost)
        elapsed, result = timed(solve, problem, time_limit=options.time_limit)
        seconds.append(elapsed)
        if not result.proven:
            gap = 1 - (1 - result.bound) / result.best["unreliability"] if result.best else math.nan
            gaps.append(f"  {problem.name}, {cost}: gap {gap:.1e}")
    proven = f"{len(seconds) - len(gaps)} of {len(seconds)}"
    print(
        f"{structure:10}{proven:>10}{median(seconds):11.2f}{max(seconds):12.2f}", *gaps, flush=True
    )
    return not gaps


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=[*SERIES[:2], *EDGES, *SERIES[2:]])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--generated", nargs="*", choices=STRUCTURES, help="default: all")
    parser.add_argument("--subsystems", nargs="+", type=int, default=[12, 16, 20])
    parser.add_argument("--costs", nargs="+", choices=COSTS, default=["standard"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    if options.generated is not None:
        print(f"{'structure':10}{'proven':>10}  median, s  longest, s")
        met = [prove_generated(each, options) for each in options.generated or STRUCTURES]
        return 0 if all(met) else 1
    print(f"{'problem':21}{'reliability':>16}{'ours, ms':>10}  RePyability, ms   ratio  difference")
    met = [compare(name, options.repeats) for name in options.problems]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
