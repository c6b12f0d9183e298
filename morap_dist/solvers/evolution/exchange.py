"""The exchange between islands: all put up designs, and each receives some of those.

Along routes, an island offers its emigrants, and the topology fixes who receives them. Under bands
it offers all that it has, and `bands.cut_bands` decides anew each time.
"""

from hashlib import blake2b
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
    """Return an exchange with room for this many offers, in which no one receives any yet."""
    half, is_routed = (offers + 1) // 2, settings.migrates and settings.topology != "bands"
    return Exchange(
        allocate_population(problem, half),
        allocate_workspace(half, problem.tables.objectives),
        settings.migrants if is_routed else 0,
        np.zeros((1, offers + 1), np.uint32),
        np.zeros((settings.islands, 2), np.int64),
        np.array([(-np.inf, np.inf)] * settings.islands),
    )


def lay_routes(exchange: Exchange, topology: "Topology", seed: int, epochs: range) -> Exchange:
    """Return the exchange with the routes that migrants take before each of these epochs."""
    if not exchange.migrants or (topology != "random" and exchange.pieces.any()):
        return exchange
    islands, migrants = len(exchange.pieces), exchange.migrants
    epochs = epochs if topology == "random" else epochs[:1]
    turns = [list_senders(topology, islands, seed, epoch) for epoch in epochs]
    senders = np.array([[each for route in turn for each in route] for turn in turns], np.uint32)
    rows = senders[:, :, None] * migrants + np.arange(migrants, dtype=np.uint32)
    ends = np.cumsum([0, *(migrants * len(route) for route in turns[0])])
    pieces = np.column_stack([ends[:-1], ends[1:]])
    return exchange._replace(rows=rows.reshape(len(turns), -1), pieces=pieces)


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
