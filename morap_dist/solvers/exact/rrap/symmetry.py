"""Search only one of the designs that differ by an exchange of identical subsystems.

Subsystems are *twins* if they have the same data, and exchanging them leaves the structure as it
is. Every design then has an equal in which twins are sorted by units, and then by reliability.
"""

from collections import defaultdict

import numpy as np

from morap_dist.problem.rrap.evaluator import RrapTables
from morap_dist.problem.tables import SYSTEM_WORKS
from morap_dist.solvers.exact.rrap.cells import HIGH, LOW, SUBSYSTEM, UNITS
from morap_dist.util.arrays import Floats, Ints

# The most pairs of nodes that are visited in all. Twins that are not found by then stay unsorted.
_MOST_STEPS = 300_000


def find_twins(rrap: RrapTables) -> list[Ints]:
    """Return the groups of two or more twins."""
    alike = defaultdict(list)
    for subsystem, needed in enumerate(rrap.needed):
        rows = rrap.program.constants[rrap.first[subsystem] : rrap.first[subsystem + 1]]
        alike[needed, rrap.lower[subsystem], rows.tobytes()].append(subsystem)
    structure, groups = _Symmetries(rrap.diagram.tolist()), []
    for rest in alike.values():
        while len(rest) > 1:
            group = [each for each in rest if structure.is_symmetric(rest[0], each)]
            rest = sorted(set(rest) - set(group))
            groups += [np.array(group)] if len(group) > 1 else []
    return groups


class _Symmetries:
    """Tells whether two subsystems play the same part. In a series system, all do."""

    def __init__(self, rows: list[list[int]]) -> None:
        self._rows, self._steps = rows, 0

    def is_symmetric(self, one: int, other: int) -> bool:
        """Return whether the system behaves alike if only `one` works and if only `other` does."""
        if one == other or not self._rows:
            return True
        rows, root = self._rows, len(self._rows) - 1
        pending, seen = [(root, root)], set()
        while pending:
            if (pair := pending.pop()) in seen:
                continue
            seen.add(pair)
            self._steps += 1
            # Nodes are numbered from the last level up, so the higher one is tested first.
            is_decided, subsystem = max(pair) <= SYSTEM_WORKS, rows[max(pair)][0]
            if self._steps > _MOST_STEPS or (is_decided and pair[0] != pair[1]):
                return False
            if not is_decided:
                left, right = (
                    rows[node][1:]
                    if node > SYSTEM_WORKS and rows[node][0] == subsystem
                    else [node] * 2
                    for node in pair
                )
                if subsystem in (one, other):
                    pending.append((left[subsystem == one], right[subsystem == other]))
                else:
                    pending += zip(left, right, strict=True)
        return True


def drop_unsorted(cells: Floats, twins: list[Ints]) -> Floats:
    """Return the cells that may be part of a design whose twins are in rising order."""
    owners = cells[:, SUBSYSTEM].astype(np.int64)
    starts = np.flatnonzero(np.diff(owners, prepend=-1))
    # A reliability is between 0 and 1, so these sums are in the order of (units, reliability).
    low, high = cells[:, UNITS] + cells[:, LOW], cells[:, UNITS] + cells[:, HIGH]
    least, most = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    for group in twins:
        least[group] = np.maximum.accumulate(least[group])
        most[group[::-1]] = np.minimum.accumulate(most[group[::-1]])
    return cells[(high >= least[owners]) & (low <= most[owners])]
