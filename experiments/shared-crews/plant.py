"""Simulate a plant whose subsystems share their repair crews.

Failed units wait in one queue, in the order in which they failed. So a unit that is added to one
subsystem delays the repairs of all the others, and the subsystems are not independent. Lives are
exponential, and repair times follow a gamma law. Units run and fail even while the plant is down.
"""

import numpy as np
from numba import njit

HOURS_A_YEAR = 8_760
MOST_UNITS = 6


def evaluate(design, components, rng, crews=2, years=25):
    """Return the share of the time that the plant is down, and the hours that a repair waits."""
    mtbf, mttr, shape, k = (
        components[name].to_numpy(float) for name in ("mtbf", "mttr", "repair_shape", "k")
    )
    hours = years * HOURS_A_YEAR
    # Times are drawn for every place that a unit could have, so that designs differ only by design.
    size = (int(1.5 * hours / mtbf.min()) + 20, MOST_UNITS, len(design))
    lives, repairs = rng.exponential(mtbf, size), rng.gamma(shape, mttr / shape, size)
    places, subsystems = np.nonzero(np.arange(MOST_UNITS)[:, None] < design)
    lives, repairs = lives[:, places, subsystems], repairs[:, places, subsystems]
    down, waiting = simulate(subsystems, design - k, lives, repairs, crews, hours)
    return {"unavailability": down, "waiting": waiting}


@njit(nogil=True)
def simulate(subsystems, spares, lives, repairs, crews, hours):
    """Follow the units, each with a column of lives and of repair times, from new to the end."""
    next_event, cycles = lives[0].copy(), np.zeros(len(subsystems), np.int64)
    is_up, crew_free = np.ones(len(subsystems), np.bool_), np.zeros(crews)
    now = down = waited = 0.0
    failures = 0
    while now < hours:
        unit = next_event.argmin()
        down += (min(next_event[unit], hours) - now) * (spares.min() < 0)
        now = next_event[unit]
        if is_up[unit]:
            crew = crew_free.argmin()
            start = max(now, crew_free[crew])
            next_event[unit] = crew_free[crew] = start + repairs[cycles[unit], unit]
            waited, failures = waited + start - now, failures + 1
        else:
            cycles[unit] = (cycles[unit] + 1) % len(lives)
            next_event[unit] = now + lives[cycles[unit], unit]
        spares[subsystems[unit]] += -1 if is_up[unit] else 1
        is_up[unit] = not is_up[unit]
    return down / hours, waited / failures
