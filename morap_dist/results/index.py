"""Record which of a study's runs are in the folder, and where, in 13 bytes for each run."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.results.batch_file import complete_batch, read_batch_file
from morap_dist.results.manifest import Configuration, StudyRecord
from morap_dist.results.paths import DamagedFile, FolderPaths
from morap_dist.util.arrays import Ints

MISSING, FAILED, DONE = 0, 1, 2
_COLUMNS = ("configuration_id", "seed", "status", "front_size", "scored")
# Runs are read in parts of about this many front and history rows, so that memory stays flat.
_PART_ROWS = 100_000
_HISTORY_ROWS = 25


class Numbering:
    """The numbering of a study's runs: from 0, by configuration and then by seed."""

    def __init__(self, record: StudyRecord) -> None:
        self.record = record
        self.first: Ints = np.cumsum([0, *(each.run_count for each in record.configurations)])

    def of_configuration(self, configuration: Configuration) -> slice:
        """Return the numbers of a configuration's runs."""
        position = self.record.positions[configuration.id]
        return slice(int(self.first[position]), int(self.first[position + 1]))

    def of_rows(self, batch: pa.Table) -> Ints:
        """Return the number of each row's run, or -1 if the study does not have that run."""
        numbers = np.full(len(batch), -1)
        seeds = batch["seed"].to_numpy()
        ids = batch["configuration_id"].combine_chunks().dictionary_encode()
        codes = ids.indices.to_numpy()
        for code, configuration_id in enumerate(ids.dictionary.to_pylist()):
            if (position := self.record.positions.get(configuration_id)) is not None:
                rows = codes == code
                places = _seed_positions(seeds[rows], self.record.configurations[position])
                numbers[rows] = np.where(places < 0, -1, self.first[position] + places)
        return numbers


def _seed_positions(seeds: Ints, configuration: Configuration) -> Ints:
    """Return the position of each seed among the configuration's seeds, or -1 if it is absent."""
    if isinstance(configuration.seeds, int):
        return np.where(seeds < configuration.seeds, seeds, -1)
    known = np.array(configuration.seeds)
    places = np.minimum(np.searchsorted(known, seeds), len(known) - 1)
    return np.where(known[places] == seeds, places, -1)


class RunIndex:
    """The state of every run (MISSING, FAILED or DONE), and the batch file and row that hold it.

    Building it verifies every batch file. Those that fail or are gone are listed in `damaged`, and
    their runs count as missing.
    """

    def __init__(
        self, layout: FolderPaths, numbering: Numbering, batch_names: Sequence[str]
    ) -> None:
        self.numbering = numbering
        count = numbering.record.run_count
        self.states = np.full(count, MISSING, np.int8)
        self.damaged: list[str] = []
        # The ids of the problems with runs that were scored against a proven reference.
        self.scored_problems: set[str] = set()
        # Runs of earlier forms of the study, on problems that it still has.
        self.unused_runs = 0
        self._batches, self._rows, self._sizes = np.zeros((3, count), np.int32)
        self._paths = [layout.batches / name for name in batch_names]
        for position, name in enumerate(batch_names):
            try:
                self._add(position, read_batch_file(self._paths[position], _COLUMNS))
            except DamagedFile:
                self.damaged.append(name)

    def count(self, state: int, runs: slice = slice(None)) -> int:
        """Return how many of those runs are in that state."""
        return int(np.count_nonzero(self.states[runs] == state))

    def read(self, numbers: Ints) -> Iterator[pa.Table]:
        """Yield the batch rows of those runs in order, in tables of bounded size.

        The runs must all be on one problem. Missing runs are skipped.
        """
        numbers = numbers[self.states[numbers] != MISSING]
        parts = np.cumsum(self._sizes[numbers] + _HISTORY_ROWS) // _PART_ROWS
        read_file = lru_cache(maxsize=4)(lambda path: complete_batch(read_batch_file(path)))
        for part in np.split(numbers, np.flatnonzero(np.diff(parts)) + 1) if len(numbers) else []:
            batches, rows = self._batches[part], self._rows[part]
            pieces = [
                read_file(self._paths[batch]).take(rows[batches == batch])
                for batch in np.unique(batches)
            ]
            order = np.argsort(np.argsort(batches, kind="stable"))
            yield pa.concat_tables(pieces, promote_options="default").take(order)

    def _add(self, position: int, batch: pa.Table) -> None:
        """Index a batch. A later attempt replaces a run that failed, but never one that is done."""
        numbers = self.numbering.of_rows(batch)
        self.unused_runs += int(np.count_nonzero(numbers < 0))
        rows = np.flatnonzero((numbers >= 0) & (self.states[numbers] != DONE))
        runs = numbers[rows]
        done = pc.equal(batch["status"], "done").to_numpy()
        self.states[runs] = np.where(done[rows], DONE, FAILED)
        self._batches[runs], self._rows[runs] = position, rows
        self._sizes[runs] = batch["front_size"].to_numpy()[rows]
        if pc.any(batch["scored"]).as_py():
            self.scored_problems.add(self._paths[position].parent.name)
