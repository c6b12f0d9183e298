"""Bands beside one population, our operators beside pymoo's, and what they and threads cost.

The parts `bands`, `paper` and `pymoo` give the same figures on any machine. `cost` and `threads`
measure time, and need an idle machine with two cores or more.
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any, get_args

import numpy as np
from scipy.stats import mannwhitneyu
from timing import timed

import morap_dist as md
from morap_dist.indicators.scorer import Scorer
from morap_dist.problem.model import Problem
from morap_dist.solvers.registry import configure
from morap_dist.solvers.settings import Crossover, Mutation

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
BANDS = {"islands": 4, "topology": "bands"}
NEARBY = {"crossover": "uniform", "mutation": "step"}
BUDGET = {"population": 200, "max_evaluations": 60_000}
FIVE, SEVEN = {"population": 50, "generations": 100}, {"population": 100, "generations": 150}
PAPER = {"paper-5": FIVE, "paper-5-reconciled": FIVE, "paper-7": SEVEN, "paper-7-reconciled": SEVEN}
# The best of a grid of operators and rates at pymoo's population, on seeds 100 to 129.
BEST_PLAIN = NEARBY | {"crossover_rate": 0.5}
VARIANTS = (
    {"crossover": "two-point"},
    {"crossover": "uniform"},
    {"crossover": "sbx"},
    {"mutation": "step"},
    {"mutation": "polynomial"},
    {"crossover": "sbx", "mutation": "polynomial"},
    BANDS,
    BANDS | NEARBY,
    {"archive": True},
)
LONG_RUNS = (
    ("series-200", "nsga2", {"population": 2000, "generations": 1000}),
    ("series-50", "nsga2", {"population": 2000, "generations": 2000}),
    ("series-50", "nsga2", {"population": 200, "generations": 20_000}),
    ("series-50", "memetic", {"population": 2000, "generations": 200, "migration_interval": 50}),
)


def describe(settings: dict[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in settings.items())


def generate_problems() -> Iterator[Problem]:
    """Yield random series problems, with one or three types of component and a limit on weight."""
    rng = np.random.default_rng(0)
    for subsystems in (20, 35, 50, 75, 100):
        for types, growth in ((1, "exp(n / 4)"), (1, "1"), (3, "1")):
            figures = rng.uniform([0.7, 1, 1], [0.98, 10, 10], (subsystems * types, 3)).round(3)
            rows = [f"{n // types},{r},{c},{w}\n" for n, (r, c, w) in enumerate(figures)]
            name = f"{subsystems}-by-{types}-{'linear' if growth == '1' else 'convex'}"
            limit = subsystems * (16 if growth == "1" else 35)
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "t.csv").write_text(
                    "subsystem,reliability,cost,weight\n" + "".join(rows)
                )
                Path(folder, f"{name}.toml").write_text(
                    f'components = "t.csv"\nmax_units = 6\nlimits = {{ weight = {limit} }}\n'
                    f'[resources]\ncost = "cost * n * {growth}"\nweight = "weight * n * {growth}"\n'
                )
                yield md.load_problem(Path(folder, f"{name}.toml"))


def build_scorer(problem: Problem) -> Scorer:
    exact = md.solve(problem, time_limit=600)
    if not exact.proven:
        raise SystemExit(f"{problem.name}: the exact solver ran out of time or memory.")
    return Scorer(problem, exact.outcome.totals, exact.outcome.totals[:0])


def score_seeds(
    problem: Problem,
    scorer: Scorer,
    seeds: int,
    settings: dict[str, Any],
    use: str = "nsga2",
    indicator: str = "hypervolume_ratio",
) -> list[float]:
    solver = configure(use, settings, problem, folder=EXPERIMENTS)
    fronts = (solver.run(problem, seed, history=False).totals for seed in range(seeds))
    return [scorer.score(front, False)[indicator] for front in fronts]


def compare_bands(seeds: int) -> None:
    print(
        "Median hypervolume ratio of one population and of 4 bands, and the ratio of what they miss"
    )
    print(f"{'':16}{'default operators':>27}{'uniform and step':>27}")
    names = ("series-50", "fyffe", "fifteen-stage", "series-200", "taboada")
    for problem in (*map(md.load_problem, names), *generate_problems()):
        score, cells = partial(score_seeds, problem, build_scorer(problem), seeds), ""
        for operators in ({}, NEARBY):
            one, bands = (median(score(BUDGET | operators | each)) for each in ({}, BANDS))
            cells += f"{one:11.5f}{bands:9.5f}{(1 - bands) / (1 - one):7.2f}"
        print(f"{problem.name:16}{cells}", flush=True)


def count_whole_fronts(seeds: int) -> None:
    print("Seeds that find the whole front: one population, 4 bands, and a ring of 4")
    for name, settings in PAPER.items():
        problem = md.load_problem(name)
        score = partial(score_seeds, problem, build_scorer(problem), seeds, indicator="exact_share")
        print(
            f"{name:20}", *(score(settings | each).count(1) for each in ({}, BANDS, {"islands": 4}))
        )


def compare_with_pymoo(seeds: int) -> None:
    print("series-50 at 10,000 evaluations: median hypervolume ratio, and Mann-Whitney's p")
    problem, budget = md.load_problem("series-50"), {"max_evaluations": 10_000}
    score = partial(score_seeds, problem, build_scorer(problem), seeds)
    ours = score(budget | BEST_PLAIN)
    print(f"{median(ours):.4f} nsga2 {describe(BEST_PLAIN)}")
    operators = product(get_args(Crossover), get_args(Mutation))
    for use, settings in (
        *(("nsga2", {"crossover": one, "mutation": other}) for one, other in operators),
        ("pymoo_solvers:nsga2", {}),
        ("pymoo_solvers:sms_emoa", {}),
    ):
        theirs = score(budget | settings, use)
        chance = mannwhitneyu(ours, theirs).pvalue
        print(f"{median(theirs):.4f} {use} {describe(settings)}, p = {chance:.1g}", flush=True)


def measure_costs(seeds: int) -> None:
    cases = {"paper-7": SEVEN, "series-50": BUDGET, "series-200": BUDGET}
    print(f"{'Time over that of the defaults':58}", *(f"{name:>10}" for name in cases))
    runs = [partial(timed, md.solve, md.load_problem(n), "nsga2", **s) for n, s in cases.items()]
    for variant in VARIANTS:
        ratios = [
            median(run(seed=seed, **variant)[0] / run(seed=seed)[0] for seed in range(seeds))
            for run in runs
        ]
        print(f"{describe(variant):58}", *(f"{ratio:10.2f}" for ratio in ratios), flush=True)


def run_side_by_side(run: Callable[..., Any], seed: int) -> None:
    """Make the same run on each of two threads, which share nothing."""
    with ThreadPoolExecutor(2) as executor:
        list(executor.map(lambda _: run(seed=seed), range(2)))


def measure_threads(seeds: int) -> None:
    print("4 islands: median seconds on one thread, how many times as fast two threads are,")
    print("and the most that the machine allows, which is the gain from two independent runs")
    for (name, use, settings), topology in product(LONG_RUNS, ("ring", "bands")):
        run = partial(md.solve, md.load_problem(name), use, islands=4, topology=topology)
        run(generations=20)
        run, rows = partial(run, **settings), []
        for seed in range(min(seeds, 7)):
            one, two = (timed(run, seed=seed, workers=workers)[0] for workers in (1, 2))
            rows.append((one, one / two, 2 * one / timed(run_side_by_side, run, seed)[0]))
        figures = (f"{median(column):5.2f}" for column in zip(*rows, strict=True))
        print(*figures, f" {name} {use} {topology} {describe(settings)}", flush=True)


PARTS = {
    "bands": compare_bands,
    "paper": count_whole_fronts,
    "pymoo": compare_with_pymoo,
    "cost": measure_costs,
    "threads": measure_threads,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, default=30)
    arguments = parser.parse_args()
    for part in arguments.only:
        PARTS[part](arguments.seeds)
        print()


if __name__ == "__main__":
    main()
