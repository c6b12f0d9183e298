"""The small changes that local searches make to a design."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import Tables
from morap_dist.solvers.rng import Stream, below
from morap_dist.util.arrays import Designs, Ints
from morap_dist.util.jit import inner, kernel

# Neighbours are looked for this many rows either way, which keeps huge subsystems affordable.
_WINDOW = 256


class Moves(NamedTuple):
    """Table row r has the neighbours rows[first[r]:first[r + 1]], all in its own subsystem."""

    first: Ints
    rows: NDArray[np.int32]


_known: "WeakKeyDictionary[Problem, Moves]" = WeakKeyDictionary()


def moves_of(problem: Problem) -> Moves:
    """Add, remove or exchange one unit, change a lone type, or go to the next row either way."""
    if problem not in _known:
        counts = problem.counts
        shape = np.stack([counts.sum(axis=1), np.count_nonzero(counts, axis=1)], axis=1)
        first = np.zeros(len(counts) + 1, np.int64)
        _list_neighbours(problem.tables.first, counts, shape, first, np.empty(0, np.int32))
        rows = np.empty(first[-1], np.int32)
        _list_neighbours(problem.tables.first, counts, shape, first, rows)
        _known[problem] = Moves(first, rows)
    return _known[problem]


@inner
def _one_step_apart(counts: NDArray[np.int16], shape: Ints, row: int, other: int) -> bool:
    if abs(shape[row, 0] - shape[other, 0]) > 1:
        return False
    if shape[row, 1] == 1 and shape[other, 1] == 1:
        return True
    distance = 0
    for component in range(counts.shape[1]):
        distance += abs(counts[row, component] - counts[other, component])
    return distance <= 2


@kernel
def _list_neighbours(
    bounds: Ints, counts: NDArray[np.int16], shape: Ints, first: Ints, rows: NDArray[np.int32]
) -> None:
    """Fills `first`, and `rows` unless it is empty. `shape` holds each row's units and types."""
    found = 0
    for subsystem in range(len(bounds) - 1):
        start, stop = bounds[subsystem], bounds[subsystem + 1]
        for row in range(start, stop):
            for other in range(max(start, row - _WINDOW), min(stop, row + _WINDOW + 1)):
                apart = abs(row - other)
                if apart == 1 or (apart > 1 and _one_step_apart(counts, shape, row, other)):
                    if len(rows):
                        rows[found] = other
                    found += 1
            first[row + 1] = found


@inner
def random_neighbour(moves: Moves, stream: Stream, row: int) -> int:
    count = moves.first[row + 1] - moves.first[row]
    return moves.rows[moves.first[row] + below(stream, count)] if count else row


@inner
def random_row(tables: Tables, stream: Stream, subsystem: int) -> int:
    start = tables.first[subsystem]
    return start + below(stream, tables.first[subsystem + 1] - start)


@inner
def randomize(tables: Tables, stream: Stream, design: Designs) -> None:
    for subsystem in range(len(design)):
        design[subsystem] = random_row(tables, stream, subsystem)


@inner
def copy_into(target: NDArray, source: NDArray) -> None:
    """Slice assignment may allocate, and takes seconds to compile."""
    for index in range(len(target)):
        target[index] = source[index]
