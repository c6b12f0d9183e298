"""The models of black_box.py: a series system, cheap, slow or noisy."""

import os
import time

import numpy as np

SUBSYSTEMS = np.arange(12)
FAILS = 0.05 + 0.25 * (SUBSYSTEMS * 0.618 % 1)
COSTS = 1.0 + SUBSYSTEMS * 5 % 7
WEIGHTS = 2.0 + SUBSYSTEMS * 3 % 5
_LOG_FAILS, _ONES = np.log(FAILS), np.ones(len(SUBSYSTEMS))
SLOW_SECONDS = 0.005


def cheap(units):
    """All that a peer needs too, so that both sides spend the same in the function."""
    loss = np.log1p(-np.exp(units * _LOG_FAILS)) @ _ONES
    return {"unreliability": -np.expm1(loss), "price": units @ COSTS, "mass": units @ WEIGHTS}


def slow(design, components):
    """Works for 5 ms of CPU, and adds the design to the file that MODEL_LOG names."""
    end = time.thread_time() + SLOW_SECONDS
    figures = {name: float(value) for name, value in cheap(design).items()}
    with open(os.environ["MODEL_LOG"], "a") as log:  # noqa: PTH123
        print(*design, file=log)
    while time.thread_time() < end:
        pass
    return figures


def noisy(design, rng):
    """Counts the failures in 2,000 missions, with draws of its own for each design."""
    figures = cheap(design)
    own = np.random.default_rng([rng.integers(2**62), *design])
    return figures | {"unreliability": own.binomial(2000, figures["unreliability"]) / 2000}
