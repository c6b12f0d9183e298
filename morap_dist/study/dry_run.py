"""Count a study's missing runs and estimate their time from a sample, writing nothing."""

import math
import signal
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from morap_dist.cluster.pool import Pool
from morap_dist.problem.model import Problem
from morap_dist.results.paths import FolderPaths
from morap_dist.results.reader import ResultsReader
from morap_dist.results.writer import check_folder
from morap_dist.solvers.evolution.schedule import Schedule
from morap_dist.solvers.outside.settings import FilesSettings
from morap_dist.solvers.registry import Solver
from morap_dist.solvers.settings import MAX_STEPS, BudgetSettings, EvolutionSettings, ExactSettings
from morap_dist.study.execution.queue import PendingRuns, find_missing
from morap_dist.study.execution.tasks import RunRequest, run_one, warm_up
from morap_dist.study.plan import Plan
from morap_dist.study.session import Options
from morap_dist.util.formatting import format_duration, pluralize
from morap_dist.util.html import html_block, html_lines
from morap_dist.util.progress import ProgressDisplay

_SAMPLING_SECONDS = 10.0
_ENOUGH_SECONDS = 0.3
_FIRST_BUDGET = 1_000
_FIRST_BLACK_BOX_BUDGET = 20
_GROWTH = 4
_EXACT_SECONDS = 2.0
_LONGEST_ALARM = 1e8


@dataclass(frozen=True)
class Estimate:
    """The size and the expected time of a study, as `run_study(..., dry_run=True)` returns them.

    Attributes
    ----------
    runs : int
        The number of runs in the study.
    missing : int
        How many of them the results folder lacks. Failed runs count as missing.
    cores : int or None
        The cores that the study would use. A dry run does not join a cluster, so there this is
        `workers`, or None if that was not given.
    seconds : float
        The time that the missing runs would spend in solvers, summed over all cores. It is
        extrapolated from a sample. Start-up, exact fronts and logging come on top.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import morap_dist as md
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = pathlib.Path(folder, "study.toml")
    ...     _ = study.write_text('problems = ["paper-5"]\\n[[solver]]\\nuse = "exact"')
    ...     estimate = md.run_study(study, f"{folder}/out", workers=2, dry_run=True)
    >>> estimate.runs, estimate.missing, estimate.cores
    (1, 1, 2)
    >>> estimate.seconds > 0
    True
    """

    runs: int
    missing: int
    cores: int | None
    seconds: float
    # The rest is internal: the number of runs that were timed, whether one of them was stopped
    # before its time could be told, and whether the study would be logged to MLflow.
    sampled: int = field(repr=False)
    at_least: bool = field(repr=False)
    tracking: bool = field(default=True, repr=False)

    def describe(self) -> list[str]:
        """Return a line on the runs that are left, and one on their time if there are any."""
        counts = f"{self.runs - self.missing:,} are done, {self.missing:,} to run."
        if not self.missing:
            return [counts]
        time = f"Estimated time in solvers, from a sample of {pluralize(self.sampled, 'run')}: "
        time += f"{'at least' if self.at_least else 'about'} {format_duration(self.seconds)}"
        time += " on 1 core"
        if (cores := min(self.cores or 1, self.missing)) > 1:
            time += f", {format_duration(self.seconds / cores)} on {cores:,} cores"
        extras = ", exact fronts and logging to MLflow" if self.tracking else " and exact fronts"
        return [counts, f"{time}. Start-up{extras} come on top."]

    def _repr_html_(self) -> str:
        return html_block(f"Dry run: {pluralize(self.runs, 'run')}", html_lines(self.describe()))


class TimingSample(NamedTuple):
    """The estimated time of one run. `at_least` says that it is only a lower bound."""

    # What the whole run should take, and what it took to find that out.
    seconds: float
    spent: float
    at_least: bool = False


class _OutOfTime(BaseException):
    """The signal that ends a sample at the study's `run_timeout`."""


def estimate_study(plan: Plan, folder: Path, options: Options) -> Estimate:
    """Time a few of the missing runs of each label, and extrapolate to all of the plan's."""
    check_folder(FolderPaths(folder), plan.copies(folder))
    missing = find_missing(ResultsReader(folder.absolute(), plan.record))
    by_label: dict[str, list[PendingRuns]] = defaultdict(list)
    for runs in (each for group in missing.runs.values() for each in group):
        by_label[runs.configuration.label].append(runs)
    with ProgressDisplay() as display:
        pool = Pool(options.address, options.workers, display.note_once)
        for note in plan.notes:
            display.note_once(note)
        display.show("Timing a sample of runs")
        samples = [
            _time_configurations(plan, group, _SAMPLING_SECONDS / len(by_label))
            for group in by_label.values()
        ]
    seconds = 0.0
    for group, timed in zip(by_label.values(), samples, strict=True):
        typical = fmean(each.seconds for each in timed.values())
        for runs in group:
            own = timed.get(runs.configuration.id)
            seconds += len(runs.seeds) * (own.seconds if own else typical)
    taken = [each for timed in samples for each in timed.values()]
    cores = pool.cores if pool.embedded else options.workers
    at_least = any(each.at_least for each in taken)
    return Estimate(
        plan.record.run_count, missing.count, cores, seconds, len(taken), at_least, options.tracking
    )


