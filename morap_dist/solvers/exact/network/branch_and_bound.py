"""Branch and bound for a network: beam searches find incumbents, and an exhaustive one proves.

It works in rounds of doubling length. Each builds finer bounds, looks for better incumbents,
which let the bounds prune more, and spends the rest on the proof. A search that lasts begins again
on the network's modules, with bounds that cost more and prune more.
The partial designs that an unfinished proof has yet to extend give a bound on the optimum.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from morap_dist.pareto.archive import Archive
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.exact.budget import Budget
from morap_dist.solvers.exact.goal import (
    ROUNDING,
    Goal,
    column_sums,
    largest_indices,
    weighted_sums,
)
from morap_dist.solvers.exact.incumbents import LowerBound, evaluate_and_add
from morap_dist.solvers.exact.network.bounds import (
    MAX_TABLE_WORK,
    BoundTable,
    build_bound_table,
    open_boxes,
)
from morap_dist.solvers.exact.network.branch import (
    Branching,
    DominanceFilter,
    Partials,
    bound_failure,
    root_partials,
    weigh_loads,
)
from morap_dist.solvers.exact.network.critical import build_hulls
from morap_dist.solvers.exact.network.levels import DiagramLevel, build_levels
from morap_dist.solvers.exact.network.modules import Reduction, reduce_modules
from morap_dist.solvers.exact.network.pruning import Bounds, Pruning
from morap_dist.solvers.exact.network.tangents import tune_tangents
from morap_dist.solvers.exact.primal_heuristic import PrimalHeuristic
from morap_dist.util.arrays import Designs, Floats, Ints
from morap_dist.util.deterministic_math import expm1_each, log1p_each
from morap_dist.util.jit import inner, kernel

# Memory for the chunks of partial designs that wait at all levels together, and for any one.
MAX_WAITING_BYTES = 500_000_000
MAX_CHUNK_BYTES = 80_000_000
# Of a beam's extensions, this many times its width are compared by dominance.
_SHORTLIST = 4

Origins = NDArray[np.int32]
_BISECTIONS = 40
FIRST_ROUND = 4_000_000
# From the round of this length on, the search is on modules and has tangents. Most end sooner.
SECOND_STAGE = 64 * FIRST_ROUND
# About the work of comparing one partial design by dominance.
_WORK_TO_COMPARE = 1_000
# Shorter rounds do without the heuristic, so that small problems never have it compiled.
HEURISTIC_ROUND = 500_000_000
_UNPROVABLE_WORK = 30_000_000_000
_FIRST_WIDTH = 8
# Multiples of these spread evenly over [0, 1), alone and together.
_STRIDES = np.array(
    [0.7548776662466927, 0.5698402909980532, 0.4142135623730951, 0.1415926535897932]
)


@dataclass(frozen=True)
class Network:
    """The parts of a network's search that never change."""

    goal: Goal
    levels: list[DiagramLevel]
    dominance_filter: DominanceFilter
    # How its subsystems stand for those of the problem, if they are modules.
    reduction: Reduction | None = None

    def bytes_at(self, depth: int) -> int:
        """Return the size of one partial design below that level."""
        return 8 * (len(self.goal.tables.ceilings) + len(self.levels[depth].below) + 1)

    def trace_designs(self, trail: list[Origins]) -> Designs:
        """Return the whole designs at the end of a trail, which holds each level's origins."""
        designs = np.empty((len(trail[-1]), len(self.levels)), np.int32)
        places = np.arange(len(designs))
        for level, origins in zip(reversed(self.levels), reversed(trail), strict=True):
            places, designs[:, level.subsystem] = origins.take(places, axis=0).T
        return self.reduction.expand(designs) if self.reduction else designs


