"""One pass that makes a store match a results folder. It may be killed and repeated at any point.

The overviews are written first, then the children, and the tags that mark their parents as complete
last. A later pass skips whatever is marked so.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from morap_dist.results import index
from morap_dist.results.manifest import Seeds, digest
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking import description as tag
from morap_dist.tracking import overviews
from morap_dist.tracking.children import describe_children, read_child_files
from morap_dist.tracking.content import Part, RunGroup, Selection, read_groups
from morap_dist.tracking.description import RunDescription
from morap_dist.tracking.forking import map_in_forks
from morap_dist.tracking.mirror import Logged
from morap_dist.tracking.scope import Scope
from morap_dist.tracking.store import Store, local_path
from morap_dist.tracking.survey import (
    Claims,
    Difference,
    StoreSurvey,
    can_be_read,
    is_complete,
    restore_files,
)
from morap_dist.tracking.view import listing_tags
from morap_dist.tracking.writers.base import (
    Edit,
    Experiment,
    LoggedRun,
    Put,
    StoreWriter,
    discard,
)
from morap_dist.tracking.writers.bulk import BulkWriter, NewRuns
from morap_dist.util.cores import usable_cores

_SUFFIX, _SUPERSEDED = " (superseded)", {tag.SUPERSEDED: "true", tag.CURRENT: None}
# Overviews take long to describe, and any run may have large files. So few wait in memory.
_OVERVIEWS_PER_CALL, _BYTES_PER_CALL = 20, 20_000_000
# Past this many new runs, forks describe them. More forks than these would wait for the database.
_LEAST_FORKED_RUNS, _MOST_FORKS = 3000, 3


class Seen(NamedTuple):
    """A group as an earlier pass left it."""

    # Its outline, its form and the id of its parent.
    setting: tuple[str, str, str | None]
    states: np.ndarray
    is_ahead: bool


class Abandoned(Exception):
    """The pass was asked to stop."""


@dataclass
class Sync:
    """One pass, which starts from what the store holds when it is made."""

    results: ResultsReader
    writer: StoreWriter
    experiment: Experiment
    store: Store
    claims: Claims
    scope: Scope
    progress: Logged = field(default_factory=Logged)
    # What earlier passes have logged, by configuration. It is kept up to date.
    seen: dict[str, Seen] = field(default_factory=dict)
    should_stop: Callable[[], bool] = lambda: False
    on_wait: Callable[[], None] = lambda: None
    # If given, running configurations get their medians so far. It counts the runs behind those.
    interim: dict[str, int] | None = None

    def __post_init__(self) -> None:
        self._survey = StoreSurvey(self.writer, self.experiment)
        self._parents = self._survey.overviews[tag.CONFIGURATION_KIND]
        self._parent_ids = {name: run.id for name, run in self._parents.items()}
        self.progress.done = self.progress.total = 0
        # The names of the overviews whose files are out of reach, by id.
        self.unreachable: dict[str, str] = {}

    def log(self, final: bool, verify: bool = False) -> None:
        """Log the runs that have ended. A `final` pass makes all of the store match the folder.

        With `verify` it looks at every child and every file, also where they are marked complete.
        """
        groups = self._groups(final)
        due = [g for g in groups if not self._is_complete(g) and (final or self._has_news(g))]
        whole = [g for g in due if final or (g.scored and not g.count(index.MISSING))]
        self._write_parents(due, {each.id for each in whole})
        if final:
            self._write_other_overviews(groups, verify)
        examined = (groups if verify else due) if self.scope.has_children else []
        dropped = self._find_dropped() if final else []
        differences = {g.id: news for g in examined if not verify and (news := self._recall(g))}
        unknown = [each for each in examined if each.id not in differences]
        differences |= self._survey.compare(unknown, self._parent_ids, dropped)
        self._supersede(differences, dropped)
        if final and self.scope.has_children:
            self.store.ledger.reset(_list_logged(groups, differences))
        else:
            self.store.ledger.add((each.id, each.basis) for each in unknown)
        self._write_children(examined, differences)
        for group in groups if verify else due:
            difference = differences.get(group.id, Difference())
            self.seen[group.id] = Seen(self._setting(group), group.states, difference.is_ahead)
            if verify:
                self._restore_files(group, difference.folders)
        self._edit(
            self._complete(self._parent_ids[g.id], self._mark_group(g), g.configuration.seeds)
            for g in whole
        )
        if not self.scope.has_children:
            self._note_tables(groups if final else whole)

    def _groups(self, final: bool) -> list[RunGroup]:
        """While the study runs a pooled reference still moves, so those runs stay unscored."""
        record = self.results.record
        scored = {each.name: final or self.results.is_final(each.name) for each in record.problems}
        held = {
            name: (parent.tags.get(tag.CONTENT), parent.name.removesuffix(_SUFFIX))
            for name, parent in self._parents.items()
        }
        groups = (
            RunGroup(self.results, each, self.scope, scored[each.problem], *held.get(each.id, ()))
            for each in record.configurations
        )
        return [each for each in groups if len(each.places)]

    def _setting(self, group: RunGroup) -> tuple[str, str, str | None]:
        return group.outline, group.form, self._parent_ids.get(group.id)

    def _last_seen(self, group: RunGroup) -> Seen | None:
        last = self.seen.get(group.id)
        return last if last and last.setting == self._setting(group) else None

    def _has_news(self, group: RunGroup) -> bool:
        return not ((last := self._last_seen(group)) and np.array_equal(last.states, group.states))

    def _recall(self, group: RunGroup) -> Difference | None:
        """Return what is new since the last pass, if that is known without a search of the store.

        Another logger may have been at work since, so the writer must not create a run twice.
        """
        if not (last := self._last_seen(group)) or last.is_ahead or not self.writer.derives_ids:
            return None
        changed = np.flatnonzero(last.states != group.states)
        is_new = (last.states[changed] == index.MISSING).all()
        return Difference(dict.fromkeys(changed.tolist())) if is_new else None

    def _mark(self, stamp: str, form: str = "plain") -> dict[str, str]:
        # Another folder's mark, or one from before there were claims, counts for nothing here.
        return {tag.COMPLETE: digest([stamp, self.claims.claim()]), tag.FORM: form}

    def _mark_group(self, group: RunGroup) -> dict[str, str]:
        return self._mark(group.stamp, group.form)

    def _is_complete(self, group: RunGroup) -> bool:
        return group.scored and is_complete(self._parents.get(group.id), self._mark_group(group))

    def _choose_parent(
        self, group: RunGroup, found: LoggedRun | None, parts: Iterable[Part] | None
    ) -> RunDescription | None:
        """Return what to write of a parent now, if anything. A whole one comes with its runs."""
        if parts is not None:
            # One that an earlier release logged with these same runs keeps the front that it has.
            same_runs = {tag.COMPLETE: self._mark_group(group)[tag.COMPLETE]}
            is_kept = found and tag.FORM not in found.tags and is_complete(found, same_runs)
            return overviews.describe_parent(group, parts, with_front=not is_kept)
        interim, done = self.interim, group.count(index.DONE)
        # Each time the runs have doubled, so that all these readings cost no more than the last.
        if interim is not None and group.scored and done >= max(2 * interim.get(group.id, 0), 1):
            interim[group.id] = done
            return overviews.describe_progress(group)
        return group.parent if not found or found.status == tag.RUNNING else None

    def _note_tables(self, groups: list[RunGroup]) -> None:
        """Tell the ledger of the parents whose tables stand for their runs."""
        known = self.store.ledger.logged()
        entries = (pair for g in groups for pair in ((g.id, g.basis), (g.table_key, g.stamp)))
        self.store.ledger.add((key, value) for key, value in entries if known.get(key) != value)

    def _write_parents(self, groups: list[RunGroup], whole: set[str]) -> None:
        """Have each parent exist, claimed and not marked complete. `whole` ones get results."""

        def describe() -> Iterator[Put]:
            chosen = [(each, each.places) for each in groups if each.id in whole]
            read = groupby(read_groups(chosen, ["runs"]), lambda each: each[0])
            for group in groups:
                self._check()
                parts = (part for _, part in next(read)[1]) if group.id in whole else None
                found = self._parents.get(group.id)
                claim = self.claims.claim(group.configuration.seeds)
                if parent := self._choose_parent(group, found, parts):
                    yield self._within_reach(parent._replace(tags=parent.tags | claim), found)
                    continue
                assert found
                self.progress.done += 1
                if (
                    found.deleted
                    or tag.COMPLETE in found.tags
                    or claim.items() - found.tags.items()
                ):
                    self._edit([Edit(found.id, {tag.COMPLETE: None, **claim})])

        self.progress.total += len(groups)
        for written in self._put(describe(), _OVERVIEWS_PER_CALL):
            self._parent_ids.update((run.tags[tag.CONFIGURATION], new) for run, new in written)

    def _write_children(self, groups: list[RunGroup], differences: dict[str, Difference]) -> None:
        self._edit(map(discard, self._survey.surplus))
        self._edit(
            Edit(run_id, {tag.PARENT: self._parent_ids[group.id]})
            for group in groups
            for run_id in differences[group.id].orphans.values()
        )
        stale = {group: dict(sorted(differences[group.id].stale.items())) for group in groups}
        self.progress.total += sum(map(len, stale.values()))
        if isinstance(self.writer, BulkWriter):
            self._add_in_forks(self.writer, stale)
        chosen = [(group, np.array(list(own), np.int64)) for group, own in stale.items() if own]
        ids = (run_id for own in stale.values() for run_id in own.values())
        runs = zip(describe_children(chosen, self._parent_ids), ids, strict=True)
        for written in self._put(runs, self.writer.runs_per_call):
            self._note_children([(run.tags[tag.KEY], run.tags[tag.CONTENT]) for run, _ in written])

    def _add_in_forks(
        self, writer: BulkWriter, stale: dict[RunGroup, dict[int, str | None]]
    ) -> None:
        """If many runs are new, add them and take them from `stale`. Forks do all but insert."""

        def prepare(chosen: Selection) -> NewRuns:
            return writer.prepare(self.experiment, describe_children(chosen, self._parent_ids))

        def wait() -> None:
            self._check()
            self.on_wait()

        new = [(group, place) for group, own in stale.items() for place in own if not own[place]]
        if len(new) < _LEAST_FORKED_RUNS or usable_cores() < 2:
            return
        starts = range(0, len(new), writer.runs_per_call)
        tasks = [_select(new[start : start + writer.runs_per_call]) for start in starts]
        with closing(map_in_forks(prepare, tasks, min(usable_cores(), _MOST_FORKS), wait)) as ready:
            for chosen, runs in zip(tasks, ready, strict=False):
                self._check()
                if writer.add(runs):
                    self._note_children(runs.contents)
                    self.progress.done += len(runs.ids)
                    for group, place in ((g, at) for g, own in chosen for at in own.tolist()):
                        del stale[group][place]

    def _note_children(self, contents: list[tuple[str, str]]) -> None:
        self.store.ledger.add(contents)
        self.progress.logged += len(contents)

    def _restore_files(self, group: RunGroup, folders: dict[int, str]) -> None:
        """Write again the files of a parent and its children that are cut short or damaged."""
        self._check()
        places = sorted(folders)
        wanted = read_child_files([(group, np.array(places, np.int64))])
        for place, files in zip(places, wanted, strict=True):
            self.progress.logged += restore_files(folders[place], files)
        folder = self._is_complete(group) and local_path(self._parents[group.id].artifact_uri)
        if folder and not can_be_read(Path(folder), has_plot=group.count(index.DONE) > 0):
            parent = overviews.describe_parent(group, group.read(group.places, ["runs"]))
            restore_files(folder, parent.artifacts)

    def _within_reach(self, wanted: RunDescription, found: LoggedRun | None) -> Put:
        """Leave out an overview's files if they cannot be written. It then stays incomplete."""
        if found and wanted.artifacts and not self.store.reaches(found.artifact_uri):
            self.unreachable[found.id] = wanted.name
            wanted = wanted._replace(artifacts={}, withdrawn=())
        return wanted, found.id if found else None

    def _complete(self, run_id: str, marks: dict[str, str], seeds: Seeds | None = None) -> Edit:
        withheld = dict.fromkeys([tag.COMPLETE] if run_id in self.unreachable else [])
        return Edit(run_id, {**self.claims.claim(seeds), **marks, **withheld})

    def _find_dropped(self) -> list[str]:
        """Return the configurations that the study no longer has, and that are not yet given up."""
        return [
            name
            for name, run in self._parents.items()
            if name not in self.results.record.positions and not run.deleted
            if self.claims.is_mine(run)
            or not (self.claims.of_others(run) or tag.SUPERSEDED in run.tags)
        ]

    def _supersede(self, differences: dict[str, Difference], dropped: list[str]) -> None:
        """Mark the runs that this folder logged and dropped, unless another folder has them."""
        edits, logged = [], cache(lambda: set(self.store.ledger.logged()))
        for name, difference in differences.items():
            keys = self.claims.unclaimed(self._parents.get(name), set(difference.unplanned))
            # In the folder's own store, the runs that nobody claims are its own.
            if keys and not self.store.own:
                keys &= logged()
            edits += [Edit(difference.unplanned.pop(key), _SUPERSEDED) for key in keys]
        self._edit(edits)
        for name in dropped:
            parent, has_children = self._parents[name], bool(differences[name].unplanned)
            if self.claims.is_mine(parent) or not has_children:
                self._edit([self._release(parent, has_children)])

    def _release(self, overview: LoggedRun, has_children: bool = False) -> Edit:
        """Return the edit that gives up an overview. It stays, superseded if nobody has it."""
        changes = dict.fromkeys((self.claims.name, tag.COMPLETE))
        if has_children or self.claims.of_others(overview):
            return Edit(overview.id, changes)
        stem = tag.fit_text(overview.name.removesuffix(_SUFFIX), tag.MAX_NAME - len(_SUFFIX))
        name = stem + _SUFFIX if tag.CONFIGURATION in overview.tags else None
        return Edit(overview.id, changes | _SUPERSEDED | {tag.ORDER: None}, name)

    def _write_other_overviews(self, groups: list[RunGroup], verify: bool) -> None:
        """Write all overviews but the parents, and number them all in the UI's order."""
        results, stored = self.results, self._survey.overviews
        references, ordered, problem = dict(stored[tag.REFERENCE_KIND]), [], None
        for group in groups:
            if group.problem is not problem:
                problem = group.problem
                reference = results.reference(problem.name)
                stamp = digest([problem.name, reference.kind, reference.stamp])
                describe = partial(overviews.describe_reference, results, problem)
                found = references.pop(problem.id, None)
                ordered.append(self._write_overview(found, stamp, describe, verify))
            ordered.append(self._parent_ids[group.id])
        contenders, others = dict(stored[tag.CONTENDER_KIND]), set(self._parent_ids.values())
        for each in (
            overviews.describe_contenders(results, groups) if self.scope.has_contenders else ()
        ):
            ordered.append(self._write_as_it_is(contenders.pop(each.name, None), each, verify))
            others.add(ordered[-1])
        summary, reports = overviews.describe_summary(results), stored[tag.REPORT_KIND]
        # After the study was renamed, it is known by its claim, or else by having none.
        earlier = (
            r for r in reports.values() if self.claims.is_mine(r) or not self.claims.of_others(r)
        )
        found = reports.get(summary.name) or next(earlier, None)
        ordered.append(self._write_as_it_is(found, summary, verify))
        others.add(ordered[-1])

        held = {run.id: run.tags for kind in stored.values() for run in kind.values()}
        self._edit(
            Edit(run_id, tags)
            for position, run_id in enumerate(ordered)
            if (tags := listing_tags(position, run_id not in others, held.get(run_id, {})))
        )
        left = (*references.values(), *contenders.values())
        self._edit(map(self._release, filter(self.claims.is_mine, left)))

    def _write_as_it_is(self, found: LoggedRun | None, wanted: RunDescription, verify: bool) -> str:
        return self._write_overview(found, overviews.stamp_overview(wanted), lambda: wanted, verify)

    def _write_overview(
        self,
        found: LoggedRun | None,
        stamp: str,
        describe: Callable[[], RunDescription],
        verify: bool,
    ) -> str:
        if found and is_complete(found, self._mark(stamp)):
            if verify and (folder := local_path(found.artifact_uri)):
                restore_files(folder, describe().artifacts)
            return found.id
        [(_, run_id)] = self.writer.put(self.experiment, [self._within_reach(describe(), found)])
        self._edit([self._complete(run_id, self._mark(stamp))])
        return run_id

    def _put(self, runs: Iterator[Put], size: int) -> Iterator[list[tuple[RunDescription, str]]]:
        """Write the runs a call at a time. Yield those written, also by a call that then fails."""
        while some := _take(runs, size):
            self._check()
            written = []
            try:
                for position, run_id in self.writer.put(self.experiment, some):
                    written.append((some[position][0], run_id))
                    self.progress.done += 1
            finally:
                yield written

    def _edit(self, edits: Iterable[Edit]) -> None:
        self._check()
        self.writer.edit(list(edits))

    def _check(self) -> None:
        if self.should_stop():
            raise Abandoned


def _select(runs: list[tuple[RunGroup, int]]) -> Selection:
    members = groupby(runs, lambda each: each[0])
    return [(group, np.array([place for _, place in own])) for group, own in members]


def _take(runs: Iterator[Put], most: int) -> list[Put]:
    """Return the next runs, or fewer than `most` if their files are large."""
    some, size = list[Put](), 0
    while len(some) < most and size < _BYTES_PER_CALL and (run := next(runs, None)):
        some.append(run)
        size += sum(map(len, run[0].artifacts.values()))
    return some


def _list_logged(
    groups: list[RunGroup], differences: dict[str, Difference]
) -> Iterator[tuple[str, str]]:
    """Yield the ledger's entries: each group's basis, and each run that the store holds rightly."""
    for group in groups:
        yield group.id, group.basis
        difference = differences.get(group.id, Difference())
        for place in group.places.tolist():
            if place not in difference.stale:
                yield group.key(place), group.content(place)
