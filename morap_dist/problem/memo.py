"""The figures that a run's model has returned, by design. Its *journal* is its checkpoint.

A seeded search that is run again asks for the same designs. Given the journal, it so gets back to
where it was without calling the model, and no solver has to save its state.
"""

import io
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.util.arrays import Designs, Floats, Ints, Slots
from morap_dist.util.jit import inlined, kernel

_FIRST_ROOM = 1 << 14
_MOST_BYTES = 1 << 28
_NOT_MET = -1
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Entries(NamedTuple):
    """The arrays of a memo, with a row for each pair of a design and a stream of random numbers."""

    # The design, and last the number of the stream.
    keys: NDArray[np.int32]
    figures: Floats
    # What the figures took to compute, and the evaluation at which the run first asked for them.
    seconds: Floats
    met_at: Ints


class Memo:
    """A hash table of figures. When it has grown to 256 MB it starts again, empty.

    Attributes
    ----------
    entries, size
        The rows, in the order in which they were added, and how many are in use.
    is_whole : bool
        Whether it has never started again.
    recalled_seconds : float
        What the journal's entries that the run has asked for took to compute.
    """

    def __init__(self, genes: int, figures: int, journal: Iterable[bytes] = ()) -> None:
        self.size, self.is_whole, self.recalled_seconds = 0, True, 0.0
        self.entries = Entries(
            np.empty((0, genes + 1), np.int32),
            np.empty((0, figures)),
            np.empty(0),
            np.empty(0, int),
        )
        self._most_rows = _MOST_BYTES // (4 * genes + 8 * figures + 28)
        self._grow(min(_FIRST_ROOM, self._most_rows))
        if pieces := [np.load(io.BytesIO(piece)) for piece in journal]:
            self._load(pieces)
        self._loaded = self._unmet = self.size

    @property
    def has_caught_up(self) -> bool:
        """Whether the run has asked again for all of its journal, as one that repeats does."""
        return self.is_whole and not self._unmet

    def look_up(self, designs: Designs, stream: int, evaluations: int) -> tuple[Ints, int]:
        """Return each design's row, and the first row that is new. The caller must fill those."""
        if self.size + len(designs) > len(self.entries.keys):
            if self.size + len(designs) > self._most_rows:
                self.size, self.is_whole, self._loaded, self._unmet = 0, False, 0, 0
            self._grow(max(self.size + len(designs), min(2 * self.size, self._most_rows)))
        (keys, _, seconds, met_at), start = self.entries, self.size
        rows = np.empty(len(designs), np.int64)
        self.size = _look_up(keys, met_at, self._slots, start, designs, stream, evaluations, rows)
        if self._unmet:
            recalled, places = np.unique(rows, return_index=True)
            is_first = met_at[recalled] == _NOT_MET
            met_at[recalled[is_first]] = evaluations + places[is_first]
            self._unmet -= int(is_first.sum())
            self.recalled_seconds += float(seconds[recalled[is_first]].sum())
        return rows, start

    def write_journal(self, stop: int) -> bytes:
        """Return the next piece of the journal: the rows before `stop` that it lacks."""
        keys, figures, seconds, _ = (each[self._loaded : stop] for each in self.entries)
        np.savez(content := io.BytesIO(), keys=keys, figures=figures, seconds=seconds)
        return content.getvalue()

    def _load(self, pieces: list[Any]) -> None:
        keys, figures, seconds = (
            np.concatenate([each[name] for each in pieces]) for name in Entries._fields[:3]
        )
        self.entries = Entries(keys, figures, seconds, np.full(len(keys), _NOT_MET))
        self.size = len(keys)
        self._grow(self.size + _FIRST_ROOM)

    def _grow(self, room: int) -> None:
        def enlarge(array: Any) -> Any:
            larger = np.empty((room, *array.shape[1:]), array.dtype)
            larger[: self.size] = array[: self.size]
            return larger

        room = max(room, len(self.entries.keys))
        self.entries = Entries(*map(enlarge, self.entries))
        # One more than the row of each key, or 0. At most half are in use.
        self._slots = np.zeros(1 << (2 * room - 1).bit_length(), np.uint32)
        _index(self.entries.keys, self._slots, self.size)


def sum_journal_seconds(journal: Iterable[bytes]) -> float:
    """Return the time that went into the figures of a journal."""
    return sum(float(np.load(io.BytesIO(piece))["seconds"].sum()) for piece in journal)


@inlined
def _find_slot(keys: Designs, slots: Slots, row: int) -> int:
    """Return the slot that holds the key in this row, or else the free one where it belongs."""
    digest, mask = np.uint64(0), len(slots) - 1
    # Unlike the links of a chain, the terms of a sum are computed side by side.
    for gene in range(keys.shape[1]):
        term = (np.uint64(keys[row, gene]) + np.uint64(gene << 32)) * _MIXER
        digest += (term ^ (term >> np.uint64(32))) * _MIXER
    slot = np.int64((digest ^ (digest >> np.uint64(29))) * _MIXER >> np.uint64(33)) & mask
    while slots[slot]:
        differences = 0
        for gene in range(keys.shape[1]):
            differences |= keys[np.int64(slots[slot]) - 1, gene] ^ keys[row, gene]
        if not differences:
            break
        slot = (slot + 1) & mask
    return int(slot)


@kernel
def _index(keys: Designs, slots: Slots, size: int) -> None:
    for row in range(size):
        slots[_find_slot(keys, slots, row)] = row + 1


@kernel
def _look_up(
    keys: Designs,
    met_at: Ints,
    slots: Slots,
    size: int,
    designs: Designs,
    stream: int,
    evaluations: int,
    rows: Ints,
) -> int:
    """Write each design's row to `rows`, adding the keys that are new, and return the size."""
    for index in range(len(designs)):
        for gene in range(designs.shape[1]):
            keys[size, gene] = designs[index, gene]
        keys[size, designs.shape[1]] = stream
        slot = _find_slot(keys, slots, size)
        if not slots[slot]:
            slots[slot], met_at[size] = size + 1, evaluations + index
            size += 1
        rows[index] = np.int64(slots[slot]) - 1
    return size
