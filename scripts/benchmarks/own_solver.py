"""Measure what a run of a user's solver costs, alone or beside another checkout of this project.

    python scripts/benchmarks/own_solver.py [CHECKOUT] [--only solve study] [--rounds 2] [--cpu]

The checkouts take turns, each with its own `.venv`, and the best round counts. `solve` times calls
of `md.solve` after the first. `study` times `morap run` on one worker: the whole command for pymoo,
and otherwise what each further seed adds to it. The pymoo example needs pymoo.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOLVERS = """
import numba
import numpy as np

def plain(problem, rng):
    genes = rng.integers(problem.lower, problem.upper + 1, (200, len(problem.lower)))
    return genes[problem.evaluate(genes).violation == 0]

def late_import(problem, rng):
    from scipy.stats import qmc
    return qmc.Halton(len(problem.lower), seed=rng).integers(
        problem.lower, u_bounds=problem.upper + 1, n=200)

@numba.njit
def step(genes, lower, upper):
    for row in genes:
        place = np.random.randint(len(row))
        row[place] = np.random.randint(lower[place], upper[place] + 1)

@numba.njit
def keep_better(genes, scores, trial, trial_scores):
    for row in range(len(genes)):
        if trial_scores[row] < scores[row]:
            genes[row], scores[row] = trial[row], trial_scores[row]

def compiled(problem, rng):
    genes, scores = np.tile(problem.lower, (20, 1)), np.full(20, np.inf)
    for _ in range(50):
        step(trial := genes.copy(), problem.lower, problem.upper)
        found = problem.evaluate(trial)
        keep_better(genes, scores, trial, found.objectives[:, 0] + found.violation)
    return genes
"""
# The solver, its settings, the calls of `md.solve`, and the seeds of a study.
CASES = {
    "random search": ("mine:plain", {}, 50, 300),
    "the same, as a function": ("plain", {}, 50, 0),
    "imports SciPy when called": ("mine:late_import", {}, 20, 0),
    "Numba, compiled on first use": ("mine:compiled", {}, 20, 300),
    "pymoo's NSGA-II": ("pymoo_solvers:nsga2", {"max_evaluations": 10_000}, 3, 10),
}
TIMING = """
import json, os, sys, time
import morap_dist as md
import mine
use, settings, calls, is_cpu = json.loads(sys.argv[1])
clock = (lambda: sum(os.times()[:4])) if is_cpu else time.perf_counter
problem, solver = md.load_problem("paper-7"), use if ":" in use else getattr(mine, use)
md.solve(problem, solver, **settings)
started = clock()
for seed in range(calls):
    md.solve(problem, solver, seed=seed, **settings)
print((clock() - started) / calls)
"""


def time_solve(python: Path, folder: Path, case: str, cpu: bool) -> float:
    use, settings, calls, _ = CASES[case]
    command = [python, "-c", TIMING, json.dumps([use, settings, calls, cpu])]
    return float(subprocess.check_output(command, cwd=folder))


def time_study(python: Path, folder: Path, case: str, _cpu: bool) -> float:
    use, settings, _, seeds = CASES[case]

    def run(count: int) -> float:
        lines = [f"seeds = {count}", 'problems = ["paper-7"]', "[[solver]]", f'use = "{use}"']
        lines += [f"{name} = {value}" for name, value in settings.items()]
        (folder / "study.toml").write_text("\n".join(lines))
        shutil.rmtree(folder / "results", ignore_errors=True)
        options = ["--workers", "1", "--no-tracking", "--no-report"]
        started = time.perf_counter()
        command = [python, "-m", "morap_dist", "run", "study.toml", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started

    return run(seeds) / seeds if settings else (run(seeds + 1) - run(1)) / seeds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checkout", nargs="?", type=Path)
    parts = {"solve": time_solve, "study": time_study}
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--cpu", action="store_true", help="for `solve`, on a busy machine")
    options = parser.parse_args()
    pythons = [Path(sys.executable)]
    if options.checkout:
        pythons.append(options.checkout.absolute() / ".venv/bin/python")
    print(
        f"{'ms a run':<38}{'this':>9}", f"{'other':>8}{'more':>9}{'ratio':>7}" * (len(pythons) - 1)
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mine.py").write_text(SOLVERS)
        # The other checkout's adapter, as it may lack what ours uses.
        shutil.copy((options.checkout or ROOT) / "experiments/pymoo_solvers.py", folder)
        for part in options.only:
            for case in (each for each in CASES if part == "solve" or CASES[each][3]):
                rounds = [
                    [1000 * parts[part](python, folder, case, options.cpu) for python in pythons]
                    for _ in range(options.rounds)
                ]
                this, *others = map(min, zip(*rounds, strict=True))
                beside = (f"{each:8.1f}{this - each:9.1f}{this / each:7.2f}" for each in others)
                print(f"{part + ': ' + case:<38}{this:9.1f}", *beside, flush=True)


if __name__ == "__main__":
    main()
