"""Extend partial designs of a network by one subsystem, and prune by bounds and dominance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from morap_dist.pareto.dominance_index import Tree, new_tree, tree_offer
from morap_dist.problem.tables import TIE, Tables
from morap_dist.solvers.exact.budget import SLICE, Budget
from morap_dist.solvers.exact.goal import ROUNDING, Goal
from morap_dist.solvers.exact.network.bounds import BoundTable, SearchRegion
from morap_dist.solvers.exact.network.levels import DiagramLevel
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.jit import inner, kernel

_PARENT, _ROW, _SIZE, _SCORED = range(4)
_CERTAIN_ODDS = 1e300


class Partials(NamedTuple):
    """Partial designs of a network that have the same subsystems filled."""

    # Shape (designs, resources), and (designs, nodes in the cut): the chance of arriving there.
    used: Floats
    chances: Floats
    # Shape (designs, 2): the partial design that was extended, and the table row that extended it.
    origins: NDArray[np.int32]
    # The bound on the chance of failing, in the first box that has room for the design.
    bounds: Floats

    def take(self, places: Ints) -> "Partials":
        return Partials._make(part.take(places, axis=0) for part in self)


def root_partials(tables: Tables) -> Partials:
    """Return the one partial design with no subsystem filled, which stands at the root."""
    used, chances = np.zeros((1, len(tables.ceilings) - 1)), np.array([[0.0, 0.0, 1.0]])
    return Partials(used, chances, np.zeros((1, 2), np.int32), np.zeros(1))


class Branching:
    """Extends some partial designs by every row of one subsystem, a slice of work at a time."""

    def __init__(self, tables: Tables, level: DiagramLevel, parents: Partials) -> None:
        self._tables, self.level, self._parents = tables, level, parents
        self._cursor = np.array([0, tables.first[level.subsystem], 0, 0])
        self._children: Partials | None = None
        self._first_open = 0

    @property
    def open_parents(self) -> Partials:
        """The parents that may still have an extension to hand over."""
        return Partials._make(part[self._first_open :] for part in self._parents)

    @property
    def finished(self) -> bool:
        return bool(self._cursor[_PARENT] == len(self._parents.used))

    def advance(
        self, depth: int, bound_table: BoundTable, region: SearchRegion, room: int, budget: Budget
    ) -> Partials | None:
        """Return the next chunk of at most `room` extensions, or None if it is not ready yet."""
        tables, level, cursor = self._tables, self.level, self._cursor
        first, end = tables.first[level.subsystem : level.subsystem + 2].tolist()
        if self._children is None:
            room = min(room, len(self._parents.used) * (end - first))
            used, chances = (
                np.empty((room, len(tables.ceilings) - 1)),
                np.empty((room, len(level.below))),
            )
            self._children = Partials(used, chances, np.empty((room, 2), np.int32), np.empty(room))
        cursor[_SCORED] = 0
        work = _branch(
            tables.values, tables.works, tables.fails, first, end, level, depth,
            bound_table, region, self._parents, self._children, cursor,
        )  # fmt: skip
        budget.spend(work + 30_000, cursor[_SCORED])
        size = cursor[_SIZE]
        if size < len(self._children.used) and not self.finished:
            return None
        chunk = Partials._make(part[:size] for part in self._children)
        self._children, cursor[_SIZE], self._first_open = None, 0, int(cursor[_PARENT])
        return chunk


@kernel
def _branch(
    values: Floats,
    works: Floats,
    fails: Floats,
    first: int,
    end: int,
    level: DiagramLevel,
    depth: int,
    bound_table: BoundTable,
    region: SearchRegion,
    parents: Partials,
    children: Partials,
    cursor: Ints,
) -> int:
    """Extend parents until the chunk is full, they run out or the slice ends. Return the work."""
    planes, width = bound_table.planes, len(level.below)
    loads, cells = np.empty(len(planes)), np.empty(len(planes), np.int64)
    parents_steps, steps = (
        np.empty(len(region.first), np.int64),
        np.empty(len(region.first), np.int64),
    )
    down, up = np.empty(width), np.empty(width)
    parent, row, size, work = cursor[_PARENT], cursor[_ROW], cursor[_SIZE], 0
    # Invariant: each pair (parent, row) before the cursor was either written as a child, or has
    # bounds that keep all its completions out of the search region. A child's completions are among
    # its parent's, so the child skips the steps that were ruled out for the parent.
    while parent < len(parents.used) and size < len(children.used) and work < SLICE:
        weigh_loads(planes, parents.used[parent], bound_table.rest[depth], loads)
        chances = parents.chances[parent]
        bound, done = _find_open_box(
            bound_table.table,
            region,
            level.above,
            chances,
            loads,
            region.first,
            parents_steps,
            cells,
        )
        work += done
        if bound == np.inf:
            row = end
        for node in range(width):
            down[node] = up[node] = 0.0
        for node in range(len(chances)):
            down[level.down[node]] += chances[node]
            up[level.up[node]] += chances[node]
        while row < end and size < len(children.used) and work < SLICE:
            used, chances = children.used[size], children.chances[size]
            for resource in range(len(used)):
                used[resource] = parents.used[parent, resource] + values[row, resource + 1]
            for node in range(width):
                chances[node] = works[row] * up[node] + fails[row] * down[node]
            weigh_loads(planes, used, bound_table.rest[depth + 1], loads)
            bound, done = _find_open_box(
                bound_table.table, region, level.below, chances, loads, parents_steps, steps, cells
            )
            children.origins[size, 0], children.origins[size, 1] = parent, row
            children.bounds[size] = bound
            size += bound < np.inf
            row, work = row + 1, work + done + 10 + planes.size + width
            cursor[_SCORED] += 1
        if row == end:
            parent, row = parent + 1, first
    cursor[_PARENT], cursor[_ROW], cursor[_SIZE] = parent, row, size
    return work


@inner
def weigh_loads(planes: Floats, used: Floats, rest: Floats, loads: Floats) -> None:
    """Write into `loads` the fewest cells, under each plane, that any completion takes."""
    for plane in range(len(planes)):
        load = rest[plane]
        for resource in range(len(used)):
            load += planes[plane, resource] * used[resource]
        loads[plane] = load


@inner
def _find_open_box(
    table: Floats,
    region: SearchRegion,
    nodes: Ints,
    chances: Floats,
    loads: Floats,
    starts: Ints,
    reached: Ints,
    cells: Ints,
) -> tuple[float, int]:
    """Find a box that a completion may lie in. Return the bound there, or inf, and the work done.

    Each staircase is searched from its step in `starts`, and `reached` receives the first step
    that was not ruled out.
    """
    found, work = np.inf, 0
    for staircase in range(len(region.first) - 1):
        step, end = starts[staircase], region.first[staircase + 1]
        # Invariant: no completion lies in a box before `step`. Later steps allow no more resources,
        # so if the design does not fit this one it fits none of them, and its bound there is no
        # lower: steps whose ceiling is below this bound can be skipped.
        while step < end and found == np.inf:
            fits = True
            for plane in range(len(loads)):
                left = region.heights[step, plane] - loads[plane]
                fits &= left >= 0.0
                cells[plane] = int(min(max(left, 0.0), table.shape[2] - 1.0))
            work += 2 * len(loads)
            if not fits:
                step = end
                break
            bound = bound_failure(table, nodes, chances, cells)
            work += 15 + len(loads) * len(nodes)
            if bound <= region.ceilings[step]:
                found = bound
            else:
                step = _first_allowing(region.ceilings, step + 1, end, bound)
        reached[staircase] = step
    return found, work


@inner
def bound_failure(table: Floats, nodes: Ints, chances: Floats, cells: Ints) -> float:
    """Return a lower bound on the chance of failing, with these cells left under each plane."""
    bound = chances[0]
    for place in range(2, len(nodes)):
        highest, node = 0.0, np.uint32(nodes[place])
        for plane in range(len(cells)):
            highest = max(highest, table[plane, node, np.uint32(cells[plane])])
        bound += chances[place] * highest
    return bound


@inner
def _first_allowing(ceilings: Floats, low: int, high: int, bound: float) -> int:
    """Return the first step from `low` whose ceiling is at least `bound`, or else `high`."""
    while low < high:
        middle = (low + high) >> 1
        if ceilings[np.uint32(middle)] < bound:
            low = middle + 1
        else:
            high = middle
    return low


class DominanceFilter:
    """Finds the non-dominated partial designs at each level of one network.

    One dominates another if it uses no more, and makes the system no likelier to fail however the
    later subsystems turn out. This is separate from `pareto.front` because a partial design has no
    single reliability: it has a coordinate for each such outcome, beside its resources.
    """

    def __init__(self, goal: Goal, levels: list[DiagramLevel]) -> None:
        self._levels = levels
        # The leeway absorbs rounding. Compounded over all levels, it stays within the tie rule.
        self._leeway = 1 + TIE / (len(levels) + 10)
        tables = goal.tables
        most = np.maximum.reduceat(tables.values, tables.first[:-1])
        backwards = most[[level.subsystem for level in levels[:0:-1]]]
        rest = np.cumsum(np.vstack([np.zeros(most.shape[1]), backwards]), axis=0)[::-1]
        # Of a resource that is only limited, all amounts that can no longer break the limit tie.
        # Both margins lower that threshold, so rounding can only make fewer amounts tie.
        harmless = tables.ceilings * (1 - ROUNDING) - rest * (1 + ROUNDING)
        harmless[:, goal.ranked] = 0.0
        self._harmless = harmless[:, 1:]

    def nondominated_indices(self, depth: int, partials: Partials, budget: Budget) -> Ints:
        """Return the indices to keep. Too many is safe, as happens when the budget runs out."""
        outcomes, count = self._levels[depth].outcomes, len(partials.used)
        if count < 2 or not len(outcomes):
            return np.arange(count)
        used = np.maximum(partials.used, self._harmless[depth])
        odds = _odds(partials.chances, outcomes)
        # A design comes after any that dominates it, so the first resource needs no comparing.
        order = np.lexsort((odds.cumsum(axis=1)[:, -1], *used.T[::-1]))
        points = np.hstack([used[:, 1:], odds]).take(order, axis=0)
        tree = new_tree(count, points.shape[1])
        tree.ranges[:2] = points.min(axis=0), points.max(axis=0)
        budget.spend(100_000 + count * (150 * (1 + used.shape[1]) + outcomes.size))
        kept, done, size = np.ones(count, np.bool_), 0, 0
        while done < count and not budget.exhausted:
            done, size, work = _filter_slice(points, self._leeway, tree, done, size, kept)
            budget.spend(work)
        return order[kept]


@kernel
def _odds(chances: Floats, outcomes: Flags) -> Floats:
    """Return the odds of failing under each outcome, which are precise near both 0 and 1."""
    odds = np.empty((len(chances), len(outcomes)))
    for design in range(len(chances)):
        for outcome in range(len(outcomes)):
            fails = works = 0.0
            for node in range(chances.shape[1]):
                fails += chances[design, node] if outcomes[outcome, node] else 0.0
                works += 0.0 if outcomes[outcome, node] else chances[design, node]
            odds[design, outcome] = min(fails / works, _CERTAIN_ODDS)
    return odds


@kernel
def _filter_slice(
    points: Floats, leeway: float, tree: Tree, done: int, size: int, kept: Flags
) -> tuple[int, int, int]:
    """Do one slice of work, and return the number of points done, the tree's size and the work."""
    work = 0
    # Invariant: the tree holds the kept points before `done`, and one of them covers each dropped
    # point, up to the leeway.
    while done < len(points) and work < SLICE:
        visited = tree_offer(tree, size, points[done], leeway)
        kept[done] = visited <= 0
        size += visited <= 0
        done, work = done + 1, work + 100 + (8 + points.shape[1]) * abs(visited)
    return done, size, work
