"""Check a solver against the answers listed in a folder's expected.csv.

The column `problem` names a file FOLDER/<problem>.toml. Any of these columns may follow:
`best_reliability` and `best_cost` of the single-objective optimum, and `front_size`, `delta` and
`delta_normalized` of the front. A file expected-<problem>.csv lists optima under other limits, in
the columns `<resource>_limit`, `mixed_reliability`, `mixed_cost`, `unmixed_reliability` and
`unmixed_cost`; the unmixed ones are those of <problem>-unmixed.toml.

`exact` must prove every figure. Another solver is held to the optimum alone, best of its seeds:

    check_problems.py FOLDER --solver memetic --seeds 5 --set max_evaluations=200000

A more reliable optimum than the listed one passes, and is printed, unless the row has a front.
The exit status is 0 if all cases pass, 1 if some fail, and 2 for bad input.
"""

import argparse
import csv
import math
import sys
from collections import Counter
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import morap_dist as md
from morap_dist.api.result import Result
from morap_dist.cli.options import parse_assignments
from morap_dist.indicators.scorer import Scorer
from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.util.errors import InputError

# How far a result may lie from a listed figure, which is rounded.
TOLERANCES = {
    "best_reliability": 1e-11,
    "best_cost": 1e-6,
    "front_size": 0,
    "delta": 1e-8,
    "delta_normalized": 1e-8,
}
FRONT_FIGURES = {"front_size", "delta", "delta_normalized"}
VERDICTS = AS_LISTED, BETTER, UNPROVEN, WRONG = "as listed", "better", "unproven", "wrong"


class Case(NamedTuple):
    """A problem file, the limits to solve it under, and the figures listed for it."""

    path: Path
    limits: dict[str, float]
    figures: dict[str, float]

    @property
    def name(self) -> str:
        return " ".join([self.path.stem, *(f"{k}={v:g}" for k, v in self.limits.items())])


def read_cases(folder: Path) -> Iterator[Case]:
    for row in read_rows(folder / "expected.csv"):
        figures = {key: float(row[key]) for key in TOLERANCES if row.get(key)}
        yield Case(folder / f"{row['problem']}.toml", {}, figures)
    for path in sorted(folder.glob("expected-*.csv")):
        stem = path.stem.removeprefix("expected-")
        for row in read_rows(path):
            limits = {
                key.removesuffix("_limit"): float(row[key]) for key in row if key.endswith("_limit")
            }
            for kind, name in (("mixed", stem), ("unmixed", f"{stem}-unmixed")):
                listed = {key: row.get(f"{kind}_{key}") for key in ("reliability", "cost")}
                figures = {f"best_{key}": float(text) for key, text in listed.items() if text}
                if figures:
                    yield Case(folder / f"{name}.toml", limits, figures)


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def check(
    case: Case, problem: Problem, solver: str, settings: dict[str, Any], seeds: int = 1
) -> tuple[str, str]:
    """Solve a case, and return the verdict and a remark. No seed is tried after one that passes."""
    exact, runs = solver == "exact", []
    for seed in range(1 if exact else seeds):
        runs.append(md.solve(problem, solver, seed=seed, single=True, **settings))
        verdict, remark = judge(case, problem, runs, exact, settings)
        if verdict in (AS_LISTED, BETTER):
            break
    return verdict, remark


def judge(
    case: Case, problem: Problem, runs: list[Result], exact: bool, settings: dict[str, Any]
) -> tuple[str, str]:
    """Compare the best run, and for `exact` the front, with the listed figures, as `check` does."""
    feasible = [run for run in runs if run.best is not None]
    if not feasible:
        return UNPROVEN if exact and not runs[0].proven else WRONG, "no feasible design found"
    run = min(feasible, key=lambda run: tuple(run.outcome.totals[0, [problem.single_column, LOSS]]))
    best: Any = run.best
    found = {"best_reliability": best["reliability"], "best_cost": best[problem.resources[0]]}
    proven = run.proven
    if exact and FRONT_FIGURES & set(case.figures):
        front = md.solve(problem, **settings)
        found, proven = found | front_figures(front), proven and front.proven
    differing = {
        key: listed
        for key, listed in case.figures.items()
        if key in found and not abs(found[key] - listed) <= TOLERANCES[key]
    }
    remarks = [
        f"{key} {found[key]:.12g}, listed {listed:.12g}" for key, listed in differing.items()
    ]
    if exact and not proven:
        return UNPROVEN, "; ".join(remarks)
    if not differing:
        return AS_LISTED, ""
    # A list of best known designs may be beaten. One that also gives the front claims to be exact.
    gain = found["best_reliability"] - differing.get("best_reliability", math.inf)
    if gain > 0 and problem.single_column == LOSS and not FRONT_FIGURES & set(case.figures):
        return BETTER, f"{remarks[0]}; design {best['design']}"
    return WRONG, "; ".join(remarks)


def front_figures(result: Result) -> dict[str, float]:
    """Return the size of a result's front, and its indicators with itself as the reference."""
    totals = result.outcome.totals
    scores = Scorer(result.problem, totals, totals[:0]).score(totals, single_objective=False)
    return scores | {"front_size": len(totals)}


def check_folder(options: argparse.Namespace) -> bool:
    """Print a verdict for each case and a summary, and return whether all pass."""
    try:
        cases = [case for case in read_cases(options.folder) if fnmatch(case.name, options.only)]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{options.folder}: cannot read the listed answers: {error!r}.") from None
    if not cases or not all(case.figures for case in cases):
        raise InputError(f"{options.folder}: no case matches, or a case lists no known figure.")
    settings = parse_assignments("--set", options.set, "time_limit=10")
    verdicts: dict[int, Counter[str]] = {}
    slowest: dict[int, float] = {}
    for case in cases:
        start = perf_counter()
        problem = md.load_problem(case.path, case.limits)
        verdict, remark = check(case, problem, options.solver, settings, options.seeds)
        size, seconds = len(problem.subsystems), perf_counter() - start
        verdicts.setdefault(size, Counter())[verdict] += 1
        slowest[size] = max(slowest.get(size, 0.0), seconds)
        print(f"{case.name:40} {verdict:10} {seconds:7.2f} s", flush=True)
        if remark:
            print(f"    {remark}")
    print("\nsubsystems", *(f"{title:>10}" for title in (*VERDICTS, "slowest")))
    for size, counts in sorted(verdicts.items()):
        print(f"{size:10}", *(f"{counts[each]:10}" for each in VERDICTS), f"{slowest[size]:8.2f} s")
    passed = sum(counts[AS_LISTED] + counts[BETTER] for counts in verdicts.values())
    print(f"\n{passed} of {len(cases)} cases pass ({passed / len(cases):.1%}).")
    return passed == len(cases)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solver", default="exact")
    parser.add_argument("--set", action="append", metavar="NAME=VALUE", help="a solver setting")
    parser.add_argument("--seeds", type=int, default=1, help="take the best of this many runs")
    parser.add_argument("--only", default="*", metavar="PATTERN", help="cases by name: 'fyffe*'")
    options = parser.parse_args(arguments)
    if options.seeds < 1:
        parser.error(f"--seeds {options.seeds}: use at least 1.")
    try:
        return 0 if check_folder(options) else 1
    except InputError as error:
        print(error, file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
