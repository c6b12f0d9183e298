"""Tune files, a solver whose best settings are known, and a way to run plans without Ray."""

import math
from dataclasses import replace
from pathlib import Path

from morap_dist.results.reader import ResultsReader
from morap_dist.results.reference import attempt_reference, decode_reference
from morap_dist.results.writer import FolderWriter
from morap_dist.study.execution.queue import find_missing
from morap_dist.study.execution.tasks import ProblemContext, RunRequest, run_batch
from morap_dist.study.plan import Plan
from morap_dist.study.schema import read_study
from morap_dist.tuning.task import TuningTask

# A random search that spends most of its budget on one design, unless `aim` is near 0.7.
AIMED = """
def search(problem, rng, aim=0.1, style="plain", size=1):
    if style == "broken":
        raise ValueError("out of order")
    useful = 1 + int((problem.max_evaluations - 1) * (1 - abs(aim - 0.7)) ** 8)
    genes = rng.integers(problem.lower, problem.upper + 1, (useful, len(problem.lower)))
    problem.evaluate(genes)
    return genes
"""
AIM = "max_evaluations = 300\naim = { low = 0, high = 1 }"


def write_tune(
    folder: Path,
    settings: str = AIM,
    table: str = 'use = "aimed:search"',
    top: str = 'seeds = 6\nproblems = ["paper-5"]',
) -> Path:
    folder.mkdir(exist_ok=True)
    (folder / "aimed.py").write_text(AIMED)
    path = folder / "tune.toml"
    path.write_text(f"{top}\n[tune]\n{table}\n[tune.settings]\n{settings}\n")
    return path


def task_of(folder: Path, *parts: str, **named: str) -> TuningTask:
    return TuningTask(read_study(write_tune(folder, *parts, **named)))


def _in_process(solver):
    """Spare a user's solver its process for each run, as `morap replay` does."""
    settings = solver.settings.model_copy(update={"in_process": True})
    return replace(solver, settings=settings) if solver.sources else solver


def write_plan(folder: Path, plan: Plan, pooled: bool = False) -> ResultsReader:
    """Add the runs that the folder lacks, in this process."""
    with FolderWriter(folder) as writer:
        writer.adopt(plan.record, plan.copies())
        for name, waiting in find_missing(ResultsReader(folder, plan.record)).runs.items():
            loaded, reference = plan.problems[name], None
            if not pooled:
                writer.add_reference(loaded.record.id, content := attempt_reference(loaded.problem))
                reference = decode_reference(content)
            requests = [
                RunRequest(c.id, _in_process(plan.solvers[c.id]), seeds.tolist())
                for c, seeds, _ in waiting
            ]
            batch = run_batch(ProblemContext(loaded.problem, reference), requests, math.inf)
            writer.add_batch(loaded.record.id, batch.content)
    return ResultsReader(folder, plan.record)
