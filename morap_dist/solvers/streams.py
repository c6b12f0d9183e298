"""Seeded random streams (SplitMix64): one word of state, the same on every machine."""

from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from morap_dist.jit import inner
from morap_dist.portable import log

Stream = NDArray[np.uint64]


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
def below(stream: Stream, count: int) -> int:
    """A whole number from 0 to count - 1, for a count under 2**31."""
    return (int(np.int64(_next_word(stream) >> np.uint64(32))) * count) >> 32


@inner
def uniform(stream: Stream) -> float:
    """A number strictly between 0 and 1."""
    return (int(np.int64(_next_word(stream) >> np.uint64(12))) + 0.5) * 2.0**-52


@inner
def exponential(stream: Stream) -> float:
    return -log(uniform(stream))
