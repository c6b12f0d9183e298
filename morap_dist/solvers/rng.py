"""Seeded random streams (SplitMix64): one word of state, the same on every machine."""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from morap_dist.util.jit import inner

Stream = NDArray[np.uint64]

# A draw is half a word: a whole number below this.
DRAWS = 2**32

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN2 = 0.6931471805599453


def new_stream(seed: int, *purpose: int | str) -> Stream:
    digest = blake2b(" ".join(map(str, (seed, *purpose))).encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], np.uint64)


@inner
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inner
def _next_word(stream: Stream) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    return scramble(stream[0])


@inner
def two_draws(stream: Stream) -> tuple[int, int]:
    word = _next_word(stream)
    return int(np.int64(word >> np.uint64(32))), int(np.int64(word & np.uint64(DRAWS - 1)))


@inner
def scaled(draw: int, count: int) -> int:
    """A whole number from 0 to count - 1, for a count under 2**31."""
    return (draw * count) >> 32


@inner
def exponential_of(draw: int) -> float:
    """-ln of the draw's share of its range, to the draw's own nine digits and with no branch."""
    bits = np.float64((draw + 0.5) / DRAWS).view(np.int64)
    doublings = (bits - _SQRT_HALF_BITS) >> 52
    near_one = np.int64(bits - (doublings << 52)).view(np.float64)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square = ratio * ratio
    series = 2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return float(-(doublings * _LN2 + ratio * series))


@inner
def below(stream: Stream, count: int) -> int:
    return scaled(two_draws(stream)[0], count)


@inner
def uniform(stream: Stream) -> float:
    """A number strictly between 0 and 1."""
    return (int(np.int64(_next_word(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def exponential(stream: Stream) -> float:
    return exponential_of(two_draws(stream)[0])
