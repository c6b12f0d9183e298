"""Measure the report and its statistics.

size     `morap report` on 200 configurations and 10,000 runs, divided into problems in four ways
suite    `morap report` on 100 generated problems, and on ten times as many
scoring  the time to score a run, beside the time of the run
level    how often configurations that are identical are called different
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from scipy import stats

import morap_dist as md
from morap_dist.analysis.comparison import ALL_PAIRS_UP_TO
from morap_dist.analysis.ordering import order_best_first
from morap_dist.analysis.stats.pairwise import Scores, judge_pairs
from morap_dist.indicators.scorer import Scorer
from morap_dist.solvers.exact.solver import solve_reference_front, solve_reference_optimum
from morap_dist.solvers.registry import configure

MOST_SECONDS, MOST_MEGABYTES = 60, 10
BUDGET = {"max_evaluations": 3000}
NSGA2 = {"use": "nsga2", **BUDGET}
GRID = {**NSGA2, "population": [20, 40, 60, 80, 100], "mutation_rate": [0.02, 0.05, 0.1, 0.2]}
TEN_PROBLEMS = ["taboada", "series-50", "fyffe", "taboada-unmixed", "fifteen-stage", "standby"]
TEN_PROBLEMS += ["k-of-n", "fyffe-unmixed", "paper-7", "five-stage"]
SHAPES = {
    "1 problem x 200": (["fyffe"], [{**GRID, "crossover_rate": [n / 10 for n in range(1, 11)]}]),
    "10 problems x 20": (TEN_PROBLEMS, [GRID]),
    "50 limits x 4": (
        [{"use": "fyffe-unmixed", "limits": {"weight": list(range(150, 200))}}],
        [{**NSGA2, "population": [30, 60]}, {"use": "ky", **BUDGET}, {"use": "rm", **BUDGET}],
    ),
    "200 limits x 1": ([{"use": "paper-7", "limits": {"weight": list(range(200, 400))}}], [NSGA2]),
}
DRAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "tied": lambda rng, shape: rng.choice([0, 1, np.inf], shape, p=[0.7, 0.2, 0.1]),
}
TRIALS, SEEDS = 2000, 30
SUITE_SIZES, MOST_GROWTH = (100, 1000), 12
SUITE_SOLVERS = [
    {"use": "nsga2", "population": [10, 20, 40], "max_evaluations": 400},
    {"use": "rm", "max_evaluations": 400},
]


def size(folder: Path) -> bool:
    """Time the report of each shape of study, and return whether all meet the targets."""
    print(f"{'study':18}{'runs':>8}{'seconds':>9}{'of CPU':>8}{'page, MB':>10}{'figures':>9}")
    met = True
    for name, (problems, solvers) in SHAPES.items():
        study = {"seeds": 50, "problems": problems, "solver": solvers}
        results, seconds, cpu = _time_report(folder / f"{name.replace(' ', '-')}.toml", study)
        megabytes = (results.folder / "report.html").stat().st_size / 1e6
        figures = len(list(results.folder.glob("report/figures/*.pdf")))
        print(
            f"{name:18}{len(results.runs):8,}{seconds:9.1f}{cpu:8.1f}{megabytes:10.1f}{figures:9}"
        )
        met &= seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES
    return met


def suite(folder: Path) -> bool:
    """Time the report of two suites, and return whether it grows in step and stays small."""
    print(f"{'problems':>8}{'runs':>8}{'seconds':>9}{'page, MB':>10}{'all files, MB':>15}")
    times, met = [], True
    for count in SUITE_SIZES:
        family = {"generate": "series", "subsystems": [3, 4, 5, 6, 7], "types": 2}
        problems = [{**family, "instances": count // len(family["subsystems"])}]
        study = {"seeds": 10, "problems": problems, "solver": SUITE_SOLVERS}
        results, seconds, _ = _time_report(folder / f"suite-{count}.toml", study)
        page = (results.folder / "report.html").stat().st_size / 1e6
        whole = page + sum(each.stat().st_size for each in results.folder.glob("report/*/*")) / 1e6
        print(f"{count:8,}{len(results.runs):8,}{seconds:9.1f}{page:10.1f}{whole:15.1f}")
        times.append(seconds)
        met &= whole < MOST_MEGABYTES
    return met and times[1] <= MOST_GROWTH * times[0]


def _time_report(path: Path, study: dict[str, Any]) -> tuple[Any, float, float]:
    """Run a study, and return its results with the seconds and CPU seconds of `morap report`."""
    path.write_text(tomli_w.dumps(study))
    results = md.run_study(path, path.with_suffix(""), tracking=False, report=False)
    start, start_cpu = time.perf_counter(), _cpu_of_children()
    command = [sys.executable, "-m", "morap_dist", "report", str(results.folder)]
    subprocess.run(command, check=True, capture_output=True)
    return results, time.perf_counter() - start, _cpu_of_children() - start_cpu


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def scoring() -> None:
    """Print the median time of a run, and of scoring it, on four problems."""
    print(f"{'problem':18}{'run, ms':>9}{'scoring, ms':>13}")
    for name in ("paper-7", "fyffe", "series-50", "taboada"):
        problem = md.load_problem(name)
        front, optimum = solve_reference_front(problem)[0], solve_reference_optimum(problem)
        scorer = Scorer(problem, front.totals, optimum.totals)
        solver, times = configure("nsga2", {}, problem), []
        for seed in range(51):
            start = time.perf_counter()
            outcome = solver.run(problem, seed)
            solved = time.perf_counter()
            scorer.score(outcome.totals, False)
            scorer.progress(outcome.history)
            times.append((solved - start, time.perf_counter() - solved))
        run, score = 1000 * np.median(times, axis=0)
        print(f"{name:18}{run:9.2f}{score:13.2f}")


def level() -> None:
    """Print how often the tests call identical configurations different."""
    print(f"Share of {TRIALS:,} trials with any difference, {SEEDS} seeds")
    print(f"{'configurations':18}" + "".join(f"{name:>9}" for name in DRAWS))
    for count in (2, 5, 20, 50):
        shares = []
        for draw in DRAWS.values():
            rng, wrong = np.random.default_rng(0), 0
            for _ in range(TRIALS):
                wrong += _shows_a_difference(list(draw(rng, (count, SEEDS))))
            shares.append(wrong / TRIALS)
        print(f"{count:<18}" + "".join(f"{share:9.2%}" for share in shares))
    print(f"Two configurations with two values, exactly, at worst: {_worst_level_of_coins():.2%}")


def _shows_a_difference(samples: list[np.ndarray]) -> bool:
    """Test the samples as a report tests the configurations on one problem."""
    best, *others = (Scores(samples[at], at) for at in order_best_first(samples))
    pairs, untested = list(combinations([best, *others], 2)), 0
    if len(samples) > ALL_PAIRS_UP_TO:
        pairs, untested = pairs[: len(others)], len(pairs) - len(others)
    return any("better" in each.verdict for each in judge_pairs(pairs, untested))


def _worst_level_of_coins() -> float:
    """Return the exact rate of false differences when each run either hits or misses.

    It is the worst over probabilities of a hit from 1% to 50%.
    """
    samples = [(np.arange(SEEDS) < hits).astype(float) for hits in range(SEEDS + 1)]
    wrong = np.array([[_shows_a_difference([a, b]) for a in samples] for b in samples])
    weights = stats.binom.pmf(np.arange(SEEDS + 1), SEEDS, np.arange(1, 51)[:, None] / 100)
    return max(each @ wrong @ each for each in weights)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=("size", "suite", "scoring", "level"))
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the studies there")
    options, met = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for target in (size, suite):
            if options.only in (None, target.__name__):
                met &= target(folder)
    for part in (scoring, level):
        if options.only in (None, part.__name__):
            part()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
