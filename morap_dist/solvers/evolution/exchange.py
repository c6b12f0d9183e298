"""The exchange between islands: all put up designs, and each receives some of those.

Along routes, an island offers its emigrants, and the topology fixes who receives them.

Under bands it offers all that it has, and the common front is cut by cost, the first resource, into
one piece for each island. An island receives its piece, and until the next exchange it works within
the piece's range of that resource: its band. `set_keys` enforces the band.
"""

from hashlib import blake2b
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from morap_dist.pareto.nondominated_sort import extract_first_front, rank_many_objectives
from morap_dist.problem.tables import Tables
from morap_dist.solvers.evolution.population import (
    UNRELIABILITY,
    Population,
    Workspace,
    allocate_population,
    allocate_workspace,
    set_keys,
)
from morap_dist.solvers.evolution.survival import sort_and_split_copies
from morap_dist.util.arrays import Floats, Ints, Slots
from morap_dist.util.jit import expanded, inner
from morap_dist.util.steps import composed_kernel

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings, Topology

# How much a gap's width counts towards its length, beside the root of its area.
_WIDTH_WEIGHT = 0.5
# The last piece has this share of the others' length. Its island also has to push the front up to
# the resource limits, where progress is slowest.
_LAST_PIECE = 0.5
# A piece may fill this share of its island, or else have this many times the mean number of points.
_FULLEST = 0.75
_UNEVENNESS = 1.3
_TINY = 1e-300


class Exchange(NamedTuple):
    """The designs that the islands put up, and who receives which."""

    # The designs and their totals, island by island. The slots stay in their natural order.
    offers: Population
    work: Workspace
    # How many emigrants each island offers, or 0 under bands.
    migrants: int
    # Island i receives the offers `rows[turn, pieces[i, 0]:pieces[i, 1]]`. There is a turn for each
    # of the coming exchanges, or one for them all.
    rows: Slots
    pieces: Ints
    # Shape (islands, 2): each island's band from then on.
    bands: Floats


def new_exchange(problem: "Problem", settings: "EvolutionSettings", offers: int) -> Exchange:
    """Return an exchange with room for this many offers. Random routes are yet to be drawn."""
    half, islands, migrants = (offers + 1) // 2, settings.islands, settings.emigrants
    if migrants:
        rows, pieces = _list_arrivals([list_senders(settings.topology, islands, 0, 0)], migrants)
    else:
        rows, pieces = np.zeros((1, offers + 1), np.uint32), np.zeros((islands, 2), np.int64)
    return Exchange(
        allocate_population(problem, half),
        allocate_workspace(half, problem.tables.objectives),
        migrants,
        rows,
        pieces,
        np.array([-np.inf, np.inf] * islands).reshape(islands, 2),
    )


def draw_routes(exchange: Exchange, topology: "Topology", seed: int, epochs: range) -> Exchange:
    """Return the exchange with the routes before each of these epochs, if they are random."""
    if topology != "random" or not exchange.migrants:
        return exchange
    turns = [list_senders(topology, len(exchange.pieces), seed, epoch) for epoch in epochs]
    return exchange._replace(rows=_list_arrivals(turns, exchange.migrants)[0])


def _list_arrivals(turns: list[list[list[int]]], migrants: int) -> tuple[Slots, Ints]:
    """Return the rows and pieces of an exchange, from each turn's senders."""
    emigrants = np.arange(len(turns[0]) * migrants, dtype=np.uint32).reshape(-1, migrants)
    rows = emigrants.take([sender for turn in turns for route in turn for sender in route], axis=0)
    ends = accumulate((migrants * len(route) for route in turns[0]), initial=0)
    return rows.reshape(len(turns), -1), np.array(list(pairwise(ends)))


def list_senders(topology: "Topology", islands: int, seed: int, exchange: int) -> list[list[int]]:
    """Return, for each island, the islands that send it migrants.

    Only the random topology depends on `seed` and on `exchange`, the number of the exchange.

    >>> list_senders("ring", 3, seed=0, exchange=1)
    [[2], [0], [1]]
    >>> list_senders("star", 3, seed=0, exchange=1)
    [[1, 2], [0], [0]]
    """
    everyone = range(islands)
    if topology == "full":
        return [[other for other in everyone if other != island] for island in everyone]
    if topology == "star":
        return [list(everyone[1:]), *([0] for _ in everyone[1:])]
    ring = list(everyone)
    if topology == "random":
        ring.sort(key=lambda island: blake2b(f"{seed} {exchange} {island}".encode()).digest())
    previous = {ring[place]: ring[place - 1] for place in everyone}
    return [[previous[island]] for island in everyone]


