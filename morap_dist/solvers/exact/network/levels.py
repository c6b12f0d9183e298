"""A decision diagram as a sequence of levels, one for each subsystem.

Once the subsystems above a cut are filled, all that matters of them is what they use and the
chance of arriving at each node of the cut.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.tables import SYSTEM_FAILS, SYSTEM_WORKS, Tables
from morap_dist.util.arrays import Flags, Ints

# The nodes in all cuts together. A diagram with more is left to the heuristic.
MAX_CUT_NODES = 2_000_000
# With more outcomes than this, hardly any partial design dominates another.
_MAX_OUTCOMES = 16


class DiagramLevel(NamedTuple):
    """One subsystem's step from the cut above it to the cut below."""

    subsystem: int
    # The diagram's nodes in the cuts before and after this subsystem, the terminals first.
    above: Ints
    below: Ints
    # For each node above, its place below if the subsystem fails, and if it works.
    down: Ints
    up: Ints
    # Shape (outcomes, nodes below): each distinct way in which the later subsystems can turn out,
    # as the nodes from which the system then fails. No rows if there are too many.
    outcomes: Flags


def build_levels(tables: Tables) -> list[DiagramLevel] | None:
    """Return the levels from the root down, or None if the cuts hold too many nodes."""
    diagram = tables.diagram.astype(np.int64)
    terminals = np.array([SYSTEM_FAILS, SYSTEM_WORKS])
    # The diagram's rows are grouped by subsystem, from the last to be asked to the first. A
    # subsystem that cannot affect the system has none, and goes last.
    order = dict.fromkeys([*diagram[:1:-1, 0].tolist(), *range(len(tables.first) - 1)])
    above, size, levels = np.append(terminals, len(diagram) - 1), 0, []
    for subsystem in order:
        asked = (diagram[above, 0] == subsystem) & (above > SYSTEM_WORKS)
        successors = np.where(asked, diagram[above, 1:].T, above)
        below = np.unique(successors)
        down, up = np.searchsorted(below, successors)
        levels.append(
            DiagramLevel(subsystem, above, below, down, up, np.empty((0, len(below)), np.bool_))
        )
        above, size = below, size + len(below)
        if size > MAX_CUT_NODES:
            return None
    return _add_outcomes(levels)


def _add_outcomes(levels: list[DiagramLevel]) -> list[DiagramLevel]:
    """Return the levels with `outcomes` filled in from the last upwards, where they are few."""
    outcomes = [np.array([True, False])]
    for index in reversed(range(len(levels))):
        level = levels[index] = levels[index]._replace(outcomes=np.array(outcomes))
        earlier = [failing[side] for failing in outcomes for side in (level.down, level.up)]
        outcomes = list({failing.tobytes(): failing for failing in earlier}.values())
        if len(outcomes) > 100 * _MAX_OUTCOMES:
            break
    return [
        level._replace(outcomes=level.outcomes[:0])
        if len(level.outcomes) > _MAX_OUTCOMES
        else level
        for level in levels
    ]
