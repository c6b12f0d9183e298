"""One sweep over a results folder: survey the store, then write what it lacks."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from morap_dist.results import index
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking import entries as tag
from morap_dist.tracking.connection import Connection
from morap_dist.tracking.content import Family, summary, summary_seal
from morap_dist.tracking.crew import Crew
from morap_dist.tracking.entries import Entry, Found
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.survey import Survey, Work, has_seal, unmarked
from morap_dist.tracking.writer import Writer

# Enough to keep the crew busy while a parent's plot is drawn.
_IN_FLIGHT = 64
# A store that refuses this many runs will refuse the rest.
_MOST_FAILURES = 4


class StoreFailed(Exception):
    """Some runs could not be written. The message is the cause."""


class Abandoned(Exception):
    """The sweep was asked to stop."""


@dataclass
class Tally:
    """What the driver is told. `done` and `total` count this sweep's MLflow runs."""

    logged: int = 0
    done: int = 0
    total: int = 0
    experiment_id: str | None = None
    experiment_name: str | None = None
    notices: list[str] = field(default_factory=list)


@dataclass
class Sweep:
    results: ResultsReader
    connection: Connection
    experiment_id: str
    crew: Crew
    ledger: Ledger
    tally: Tally
    should_stop: Callable[[], bool]

    def __post_init__(self) -> None:
        self._writer = Writer(self.connection, self.experiment_id)
        self._survey = Survey(self.connection, self.experiment_id)
        # In order of submission: a child being written, or None, and what to do after it.
        self._queue: deque[tuple[Future[str | None] | None, Callable[[], None]]] = deque()
        self._failures: list[str] = []

    def families(self, final: bool) -> list[Family]:
        """While the study runs, a pooled reference still moves, so those runs stay unscored."""
        record = self.results.record
        scored = {each.name: final or self.results.is_final(each.name) for each in record.problems}
        families = [Family(self.results, c, scored[c.problem]) for c in record.configurations]
        return [family for family in families if family.count(index.MISSING) < len(family.states)]

    def examine_some(self, families: list[Family]) -> list[Work]:
        """While the study runs."""
        works = []
        for family in families:
            self._check()
            if not (family.scored and self._survey.is_sealed(family)):
                works.append(self._survey.examine(family))
        return works

    def write_some(self, works: list[Work]) -> None:
        for work in works:
            self._check()
            self._write(work, close=work.family.scored and not work.family.count(index.MISSING))
        self._drain(0)

    def write_all(self, verify: bool) -> None:
        """Make the store match the folder. With `verify`, trust no seal."""
        works, current = [], []
        for family in self.families(final=True):
            self._check()
            sealed = self._survey.is_sealed(family)
            if sealed and not verify:
                current += [(key, content) for _, _, key, content in family.runs()]
                continue
            work = self._survey.examine(family)
            current += work.current
            if not sealed or len(work.current) < len(family.states) - family.count(index.MISSING):
                works.append(work)
        self.ledger.reset(current)
        self.tally.done, self.tally.total = 0, sum(len(work.numbers) + 1 for work in works)
        for work in works:
            self._write(work, close=True)
        self._drain(0)
        self._tidy({family.configuration.id for family in self.families(final=True)})
        self._write_summary()

    def settle(self) -> None:
        """However the sweep ended: let the children that are being written finish."""
        futures = [future for future, _ in self._queue if future and not future.cancel()]
        wait(futures)
        for future, then in self._queue:
            if future and not future.cancelled() and not future.exception() and not future.result():
                then()
        self._queue.clear()

    def _write(self, work: Work, close: bool) -> None:
        family, failures_before = work.family, len(self._failures)
        self._discard_surplus()
        if not (work.numbers or close):
            return
        parent = self._writer.open_group(family.bare_parent(), work.parent)
        current = dict(work.current)
        for entry in family.children(np.array(work.numbers, dtype=np.int64), parent.run_id):
            self._drain(_IN_FLIGHT)
            key = entry.tags[tag.KEY]
            found = work.unfinished.get(key)
            if found and key in current and not found.differing_tags(entry.tags):
                self.tally.done += 1
                continue
            future = self.crew.put_child(self.experiment_id, entry, found, work.obsolete.get(key))
            self._queue.append((future, partial(self._count_child, entry)))
        if close:
            self._writer.supersede_children(work.superseded)
            self._writer.fill_group(family.parent(), parent)
            self._queue.append((None, partial(self._seal, parent, family.seal, failures_before)))

    def _count_child(self, entry: Entry) -> None:
        self.ledger.add(entry.tags[tag.KEY], entry.tags[tag.CONTENT])
        self.tally.logged += 1
        self.tally.done += 1

    def _seal(self, parent: Found, seal: str, failures_before: int) -> None:
        if len(self._failures) == failures_before:
            self._writer.seal(parent, seal)
        self.tally.done += 1

    def _drain(self, keep: int) -> None:
        """Take what has finished off the queue, and wait until at most `keep` are left."""
        while self._queue:
            self._check()
            future, then = self._queue[0]
            if future and not wait([future], 0.1 if len(self._queue) > keep else 0).done:
                if len(self._queue) <= keep:
                    return
                continue
            self._queue.popleft()
            if future and (cause := future.result()):
                self._failures.append(cause)
            else:
                then()
        if self._failures and not keep:
            raise StoreFailed(self._failures[0])

    def _check(self) -> None:
        if len(self._failures) >= _MOST_FAILURES:
            raise StoreFailed(self._failures[0])
        if self.should_stop():
            raise Abandoned

    def _discard_surplus(self) -> None:
        while self._survey.surplus:
            self._check()
            self._writer.discard(self._survey.surplus.pop())

    def _tidy(self, with_runs: set[str]) -> None:
        self._discard_surplus()
        survey = self._survey
        elsewhere = [r for r in survey.running if r.tags.get(tag.CONFIGURATION) not in with_runs]
        for child in survey.abandoned + elsewhere:
            if not child.deleted:
                self._writer.stop(child)
        for configuration_id, parent in survey.parents.items():
            if configuration_id not in with_runs and not parent.deleted:
                self._writer.stop(parent)
                in_study = configuration_id in self.results.record.positions
                if not in_study and tag.SUPERSEDED not in parent.tags:
                    children = unmarked(survey.children(configuration_id).values())
                    self._writer.supersede(parent, children)

    def _write_summary(self) -> None:
        entry = summary(self.results)
        seal = summary_seal(entry)
        if not has_seal(self._survey.summary, seal):
            run = self._writer.open_group(entry, self._survey.summary)
            self._writer.fill_group(entry, run)
            self._writer.seal(run, seal)
