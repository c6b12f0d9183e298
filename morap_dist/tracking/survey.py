"""Compare the runs in a store with those of a results folder."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from morap_dist.results.index import MISSING
from morap_dist.tracking import description as tag
from morap_dist.tracking.content import CHILD_ARTIFACTS, Family
from morap_dist.tracking.store import local_path
from morap_dist.tracking.writers.base import Experiment, StoredRun, Writer


@dataclass
class Difference:
    """How a family's children in the store differ from the folder's runs."""

    # The runs to write, by place, each with the id of the child that is there for it, if any.
    stale: dict[int, str | None] = field(default_factory=dict)
    # The logged error of each child that is right unless its run has failed again in another way.
    errors: dict[int, str] = field(default_factory=dict)
    # The ids of the children whose seeds the study does not have, and that are not marked so.
    unplanned: dict[str, str] = field(default_factory=dict)
    # Whether the store has children for runs that the folder has yet to compute.
    is_ahead: bool = False


class Survey:
    """The groups in an experiment, and on request their children."""

    def __init__(self, writer: Writer, experiment: Experiment) -> None:
        self._writer, self._experiment = writer, experiment
        # The ids of duplicates, and of runs whose deletion was cut short or undone.
        self.surplus: list[str] = []
        # By kind, then by the configuration or problem that they stand for, or else by name.
        self.groups: dict[str, dict[str, StoredRun]] = defaultdict(dict)
        found = writer.find_runs(experiment, tag.KIND, [*tag.GROUP_KINDS, tag.DISCARDED_KIND])
        for run in sorted({each.id: each for each in found}.values(), key=_preference):
            kind = run.tags[tag.KIND]
            subject = run.tags.get(tag.CONFIGURATION) or run.tags.get(tag.PROBLEM) or run.name
            if kind == tag.DISCARDED_KIND:
                self.surplus += [] if run.deleted else [run.id]
            elif self.groups[kind].setdefault(subject, run) is not run:
                self.surplus.append(run.id)
        # The ids of the children that a killed logger left RUNNING, each with its key.
        self.running: dict[str, str] = {}
        # The configurations that have such a child, or a deleted one.
        self.suspects: set[str] = set()
        for run in writer.find_unsettled(experiment):
            self.suspects.add(run.tags.get(tag.CONFIGURATION, ""))
            if not run.deleted:
                self.running[run.id] = run.tags.get(tag.KEY, "")

    def compare(
        self, families: Iterable[Family], parents: Mapping[str, str], dropped: Iterable[str] = ()
    ) -> dict[str, Difference]:
        """Look at each child of the families, and of the `dropped` configurations, in one pass.

        `parents` and the result are by configuration id.
        """
        by_id = {each.id: each for each in families}
        differences = {name: Difference() for name in (*by_id, *dropped)}
        places: dict[str, int] = {}
        for family in by_id.values():
            places.update((family.key(place), place) for place in range(len(family.states)))
            differences[family.id].stale = dict.fromkeys(family.places.tolist())
        preferred: dict[str, tuple[bool, bool, int, str]] = {}
        for run in self._writer.find_runs(self._experiment, tag.CONFIGURATION, differences):
            if run.tags.get(tag.KIND) != tag.RUN_KIND or not (key := run.tags.get(tag.KEY)):
                continue
            rank = _preference(run)
            if (rival := preferred.setdefault(key, rank))[-1] != run.id:
                preferred[key], loser = sorted([rank, rival])
                self.surplus.append(loser[-1])
                if loser is rank:
                    continue
            difference = differences[name := run.tags[tag.CONFIGURATION]]
            if (place := places.get(key)) is None:
                difference.unplanned.pop(key, None)
                if not run.deleted and tag.SUPERSEDED not in run.tags:
                    difference.unplanned[key] = run.id
            elif by_id[name].states[place] == MISSING:
                difference.is_ahead = True
            else:
                _compare_child(run, by_id[name], place, parents[name], difference)
        return differences


def has_seal(group: StoredRun | None, seal: str) -> bool:
    if group is None or group.deleted or group.status == tag.RUNNING:
        return False
    folder = local_path(group.artifact_uri)
    return group.tags.get(tag.SEAL) == seal and (folder is None or os.path.isdir(folder))  # noqa: PTH112


def _preference(run: StoredRun) -> tuple[bool, bool, int, str]:
    """Rank duplicates, the one to keep first, so that every logger keeps the same one."""
    return bool(run.deleted), run.status == tag.RUNNING, run.start_time, run.id


def _compare_child(
    run: StoredRun, family: Family, place: int, parent_id: str, difference: Difference
) -> None:
    held, content = run.tags.get(tag.CONTENT), family.content(place)
    failed = content == family.failed_digest
    folder = None if failed else local_path(run.artifact_uri)
    is_right = (
        held == content
        and not run.deleted
        and tag.SUPERSEDED not in run.tags
        and run.status == (tag.FAILED if failed else tag.FINISHED)
        and run.name == family.child_name(family.configuration.seed_list[place])
        and run.tags.get(tag.PARENT) == parent_id
        and family.tags.items() <= run.tags.items()
        and (folder is None or all(_has_content(f"{folder}/{name}") for name in CHILD_ARTIFACTS))
    )
    # Whether a child's scores against a pooled reference still hold is known only at the end.
    waits = not family.scored and held not in (family.failed_digest, family.unscored_digest)
    difference.stale[place] = run.id
    difference.errors.pop(place, None)
    if is_right and failed:
        difference.errors[place] = run.tags.get(tag.ERROR, "")
    elif is_right or waits:
        del difference.stale[place]


def _has_content(path: str) -> bool:
    """Return whether the file exists and is not empty, as a power cut may leave it."""
    try:
        return os.stat(path).st_size > 0  # noqa: PTH116
    except OSError:
        return False