def beam_search(network: Network, pruning: Pruning, width: int, budget: Budget) -> Designs | None:
    """Return whole designs, keeping at each level the `width` partial ones with the best bounds.

    Return None if all are pruned or the budget runs out.
    """
    partials, trail = root_partials(network.goal.tables), []
    width = min(width, MAX_WAITING_BYTES // (50 * len(network.levels)))
    for depth, level in enumerate(network.levels):
        room = MAX_CHUNK_BYTES // network.bytes_at(depth) // 2
        branching, chunks = Branching(network.goal.tables, level, partials), []
        while not branching.finished:
            if budget.exhausted:
                return None
            if (chunk := pruning.branch(branching, depth, room, budget)) is not None:
                chunks.append(_keep_lowest_bounds(chunk, min(_SHORTLIST * width, room), budget))
                joined = Partials(*map(np.concatenate, zip(*chunks, strict=True)))
                chunks = [_keep_lowest_bounds(joined, min(_SHORTLIST * width, room), budget)]
        [partials] = chunks
        if not len(partials.used):
            return None
        partials = partials.take(
            network.dominance_filter.nondominated_indices(depth, partials, budget)
        )
        partials = _keep_lowest_bounds(partials, width, budget)
        trail.append(partials.origins)
    return network.trace_designs(trail)


class _TooEarly(Exception):
    """A level would take far longer than the round, and better incumbents may yet shrink it."""


class Proof:
    """An exhaustive search: breadth first while a level fits in one chunk, then depth first.

    So memory is bounded, at the price of not comparing designs in different chunks.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        root = root_partials(network.goal.tables)
        # For each open level: its branching, or None once that is finished, and the bytes it holds.
        self._open: list[Branching | None] = [
            Branching(network.goal.tables, network.levels[0], root)
        ]
        self._held = [0]
        self._trail: list[Origins] = []

    @property
    def finished(self) -> bool:
        return not self._open

    def open_partials(self) -> Iterator[tuple[int, Partials]]:
        """Yield, with their depths, the partial designs whose completions are still to be seen."""
        for depth, branching in enumerate(self._open):
            if branching is not None:
                yield depth, branching.open_parents

    def advance(self, pruning: Pruning, most: int, budget: Budget) -> Designs | None:
        """Do a slice of work, and return any whole designs that it reaches.

        Raise _TooEarly at a chunk of more than `most` partial designs. The proof is then lost.

        Invariant: each design in the search region is tied or beaten by a design already
        returned, or by a completion of an extension that an open branching has yet to hand over.
        Bounds drop only what lies outside the region, and dominance only what a kept design
        stands in for. So once no branching is open, nothing can improve on the incumbents.
        """
        network, depth, branching = self._network, len(self._open) - 1, self._open[-1]
        if branching is None:
            del self._open[-1], self._held[-1], self._trail[-1:]
            return None
        chunk = pruning.branch(branching, depth, self._room(depth), budget)
        if branching.finished:
            self._open[-1], self._held[-1] = None, self._trail[-1].nbytes if depth else 0
        if chunk is None or not len(chunk.used):
            return None
        if len(chunk.used) > most and len(network.levels[depth].outcomes):
            raise _TooEarly
        chunk = chunk.take(network.dominance_filter.nondominated_indices(depth, chunk, budget))
        if depth == len(network.levels) - 1:
            return network.trace_designs([*self._trail, chunk.origins])
        self._open.append(Branching(network.goal.tables, network.levels[depth + 1], chunk))
        self._held.append(len(chunk.used) * network.bytes_at(depth))
        self._trail.append(chunk.origins)
        return None

    def _room(self, depth: int) -> int:
        """Return how many partial designs the next chunk at this depth may hold."""
        network = self._network
        share = max(MAX_WAITING_BYTES // 2 - sum(self._held), 0) // 3
        share += MAX_WAITING_BYTES // 2 // len(network.levels)
        size = network.bytes_at(depth) + (
            4 * len(network.levels) if depth == len(network.levels) - 1 else 0
        )
        return max(1, min(share, MAX_CHUNK_BYTES) // size)


def _keep_lowest_bounds(partials: Partials, count: int, budget: Budget) -> Partials:
    budget.spend(20_000 + 30 * len(partials.used))
    return partials.take(largest_indices(-partials.bounds, count))


def bound_open_designs(
    network: Network, proof: Proof, bound_table: BoundTable, box: Floats
) -> float:
    """Return a bound on the objective of the designs in the box that the proof has yet to reach.

    The bound table must have been built for this box or a larger one.
    """
    column, planes = network.goal.ranked[0], bound_table.planes
    others = box[1:] * (1 + ROUNDING)
    ceiling = float(-expm1_each(-box[LOSS:1])[0]) * (1 + ROUNDING)
    if column == LOSS:
        least, weights = ceiling, np.zeros(len(planes))
    else:
        least, weights = float(others[column - 1]), planes[:, column - 1].copy()
        others[column - 1] = 0.0
    heights = weighted_sums(planes, others)
    for depth, partials in proof.open_partials():
        least = _lower_least(
            bound_table, depth, network.levels[depth].above, partials.used, partials.chances,
            heights, weights, ceiling, column == LOSS, least,
        )  # fmt: skip
    if column != LOSS:
        return least
    # Near 1 a chance of failing says little of the loss, so the margin is taken off first.
    return float(abs(log1p_each(np.array([-min(least, 1.0) * (1 - ROUNDING)]))[0]))


@kernel
def _lower_least(
    bound_table: BoundTable,
    depth: int,
    nodes: Ints,
    used: Floats,
    chances: Floats,
    heights: Floats,
    weights: Floats,
    ceiling: float,
    of_failure: bool,
    least: float,
) -> float:
    """Return the least of `least` and the bounds of these partial designs.

    The bound is on the chance of failing, or else on the resource that takes `weights` cells for
    each unit: the largest amount with which the chance of failing must exceed `ceiling`.
    """
    table, planes = bound_table.table, bound_table.planes
    loads, cells = np.empty(len(planes)), np.empty(len(planes), np.int64)
    for partial in range(len(used)):
        weigh_loads(planes, used[partial], bound_table.rest[depth], loads)
        arrivals = chances[partial]
        failure = _least_failure(table, nodes, arrivals, heights, weights, least, loads, cells)
        if of_failure:
            least = min(least, failure)
        elif failure <= ceiling:
            too_little, enough = 0.0, least
            for _ in range(_BISECTIONS):
                amount = (too_little + enough) / 2
                if (
                    _least_failure(table, nodes, arrivals, heights, weights, amount, loads, cells)
                    <= ceiling
                ):
                    enough = amount
                else:
                    too_little = amount
            least = too_little
    return least


@inner
def _least_failure(
    table: Floats,
    nodes: Ints,
    chances: Floats,
    heights: Floats,
    weights: Floats,
    amount: float,
    loads: Floats,
    cells: Ints,
) -> float:
    """Bound the chance of failing with this amount of the objective, or return inf if none fits."""
    for plane in range(len(loads)):
        left = heights[plane] + weights[plane] * amount * (1 + ROUNDING) - loads[plane]
        if left < 0.0:
            return np.inf
        cells[plane] = int(min(left, table.shape[2] - 1.0))
    return bound_failure(table, nodes, chances, cells)


def solve_network(
    goal: Goal,
    archive: Archive,
    heuristic: PrimalHeuristic,
    bound: LowerBound | None,
    budget: Budget,
) -> bool:
    """Fill the archive, and return whether it is proven to hold the front or the optimum.

    The search for an optimum raises `bound` after each long round, and when it is cut short.
    """
    if (column_sums(goal.least)[1:] > goal.whole_box[1:] * (1 + ROUNDING)).any():
        return True
    levels = build_levels(goal.tables)
    if levels is None:
        heuristic.advance(0 if budget.proof_only else _UNPROVABLE_WORK, budget)
        return False
    search = _Rounds(goal, Network(goal, levels, DominanceFilter(goal, levels)), archive, budget)
    length = FIRST_ROUND
    # Invariant: that of `Proof.advance`. It holds across rounds because the search region only
    # shrinks, and each bound table is valid for all of it: what was pruned stays pruned.
    while not budget.exhausted and not archive.overflowed:
        if length == SECOND_STAGE:
            search.start_again_on_modules()
        search.refine_bounds(length // 4)
        if length >= SECOND_STAGE:
            search.refine_tangents(length // 4)
        search.explore(min(length, HEURISTIC_ROUND) // (4 if length < SECOND_STAGE else 2))
        if length >= HEURISTIC_ROUND:
            heuristic.advance(length // 4, budget)
        if search.prove(length):
            return True
        if bound is not None and (length >= HEURISTIC_ROUND // 8 or budget.exhausted):
            bound.raise_to(search.bound_objective())
        length *= 2
    return False


class _Rounds:
    """Holds the state that lasts from round to round, and does the three parts of a round."""

    def __init__(self, goal: Goal, network: Network, archive: Archive, budget: Budget) -> None:
        self._goal, self._network, self._archive, self._budget = goal, network, archive, budget
        self._proof, self._beam_searches = Proof(network), self._plan_beam_searches()
        self._bounds: Bounds

    def start_again_on_modules(self) -> None:
        """Begin a new proof on the network's modules, if it has any."""
        reduction = reduce_modules(self._goal, self._budget)
        if reduction and (levels := build_levels((goal := reduction.goal).tables)):
            self._network = Network(goal, levels, DominanceFilter(goal, levels), reduction)
            self._proof, self._beam_searches = Proof(self._network), self._plan_beam_searches()

    def refine_tangents(self, work: int) -> None:
        """Tune the tangents to the search region as it now is, with at most about this work."""
        network, boxes = self._network, np.concatenate(open_boxes(self._goal, self._archive.totals))
        tables, table = network.goal.tables, self._bounds.table
        if tangents := tune_tangents(network.goal, network.levels, boxes, work, self._budget):
            self._bounds = Bounds(table, tangents, build_hulls(tables, table.planes))
            self._budget.spend(
                len(table.planes) * (40_000 * len(tables.first) + 500 * len(tables.fails))
            )

    def refine_bounds(self, work: int) -> None:
        """Rebuild the bound table with about this much work, unless it can get no finer."""
        if work <= 2 * MAX_TABLE_WORK:
            levels = self._network.levels
            table = build_bound_table(
                self._network.goal, levels, self._bounding_box(), work, self._budget
            )
            self._bounds = Bounds(table)

    def explore(self, work: int) -> None:
        """Look for better incumbents by beam search, for about this much work."""
        budget, end = self._budget, self._budget.work + work
        while budget.work < end and not budget.exhausted:
            box, width = next(self._beam_searches)
            pruning = Pruning([box[None]], self._bounds)
            budget.spend(100_000 + 500_000 * bool(self._bounds.tangents))
            if (designs := beam_search(self._network, pruning, width, budget)) is not None:
                evaluate_and_add(self._goal, self._archive, designs, budget)

    def prove(self, work: int) -> bool:
        """Continue the proof for about this much work, and return whether it is finished."""
        budget, end, pruning = self._budget, self._budget.work + work, None
        most = max(work, HEURISTIC_ROUND // 2) // _WORK_TO_COMPARE
        # Invariant: every whole design that the proof reached was offered to the archive, and
        # `pruning`, unless it awaits rebuilding, covers every improvement on the incumbents.
        while not self._proof.finished and budget.work < end and not budget.exhausted:
            if pruning is None:
                staircases = open_boxes(self._goal, totals := self._archive.totals)
                pruning = Pruning(staircases, self._bounds)
                work = 300_000 + 300 * len(totals) * (len(staircases) + 1)
                budget.spend(work * (2 if self._bounds.tangents else 1))
            try:
                designs = self._proof.advance(pruning, most, budget)
            except _TooEarly:
                self._proof = Proof(self._network)
                break
            if designs is not None:
                evaluate_and_add(self._goal, self._archive, designs, budget)
                pruning = None
        return self._proof.finished

    def bound_objective(self) -> float:
        """Return the least objective that a design in the search region may have."""
        return bound_open_designs(
            self._network, self._proof, self._bounds.table, self._bounding_box()
        )

    def _bounding_box(self) -> Floats:
        """Return a box around the whole search region."""
        if self._goal.column is None:
            return self._goal.whole_box
        return np.concatenate(open_boxes(self._goal, self._archive.totals)).max(axis=0)

    def _plan_beam_searches(self) -> Iterator[tuple[Floats, int]]:
        """Yield boxes with growing beam widths. Each box allows some share of the resources."""
        goal, number, width = self._goal, 0, _FIRST_WIDTH
        varied = [LOSS] if goal.column == LOSS else [c for c in goal.ranked if c != LOSS]
        least = column_sums(goal.least)[varied]
        while True:
            for _ in range(2 * width if goal.column is None else 1 if goal.column == LOSS else 6):
                box = self._bounding_box().copy()
                cuts = number * _STRIDES[: len(varied)] % 1
                if goal.column != LOSS:
                    # The least of a resource lies close below the best known, more often than not.
                    cuts = cuts if goal.column is None else cuts * cuts * cuts
                    box[varied] -= cuts * np.maximum(box[varied] - least, 0.0)
                box[LOSS] = goal.whole_box[LOSS]
                yield box, width
                number += 1
            width *= 2
