"""`memetic` beside the optimum, and `nsga2` beside pymoo, on the problems with reliability_range.

Only the part `speed` depends on the machine, which must be idle for it.
"""

import argparse
from functools import partial
from statistics import median

from islands import EXPERIMENTS, build_scorer, score_seeds
from timing import timed

import morap_dist as md
from morap_dist.problem.model import Problem
from morap_dist.solvers.registry import configure

NAMES = ("series", "series-parallel", "bridge", "overspeed", "pharma", "20")
PEERS = ("pymoo_mixed_solvers:mixed_variable_nsga2", "pymoo_solvers:nsga2")


def find_unreliability(problem: Problem, use: str, **settings: int) -> float:
    best = md.solve(problem, use, single=True, **settings).best
    return best["unreliability"] if best else 1.0


def measure_memetic(problem: Problem, seeds: int, _: int) -> str:
    """100,000 evaluations: relative excess over the optimum's unreliability, median and worst."""
    optimum = find_unreliability(problem, "exact")
    excesses = [
        find_unreliability(problem, "memetic", seed=seed, max_evaluations=100_000) / optimum - 1
        for seed in range(seeds)
    ]
    within = sum(excess <= 1e-8 for excess in excesses)
    return f"{median(excesses):10.1e}{max(excesses):10.1e}  {within} of {seeds} within 1e-8"


def compare_hypervolumes(problem: Problem, seeds: int, evaluations: int) -> str:
    """Median hypervolume ratio of nsga2, pymoo's mixed-variable NSGA-II, and its rounding one."""
    score = partial(score_seeds, problem, build_scorer(problem), seeds)
    budget = {"max_evaluations": evaluations}
    return "".join(f"{median(score(budget, use)):10.4f}" for use in ("nsga2", *PEERS))


def compare_speeds(problem: Problem, seeds: int, evaluations: int) -> str:
    """Median ms of nsga2, and how many times as long pymoo's mixed-variable and rounding take."""
    seconds = []
    for use in ("nsga2", *PEERS):
        solver = configure(use, {"max_evaluations": evaluations}, problem, folder=EXPERIMENTS)
        solver.warm_up(problem)
        runs = (timed(solver.run, problem, seed, history=False) for seed in range(seeds))
        seconds.append(median(elapsed for elapsed, _ in runs))
    ours, *theirs = seconds
    return f"{ours * 1000:10.1f}" + "".join(f"{each / ours:10.0f}" for each in theirs)


PARTS = {"memetic": measure_memetic, "hypervolume": compare_hypervolumes, "speed": compare_speeds}
SEEDS = {"memetic": 30, "hypervolume": 10, "speed": 3}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, help=f"default: {SEEDS}")
    parser.add_argument("--evaluations", type=int, default=5000, help="beside pymoo")
    arguments = parser.parse_args()
    for part in arguments.only:
        print(PARTS[part].__doc__)
        for name in NAMES:
            problem = md.load_problem(f"rrap-{name}")
            cells = PARTS[part](problem, arguments.seeds or SEEDS[part], arguments.evaluations)
            print(f"{problem.name:22}{cells}", flush=True)
        print()


if __name__ == "__main__":
    main()
