"""Read a results folder. Nothing here writes to it, or imports a user's solver."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from morap_dist.results.history_column import HISTORY_FIELDS
from morap_dist.results.index import Numbering, RunIndex
from morap_dist.results.manifest import ProblemRecord, StudyRecord, digest
from morap_dist.results.paths import TABLES, DamagedFile, FolderPaths, checksum, manifest_bytes
from morap_dist.results.reference import (
    Reference,
    attempt_reference,
    decode_reference,
    pool_reference,
    read_reference,
)
from morap_dist.results.tables import Frames, Tabulator
from morap_dist.util.arrays import Ints
from morap_dist.util.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from morap_dist.problem.model import Problem

STAMP_KEY = b"morap.stamp"
_log = logging.getLogger(__name__)


def open_results(folder: str | Path) -> "ResultsReader":
    """Open the folder that a study wrote, whether the study is finished or not.

    Raise InputError if it is no results folder, or its manifest is damaged or of a newer format.
    """
    layout = FolderPaths(Path(folder).expanduser().absolute())
    if not layout.folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that `morap run` wrote.")
    try:
        record = layout.read_record()
    except DamagedFile:
        record = None
    if record:
        return ResultsReader(layout.folder, record)
    if layout.batches.is_dir():
        raise InputError(
            f"{layout.manifest} is damaged or missing. `morap run STUDY --out {folder}` "
            "writes it again and keeps the finished runs."
        )
    raise InputError(
        f"{folder} is not a results folder: it has no manifest.json of morap-dist. "
        "Give the folder that `morap run` wrote."
    )


class ResultsReader:
    """A results folder as it stood when it was opened. Tables are read on first use.

    Users get its subclass `Results`, of which only `runs`, `fronts`, `history`, `comparisons` and
    `folder` are public.
    """

    def __init__(self, folder: Path, record: StudyRecord) -> None:
        self.folder = folder
        self.record = record
        self.layout = FolderPaths(folder)
        # For each problem by name, its batch files, oldest first. A name is never used twice.
        self.batch_names = {each.name: self.layout.batch_names(each.id) for each in record.problems}
        self._problems: dict[str, Problem] = {}
        self._references: dict[str, Reference] = {}

    def __repr__(self) -> str:
        return f"<Results of study {self.record.name!r} in {self.folder}>"

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """One row for each run that is done or failed, by configuration and seed."""
        return self.read_table("runs").to_pandas()

    @cached_property
    def fronts(self) -> "pd.DataFrame":
        """One row for each design on each run's front, least reliable first."""
        return self.read_table("fronts").to_pandas()

    @cached_property
    def history(self) -> "pd.DataFrame":
        """One row for each checkpoint of each run. A run's last row is its final state."""
        return self.read_table("history").to_pandas()

    def problem(self, name: str) -> "Problem":
        """Return the problem of that name in `runs`, loaded from the folder's copy."""
        from morap_dist.problem.loading import load_problem

        if name not in self._problems:
            path = self.layout.problem(self.record.problem(name).id)
            try:
                self._problems[name] = load_problem(path)
            except InputError as error:
                raise InputError(f"{error} `morap run` writes this copy again.") from None
        return self._problems[name]

    def reference(self, name: str) -> Reference:
        """Return the front and optimum against which the runs on that problem are scored."""
        if name not in self._references:
            known = self._read_attempt(name)
            if not (known and known.final):
                known = pool_reference(
                    self.problem(name), known, self.index.read(self.runs_on(name))
                )
            self._references[name] = known
        return self._references[name]

    def is_final(self, name: str) -> bool:
        """Return whether adding runs leaves that problem's indicators unchanged. Reads no runs."""
        with suppress(DamagedFile):
            known = read_reference(self.layout.reference(self.record.problem(name).id))
            return bool(known and known.final)
        return False

    def read_configuration(self, name: str) -> Frames:
        """Return the rows of the three tables that belong to one configuration."""
        configuration = self.record.configuration(name)
        runs = self.numbering.of_configuration(configuration)
        parts = self.index.read(np.arange(runs.start, runs.stop))
        return self._frames(self.record.problem(configuration.problem), parts)

    def read_table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        """Return a table from its own file if that is up to date, or else from the batches."""
        with suppress(pa.ArrowException, OSError):
            file = pq.ParquetFile(self.layout.table(name), page_checksum_verification=True)
            with file:
                if self.is_up_to_date(name, file.schema_arrow):
                    return file.read(columns).replace_schema_metadata()
        tables = [self.tabulator.schemas[name].empty_table()]
        tables += [part[name] for part in self.parts([name])]
        return pa.concat_tables(tables).select(columns or tables[0].column_names)

    def is_up_to_date(self, name: str, schema: pa.Schema) -> bool:
        """Return whether a table file with this schema has today's runs and columns."""
        complete = name != "history" or set(HISTORY_FIELDS) <= set(schema.names)
        return complete and (schema.metadata or {}).get(STAMP_KEY) == self.stamp

    def parts(self, names: Iterable[str] = TABLES) -> Iterator[dict[str, pa.Table]]:
        """Yield the named tables of the whole study in order, in parts of bounded size."""
        for problem in self.record.problems:
            for rows in self.index.read(self.runs_on(problem.name)):
                yield self.tables(names, problem, rows)

    def runs_on(self, name: str) -> Ints:
        """Return the numbers of the runs on one problem, missing ones included."""
        return np.arange(*self._spans[name])

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(self.record)

    @cached_property
    def index(self) -> RunIndex:
        """The index of the runs. First use checks every batch file, and warns of damaged ones."""
        names = [name for group in self.batch_names.values() for name in group]
        index = RunIndex(self.layout, self.numbering, names)
        for name in index.damaged:
            _log.warning(
                "%s is damaged, so its runs count as missing. `morap run` computes them again.",
                self.layout.batches / name,
            )
        return index

    @cached_property
    def tabulator(self) -> Tabulator:
        return Tabulator(self.record)

    @cached_property
    def stamp(self) -> bytes:
        """A hash of all that the tables are made from. A table file with another is out of date."""
        paths = [self.layout.batches / name for each in self.batch_names.values() for name in each]
        paths += [self.layout.reference(each.id) for each in self.record.problems]
        sizes = [(path.name, path.stat().st_size) for path in paths if path.exists()]
        return digest([checksum(manifest_bytes(self.record)), sizes]).encode()

    @cached_property
    def _spans(self) -> dict[str, tuple[int, int]]:
        """For each problem, the start and stop of its runs' numbers."""
        spans, start = {}, 0
        for name, group in groupby(self.record.configurations, lambda each: each.problem):
            spans[name] = (start, start := start + sum(each.run_count for each in group))
        return spans

    def _read_attempt(self, name: str) -> Reference | None:
        """Return the exact solver's stored attempt at a reference, or None if none was made yet.

        An attempt that is damaged, or lost although runs were scored against it, is computed again.
        """
        problem_id = self.record.problem(name).id
        path = self.layout.reference(problem_id)
        try:
            known = read_reference(path)
            if known or problem_id not in self.index.scored_problems:
                return known
        except DamagedFile:
            pass
        _log.warning("%s is damaged or missing. Computing it again; `morap run` fixes it.", path)
        return decode_reference(attempt_reference(self.problem(name)))

    def tables(
        self, names: Iterable[str], problem: ProblemRecord, rows: pa.Table
    ) -> dict[str, pa.Table]:
        """Return the named tables for some batch rows, scored against the current reference."""
        kind = "exact"
        if not pc.all(rows["scored"]).as_py() and set(names) != {"fronts"}:
            from morap_dist.results.rescoring import rescore

            reference = self.reference(problem.name)
            kind = reference.kind
            rows = rescore(rows, self.record, reference.scorer(self.problem(problem.name)))
        return {name: self.tabulator.table(name, rows, problem, kind) for name in names}

    def _frames(self, problem: ProblemRecord, parts: Iterable[pa.Table]) -> Frames:
        tables = [self.tables(TABLES, problem, rows) for rows in parts]
        return Frames(
            *(self.tabulator.frame(name, (each[name] for each in tables)) for name in TABLES)
        )
