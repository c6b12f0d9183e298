"""Hand a study's missing runs to a pool, and write each batch that comes back."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from morap_dist.cluster.pool import Answer, Pool, Shared
from morap_dist.results.batch_file import FinishedRun
from morap_dist.results.manifest import Configuration
from morap_dist.results.reference import Reference, attempt_reference, decode_reference
from morap_dist.results.writer import FolderWriter
from morap_dist.study.execution.distributed_islands import SpreadRun, should_spread
from morap_dist.study.execution.missing import Missing
from morap_dist.study.execution.queue import Backlog, Runs, Timings, batch_seconds
from morap_dist.study.execution.tasks import (
    Bench,
    Delivery,
    Order,
    deliver,
    describe_error,
    run_batch,
    run_timed_epoch,
    warm_up,
)
from morap_dist.study.plan import Plan
from morap_dist.util.progress import ProgressDisplay, announce_compilation

# Work that is lost this often is taken to be what kills its worker.
MOST_LOSSES = 5
_POLL_SECONDS = 0.2


class _Step(NamedTuple):
    """A task that is submitted again as it is when it is lost."""

    function: Callable[..., Any]
    shared: Shared
    arguments: tuple[Any, ...]
    on_value: Callable[[Any], None]
    on_fault: Callable[[str], None]
    spread: bool = False
    losses: int = 0


class Scheduler:
    def __init__(
        self,
        plan: Plan,
        missing: Missing,
        pool: Pool,
        writer: FolderWriter,
        timings: Timings,
        display: ProgressDisplay,
        on_batch: Callable[[], None],
    ) -> None:
        self._plan, self._missing, self._pool, self._writer = plan, missing, pool, writer
        self._timings, self._display, self._on_batch = timings, display, on_batch
        self._backlog = Backlog(timings)
        self._steps: deque[_Step] = deque()
        self._benches: dict[str, Shared] = {}
        self._done = plan.record.run_count - missing.count
        self._awaited = set(missing.references)
        for name, reference in missing.known.items():
            self._open(name, reference)
        for name in missing.references:
            shared = Shared(plan.problems[name].record.id, plan.problems[name].problem)
            outcomes = partial(self._keep_reference, name), partial(self._go_without, name)
            self._steps.append(_Step(attempt_reference, shared, (), *outcomes))

    def run(self, meanwhile: Callable[[], None]) -> None:
        """`meanwhile` is called if there is time to spare while Ray starts."""
        pool = self._pool
        pool.start()
        if pool.embedded and not pool.ready:
            self._submit_steps()
            self._compile()
            meanwhile()
        while self._steps or self._backlog.count or pool.running:
            self._fill()
            waiting = pool.ready and pool.cores and self._awaited and not self._backlog.count
            activity = "Computing exact fronts" if waiting else pool.describe()
            self._display.show(activity, self._done, self._plan.record.run_count)
            for answer in pool.collect(_POLL_SECONDS):
                if answer.lost:
                    self._display.note_once(f"Some work is run again: {answer.fault}.")
                self._conclude(answer)

    def _compile(self) -> None:
        """While Ray starts, fill the kernel cache that its workers will read."""
        with announce_compilation():
            self._display.show("Preparing Ray and solvers", self._done, self._plan.record.run_count)
            for name, waiting in self._missing.runs.items():
                for runs in waiting:
                    # A solver that raises here does so in its runs, which record it.
                    with suppress(Exception):
                        solver = self._plan.solvers[runs.configuration.id]
                        warm_up(self._plan.problems[name].problem, solver)

    def _fill(self) -> None:
        self._submit_steps()
        while self._backlog.count and self._pool.room > 0:
            if self._spreads(self._backlog.next_configuration):
                self._start_spread(self._backlog.take(1))
                self._submit_steps()
                continue
            batch = self._backlog.take_batch(self._pool.cores, lambda each: not self._spreads(each))
            orders = [
                Order(each.id, self._plan.solvers[each.id], seeds.tolist())
                for each, seeds, _ in batch
            ]
            bench = self._benches[batch[0].configuration.problem]
            self._pool.submit(batch, run_batch, bench, orders, 2 * batch_seconds(self._pool.cores))

    def _submit_steps(self) -> None:
        while self._steps and self._pool.room > 0:
            step = self._steps.popleft()
            self._pool.submit(step, step.function, step.shared, *step.arguments, spread=step.spread)

    def _conclude(self, answer: Answer) -> None:
        step = answer.tag
        if not isinstance(step, _Step):
            self._conclude_batch(answer.tag, answer)
        elif answer.fault is None:
            step.on_value(answer.value)
        elif answer.lost and step.losses + 1 < MOST_LOSSES:
            self._steps.appendleft(step._replace(losses=step.losses + 1))
        else:
            step.on_fault(_error_of(answer))

    def _conclude_batch(self, batch: list[Runs], answer: Answer) -> None:
        if answer.fault is None:
            self._keep_batch(batch, answer.value)
            return
        alone = len(batch) == 1 and len(batch[0].seeds) == 1
        for runs in reversed(batch):
            if alone and (not answer.lost or runs.losses + 1 >= MOST_LOSSES):
                self._fail(runs, _error_of(answer))
            else:
                self._backlog.add(runs._replace(losses=runs.losses + 1), urgent=True)

    def _keep_batch(self, batch: list[Runs], delivery: Delivery) -> None:
        problem = self._plan.problems[batch[0].configuration.problem]
        self._writer.add_batch(problem.record.id, delivery.content)
        self._done += len(delivery.seconds)
        self._on_batch()
        seconds = iter(delivery.seconds)
        for runs in batch:
            if own := list(islice(seconds, len(runs.seeds))):
                self._timings.add(runs.configuration, own)
            self._backlog.add(runs._replace(seeds=runs.seeds[len(own) :]), urgent=True)

    def _fail(self, runs: Runs, error: str) -> None:
        configuration = runs.configuration
        single = configuration.single_objective
        failed = FinishedRun(configuration.id, int(runs.seeds[0]), single, 0.0, None, error)
        problem = self._plan.problems[configuration.problem].problem
        self._keep_batch([runs], deliver(Bench(problem, None), [failed]))

    def _keep_reference(self, name: str, content: bytes) -> None:
        self._writer.add_reference(self._plan.problems[name].record.id, content)
        self._open(name, decode_reference(content))

    def _go_without(self, name: str, error: str) -> None:
        self._display.note_once(f"The exact front of {name} could not be computed: {error}")
        self._open(name, None)

    def _open(self, name: str, reference: Reference | None) -> None:
        """Release a problem's runs, now that it is known what they are scored against."""
        self._awaited.discard(name)
        loaded = self._plan.problems[name]
        final = reference if reference and reference.final else None
        key = f"{loaded.record.id}-{final.stamp if final else 'unscored'}"
        self._benches[name] = Shared(key, Bench(loaded.problem, final))
        for runs in self._missing.runs.get(name, ()):
            self._backlog.add(runs)

    def _spreads(self, configuration: Configuration) -> bool:
        # The runs that are left over when every core has had its equal share.
        last_wave = self._missing.count % max(self._pool.cores, 1)
        return should_spread(
            self._plan.solvers[configuration.id],
            self._plan.problems[configuration.problem].problem,
            self._timings.measured(configuration),
            cores_would_idle=not self._awaited and self._backlog.count <= last_wave,
        )

    def _start_spread(self, runs: Runs) -> None:
        solver = self._plan.solvers[runs.configuration.id]
        try:
            run = SpreadRun(runs, solver, self._plan.problems[runs.configuration.problem].problem)
            self._continue_spread(run, run.first_jobs())
        except Exception as error:
            self._fail(runs, describe_error(error))

    def _continue_spread(self, run: SpreadRun, upcoming: list[Any] | FinishedRun) -> None:
        bench, fail = self._benches[run.runs.configuration.problem], partial(self._give_up, run)
        if isinstance(upcoming, FinishedRun):
            keep = partial(self._keep_batch, [run.runs])
            self._steps.append(_Step(deliver, bench, ([upcoming],), keep, fail))
            return
        for job in upcoming:
            accept = partial(self._accept_epoch, run, job)
            self._steps.append(_Step(run_timed_epoch, bench, (run.solver, job), accept, fail, True))

    def _accept_epoch(self, run: SpreadRun, job: Any, value: tuple[Any, float]) -> None:
        try:
            self._continue_spread(run, run.accept(job, *value))
        except Exception as error:
            self._give_up(run, describe_error(error))

    def _give_up(self, run: SpreadRun, error: str) -> None:
        if not run.failed:
            run.failed = True
            self._fail(run.runs, error)


def _error_of(answer: Answer) -> str:
    if not answer.lost:
        return str(answer.fault)
    return f"Lost {MOST_LOSSES} times: {answer.fault}. The solver may crash or exhaust the memory."
