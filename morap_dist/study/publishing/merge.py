"""Write the runs of several results folders into one, each once."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa

from morap_dist.analysis.results import Results
from morap_dist.results.batch_file import parquet_bytes
from morap_dist.results.index import DONE, MISSING, Numbering
from morap_dist.results.manifest import Configuration, StudyRecord, run_key
from morap_dist.results.paths import FolderPaths, read_file
from morap_dist.results.points import totals_of
from morap_dist.results.reader import ResultsReader, open_results
from morap_dist.results.reference import read_reference
from morap_dist.results.writer import FolderWriter, check_folder, refuse_another_study
from morap_dist.solvers.registry import solver_entry
from morap_dist.study.plan import Plan
from morap_dist.study.publishing.union import plan_union
from morap_dist.util.arrays import Flags
from morap_dist.util.errors import InputError, short_repr


def merge_folders(folders: Sequence[Path], out: Path) -> Results:
    """Add the folders' runs to `out`, which keeps those that it has, and write its tables."""
    sources = [open_results(each) for each in {each.resolve(): each for each in folders}.values()]
    for each in sources:
        if out.resolve().is_relative_to(each.folder.resolve()):
            raise InputError(
                f"{out} is in {each.folder}, which is merged and must stay as it is. The first "
                "folder is the one to write: name a new one."
            )
    names = {each.record.name for each in sources}
    if held := check_folder(FolderPaths(out)):
        refuse_another_study(out, held, (e for source in sources for e in source.record.problems))
        sources, names = [ResultsReader(out, held), *sources], {held.name}
    with TemporaryDirectory() as scratch:
        plan = plan_union(sources, names.pop() if len(names) == 1 else out.name, Path(scratch))
    return write_union(plan, sources, out)


def write_union(
    plan: Plan,
    sources: Sequence[ResultsReader],
    out: Path,
    edit: Callable[[pa.Table], pa.Table] = lambda rows: rows,
) -> Results:
    """Make the plan the study of `out`, with the sources' runs, which pass through `edit`.

    All is checked before anything is written. The manifest follows the runs, so a kill leaves the
    folder's earlier study or none.
    """
    record, copies = plan.record, plan.copies()
    parts = [_Part(each, record) for each in sources]
    states = np.array([each.states for each in parts])
    _refuse_other_results(parts, (states == DONE).sum(axis=0) > 1)
    check_folder(FolderPaths(out), copies)
    with FolderWriter(out) as writer:
        if writer.earlier and writer.earlier not in [e.record for e in sources if e.folder == out]:
            raise InputError(f"Another command has just changed {out}. Merge again.")
        before = ResultsReader(out, record).index
        writer.drop_tables()
        writer.set_aside(before.damaged)
        for problem in record.problems:
            if best := _choose_reference([writer.layout, *(e.layout for e in sources)], problem.id):
                writer.add_reference(problem.id, best)
        # A run that is done goes before one that failed, and else the first folder's.
        owners, is_new = states.argmax(axis=0), states.max(axis=0) > before.states
        for number, part in enumerate(parts):
            for problem_id, rows in part.read(is_new & (owners == number)):
                writer.add_batch(problem_id, parquet_bytes(edit(rows)))
        writer.adopt(record, copies)
        results = Results(out, record)
        list(writer.write_tables(results))
    return results


class _Part:
    """One source, whose runs are numbered as in the merged study."""

    def __init__(self, source: ResultsReader, merged: StudyRecord) -> None:
        source.check_whole()
        self.source, self._merged = source, merged
        numbering, places = Numbering(merged), []
        self._targets = {e.id: self._find_target(e) for e in source.record.configurations}
        for each in source.record.configurations:
            target = self._targets[each.id]
            first = numbering.of_configuration(target).start
            places.append(first + np.searchsorted(target.seed_list, each.seed_list))
        self._places = np.concatenate(places)
        self.states = np.full(merged.run_count, MISSING, np.int8)
        np.maximum.at(self.states, self._places, source.index.states)

    def read(self, wanted: Flags) -> Iterator[tuple[str, pa.Table]]:
        """Yield the batch rows of the wanted runs, with the id of their problem."""
        for problem in self.source.record.problems:
            numbers = self.source.runs_on(problem.name)
            for rows in self.source.index.read(numbers[wanted[self._places[numbers]]]):
                ids = [self._targets[each].id for each in rows["configuration_id"].to_pylist()]
                keys = list(map(run_key, ids, rows["seed"].to_pylist()))
                for name, values in (("configuration_id", ids), ("key", keys)):
                    rows = rows.set_column(rows.column_names.index(name), name, pa.array(values))
                yield problem.id, rows

    def list_results(self, wanted: Flags) -> Iterator[tuple[str, str, bytes]]:
        """Yield the key, the name and a hash of the result of each such run that has only one."""
        for _, rows in self.read(wanted & (self.states == DONE)):
            named = rows.select(["key", "configuration_id", "seed", "evaluations", "proven"])
            for row, front in zip(named.to_pylist(), rows["front"], strict=True):
                own = self._merged.configurations[self._merged.positions[row["configuration_id"]]]
                was_stopped = solver_entry(own.solver).exact and not row["proven"]
                if not (was_stopped or own.settings.get("max_seconds")):
                    designs, totals = (
                        front.values.field("design").to_pylist(),
                        totals_of(front.values),
                    )
                    effort = None if row["proven"] else row["evaluations"]
                    content = repr((effort, designs)).encode() + totals.tobytes()
                    name = f"seed {row['seed']} of {short_repr(own.name)}"
                    yield row["key"], name, hashlib.sha256(content).digest()

    def _find_target(self, given: Configuration) -> Configuration:
        """Return the merged configuration. That of outside fronts may have gained files."""
        merged = self._merged
        if given.is_outside:
            problem = self.source.record.problem(given.problem).id
            return next(
                each
                for each in merged.configurations
                if merged.problem(each.problem).id == problem
                and any(naming.label == given.label for naming in each.namings)
            )
        if given.id not in merged.positions:
            raise InputError(
                f"{self.source.folder}: its copies no longer give {short_repr(given.name)} the "
                "keys of its runs. The solver has a new revision, or it reads a file or a module "
                "that MORAP_FILES does not declare. Run the study again, with those declared."
            )
        return merged.configurations[merged.positions[given.id]]


def _refuse_other_results(parts: Sequence[_Part], is_shared: Flags) -> None:
    seen: dict[str, tuple[_Part, bytes]] = {}
    for part in parts:
        for key, name, result in part.list_results(is_shared):
            first, other = seen.setdefault(key, (part, result))
            if other != result:
                raise InputError(
                    f"{first.source.folder} and {part.source.folder} have different results for "
                    f"{name} (key {key}){_compare_versions(first.source, part.source)}. "
                    f"`morap replay FOLDER {key}` shows which of them this machine repeats."
                )


def _compare_versions(first: ResultsReader, second: ResultsReader) -> str:
    own, other = first.record.versions, second.record.versions
    names = [name for name in own if own[name] != other.get(name, own[name])]
    return "".join(f", with {name} {own[name]} and {other[name]}" for name in names)


def _choose_reference(layouts: Sequence[FolderPaths], problem_id: str) -> bytes | None:
    """Return the content of the first reference file among those that prove the most."""
    paths = (each.reference(problem_id) for each in layouts)
    found = {path: known for path in paths if (known := read_reference(path))}
    best = max(found, key=lambda path: (found[path].final, found[path].exact), default=None)
    return read_file(best) if best else None
