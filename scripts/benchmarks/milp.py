"""Time the exact solver beside HiGHS, on one optimum of series systems under several limits.

Both start from the same table of allocations, which is built before either clock starts. HiGHS
gets one binary variable for each row. Both use one thread, and run in turn in the same process.
"""

import argparse
import math
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter
from typing import NamedTuple

import numpy as np
import tomli_w
from milp_problems import HALVES, generate_problem, list_recipes
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

import morap_dist as md
from morap_dist.problem.builtin.index import built_in_path
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.model import Problem

# Losses are small beside HiGHS's absolute tolerances, which would end it short of the optimum.
OBJECTIVE_SCALE = 1e6
# Objectives this close, relatively, count as the same.
SAME = 1e-9
# Random problems under three to five limits.
HARD = Path(__file__).parent / "hard"


class Attempt(NamedTuple):
    """One solver's result. The objective is minimised: -ln R, or a resource."""

    seconds: float
    proven: bool
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        return 1 - self.bound / self.objective if self.objective else 0.0

    def __str__(self) -> str:
        verdict = "proven" if self.proven else f"gap {self.gap:.1e}"
        return f"{self.seconds:8.3f} s {self.objective:14.10g} {verdict:11}"


def run_highs(problem: Problem, seconds: float) -> Attempt:
    """Solve with HiGHS, allowing no gap. Its design is scored by our evaluator."""
    tables, column = problem.single_tables, problem.single_column
    rows, limited = len(tables.values), np.isfinite(tables.ceilings)
    one_each = csr_array((np.ones(rows), np.arange(rows), tables.first))
    constraints = [
        LinearConstraint(one_each, 1, 1),
        LinearConstraint(tables.values[:, limited].T, ub=tables.ceilings[limited]),
    ]
    options = {"time_limit": seconds, "mip_rel_gap": 0, "mip_abs_gap": 0, "threads": 1}
    # SciPy warns of the options that it hands on to HiGHS unchecked.
    with warnings.catch_warnings(action="ignore"):
        start = perf_counter()
        result = milp(
            tables.values[:, column] * OBJECTIVE_SCALE,
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=constraints,
            options=options,
        )
        taken = perf_counter() - start
    if result.x is None:
        return Attempt(taken, result.status == 2, math.inf, 0.0)
    totals, [violation] = evaluate(tables, np.flatnonzero(result.x > 0.5).astype(np.int32)[None])
    objective = math.inf if violation else totals[0, column]
    proven = result.status == 0 and not violation
    return Attempt(taken, proven, objective, result.mip_dual_bound / OBJECTIVE_SCALE)


def run_exact(problem: Problem, seconds: float) -> Attempt:
    start = perf_counter()
    outcome = md.solve(problem, single=True, time_limit=seconds).outcome
    taken = perf_counter() - start
    objective = outcome.totals[:, problem.single_column].min(initial=math.inf)
    return Attempt(taken, outcome.proven, objective, outcome.bound or 0.0)


def compare(path: Path, seconds: float) -> tuple[Attempt, Attempt]:
    """Return our attempt and HiGHS's, each after a short one that loads its code."""
    problem = md.load_problem(path)
    run_exact(problem, 0.2), run_highs(md.load_problem("paper-5"), 0.2)
    return run_exact(problem, seconds), run_highs(problem, seconds)


def print_summary(title: str, pairs: list[tuple[Attempt, Attempt]]) -> None:
    theirs = [(exact, highs) for exact, highs in pairs if highs.proven]
    neither = [(exact, highs) for exact, highs in pairs if not (exact.proven or highs.proven)]
    print(f"\n{title}: exact proves {sum(exact.proven for exact, _ in pairs)} of {len(pairs)}")
    if theirs:
        ratios = [highs.seconds / exact.seconds for exact, highs in theirs]
        print(f"  HiGHS proves {len(theirs)}, and exact {sum(e.proven for e, _ in theirs)} of them")
        print(f"  {geometric_mean(ratios):.1f} times as fast on those, at least {min(ratios):.1f}")
        same = sum(math.isclose(e.objective, h.objective, rel_tol=SAME) for e, h in theirs)
        print(f"  the same optimum on {same}")
    designs = sum(exact.objective <= highs.objective * (1 + SAME) for exact, highs in neither)
    gaps = sum(exact.gap <= highs.gap for exact, highs in neither)
    print(f"  neither proves {len(neither)}: design no worse on {designs}, gap on {gaps}")


def write_half(half: str, folder: Path) -> list[Path]:
    """Write the problem files of one half of the generated set, and return their paths."""
    recipes = {folder / f"{recipe.name}.toml": recipe for recipe in list_recipes(half)}
    for path, recipe in recipes.items():
        path.write_text(tomli_w.dumps(generate_problem(recipe)))
    return list(recipes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="more series problems, as *.toml")
    parser.add_argument("--half", choices=HALVES, default="held-out", help="of the generated set")
    parser.add_argument("--seconds", type=float, default=30, help="for each solver and problem")
    parser.add_argument("--jobs", type=int, default=1, help="problems at a time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(options.jobs) as pool:
        sets = {options.half: write_half(options.half, Path(scratch))}
        sets["hard"] = [built_in_path("prasad-kuo-36"), *sorted(HARD.glob("*.toml"))]
        sets |= {str(folder): sorted(folder.glob("*.toml")) for folder in options.folders}
        run = partial(compare, seconds=options.seconds)
        running = {title: pool.map(run, paths) for title, paths in sets.items()}
        for title, paths in sets.items():
            print(f"\n{'problem':34}{'exact':>10}{'HiGHS':>38}{'ratio':>35}")
            pairs = []
            for path, (exact, highs) in zip(paths, running[title], strict=True):
                ratio = f"{highs.seconds / exact.seconds:7.1f}" if highs.proven else ""
                print(f"{path.stem:34}{exact} {highs} {ratio}", flush=True)
                assert exact.bound <= highs.objective * (1 + SAME), "HiGHS beat our bound"
                pairs.append((exact, highs))
            print_summary(title, pairs)


if __name__ == "__main__":
    main()
