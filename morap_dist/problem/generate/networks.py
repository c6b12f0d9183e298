"""Lay out the links of ladders and random networks, whose nodes are numbered from 0."""

from fractions import Fraction
from itertools import count

from morap_dist.problem.generate.draws import Draws

# No link spans more nodes than this, so the decision diagram grows only in step with the network.
_LONGEST_LINK = 5

Link = tuple[int, int]


def ladder_links(links: int) -> list[Link]:
    """Return two rails from the first node to the last, joined by rungs.

    The rails meet at both ends if `links` is 2, 5, 8 and so on. One link more closes the far end
    with a rung instead, and two more close both ends so.

    >>> ladder_links(5)
    [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)]
    >>> ladder_links(7)
    [(0, 1), (0, 2), (1, 3), (2, 3), (2, 4), (3, 5), (4, 5)]
    """
    inner_rungs, end_rungs = divmod(links - 2, 3)
    nodes = 2 * inner_rungs + 2 + end_rungs
    first = 2 if end_rungs == 2 else 1
    rungs = [(node, node + 1) for node in range(first, first + 2 * inner_rungs, 2)]
    return sorted(_ring(nodes) + rungs)


def random_links(links: int, degree: Fraction, draws: Draws) -> list[Link]:
    """Return a ring with random chords, whose nodes have about `degree` links on average.

    In a ring every link lies on some path between any two nodes, so each subsystem matters.
    """
    fewest = max(3, int(2 * links / degree))
    nodes = next(each for each in count(fewest) if each + len(_chords(each)) >= links)
    return sorted(_ring(nodes) + draws.sample(_chords(nodes), links - nodes))


def _ring(nodes: int) -> list[Link]:
    """Return a ring that goes out by the even nodes and back by the odd ones."""
    return [(0, 1), *((node, node + 2) for node in range(nodes - 2)), (nodes - 2, nodes - 1)]


def _chords(nodes: int) -> list[Link]:
    """Return the short links that the ring lacks, but for one between the two terminals."""
    taken = {*_ring(nodes), (0, nodes - 1)}
    pairs = ((one, one + span) for one in range(nodes) for span in range(1, _LONGEST_LINK + 1))
    return [pair for pair in pairs if pair[1] < nodes and pair not in taken]
