"""The rivals of NSGA-II through `md.solve`, beside pymoo's and pygmo's, and their growth.

Times are the process's CPU time. The peers take about a quarter of an hour.
"""

import argparse
from collections.abc import Callable
from functools import partial
from statistics import median
from time import process_time
from typing import Any

import numpy as np
from rivals_peers import PEERS, Lookup, Task

import morap_dist as md
from morap_dist.indicators.scorer import Scorer
from morap_dist.solvers.outcome import build_outcome

PROBLEMS = ("paper-7", "fyffe", "series-50", "taboada")
SOLVERS = ("spea2", "nsga3", "sms-emoa", "moead", "paes", "mopso")
POPULATION = 100


def time_cpu(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    start = process_time()
    result = function(*arguments, **keywords)
    return process_time() - start, result


def compare(name: str, peers: list[tuple[str, str]], generations: int, seeds: int) -> None:
    problem = md.load_problem(name)
    exact, lookup = md.solve(problem).outcome.totals, Lookup(problem)
    front = np.column_stack([-np.expm1(-exact[:, 0]), exact[:, 1 : lookup.objectives]])
    scorer = Scorer(problem, exact, exact[:0])
    print(f"\n{name}, {POPULATION} x {generations}: medians of {seeds} seeds")
    print(f"{'':19} {'peer ms':>9} {'our ms':>7} {'ratio':>6} {'peer HV':>8} {'our HV':>7}")
    for solver, library in peers:
        peer = PEERS[solver, library]
        ours = partial(md.solve, problem, solver, population=POPULATION, generations=generations)
        ours()
        peer(Task(lookup, front, POPULATION, 2, 0))
        rows = []
        # In turn, so that a drift in the machine's speed reaches both sides of each ratio.
        for seed in range(seeds):
            theirs, genes = time_cpu(peer, Task(lookup, front, POPULATION, generations, seed))
            own, result = time_cpu(ours, seed=seed)
            found = build_outcome(problem, np.rint(genes) + lookup.first, 0)
            fronts = (found.totals, result.outcome.totals)
            volumes = [scorer.score(each, False)["hypervolume_ratio"] for each in fronts]
            rows.append((1e3 * theirs, 1e3 * own, theirs / own, *volumes))
        cells = "{:9.1f} {:7.2f} {:6.1f} {:8.4f} {:7.4f}".format(*np.median(rows, axis=0))
        print(f"{solver:9}{library:10} {cells}", flush=True)


def measure_growth(solvers: list[str], generations: int, seeds: int) -> None:
    print(f"\nTime at a population of {10 * POPULATION} over that at {POPULATION}")
    print(f"{'':9}{''.join(f'{name:>10}' for name in PROBLEMS)}")
    for solver in solvers:
        cells = ""
        for problem in map(md.load_problem, PROBLEMS):
            run = partial(time_cpu, md.solve, problem, solver, generations=generations)
            run(population=10 * POPULATION, generations=0)
            ratio = median(
                run(seed=seed, population=10 * POPULATION)[0]
                / run(seed=seed, population=POPULATION)[0]
                for seed in range(seeds)
            )
            cells += f"{ratio:10.1f}"
        print(f"{solver:9}{cells}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("peers", "growth"))
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--libraries", nargs="+", default=[library for _, library in PEERS])
    parser.add_argument("--generations", type=int, default=150)
    parser.add_argument("--seeds", type=int, default=30)
    given = parser.parse_args()
    if given.only != "growth":
        peers = [each for each in PEERS if each[0] in given.solvers and each[1] in given.libraries]
        for name in given.problems:
            compare(name, peers, given.generations, given.seeds)
    if given.only != "peers":
        measure_growth(given.solvers, given.generations, min(given.seeds, 3))


if __name__ == "__main__":
    main()
