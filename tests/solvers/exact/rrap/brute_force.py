"""An RRAP worked out from its definitions, with no code of the package.

Formulas are run by Python itself, a subsystem fails by the binomial sum, and a network by the sum
over all of its states. Designs are arrays `n` and `r` whose last axis runs over the subsystems.
"""

import itertools
from math import comb

import numpy as np

STANDARD_COST = "alpha * (-1000 / log(reliability))^1.5 * (n + exp(n / 4))"
_INFEASIBLE = 1e9
_FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_FUNCTIONS["max"] = lambda *each: np.max(np.broadcast_arrays(*each), axis=0)
_FUNCTIONS["min"] = lambda *each: np.min(np.broadcast_arrays(*each), axis=0)


def rrap_case(count=3, cost=STANDARD_COST, resources=None, **keys):
    """Return the content of a problem file. Further keys replace its own."""
    return {
        "components": [
            {"subsystem": s + 1, "alpha": (1 + 7 * s % 5) * 1e-5, "weight": 3 + 5 * s % 4}
            for s in range(count)
        ],
        "max_units": 4,
        "reliability_range": [0.5, 0.999],
        "resources": {"cost": cost, "weight": "weight * n", **(resources or {})},
        **keys,
    }


def amount(case, name, n, r):
    columns = {
        key: np.array([row[key] for row in case["components"]]) for key in ("alpha", "weight")
    }
    variables = {"n": n, "reliability": r, "failure_probability": 1 - r, **columns}
    uses = eval(case["resources"][name].replace("^", "**"), _FUNCTIONS | variables)
    return np.where(n > 0, uses, 0).sum(axis=-1)


def unreliability(case, n, r):
    fails = sum(
        np.array([comb(units, working) for units in range(case["max_units"] + 1)])[n.astype(int)]
        * r**working
        * (1 - r) ** (n - working)
        for working in range(case.get("k", 1))
    )
    count = n.shape[-1]
    paths = case.get("structure", {}).get("paths", [range(1, count + 1)])
    return sum(
        np.where(works, 1 - fails, fails).prod(axis=-1)
        for works in itertools.product([False, True], repeat=count)
        if not any(all(works[s - 1] for s in path) for path in paths)
    )


def figure(case, name, n, r):
    return unreliability(case, n, r) if name == "unreliability" else amount(case, name, n, r)


def read_designs(texts):
    """Return n and r from designs such as "3@0.78 2@0.9"."""
    designs = np.array([[word.split("@") for word in text.split()] for text in texts], float)
    return designs[..., 0], designs[..., 1]


def target(case):
    """Return the figure that the single-objective form minimises."""
    return case.get("single_objective", {}).get("optimize", "unreliability")


def load_on_limits(case, n, r, *, single=False):
    """Return the largest share of any limit that a design takes. It is feasible up to 1."""
    floor = (case.get("single_objective", case) if single else case).get("min_reliability", 0)
    ceilings = case.get("limits", {}) | {"unreliability": 1 - floor}
    return np.max([figure(case, name, n, r) / most for name, most in ceilings.items()], axis=0)


def grid(case, points=12):
    """Return every feasible design whose reliabilities are among so many."""
    units, count = _unit_counts(case), len(case["components"])
    low, high = case["reliability_range"]
    axis = (1 - np.geomspace(1 - low, 1 - high, points)).clip(low, high)
    reliabilities = np.array(list(itertools.product(axis, repeat=count)))
    n, r = units.repeat(len(reliabilities), axis=0), np.tile(reliabilities, (len(units), 1))
    feasible = load_on_limits(case, n, r) <= 1
    return n[feasible], r[feasible]


def optimum(case):
    """Return the least target that is found for any numbers of units. Some design attains it.

    All reliabilities but one lie on a grid that shrinks around its best point, and bisection puts
    the other on its limit. Each subsystem takes a turn as that other, in case it is at an end of
    its range. The unit counts that are far behind drop out as the grid gets fine.
    """
    units, count = _unit_counts(case), len(case["components"])
    free = np.eye(count, dtype=bool).repeat(len(units), axis=0)[:, None]
    n = np.tile(units, (count, 1))[:, None]
    low, high = -np.log1p(-np.array(case["reliability_range"]))
    steps = np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=count - 1)))
    steps = np.array([np.insert(steps, s, 0, axis=1) for s in range(count)])
    steps = steps.repeat(len(units), axis=0)
    centres, least = np.full(n.shape, (low + high) / 2), np.inf
    for zoom in range(16):
        nines = centres + steps * (high - low) / 2 ** (zoom + 1)
        r = -np.expm1(-nines.clip(low, high))
        r = _put_on_limit(case, n, r.clip(*case["reliability_range"]), free, 10 + 2 * zoom)
        load = load_on_limits(case, n, r, single=True)
        # A grid with no feasible design moves towards the one that comes closest.
        values = np.where(load <= 1, figure(case, target(case), n, r), _INFEASIBLE * load)
        best = values.min(axis=1)
        least = min(least, best.min())
        centres = np.take_along_axis(nines.clip(low, high), values.argmin(axis=1)[:, None, None], 1)
        kept = np.argsort(best)[: max(len(best) // 2, 9)] if zoom > 1 else slice(None)
        n, free, steps, centres = n[kept], free[kept], steps[kept], centres[kept]
    return least


def _put_on_limit(case, n, r, free, bisections):
    """Make the free reliability as high as the limits allow, or as low as the floor does."""
    floor = case.get("single_objective", {}).get("min_reliability")
    safe, bold = case["reliability_range"][:: -1 if floor else 1]
    for _ in range(bisections):
        middle = (safe + bold) / 2
        trial = np.where(free, middle, r)
        if floor:
            fits = unreliability(case, n, trial) <= 1 - floor
        else:
            fits = np.all([amount(case, k, n, trial) <= v for k, v in case["limits"].items()], 0)
        fits = fits[..., None]
        safe, bold = np.where(fits, middle, safe), np.where(fits, bold, middle)
    return np.where(free, safe, r)


def _unit_counts(case):
    counts = range(case.get("min_units", case.get("k", 1)), case["max_units"] + 1)
    return np.array(list(itertools.product(counts, repeat=len(case["components"]))), float)