def _cut_bands(tables: Tables, exchange: Exchange, count: int, population: int) -> None:
    """Set the rows, pieces and bands of an exchange from the totals of its first `count` offers.

    Points of equal cost stay together. Islands whose pieces would start at the same point share one
    piece, so that none is left without work on a short front.
    """
    points = _find_front(tables, exchange, count)
    keys, front, starts = exchange.offers.keys, exchange.rows[0, :points], exchange.pieces[:, 0]
    if points > len(starts):
        _measure_front(keys, front, exchange.work.numbers[0])
        _place_cuts(exchange.work.numbers[0, :points], starts, population)
    else:
        for island in range(len(starts)):
            starts[island] = island * points // len(starts)
    following = stop = points
    for island in range(len(starts) - 1, -1, -1):
        start = min(starts[island], following)
        while start and keys[front[start - 1], 0] == keys[front[start], 0]:
            start -= 1
        if start < following:
            following, stop = start, following
        exchange.pieces[island, 0], exchange.pieces[island, 1] = start, stop
        exchange.bands[island, 0] = keys[front[start], 0] if start else -np.inf
        exchange.bands[island, 1] = keys[front[stop], 0] if stop < points else np.inf


@inner
def _measure_front(keys: Floats, front: Slots, lengths: Floats) -> None:
    """Write how far along the front each point lies.

    The hypervolume that a gap between two points can hide grows with its width times its height.
    So the length of a gap is mainly the root of that area, and equal lengths deserve equally many
    members. Its width counts too, so that a flat stretch, which hides little, is still searched.
    With more objectives, the height is the gain on the most reliable of the cheaper points.
    """
    lengths[0], least = 0.0, keys[front[0], UNRELIABILITY]
    for place in range(1, len(front)):
        width = keys[front[place], 0] - keys[front[place - 1], 0]
        height = max(least - keys[front[place], UNRELIABILITY], 0.0)
        lengths[place], least = lengths[place - 1] + np.sqrt(width * height), least - height
    cheapest, last = keys[front[0], 0], len(front) - 1
    whole_length = max(lengths[last], _TINY)
    whole_width = max(keys[front[last], 0] - cheapest, _TINY)
    for place in range(len(front)):
        width = keys[front[place], 0] - cheapest
        lengths[place] = lengths[place] / whole_length + _WIDTH_WEIGHT * width / whole_width


@inner
def _place_cuts(lengths: Floats, starts: Ints, population: int) -> None:
    """Choose the first point of each piece, for a front with more points than there are islands.

    The pieces have equal lengths, but for the last, as far as a limit on their points allows. That
    limit leaves each island room for new points while the front is smaller than the population.
    """
    points, islands = len(lengths), len(starts)
    most = max(int(_FULLEST * (population // islands)), int(_UNEVENNESS * points / islands) + 1)
    starts[0] = place = 0
    for island in range(1, islands):
        goal = lengths[points - 1] * island / (islands - 1 + _LAST_PIECE)
        while place < points - 1 and lengths[place] < goal:
            place += 1
        previous, left = starts[island - 1], islands - island
        earliest, latest = (
            max(previous + 1, points - left * most),
            min(previous + most, points - left),
        )
        starts[island] = min(max(place, earliest), latest)


@expanded
def _find_front(tables: Tables, exchange: Exchange, count: int) -> int:
    """Write the pooled front to `exchange.rows`, and return its length.

    While no design is feasible, the one that comes closest stands for the front.
    """
    offers, work, front = exchange.offers, exchange.work, exchange.rows[0]
    set_keys(tables, offers, offers.slots[:count], work.numbers[0])
    feasible = closest = 0
    for row in range(count):
        work.ordered[np.uint32(feasible)] = row
        feasible += offers.violations[row] == 0.0
    if feasible == 0:
        for row in range(count):
            if offers.violations[row] < offers.violations[closest]:
                closest = row
        front[0] = closest
        return 1
    distinct = sort_and_split_copies(
        offers.keys, work.ordered[:feasible], work.sorting, work.copies
    )
    ordered = work.ordered[:distinct]
    if tables.objectives == 2:
        for place in range(distinct):
            work.numbers[0, place] = offers.keys[ordered[place], 1]
        return extract_first_front(work.numbers[0], ordered, front)
    rank_many_objectives(offers.keys, ordered, work.ranks, work.extents, work.staircases)
    points = 0
    for place in range(distinct):
        front[points] = ordered[place]
        points += work.ranks[place] == 0
    return points


cut_bands, cut_bands_kernel = expanded(_cut_bands), composed_kernel(_cut_bands)
