"""The tasks that workers run. None has a side effect, so any can be run again."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

from morap_dist.problem.model import Problem
from morap_dist.results.batch_file import FinishedRun, encode_batch
from morap_dist.results.reference import Reference
from morap_dist.solvers.registry import Solver

if TYPE_CHECKING:
    from morap_dist.indicators.scorer import Scorer
    from morap_dist.solvers.evolution.island_model import EpochJob, EpochResult

# A batch ends early rather than hold more front and history points than this.
_MOST_POINTS = 1_000_000
_LONGEST_ERROR = 2_000
_PACKAGE = Path(__file__).parents[2]

_warm: set[tuple[str, int, bool]] = set()


@dataclass(frozen=True, eq=False)
class Bench:
    """What all tasks on one problem share."""

    problem: Problem
    # None unless it is final. Runs are then scored when they are read.
    reference: Reference | None

    @cached_property
    def scorer(self) -> "Scorer | None":
        return self.reference.scorer(self.problem) if self.reference else None


class Order(NamedTuple):
    configuration_id: str
    solver: Solver
    seeds: Sequence[int]


class Delivery(NamedTuple):
    """A batch file, with the time of each of its runs. These are the first of those ordered."""

    content: bytes
    seconds: list[float]


def run_batch(bench: Bench, orders: Sequence[Order], most_seconds: float) -> Delivery:
    """Runs at least one, and leaves the rest when they turn out slower than was thought."""
    runs: list[FinishedRun] = []
    spent, points = 0.0, 0
    for order, seed in ((each, seed) for each in orders for seed in each.seeds):
        runs.append(run := run_one(bench.problem, order, seed))
        spent += run.seconds
        points += len(run.outcome.history.points) if run.outcome else 0
        if spent > most_seconds or points > _MOST_POINTS:
            break
    return deliver(bench, runs)


def run_one(problem: Problem, order: Order, seed: int) -> FinishedRun:
    outcome, error, started = None, None, perf_counter()
    try:
        warm_up(problem, order.solver)
        started = perf_counter()
        outcome = order.solver.run(problem, seed)
    except (Exception, SystemExit) as raised:
        error = describe_error(raised)
    seconds = perf_counter() - started
    single = order.solver.single_objective
    return FinishedRun(order.configuration_id, seed, single, seconds, outcome, error)


def run_timed_epoch(bench: Bench, solver: Solver, job: "EpochJob") -> tuple["EpochResult", float]:
    from morap_dist.solvers.evolution.island_model import run_epoch

    warm_up(bench.problem, solver)
    started = perf_counter()
    return run_epoch(bench.problem, job), perf_counter() - started


def deliver(bench: Bench, runs: Sequence[FinishedRun]) -> Delivery:
    content = encode_batch(bench.problem, runs, bench.scorer)
    return Delivery(content, [run.seconds for run in runs])


def warm_up(problem: Problem, solver: Solver) -> None:
    """Once in each process, so that no run's time includes loading or compiling kernels."""
    kind = (solver.use, len(problem.objectives), len(problem.tables.diagram) > 0)
    if kind not in _warm:
        solver.warm_up(problem)
        _warm.add(kind)


def describe_error(error: BaseException) -> str:
    """The error and its place: the last line of the user's own code, if that is involved."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [Path(frame.filename).is_relative_to(_PACKAGE) for frame in frames]
    called = frames[ours.index(False)].filename if False in ours else None
    places = [frame for frame in frames if frame.filename == called] or frames
    place = f" ({Path(places[-1].filename).name}, line {places[-1].lineno})" if places else ""
    text = f"{type(error).__name__}: {error}"[:_LONGEST_ERROR] + place
    return text.encode(errors="replace").decode()
