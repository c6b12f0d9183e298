"""Build a reduced ordered binary decision diagram, and shrink it by Rudell's sifting.

Sifting moves each subsystem to its best place in the order.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from morap_dist.problem.size_limits import MAX_DIAGRAM_NODES
from morap_dist.problem.tables import SYSTEM_FAILS, SYSTEM_WORKS

# Pairs of nodes that may be combined, for each node that may be made.
_STEPS_PER_NODE = 3
# Counted in pairs rewritten, not in seconds, so that every machine finds the same order.
_EFFORT = 600_000
_TOLERATED_GROWTH = 1.3


class TooLargeError(Exception):
    """The diagram outgrew its limit."""


class Layers(NamedTuple):
    """A diagram in which no edge skips a subsystem.

    Each layer lists pairs: the place in the next layer if its subsystem fails, and if it works.
    The first layer has one pair, and the last points to the two terminals.
    """

    order: list[int]
    pairs: list[list[tuple[int, int]]]


class Builder:
    """A store of shared diagram nodes, with the operations that combine them.

    A node is an index into `nodes`, which holds its level and its successors if the subsystem at
    that level fails (down) and works (up). A level is a position in `order`.
    """

    def __init__(self, order: list[int], limit: int = MAX_DIAGRAM_NODES) -> None:
        self.order, self._limit = order, limit
        self.nodes = [(len(order), end, end) for end in (SYSTEM_FAILS, SYSTEM_WORKS)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._combined: dict[tuple[int, int, int], int] = {}

    def node(self, level: int, down: int, up: int) -> int:
        """Return the node with these successors, making it only if it is new and not redundant."""
        if down == up:
            return down
        number = self._numbers.setdefault((level, down, up), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append((level, down, up))
            if number > self._limit:
                raise TooLargeError
        return number

    def both(self, left: int, right: int) -> int:
        """Return the node that works if both nodes do."""
        return self._combine(SYSTEM_FAILS, left, right)

    def either(self, left: int, right: int) -> int:
        """Return the node that works if at least one of the nodes does."""
        return self._combine(SYSTEM_WORKS, left, right)

    def add_layers(self, pairs: list[list[tuple[int, int]]]) -> int:
        """Add a layered diagram, and return its root."""
        below = [SYSTEM_FAILS, SYSTEM_WORKS]
        for level in reversed(range(len(pairs))):
            below = [self.node(level, below[down], below[up]) for down, up in pairs[level]]
        return below[0]

    def layers(self, root: int) -> Layers:
        """Return the diagram under `root` in layered form."""

        def follow(node: int, level: int, works: bool) -> int:
            return self.nodes[node][1 + works] if self.nodes[node][0] == level else node

        return Layers(self.order, unfold(root, follow, len(self.order)))

    def rows(self, root: int) -> list[tuple[int, int, int]]:
        """Return the nodes under `root` as rows of Tables.diagram, from the last level up."""
        by_level: list[list[int]] = [[] for _ in self.order]
        seen, pending = {SYSTEM_FAILS, SYSTEM_WORKS}, [root]
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                by_level[self.nodes[node][0]].append(node)
                pending += self.nodes[node][1:]
        numbers = {SYSTEM_FAILS: SYSTEM_FAILS, SYSTEM_WORKS: SYSTEM_WORKS}
        rows = [(0, end, end) for end in numbers]
        for level in reversed(range(len(self.order))):
            for node in by_level[level]:
                numbers[node] = len(rows)
                _, down, up = self.nodes[node]
                rows.append((self.order[level], numbers[down], numbers[up]))
        return rows

    def _combine(self, deciding: int, left: int, right: int) -> int:
        """Combine two nodes by Bryant's apply algorithm, with a stack in place of recursion.

        `deciding` is the terminal that settles the result alone: failure for AND, success for OR.
        """
        pending = [(left, right)]
        while pending:
            one, other = pending[-1]
            if self._known(deciding, one, other) is not None:
                pending.pop()
                continue
            level = min(self.nodes[one][0], self.nodes[other][0])
            ones = self.nodes[one][1:] if self.nodes[one][0] == level else (one, one)
            others = self.nodes[other][1:] if self.nodes[other][0] == level else (other, other)
            down = self._known(deciding, ones[0], others[0])
            up = self._known(deciding, ones[1], others[1])
            if down is None or up is None:
                pending += zip(ones, others, strict=True)
                continue
            self._combined[deciding, one, other] = self.node(level, down, up)
            pending.pop()
            if len(self._combined) > _STEPS_PER_NODE * self._limit:
                raise TooLargeError
        result = self._known(deciding, left, right)
        assert result is not None
        return result

    def _known(self, deciding: int, one: int, other: int) -> int | None:
        """Return the combination of two nodes if it is trivial or cached, and otherwise None."""
        if one <= SYSTEM_WORKS:
            return deciding if one == deciding else other
        if other <= SYSTEM_WORKS:
            return deciding if other == deciding else one
        return one if one == other else self._combined.get((deciding, one, other))


def unfold(
    start: Hashable, follow: Callable[[Any, int, bool], Hashable], levels: int
) -> list[list[tuple[int, int]]]:
    """Return the layers of a state machine whose transitions are `follow(state, level, works)`."""
    pairs, states, size = [], {start: 0}, 0
    for level in range(levels):
        size += len(states)
        if size > MAX_DIAGRAM_NODES:
            raise TooLargeError
        last = level == levels - 1
        places: dict[Hashable, int] = {SYSTEM_FAILS: 0, SYSTEM_WORKS: 1} if last else {}
        pairs.append(
            [
                (
                    places.setdefault(follow(state, level, False), len(places)),
                    places.setdefault(follow(state, level, True), len(places)),
                )
                for state in states
            ]
        )
        states = places
    return pairs


def sift_layers(layers: Layers) -> Layers:
    """Sift each subsystem in turn, until a pass gains nothing or the effort is spent."""
    sifter = _Sifter(layers)
    before = sifter.size + 1
    while sifter.size < before:
        before = sifter.size
        for _, subsystem in sorted(zip(sifter.sizes, sifter.order, strict=True), reverse=True):
            if sifter.effort < _EFFORT:
                sifter.sift(sifter.order.index(subsystem))
    return Layers(sifter.order, sifter.pairs)


class _Sifter:
    """A layered diagram that is reordered in place, with the count of its nodes."""

    def __init__(self, layers: Layers) -> None:
        self.order, self.pairs = list(layers.order), list(layers.pairs)
        self.sizes = [_deciding_pairs(layer) for layer in self.pairs]
        self.size, self.effort = sum(self.sizes), 0

    def sift(self, start: int) -> None:
        """Move the subsystem at level `start` down and up, and leave it where the size is least."""
        best = origin = self._state()
        for swaps in (range(start, len(self.order) - 1), range(start - 1, -1, -1)):
            for level in swaps:
                self._swap(level)
                if self.size < best[0]:
                    best = self._state()
                if self.size > _TOLERATED_GROWTH * best[0] or self.effort > _EFFORT:
                    break
            self._restore(origin)
        self._restore(best)

    def _swap(self, level: int) -> None:
        """Exchange two neighbouring subsystems. No other layer changes."""
        lower = self.pairs[level + 1]
        places: dict[tuple[int, int], int] = {}
        upper = [
            (
                places.setdefault((lower[down][0], lower[up][0]), len(places)),
                places.setdefault((lower[down][1], lower[up][1]), len(places)),
            )
            for down, up in self.pairs[level]
        ]
        both = slice(level, level + 2)
        self.pairs[both] = upper, list(places)
        self.order[both] = self.order[both][::-1]
        sizes = [_deciding_pairs(layer) for layer in self.pairs[both]]
        self.size += sum(sizes) - sum(self.sizes[both])
        self.sizes[both] = sizes
        self.effort += len(upper) + len(places) + 10

    def _state(self) -> tuple[int, list, list, list]:
        self.effort += len(self.order) // 20
        return self.size, list(self.order), list(self.pairs), list(self.sizes)

    def _restore(self, state: tuple[int, list, list, list]) -> None:
        self.size = state[0]
        self.order, self.pairs, self.sizes = map(list, state[1:])


def _deciding_pairs(layer: list[tuple[int, int]]) -> int:
    """Count the pairs with two different successors, which are the reduced diagram's nodes."""
    return sum([down != up for down, up in layer])
