"""A `system_model`: cheap beside pymoo and genoxide, slow, on two cores, killed, and noisy."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import black_box_models as models
import moocore
import numpy as np
import pandas as pd
import psutil
from nsga2_peers import with_genoxide, with_pymoo
from scipy import stats
from timing import timed

import morap_dist as md
from morap_dist.problem.model import Problem

MOST_UNITS, MASS_LIMIT = 8, 200
PEERS = {
    "genoxide": partial(with_genoxide, distinct=True),
    "genoxide, copies kept": partial(with_genoxide, distinct=False),
    "pymoo": partial(with_pymoo, distinct=True),
    "pymoo, copies kept": partial(with_pymoo, distinct=False),
}


def load(function: str) -> Problem:
    return md.load_problem(
        pd.DataFrame({"subsystem": [f"S{each}" for each in models.SUBSYSTEMS]}),
        {"mass": MASS_LIMIT},
        system_model=getattr(models, function),
        objectives=["reliability", "price"],
        max_units=MOST_UNITS,
    )


class Cheap:
    """The cheap function as the peers take it. A gene counts the units from 0."""

    objectives = 2
    genes, upper = len(models.SUBSYSTEMS), np.full(len(models.SUBSYSTEMS), MOST_UNITS - 1)

    def __call__(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        figures = models.cheap(genes + 1)
        objectives = np.column_stack([figures["unreliability"], figures["price"]])
        return objectives, np.maximum(figures["mass"] / MASS_LIMIT - 1, 0)

    def hypervolume(self, genes: np.ndarray) -> float:
        objectives, violation = self(genes.astype(int))
        return moocore.hypervolume(objectives[violation == 0] / [1, 300], ref=[1, 1])


def read_units(front: pd.DataFrame) -> np.ndarray:
    return np.array([text.split() for text in front["design"]], int)


def cheap(seeds: int) -> None:
    ours, function = partial(md.solve, load("cheap"), "nsga2"), Cheap()
    ours()
    print(f"A cheap vectorised function, 100 x 150: medians of {seeds} seeds")
    print(f"{'':22} {'peer ms':>9} {'our ms':>7} {'ratio':>6} {'peer HV':>8} {'our HV':>7}")
    for label, peer in PEERS.items():
        peer(function, 100, 2, 0)
        rows = []
        for seed in range(seeds):
            theirs, genes = timed(peer, function, 100, 150, seed)
            own, result = timed(ours, seed=seed)
            volumes = map(function.hypervolume, (genes, read_units(result.front) - 1))
            rows.append((1e3 * theirs, 1e3 * own, theirs / own, *volumes))
        medians = map(median, zip(*rows, strict=True))
        print("{:22} {:9.1f} {:7.2f} {:6.1f} {:8.4f} {:7.4f}".format(label, *medians), flush=True)


def take_log() -> list[str]:
    """Return the designs that the slow function was called for since the last time."""
    log = Path(os.environ["MODEL_LOG"])
    lines = log.read_text().splitlines() if log.exists() else []
    log.write_text("")
    return lines


def slow(_: int) -> None:
    problem = load("slow")
    print("A function of 5 ms a design, with `components`")
    for solver, budget in (("nsga2", 2000), ("rm", 1000)):
        md.solve(problem, solver, max_evaluations=10)
        take_log()
        began = time.process_time()
        seconds, result = timed(md.solve, problem, solver, max_evaluations=budget)
        cpu, calls = time.process_time() - began, take_log()
        own = len(calls) * models.SLOW_SECONDS
        print(
            f"{solver}: {result.evaluations:,} evaluations, {len(calls):,} calls, "
            f"{len(calls) - len(set(calls))} repeated; we add "
            f"{seconds / own - 1:.1%}, and {cpu / own - 1:.1%} of CPU",
            flush=True,
        )


def cores(_: int) -> None:
    problem, settings = load("slow"), {"max_evaluations": 3000}
    md.solve(problem, "nsga2", max_evaluations=10)
    (one, alone), (two, shared) = (
        timed(md.solve, problem, "nsga2", workers=workers, **settings) for workers in (1, 2)
    )
    is_same = alone.front.equals(shared.front)
    print(f"--workers: {one:.1f} s, {two:.1f} s: {one / two:.2f} times; same front: {is_same}")
    study = {"problems": [problem], "seeds": 1, "solver": [{"use": "nsga2", **settings}]}
    with tempfile.TemporaryDirectory() as folder:
        results = md.run_study(study, folder, workers=2, tracking=False, report=False)
        [two], is_same = results.runs["seconds"], _is_same(results.fronts, alone.front)
    print(f"Ray: {two:.1f} s: {one / two:.2f} times; same front: {is_same}", flush=True)


def _is_same(stored: pd.DataFrame, front: pd.DataFrame) -> bool:
    return stored[front.columns].to_dict("list") == front.to_dict("list")


def killed(_: int) -> None:
    """Kill a study of one run of 20,100 evaluations after 55 s, with all its processes."""
    problem = load("slow")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "problem.toml").write_text(problem.to_toml())
        study = Path(folder, "study.toml")
        study.write_text(
            'problems = ["problem.toml"]\nseeds = 1\n[[solver]]\nuse = "nsga2"\ngenerations = 200'
        )
        flags = ["--out", f"{folder}/out", "--workers", "1", "--no-tracking", "--no-report"]
        command = [sys.executable, "-m", "morap_dist", "run", str(study), *flags]
        take_log()
        process = psutil.Process(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid)
        time.sleep(55)
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()
        before = take_log()
        subprocess.run(command, check=True, capture_output=True)
        after, fronts = take_log(), md.load_results(f"{folder}/out").fronts
    expected = md.solve(load("cheap"), "nsga2", generations=200).front
    print(
        f"Killed after {len(before):,} calls; {len(after):,} more to finish. Lost: "
        f"{len({*before} & {*after}) * models.SLOW_SECONDS:.0f} s; same front: "
        f"{fronts['design'].tolist() == expected['design'].tolist()}"
    )


def noisy(seeds: int) -> None:
    problem, parts = load("noisy"), []
    for seed in range(seeds):
        result = md.solve(problem, "nsga2", seed=seed, islands=4, generations=60)
        searched = problem.columns(result.outcome.searched)["unreliability"]
        truth = models.cheap(read_units(result.front))["unreliability"]
        parts.append(result.front.assign(searched=searched, truth=truth))
    designs = pd.concat(parts).drop_duplicates("design").query("unreliability_se > 0")
    errors = (designs["unreliability"] - designs["truth"]) / designs["unreliability_se"]
    print(f"A noisy model: {len(designs):,} designs on the fronts of {seeds} runs")
    for width in (1, 2):
        expected = 2 * stats.t.cdf(width, problem.definition.replications - 1) - 1
        share = (errors.abs() <= width).mean()
        print(f"Within {width} SE of the truth: {share:.1%}, where {expected:.1%} should be")
    for label, column in (("Reported", "unreliability"), ("The search's own", "searched")):
        ratio = (designs[column] / designs["truth"]).mean()
        print(f"{label} unreliability over the truth, on average: {ratio:.3f}")


def main() -> None:
    parts = {each.__name__: each for each in (cheap, slow, cores, killed, noisy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Of {', '.join(parts)}. The default is all.")
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MODEL_LOG"] = f"{folder}/calls"
        for name in arguments.parts or parts:
            parts[name](arguments.seeds)
            print()


if __name__ == "__main__":
    main()
