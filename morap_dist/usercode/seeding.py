"""Seed the global random generators that a user's function may draw from in place of `rng`."""

import importlib
import random
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np
from numpy.random import bit_generator

SEEDED_LIBRARIES = frozenset({"numba", "pygmo"})
# The parameters that get the run's seed.
SEED_NAMES = ("seed", "random_state", "random_seed", "rng_seed")
_WORD = 2**32


@contextmanager
def seed_global_generators(seed: int, libraries: Collection[str] = ()) -> Iterator[None]:
    """Seed `random` and `numpy.random` within the block, and then put them back as they were.

    The seed also decides each NumPy generator that is made without a seed, and the generators of
    the `libraries`: Numba's copies of those two, and pygmo's, whose state cannot be put back.

    Examples
    --------
    >>> def draw():
    ...     with seed_global_generators(7):
    ...         return random.random(), np.random.rand(), np.random.default_rng().random()
    >>> draw() == draw()
    True
    """
    entropy = random.Random(f"entropy {seed}")
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        random.seed(seed)
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))
        np.random.seed(seed if seed < _WORD else [*divmod(seed, _WORD), 0])
        if "numba" in libraries:
            numba = import_module("numba._helperlib")
            for state in (numba.rnd_get_py_state_ptr(), numba.rnd_get_np_state_ptr()):
                stack.callback(numba.rnd_set_state, state, numba.rnd_get_state(state))
                numba.rnd_seed(state, entropy.randrange(_WORD))
        # A SeedSequence that is given no entropy asks this function for some.
        stack.callback(vars(bit_generator).update, randbits=vars(bit_generator)["randbits"])
        vars(bit_generator)["randbits"] = entropy.getrandbits
        if "pygmo" in libraries:
            with suppress(ImportError):
                import_module("pygmo").set_global_rng_seed(entropy.randrange(_WORD))
        yield


@contextmanager
def seed_imports() -> Iterator[list[str]]:
    """Seed each import in the block by 0, and yield a list that gathers the modules' names.

    What a module draws at its import then does not depend on which run imports it first.
    """
    machinery: Any = vars(importlib)["_bootstrap"]
    usual, thread, names = machinery._find_and_load, threading.get_ident(), []

    def find_and_load(name: str, *arguments: Any) -> Any:
        if name in sys.modules or threading.get_ident() != thread:
            return usual(name, *arguments)
        names.append(name)
        with seed_global_generators(0):
            return usual(name, *arguments)

    # From Python 3.13 on, seeding imports a module on first use, which would then seed without end.
    with seed_global_generators(0):
        machinery._find_and_load = find_and_load
    try:
        yield names
    finally:
        machinery._find_and_load = usual
