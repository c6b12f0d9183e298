"""Write a results folder. Each file appears whole or not at all. One command writes at a time."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from morap_dist.results import paths
from morap_dist.results.inventory import Inventory, refusing_unwritable
from morap_dist.results.manifest import ProblemRecord, StudyRecord
from morap_dist.results.paths import FolderPaths, checksum, manifest_bytes, read_file
from morap_dist.results.reader import STAMP_KEY, ResultsReader
from morap_dist.util.errors import InputError
from morap_dist.util.files import open_atomically, refuse_file_as_folder, write_atomically
from morap_dist.util.locks import LEASE_SECONDS

_log = logging.getLogger(__name__)


class FolderWriter:
    """A context manager that holds a results folder's lock and writes its files.

    The lock is freed however the process ends. Entering raises InputError if the folder is locked,
    cannot be written, or is refused by `check_folder`. Afterwards `earlier` is the study that the
    folder held before, or None.
    """

    def __init__(self, folder: Path) -> None:
        self.layout, self._inventory = FolderPaths(folder), Inventory(folder)
        self._lock = self.layout.new_lock()
        self._has_explained = self._has_adopted = False

    def __enter__(self) -> Self:
        folder = self.layout.folder
        check_folder(self.layout)
        with refusing_unwritable(folder, "Choose another folder with --out."):
            folder.mkdir(parents=True, exist_ok=True)
            is_free = self._lock.acquire(timeout=0, on_doubt=self._explain_wait)
        if not is_free:
            raise InputError(
                f"Another command ({self._lock.holder or 'unknown'}) is writing to {folder}. "
                "Wait until it ends, or choose another folder with --out."
            )
        with ExitStack() as stack:
            stack.callback(self._lock.release)
            self.earlier = self._held = check_folder(self.layout)
            self._inventory.remove_drafts()
            stack.pop_all()
        names = (path.name.partition("-")[0] for path in self.layout.batches.glob("*/*-*"))
        self._sequence = max((int(name) for name in names if name.isdecimal()), default=0)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            with suppress(OSError):
                if self._has_adopted and not self._lock.was_taken_over:
                    self._inventory.list_computed()
        finally:
            self._lock.release()

    def adopt(self, record: StudyRecord, copies: Mapping[str, bytes]) -> None:
        """Make `record` the folder's study. `copies` maps paths in the folder to its inputs.

        Whatever presents an earlier form of the study is removed first, so that it cannot pass for
        this one's. That form's text is kept.
        """
        files, held = dict(copies), self._held
        if held and replace(held, versions=record.versions) != record:
            self.drop_tables()
            self.drop_tuning_files(record.text)
        with suppress(FileNotFoundError):
            text = held.text.encode() if held else read_file(self.layout.study_copy)
            if text not in (record.text.encode(), files.get(paths.STUDY_COPY)):
                files = {f"inputs/earlier-{checksum(text)}.toml": text} | files
        # The manifest last, so that it never names a file that is not there yet.
        self.write(files | {paths.MANIFEST: manifest_bytes(record)})
        self._held, self._has_adopted = record, True

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write files by their paths in the folder, as `Inventory.write` does."""
        self._check_lock()
        self._inventory.write(files)

    def add_batch(self, problem_id: str, content: bytes) -> None:
        """Store a batch file under the next sequence number and the checksum of its content."""
        self._sequence += 1
        name = f"{self._sequence:09}-{checksum(content)}.parquet"
        self._add(self.layout.batches / problem_id / name, content)

    def add_reference(self, problem_id: str, content: bytes) -> None:
        self._add(self.layout.reference(problem_id), content)

    def add_checkpoint(self, key: str, content: bytes) -> Path:
        """Store a piece of an unfinished run's journal, and return its path."""
        self._add(path := self.layout.checkpoints / f"{key}-{checksum(content)}.npz", content)
        return path

    def set_aside(self, batch_names: list[str]) -> None:
        """Forget batch files that are lost or damaged. The latter are kept, but no longer read."""
        for path in (self.layout.batches / name for name in batch_names):
            with suppress(FileNotFoundError):
                path.replace(path.with_suffix(".damaged"))
        self._inventory.remove({f"batches/{name}" for name in batch_names}.__contains__)

    def drop_tables(self) -> None:
        """Delete the tables and the report. Call it before adding runs, which outdate them."""
        self._inventory.remove(lambda name: name in paths.TABLE_FILES or paths.is_in_report(name))

    def drop_tuning_files(self, study_text: str) -> None:
        """Delete the winner and the candidates of a tuning, but never the study that is run."""
        stale, winner = {paths.CANDIDATES_FILE}, self.layout.folder / paths.BLOCK_FILE
        if not (winner.is_file() and winner.read_bytes().split() == study_text.encode().split()):
            stale.add(paths.BLOCK_FILE)
        self._inventory.remove(stale.__contains__)

    def write_tables(self, results: ResultsReader) -> Iterator[int]:
        """Rewrite the stale table files in parts, and yield the number of runs in each part."""
        stale = [name for name in paths.TABLES if not self._is_current(results, name)]
        if not stale:
            return
        self._check_lock()
        tabulator, writers = results.tabulator, {}
        with ExitStack() as stack:
            stack.enter_context(self._inventory.replacing([f"{name}.parquet" for name in stale]))
            for name in stale:
                schema = tabulator.for_users(name, tabulator.schemas[name].empty_table()).schema
                file = stack.enter_context(open_atomically(self.layout.table(name)))
                writer = pq.ParquetWriter(
                    file,
                    schema.with_metadata({STAMP_KEY: results.stamp}),
                    compression="zstd",
                    write_page_checksum=True,
                )
                writers[name] = stack.enter_context(writer)
            for part in results.parts({"runs", *stale}):
                for name, writer in writers.items():
                    writer.write_table(tabulator.for_users(name, part[name]))
                yield len(part["runs"])

    def _is_current(self, results: ResultsReader, name: str) -> bool:
        """Return whether a table's file is as it was written, from today's batches."""
        path = self.layout.table(name)
        if self._inventory.read().get(path.name) and not self._inventory.find_changed([path.name]):
            with suppress(pa.ArrowException):
                return results.is_up_to_date(name, pq.read_schema(path))
        return False

    def _add(self, path: Path, content: bytes) -> None:
        self._check_lock()
        write_atomically(path, content, drafts=self.layout.folder)

    def _check_lock(self) -> None:
        if self._lock.was_taken_over:
            raise OSError(
                f"This command no longer holds {self.layout.folder}. The folder was moved or "
                "deleted, or another command took it over while this one was suspended."
            )

    def _explain_wait(self) -> None:
        """Say once why taking the lock takes long."""
        if not self._has_explained:
            self._has_explained = True
            _log.warning(
                "Waiting up to %.0f s to see whether another command (%s) still writes to %s.",
                *(LEASE_SECONDS, self._lock.holder or "unknown", self.layout.folder),
            )


def check_folder(
    layout: FolderPaths, files: Mapping[str, bytes | None] | None = None
) -> StudyRecord | None:
    """Return the study that a folder holds, or None if it holds none. Change nothing.

    Raise InputError if the folder has a newer format, or if a file that morap did not write is in
    a study's way. `files` are those that it writes besides the usual ones, with their content if
    that is known.
    """
    refuse_file_as_folder(*(layout.folder / name for name in paths.SUBFOLDERS))
    record = layout.read_record()
    usual = dict.fromkeys([paths.MANIFEST, paths.PAGE, *paths.TABLE_FILES])
    Inventory(layout.folder).refuse_foreign({**usual, **(files or {})})
    return record


def refuse_another_study(
    folder: Path, held: StudyRecord | None, problems: Iterable[ProblemRecord]
) -> None:
    """Raise InputError if the study that a folder holds has none of these problems."""
    if held and not held.shares_a_problem(problems):
        raise InputError(
            f"{folder} holds another study, '{held.name}', which has none of this one's problems. "
            "Its tables and report would be replaced. Choose another folder with --out."
        )
