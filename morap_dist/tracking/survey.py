"""Compare a store with a results folder, and list what has to be written."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from mlflow.entities import ViewType

from morap_dist.tracking import entries as tag
from morap_dist.tracking.connection import Connection, tagged
from morap_dist.tracking.content import CHILD_ARTIFACTS, Family
from morap_dist.tracking.entries import FAILED, FINISHED, RUNNING, Found
from morap_dist.tracking.store import local_path


@dataclass
class Work:
    """What one family needs."""

    family: Family
    parent: Found | None
    # The numbers of the runs to write.
    numbers: list[int] = field(default_factory=list)
    # By key: children to complete, and children that hold numbers which are no longer true.
    unfinished: dict[str, Found] = field(default_factory=dict)
    obsolete: dict[str, Found] = field(default_factory=dict)
    # Key and digest of the children that are as they should be.
    current: list[tuple[str, str]] = field(default_factory=list)
    # Children with seeds that the study no longer has, and that are not yet marked so.
    superseded: list[Found] = field(default_factory=list)


class Survey:
    def __init__(self, connection: Connection, experiment_id: str) -> None:
        self._connection, self._experiment_id = connection, experiment_id
        # Duplicates, and runs whose deletion was cut short or undone.
        self.surplus = list(self._search({tag.KIND: tag.DISCARDED_KIND}, ViewType.ACTIVE_ONLY))
        # Children that are RUNNING, of runs that the folder does not have.
        self.abandoned: list[Found] = []
        parents = self._search({tag.KIND: tag.CONFIGURATION_KIND})
        self.parents = self._one_each(parents, tag.CONFIGURATION)
        summaries = self._one_each(self._search({tag.KIND: tag.REPORT_KIND}), tag.KIND)
        self.summary = summaries.get(tag.REPORT_KIND)
        self.running = list(self._search({tag.KIND: tag.RUN_KIND}, running=True))
        deleted = self._search({tag.KIND: tag.RUN_KIND}, ViewType.DELETED_ONLY)
        self._suspect = {run.tags.get(tag.CONFIGURATION) for run in (*self.running, *deleted)}

    def is_sealed(self, family: Family) -> bool:
        parent = self.parents.get(family.configuration.id)
        return family.configuration.id not in self._suspect and has_seal(parent, family.seal)

    def examine(self, family: Family) -> Work:
        """Look at each of the family's children."""
        parent = self.parents.get(family.configuration.id)
        if parent and parent.tags.get(tag.CONTENT) != family.parent_digest:
            self.surplus.append(parent)
            parent = None
        work = Work(family, parent)
        children = self.children(family.configuration.id)
        for number, seed, key, content in family.runs():
            child = children.pop(key, None)
            held = child.tags.get(tag.CONTENT) if child else None
            if child and held == content and _is_whole(child, seed, work):
                work.current.append((key, content))
                # A failed run may have failed again, with another error.
                if content != family.failed_digest:
                    continue
            if child and held in (content, family.failed_digest, family.unscored_digest):
                # Only a run that gains numbers can stay: MLflow cannot take any back.
                shrinks = content == family.failed_digest and held != content
                (work.obsolete if shrinks else work.unfinished)[key] = child
            elif child and not family.scored:
                # Whether its numbers still hold is known only when the study ends.
                continue
            elif child:
                work.obsolete[key] = child
            work.numbers.append(number)
        self.abandoned += [child for child in children.values() if child.status == RUNNING]
        if children:
            keys = family.planned_keys()
            work.superseded = unmarked(run for key, run in children.items() if key not in keys)
        return work

    def children(self, configuration_id: str) -> dict[str, Found]:
        """By key."""
        wanted = {tag.KIND: tag.RUN_KIND, tag.CONFIGURATION: configuration_id}
        return self._one_each(self._search(wanted), tag.KEY)

    def _search(
        self, tags: dict[str, str], view: int = ViewType.ALL, running: bool = False
    ) -> Iterator[Found]:
        condition = tagged(tags)
        if running:
            condition, view = f"{condition} and attributes.status = 'RUNNING'", ViewType.ACTIVE_ONLY
        return self._connection.search(self._experiment_id, condition, view)

    def _one_each(self, runs: Iterable[Found], identifying_tag: str) -> dict[str, Found]:
        """Among duplicates, every logger prefers the same one."""
        kept: dict[str, Found] = {}
        ranked = sorted(
            {run.run_id: run for run in runs}.values(),
            key=lambda run: (run.deleted, run.status == RUNNING, run.start_time, run.run_id),
        )
        for run in ranked:
            if kept.setdefault(run.tags.get(identifying_tag, run.run_id), run) is not run:
                self.surplus.append(run)
        return kept


def unmarked(runs: Iterable[Found]) -> list[Found]:
    return [run for run in runs if not run.deleted and tag.SUPERSEDED not in run.tags]


def has_seal(run: Found | None, seal: str) -> bool:
    if run is None or run.deleted or run.status == RUNNING:
        return False
    folder = local_path(run.artifact_uri)
    return run.tags.get(tag.SEAL) == seal and (folder is None or folder.is_dir())


def _is_whole(child: Found, seed: int, work: Work) -> bool:
    family = work.family
    failed = child.tags[tag.CONTENT] == family.failed_digest
    folder = None if failed else local_path(child.artifact_uri)
    return (
        not child.deleted
        and tag.SUPERSEDED not in child.tags
        and child.status == (FAILED if failed else FINISHED)
        and child.name == family.child_name(seed)
        and work.parent is not None
        and not child.differing_tags(family.tags | {tag.PARENT: work.parent.run_id})
        and (folder is None or all((folder / name).is_file() for name in CHILD_ARTIFACTS))
    )
