"""How close `memetic` and `nsga2` come to the exact answers at fixed budgets."""

import argparse
from statistics import mean, median

import morap_dist as md
from morap_dist.indicators.scorer import Scorer
from morap_dist.problem.model import Problem

SOLVERS = ("memetic", "nsga2")
FRONTS = (
    ("series-50", 60_000, "hypervolume_ratio"),
    ("series-200", 300_000, "hypervolume_ratio"),
    ("taboada", 150_000, "exact_share"),
)
FYFFE_WEIGHTS, FYFFE_EVALUATIONS = range(159, 192), 100_000


def scores(problem: Problem, evaluations: int, indicator: str, seeds: int) -> list[list[float]]:
    """For each solver, the indicator of each seed."""
    front, optimum = (md.solve(problem, single=single, time_limit=600) for single in (False, True))
    if not (front.proven and optimum.proven):
        raise SystemExit(f"{problem.name}: the exact solver ran out of time or memory.")
    scorer = Scorer(problem, front.outcome.totals, optimum.outcome.totals)

    def score(solver: str, seed: int) -> float:
        result = md.solve(problem, solver, seed=seed, max_evaluations=evaluations)
        return scorer.score(result.outcome.totals, False)[indicator]

    return [[score(solver, seed) for seed in range(seeds)] for solver in SOLVERS]


def show(name: str, evaluations: int, measure: str, figures: list[float]) -> None:
    cells = "".join(f"{each:9.5f}" for each in figures)
    print(f"{name:18}{evaluations:11,}  {measure:26}{cells}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    print(f"{f'{seeds} seeds':18}{'evaluations':>11}{'':28}{''.join(f'{s:>9}' for s in SOLVERS)}")
    for name, evaluations, indicator in FRONTS:
        samples = scores(md.load_problem(name), evaluations, indicator, seeds)
        show(name, evaluations, f"median {indicator}", list(map(median, samples)))
    by_limit = [
        scores(
            md.load_problem("fyffe", {"weight": each}), FYFFE_EVALUATIONS, "found_optimum", seeds
        )
        for each in FYFFE_WEIGHTS
    ]
    rates = [mean(map(mean, samples)) for samples in zip(*by_limit, strict=True)]
    show("fyffe, 33 limits", FYFFE_EVALUATIONS, "share at the optimum", rates)


if __name__ == "__main__":
    main()
