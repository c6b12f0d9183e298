"""Write a results folder. Each file appears whole or not at all. One command writes at a time."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from morap_dist.results.manifest import StudyRecord
from morap_dist.results.outputs import PAGE, remove_report, remove_tuning_files
from morap_dist.results.paths import TABLES, DamagedFile, FolderPaths, checksum, manifest_bytes
from morap_dist.results.reader import STAMP_KEY, ResultsReader
from morap_dist.util.errors import InputError
from morap_dist.util.files import open_atomically, remove_drafts, write_atomically
from morap_dist.util.locks import LEASE_SECONDS, FileLock

_LOCK = ".lease"
_log = logging.getLogger(__name__)


class FolderWriter:
    """A context manager that holds a results folder's lock and writes its files.

    The lock is freed however the process ends. Entering raises InputError if the
    folder is locked, cannot be written, or is refused by `check_folder`. Afterwards `earlier` is
    the study that the folder held before, or None.
    """

    def __init__(self, folder: Path) -> None:
        self.layout = FolderPaths(folder)
        self._lock = FileLock(folder / _LOCK)
        self._has_explained = False
        self._sequence = 0

    def __enter__(self) -> Self:
        folder = self.layout.folder
        self.earlier = self._held = check_folder(self.layout)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            is_free = self._lock.acquire(timeout=0, on_doubt=self._explain_wait)
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose another folder with --out."
            ) from None
        if not is_free:
            raise InputError(
                f"Another command{_owner(folder)} is writing to {folder}. "
                "Wait until it ends, or choose another folder with --out."
            )
        remove_drafts(folder)
        names = (path.name.partition("-")[0] for path in self.layout.batches.glob("*/*-*"))
        self._sequence = max((int(name) for name in names if name.isdecimal()), default=0)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def adopt(self, record: StudyRecord, copies: dict[str, bytes]) -> None:
        """Make `record` the folder's study. `copies` maps paths in the folder to its inputs.

        Whatever presents another study is removed first, so that it cannot pass for this one's.
        """
        if self._held and replace(self._held, versions=record.versions) != record:
            self.drop_tables()
            remove_tuning_files(self.layout.folder, record.text)
        self._held = record
        for name, content in copies.items():
            self._write_if_changed(self.layout.folder / name, content)
        # Last, so that it never names a file that is not there yet.
        self._write_if_changed(self.layout.manifest, manifest_bytes(record))

    def add_batch(self, problem_id: str, content: bytes) -> None:
        """Store a batch file under the next sequence number and the checksum of its content."""
        self._sequence += 1
        name = f"{self._sequence:09}-{checksum(content)}.parquet"
        self._write(self.layout.batches / problem_id / name, content)

    def add_reference(self, problem_id: str, content: bytes) -> None:
        self._write(self.layout.reference(problem_id), content)

    def set_aside(self, batch_name: str) -> None:
        """Rename a damaged batch file, so that it is kept but no longer read."""
        path = self.layout.batches / batch_name
        with suppress(FileNotFoundError):
            path.replace(path.with_suffix(".damaged"))

    def drop_tables(self) -> None:
        """Delete the tables and the report. Call it before adding runs, which outdate them."""
        remove_report(self.layout.folder)
        for name in TABLES:
            self.layout.table(name).unlink(missing_ok=True)

    def write_tables(self, results: ResultsReader) -> Iterator[int]:
        """Rewrite the stale table files in parts, and yield the number of runs in each part."""
        stale = [name for name in TABLES if not _is_current(results, name)]
        if not stale:
            return
        self._check_lock()
        with ExitStack() as stack:
            writers = {}
            for name in stale:
                schema = results.tabulator.schemas[name].with_metadata({STAMP_KEY: results.stamp})
                draft = open_atomically(self.layout.table(name), drafts=self.layout.folder)
                file = stack.enter_context(draft)
                writer = pq.ParquetWriter(
                    file, schema, compression="zstd", write_page_checksum=True
                )
                writers[name] = stack.enter_context(writer)
            for part in results.parts({"runs", *stale}):
                for name, writer in writers.items():
                    writer.write_table(part[name])
                yield len(part["runs"])

    def _write_if_changed(self, path: Path, content: bytes) -> None:
        with suppress(OSError):
            if path.read_bytes() == content:
                return
        self._write(path, content)

    def _write(self, path: Path, content: bytes) -> None:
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
                "Waiting up to %.0f s to see whether another command%s still writes to %s.",
                *(LEASE_SECONDS, _owner(self.layout.folder), self.layout.folder),
            )


def check_folder(layout: FolderPaths) -> StudyRecord | None:
    """Return the study that a folder holds, or None if it holds none. Change nothing.

    Raise InputError if the path is a file, if the folder has a newer format, or if it is no results
    folder and has files that a study would replace.
    """
    if layout.folder.exists() and not layout.folder.is_dir():
        raise InputError(f"{layout.folder} is a file. Choose a folder with --out.")
    try:
        if record := layout.read_record():
            return record
    except DamagedFile:
        if _is_ours(layout):
            _log.warning("%s is damaged. It is written again from the study.", layout.manifest)
    written = [layout.manifest, layout.folder / PAGE, *map(layout.table, TABLES)]
    if not _is_ours(layout) and (taken := [path.name for path in written if path.exists()]):
        raise InputError(
            f"{layout.folder} is not a results folder, and its {taken[0]} would be replaced. "
            "Choose a new or empty folder with --out."
        )
    return None


def _is_ours(layout: FolderPaths) -> bool:
    """Return whether a study has written to the folder, even if its manifest is lost."""
    return layout.batches.is_dir() or layout.study_copy.exists()


def is_being_written(folder: Path) -> str | None:
    """Return which process writes to the folder, or None. It is a guess, as no lock is taken."""
    return FileLock(folder / _LOCK).holder


def _owner(folder: Path) -> str:
    holder = is_being_written(folder)
    return f" ({holder})" if holder else ""


def _is_current(results: ResultsReader, name: str) -> bool:
    """Return whether a table's file matches the batches and can be read to its end."""
    path = results.layout.table(name)
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            if not results.is_up_to_date(name, file.schema_arrow):
                return False
            for group in range(file.num_row_groups):
                file.read_row_group(group, use_threads=False)
            return True
    except FileNotFoundError:
        return False
    except (pa.ArrowException, OSError):
        _log.warning("%s is damaged. It is written again from the batches.", path)
        return False
