"""Shrink a diagram by moving each subsystem to its best place in the order (Rudell's sifting)."""

from morap_dist.problem.structure.diagram import Layers

# Counted in pairs rewritten, not in seconds, so that every machine finds the same order.
_EFFORT = 600_000
_TOLERATED_GROWTH = 1.3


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