def _time_configurations(
    plan: Plan, group: list[PendingRuns], seconds: float
) -> dict[str, TimingSample]:
    """Time one run of each configuration until `seconds` are spent. Return them by id."""
    # Steps of the golden ratio spread any first few configurations over the whole grid.
    golden = (math.sqrt(5) - 1) / 2
    samples, spent = {}, 0.0
    for place in sorted(range(len(group)), key=lambda place: place * golden % 1):
        configuration, seeds, _ = group[place]
        problem = plan.problems[configuration.problem].problem
        solver = plan.solvers[configuration.id]
        sample = sample_run(problem, solver, int(seeds[0]), plan.run_timeout)
        samples[configuration.id] = sample
        if (spent := spent + sample.spent) > seconds:
            break
    return samples


def sample_run(
    problem: Problem, solver: Solver, seed: int, run_timeout: float = math.inf
) -> TimingSample:
    """Estimate the time of a run, which is at most `run_timeout`."""
    # A solver that raises here does so in the sample too.
    with suppress(Exception):
        warm_up(problem, solver)
    with suppress(_OutOfTime), _interrupt_after(run_timeout):
        sample = _extrapolate(problem, solver, seed)
        return sample._replace(seconds=min(sample.seconds, run_timeout))
    return TimingSample(run_timeout, run_timeout)


@contextmanager
def _interrupt_after(seconds: float) -> Iterator[None]:
    """Raise _OutOfTime in the block, if this is the main thread, once it is in Python code."""

    def interrupt(*_: object) -> None:
        raise _OutOfTime

    if seconds > _LONGEST_ALARM or threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_handler = signal.signal(signal.SIGALRM, interrupt)
    usual_timer = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *usual_timer)
        signal.signal(signal.SIGALRM, usual_handler or signal.SIG_DFL)


def _extrapolate(problem: Problem, solver: Solver, seed: int) -> TimingSample:
    """Estimate a run's time, with budgets that grow until it ends or can be extrapolated."""
    settings = solver.settings
    if isinstance(settings, ExactSettings):
        limit = min(settings.time_limit, _EXACT_SECONDS)
        seconds, _ = _time_run(problem, solver, seed, time_limit=limit)
        return TimingSample(seconds, seconds, at_least=limit <= seconds < settings.time_limit)
    if isinstance(settings, FilesSettings):
        seconds, _ = _time_run(problem, solver, seed)
        return TimingSample(seconds, seconds)
    assert isinstance(settings, BudgetSettings)
    whole, budget, spent = settings.max_evaluations, _FIRST_BUDGET, 0.0
    if isinstance(settings, EvolutionSettings):
        whole = Schedule(settings, len(problem.subsystems)).evaluations
        budget = max(budget, 3 * settings.population)
    if problem.system.black_box:
        # It may take seconds a design, and its final evaluation does not grow with the budget.
        budget = _FIRST_BLACK_BOX_BUDGET
        problem = replace(problem, definition=replace(problem.definition, replications=2))
    while True:
        budget = min(budget, whole or budget)
        seconds, evaluations = _time_run(problem, solver, seed, max_evaluations=budget)
        spent += seconds
        # A solver may stop a little short of a budget that it cannot use up exactly.
        if budget == whole or evaluations < budget / 2:
            return TimingSample(seconds, spent)
        if seconds >= _ENOUGH_SECONDS and settings.max_seconds:
            estimate = seconds * (whole or MAX_STEPS) / budget
            return TimingSample(min(estimate, settings.max_seconds), spent)
        if seconds >= _ENOUGH_SECONDS:
            return TimingSample(seconds * (whole or budget) / budget, spent, at_least=whole is None)
        budget *= _GROWTH


def _time_run(problem: Problem, solver: Solver, seed: int, **changes: float) -> tuple[float, int]:
    """Run the solver with changed settings, and return its seconds and evaluations."""
    shortened = replace(solver, settings=solver.settings.model_copy(update=changes))
    run = run_one(problem, RunRequest("", shortened, ()), seed)
    return run.seconds, run.outcome.evaluations if run.outcome else 0
