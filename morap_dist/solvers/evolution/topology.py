"""The migration topologies, which say which islands receive migrants from which."""

from hashlib import blake2b

from morap_dist.solvers.settings import Topology


def list_senders(topology: Topology, islands: int, seed: int, exchange: int) -> list[list[int]]:
    """Return, for each island, the islands that send it migrants.

    Only the random topology depends on `seed` and on `exchange`, the number of the exchange.
    Bands have no routes: see `bands.py`.

    >>> list_senders("ring", 3, seed=0, exchange=1)
    [[2], [0], [1]]
    >>> list_senders("star", 3, seed=0, exchange=1)
    [[1, 2], [0], [0]]
    """
    everyone = range(islands)
    if topology in ("none", "bands") or islands == 1:
        return [[] for _ in everyone]
    if topology == "full":
        return [[other for other in everyone if other != island] for island in everyone]
    if topology == "star":
        return [list(everyone[1:]), *([0] for _ in everyone[1:])]
    ring = list(everyone)
    if topology == "random":
        ring.sort(key=lambda island: blake2b(f"{seed} {exchange} {island}".encode()).digest())
    previous = {ring[place]: ring[place - 1] for place in everyone}
    return [[previous[island]] for island in everyone]
