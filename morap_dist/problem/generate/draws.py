"""Draw whole numbers from SHA-256, which no library release or processor can change."""

import hashlib
from collections.abc import Sequence
from typing import TypeVar

_Item = TypeVar("_Item")


class Draws:
    """A stream of random whole numbers that depends on its label alone.

    >>> draws = Draws("example")
    >>> draws.between(1, 6), draws.sample("abcde", 2)
    (3, ['b', 'c'])
    """

    def __init__(self, label: str) -> None:
        self._label, self._count = label, 0

    def between(self, low: int, high: int) -> int:
        """Return a number from `low` to `high`, both included, with equal chances."""
        self._count += 1
        digest = hashlib.sha256(f"{self._label}/{self._count}".encode()).digest()
        return low + int.from_bytes(digest, "big") % (high - low + 1)

    def sample(self, items: Sequence[_Item], count: int) -> list[_Item]:
        """Return `count` of the items in random order, none of them twice."""
        left = list(items)
        return [left.pop(self.between(0, len(left) - 1)) for _ in range(count)]
