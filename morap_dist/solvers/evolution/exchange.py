"""The exchange between islands: all put up designs, and each receives some of those.

Along routes, an island offers its emigrants, and the topology fixes who receives them. Under bands
it offers all that it has, and `bands.cut_bands` decides anew each time.
"""

from hashlib import blake2b
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from morap_dist.solvers.evolution.population import (
    Population,
    Workspace,
    allocate_population,
    allocate_workspace,
)
from morap_dist.util.arrays import Floats, Ints, Slots

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.settings import EvolutionSettings, Topology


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
    half, islands = (offers + 1) // 2, settings.islands
    if settings.migrates and settings.topology != "bands":
        migrants = settings.migrants
        rows, pieces = _list_arrivals([list_senders(settings.topology, islands, 0, 0)], migrants)
    else:
        migrants = 0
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
