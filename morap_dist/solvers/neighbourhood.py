"""The neighbourhood of a design: the small changes that local searches make to it."""

from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from morap_dist.solvers.rng import Stream, draw_below
from morap_dist.util.arrays import Designs, Ints
from morap_dist.util.jit import inner, kernel

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem

# Only rows this close in the table can be neighbours, which keeps huge subsystems affordable.
_WINDOW = 256


class Moves(NamedTuple):
    """The neighbours of every table row, in compressed sparse row form.

    Row r has the neighbours `rows[first[r]:first[r + 1]]`, all in its own subsystem.
    """

    first: Ints
    rows: NDArray[np.int32]


_moves_by_problem: "WeakKeyDictionary[Problem, Moves]" = WeakKeyDictionary()


def find_moves(problem: "Problem") -> Moves:
    """Return the neighbours of every table row, computed once for each problem.

    A move adds, removes or exchanges one unit, changes the type of a subsystem that uses only one,
    or goes to the next more or less reliable row.
    """
    if problem not in _moves_by_problem:
        bounds, counts = problem.encoding.first, problem.encoding.counts
        shape = np.stack([counts.sum(axis=1), np.count_nonzero(counts, axis=1)], axis=1)
        first = np.zeros(len(counts) + 1, np.int64)
        _list_neighbours(bounds, counts, shape, first, np.empty(0, np.int32))
        rows = np.empty(first[-1], np.int32)
        _list_neighbours(bounds, counts, shape, first, rows)
        _moves_by_problem[problem] = Moves(first, rows)
    return _moves_by_problem[problem]


@inner
def _are_neighbours(counts: NDArray[np.int16], shape: Ints, row: int, other: int) -> bool:
    """Return whether one move turns `row` into `other`, judging by their unit counts."""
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
    """Fill `first`, and also `rows` unless it is empty, so that a first call can size `rows`.

    `shape` holds each row's number of units and number of types.
    """
    found = 0
    for subsystem in range(len(bounds) - 1):
        start, stop = bounds[subsystem], bounds[subsystem + 1]
        for row in range(start, stop):
            for other in range(max(start, row - _WINDOW), min(stop, row + _WINDOW + 1)):
                apart = abs(row - other)
                if apart == 1 or (apart > 1 and _are_neighbours(counts, shape, row, other)):
                    if len(rows):
                        rows[found] = other
                    found += 1
            first[row + 1] = found


@inner
def draw_neighbour(moves: Moves, stream: Stream, row: int) -> int:
    """Return a random neighbour of a table row, or the row itself if it has none."""
    count = moves.first[row + 1] - moves.first[row]
    return moves.rows[moves.first[row] + draw_below(stream, count)] if count else row


@inner
def draw_row(first: Ints, stream: Stream, subsystem: int) -> int:
    """Return a random table row of the subsystem. `first` is as in `Tables`."""
    return first[subsystem] + draw_below(stream, first[subsystem + 1] - first[subsystem])


@inner
def randomize(first: Ints, stream: Stream, design: Designs) -> None:
    """Overwrite `design` with a uniformly random one."""
    for subsystem in range(len(first) - 1):
        design[subsystem] = draw_row(first, stream, subsystem)


@inner
def copy_into(target: NDArray, source: NDArray) -> None:
    """Copy element by element, as slice assignment may allocate and takes seconds to compile."""
    for index in range(len(target)):
        target[index] = source[index]
