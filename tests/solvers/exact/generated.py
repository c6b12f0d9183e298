"""Seeded problems of any size, as the content of a problem file."""

import numpy as np

RESOURCES = ["cost", "weight", "volume", "power", "noise", "heat"]


def catalogue(seed, subsystems, types=1, resources=2, digits=1, reliabilities=(0.6, 0.98)):
    random = np.random.default_rng(seed)
    return [
        {
            "subsystem": subsystem,
            "reliability": float(f"{random.uniform(*reliabilities):.2g}"),
            **{name: round(random.uniform(1, 9), digits) for name in RESOURCES[:resources]},
        }
        for subsystem in range(1, subsystems + 1)
        for _ in range(types)
    ]


def ladder(rungs):
    """Three subsystems for each rung."""
    ends = []
    for rung in range(rungs):
        top, bottom = (f"top {rung}", f"bottom {rung}") if rung else ("start", "start")
        ends += [[top, f"top {rung + 1}"], [bottom, f"bottom {rung + 1}"]]
        ends += [[f"top {rung + 1}", f"bottom {rung + 1}"]]
    return {"edges": _numbered(ends), "terminals": ["start", f"top {rungs}"]}


def grid(side):
    """2 * side * (side - 1) subsystems between opposite corners."""
    ends = [
        [f"{x} {y}", f"{x + right} {y + down}"]
        for x in range(side)
        for y in range(side)
        for right, down in ((1, 0), (0, 1))
        if x + right < side and y + down < side
    ]
    return {"edges": _numbered(ends), "terminals": ["0 0", f"{side - 1} {side - 1}"]}


def _numbered(ends):
    return [[*pair, number] for number, pair in enumerate(ends, start=1)]


def many_limits(seed, subsystems):
    """A series under two to five limits, often with whole amounts, twins or a cost to minimise."""
    random = np.random.default_rng(seed)
    types, resources = int(random.integers(1, 4)), int(random.integers(2, 6))
    components = catalogue(seed, subsystems, types, resources, digits=int(random.choice([0, 2, 9])))
    for row in range(types * int(random.choice([0, 0, 2, subsystems // 2]))):
        components[-1 - row] = components[row] | {"subsystem": components[-1 - row]["subsystem"]}
    limits = {name: round(subsystems * random.uniform(7, 14), 1) for name in RESOURCES[:resources]}
    case = {"components": components, "max_units": 4, "mixing": seed % 2 == 0, "limits": limits}
    if seed % 3 == 0:
        target = RESOURCES[int(random.integers(resources))]
        case["single_objective"] = {"optimize": target, "min_reliability": 0.88**subsystems}
    return case
