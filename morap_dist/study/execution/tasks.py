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
class ProblemContext:
    """The problem and the reference front that all tasks on one problem share."""

    problem: Problem
    # This is None unless the reference is final. Without it, runs are scored when they are read.
    reference: Reference | None

    @cached_property
    def scorer(self) -> "Scorer | None":
        return self.reference.scorer(self.problem) if self.reference else None


class RunRequest(NamedTuple):
    """A request to run one configuration with some seeds."""

    configuration_id: str
    solver: Solver
    seeds: Sequence[int]


class BatchResult(NamedTuple):
    """The content of a batch file, and each run's time. They are the first runs requested."""

    content: bytes
    seconds: list[float]


def run_batch(
    context: ProblemContext, requests: Sequence[RunRequest], most_seconds: float
) -> BatchResult:
    """Compute the requested runs in order, and return them as one batch file.

    At least one is computed. The rest are left out once `most_seconds` have passed or the batch
    has grown too large, and the scheduler queues them again.
    """
    runs: list[FinishedRun] = []
    spent, points = 0.0, 0
    for request, seed in ((each, seed) for each in requests for seed in each.seeds):
        runs.append(run := run_one(context.problem, request, seed))
        spent += run.seconds
        points += len(run.outcome.history.points) if run.outcome else 0
        if spent > most_seconds or points > _MOST_POINTS:
            break
    return encode_runs(context, runs)


def run_one(problem: Problem, request: RunRequest, seed: int) -> FinishedRun:
    """Run one seed and time it. A solver's error is recorded in the result, not raised."""
    outcome, error, started = None, None, perf_counter()
    try:
        warm_up(problem, request.solver)
        started = perf_counter()
        outcome = request.solver.run(problem, seed)
    except (Exception, SystemExit) as raised:
        error = describe_error(raised)
    seconds = perf_counter() - started
    single = request.solver.single_objective
    return FinishedRun(request.configuration_id, seed, single, seconds, outcome, error)


def run_timed_epoch(
    context: ProblemContext, solver: Solver, job: "EpochJob"
) -> tuple["EpochResult", float]:
    """Advance one island by one epoch, and return the result with its seconds."""
    from morap_dist.solvers.evolution.island_model import run_epoch

    warm_up(context.problem, solver)
    started = perf_counter()
    return run_epoch(context.problem, job), perf_counter() - started


def encode_runs(context: ProblemContext, runs: Sequence[FinishedRun]) -> BatchResult:
    """Score finished runs, if the reference front is final, and encode them as a batch file."""
    content = encode_batch(context.problem, runs, context.scorer)
    return BatchResult(content, [run.seconds for run in runs])


def warm_up(problem: Problem, solver: Solver) -> None:
    """Load or compile a solver's kernels once in each process, so that no run's time has it."""
    kind = (solver.use, len(problem.objectives), len(problem.tables.diagram) > 0)
    if kind not in _warm:
        solver.warm_up(problem)
        _warm.add(kind)


def describe_error(error: BaseException) -> str:
    """Return an error's text and place: the last line of the user's code, if that is involved."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [Path(frame.filename).is_relative_to(_PACKAGE) for frame in frames]
    called = frames[ours.index(False)].filename if False in ours else None
    places = [frame for frame in frames if frame.filename == called] or frames
    notes = getattr(error, "__notes__", ())[-1:]
    place = f" ({Path(places[-1].filename).name}, line {places[-1].lineno})" if places else ""
    text = f"{type(error).__name__}: {error}"[:_LONGEST_ERROR] + place
    text = ". ".join([text, *(str(note)[:_LONGEST_ERROR] for note in notes)])
    return text.encode(errors="replace").decode()
