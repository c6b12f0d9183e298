"""One pass that makes a store match a results folder. It may be killed and repeated at any point.

A group is written first, then a configuration's children, and the group's seal last. A later pass
skips whatever a seal vouches for.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from morap_dist.results import index
from morap_dist.results.manifest import digest
from morap_dist.results.reader import ResultsReader
from morap_dist.tracking import description as tag
from morap_dist.tracking import groups
from morap_dist.tracking.claims import Claims
from morap_dist.tracking.content import Family
from morap_dist.tracking.description import RunDescription
from morap_dist.tracking.ledger import Ledger
from morap_dist.tracking.survey import Difference, Survey, has_seal
from morap_dist.tracking.view import listing_tags
from morap_dist.tracking.writers.base import Edit, Experiment, Put, StoredRun, Writer, discard

_SUPERSEDED_SUFFIX = " (superseded)"
# Groups take long to describe and may hold large files, so few wait in memory.
_GROUPS_PER_CALL = 20


class Abandoned(Exception):
    """The pass was asked to stop."""


@dataclass
class Tally:
    """The children that all passes have written, and the runs done and due in this one."""

    logged: int = 0
    done: int = 0
    total: int = 0


class Seen(NamedTuple):
    """A family as an earlier pass left it."""

    outline: str
    parent_id: str
    states: np.ndarray
    is_ahead: bool


@dataclass
class Sync:
    """One pass, which starts from what the store holds when it is made."""

    results: ResultsReader
    writer: Writer
    experiment: Experiment
    ledger: Ledger
    claims: Claims
    # Whether runs that nobody claims are this folder's, as they are in its own store.
    owns_store: bool
    tally: Tally = field(default_factory=Tally)
    should_stop: Callable[[], bool] = lambda: False

    def __post_init__(self) -> None:
        self._survey = Survey(self.writer, self.experiment)
        self._parents = self._survey.groups[tag.CONFIGURATION_KIND]
        self.tally.done = self.tally.total = 0

    def log_news(self, seen: dict[str, Seen], trust: bool) -> None:
        """Log the runs that have ended, while the study goes on. `seen` is kept up to date.

        With `trust` the store is searched only once for each family, which suits a writer that
        cannot create a run twice.
        """
        families, news = [], {}
        for family in self._families(final=False):
            last, parent = seen.get(family.id), self._parents.get(family.id)
            if not (
                last and parent and (last.outline, last.parent_id) == (family.outline, parent.id)
            ):
                last = None
            changed = np.flatnonzero(last.states != family.states) if last else family.places
            if len(changed) and not (family.scored and self._is_sealed(family)):
                families.append(family)
                is_new = (
                    last and not last.is_ahead and (last.states[changed] == index.MISSING).all()
                )
                if trust and is_new:
                    news[family.id] = Difference(dict.fromkeys(changed.tolist()))
        complete = [each for each in families if each.scored and not each.count(index.MISSING)]
        parents = self._write_parents(families, complete)
        unknown = [each for each in families if each.id not in news]
        differences = news | (self._survey.compare(unknown, parents) if unknown else {})
        self._mark_unplanned(differences)
        self._write_children(families, parents, differences)
        self._seal_parents(complete, parents)
        for each in families:
            is_ahead = differences[each.id].is_ahead
            seen[each.id] = Seen(each.outline, parents[each.id], each.states, is_ahead)

    def log_all(self, verify: bool) -> None:
        """Make the store match the folder. With `verify`, look at every child, sealed or not."""
        families = self._families(final=True)
        stale = [each for each in families if not self._is_sealed(each)]
        parents = {name: run.id for name, run in self._parents.items()}
        parents |= self._write_parents(stale, stale)
        dropped = [
            name
            for name, run in self._parents.items()
            if name not in self.results.record.positions
            and not (run.deleted or (tag.SUPERSEDED in run.tags and not self.claims.is_mine(run)))
            and (self.claims.is_mine(run) or not self.claims.of_others(run))
        ]
        examined = families if verify else stale
        differences = self._survey.compare(examined, parents, dropped)
        self._mark_unplanned(differences)
        self._drop_parents(dropped, differences)
        self.ledger.reset(_settled_runs(families, differences))
        self._write_children(examined, parents, differences)
        self._seal_parents(stale, parents)
        self._edit(Edit(run_id, {}) for run_id in self._survey.running)
        self._write_other_groups(families, parents)

    def _families(self, final: bool) -> list[Family]:
        """While the study runs a pooled reference still moves, so those runs stay unscored."""
        record = self.results.record
        scored = {each.name: final or self.results.is_final(each.name) for each in record.problems}
        families = (Family(self.results, c, scored[c.problem]) for c in record.configurations)
        return [each for each in families if len(each.places)]

    def _seal(self, stamp: str) -> str:
        # A seal of another folder's, or from before there were claims, vouches for nothing here.
        return digest([stamp, self.claims.claim()])

    def _is_sealed(self, family: Family) -> bool:
        is_suspect = family.id in self._survey.suspects
        return not is_suspect and has_seal(self._parents.get(family.id), self._seal(family.stamp))

    def _write_parents(self, families: list[Family], complete: list[Family]) -> dict[str, str]:
        """Have each family's parent exist, claimed and unsealed. Return their ids."""
        whole, parents, due = {each.id for each in complete}, {}, []
        for family in families:
            found, claim = (
                self._parents.get(family.id),
                self.claims.claim(family.configuration.seeds),
            )
            if family.id in whole or not found or found.status == tag.RUNNING:
                due.append((family, claim, found.id if found else None))
                continue
            parents[family.id] = found.id
            if found.deleted or tag.SEAL in found.tags or not claim.items() <= found.tags.items():
                self._edit([Edit(found.id, {tag.SEAL: None, **claim})])

        def describe() -> Iterator[Put]:
            for family, claim, run_id in due:
                self._check()
                is_whole = family.id in whole
                parent = (groups.describe_parent if is_whole else groups.describe_bare_parent)(
                    family
                )
                yield parent._replace(tags=parent.tags | claim), run_id

        self.tally.total += len(due)
        for written in self._put(describe(), _GROUPS_PER_CALL):
            parents.update((parent.tags[tag.CONFIGURATION], run_id) for parent, run_id in written)
        return parents

    def _write_children(
        self, families: list[Family], parents: dict[str, str], differences: dict[str, Difference]
    ) -> None:
        def describe() -> Iterator[Put]:
            for family in families:
                stale, errors = differences[family.id].stale, differences[family.id].errors
                places = np.array(sorted(stale), np.int64)
                children = family.describe_children(places, parents[family.id])
                for place, child in zip(places.tolist(), children, strict=True):
                    if place in errors and errors[place] == child.tags[tag.ERROR]:
                        self.tally.total -= 1
                    else:
                        self._survey.running.pop(stale[place] or "", None)
                        yield child, stale[place]

        self._edit(map(discard, self._survey.surplus))
        for run_id in self._survey.surplus:
            self._survey.running.pop(run_id, None)
        self.tally.total += sum(len(differences[each.id].stale) for each in families)
        for written in self._put(describe(), self.writer.runs_per_call):
            self.ledger.add((run.tags[tag.KEY], run.tags[tag.CONTENT]) for run, _ in written)
            self.tally.logged += len(written)

    def _seal_parents(self, families: list[Family], parents: dict[str, str]) -> None:
        self._edit(Edit(parents[each.id], self._sealing(each.stamp, each)) for each in families)

    def _sealing(self, stamp: str, family: Family | None = None) -> dict[str, str | None]:
        claim = self.claims.claim(family.configuration.seeds if family else None)
        return {**self.claims.release(), **claim, tag.SEAL: self._seal(stamp)}

    @cached_property
    def _logged_keys(self) -> set[str]:
        return set(self.ledger.logged())

    def _mark_unplanned(self, differences: dict[str, Difference]) -> None:
        """Supersede the children that this folder logged and dropped, unless another has them."""
        edits = []
        for name, difference in differences.items():
            keys = self.claims.unclaimed(self._parents.get(name), set(difference.unplanned))
            if keys and not self.owns_store:
                keys &= self._logged_keys
            edits += [Edit(difference.unplanned.pop(key), {tag.SUPERSEDED: "true"}) for key in keys]
        self._edit(edits)

    def _drop_parents(self, dropped: list[str], differences: dict[str, Difference]) -> None:
        """Give up configurations that the study no longer has. Their runs stay in the store."""
        edits = []
        for name in dropped:
            parent, changes = self._parents[name], self.claims.release() | {tag.SEAL: None}
            if not (self.claims.of_others(parent) or differences[name].unplanned):
                stem = parent.name.removesuffix(_SUPERSEDED_SUFFIX)
                stem = tag.fit_text(stem, tag.MAX_NAME - len(_SUPERSEDED_SUFFIX))
                changes |= {tag.SUPERSEDED: "true", tag.ORDER: None}
                edits.append(Edit(parent.id, changes, stem + _SUPERSEDED_SUFFIX))
            elif self.claims.is_mine(parent):
                edits.append(Edit(parent.id, changes))
        self._edit(edits)

    def _write_other_groups(self, families: list[Family], parents: dict[str, str]) -> None:
        """Write the references and the summary, and number all groups in the UI's order."""
        results, stored = self.results, self._survey.groups
        references, ordered, problem = dict(stored[tag.REFERENCE_KIND]), [], None
        for family in families:
            if family.problem is not problem:
                problem = family.problem
                reference = results.reference(problem.name)
                stamp = digest([problem.name, reference.kind, reference.stamp])
                describe = partial(groups.describe_reference, results, problem)
                ordered.append(self._write_group(references.pop(problem.id, None), stamp, describe))
            ordered.append(parents[family.id])
        summary, reports = groups.describe_summary(results), stored[tag.REPORT_KIND]
        # After the study was renamed, it is known by its claim, or else by having none.
        earlier = (
            r for r in reports.values() if self.claims.is_mine(r) or not self.claims.of_others(r)
        )
        found = reports.get(summary.name) or next(earlier, None)
        ordered.append(self._write_group(found, groups.summary_stamp(summary), lambda: summary))

        held = {run.id: run.tags for kind in stored.values() for run in kind.values()}
        others = {*parents.values(), ordered[-1]}
        edits = [
            Edit(run_id, tags)
            for position, run_id in enumerate(ordered)
            if (tags := listing_tags(position, run_id not in others, held.get(run_id, {})))
        ]
        for run in filter(self.claims.is_mine, references.values()):
            changes = self.claims.release() | {tag.SEAL: None}
            if not self.claims.of_others(run):
                changes |= {tag.SUPERSEDED: "true", tag.ORDER: None}
            edits.append(Edit(run.id, changes))
        self._edit(edits)

    def _write_group(
        self, found: StoredRun | None, stamp: str, describe: Callable[[], RunDescription]
    ) -> str:
        if found and has_seal(found, self._seal(stamp)):
            return found.id
        [(_, run_id)] = self.writer.put(
            self.experiment, [(describe(), found.id if found else None)]
        )
        self._edit([Edit(run_id, self._sealing(stamp))])
        return run_id

    def _put(self, runs: Iterator[Put], size: int) -> Iterator[list[tuple[RunDescription, str]]]:
        """Write the runs a call at a time. Yield those written, also by a call that then fails."""
        while some := list(islice(runs, size)):
            self._check()
            written = []
            try:
                for position, run_id in self.writer.put(self.experiment, some):
                    written.append((some[position][0], run_id))
                    self.tally.done += 1
            finally:
                yield written

    def _edit(self, edits: Iterable[Edit]) -> None:
        self._check()
        self.writer.edit(list(edits))

    def _check(self) -> None:
        if self.should_stop():
            raise Abandoned


def _settled_runs(
    families: list[Family], differences: dict[str, Difference]
) -> Iterator[tuple[str, str]]:
    """Yield the key and content digest of each run that the store holds as it should."""
    for family in families:
        difference = differences.get(family.id, Difference())
        for place in family.places.tolist():
            if place not in difference.stale or place in difference.errors:
                yield family.key(place), family.content(place)
