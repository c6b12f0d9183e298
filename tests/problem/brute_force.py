"""An oracle that shares no code with the package: it lists every design and every state.

It takes the cases of tests.problem.random_problems. A design is one tuple of counts for each
subsystem. Results are dicts with the columns of a front, plus "loss", which is -ln R.
"""

import itertools
import math
import operator
from fractions import Fraction
from functools import cache

from scripts import model_references as exact

DEFAULTS = {"min_units": 1, "k": 1, "redundancy": "active", "switch_reliability": 1.0}
DEFAULTS |= {"common_cause": 0.0, "demand": None, "repair_crews": None}
FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "min": min, "max": max}
GATES = {
    "series": lambda *inputs: all(inputs),
    "parallel": lambda *inputs: any(inputs),
    "at_least": lambda needed, *inputs: sum(inputs) >= needed,
}
RESOURCES = ("cost", "weight")


def subsystems(case):
    groups = {}
    for row in case["components"]:
        groups.setdefault(row["subsystem"], []).append(row)
    return groups


def rule(case, rows, key):
    return (DEFAULTS | case | rows[0])[key]


def fillings(case, rows):
    least, most, k = (rule(case, rows, key) for key in ("min_units", "max_units", "k"))
    supplies, needed = _supplies(case, rows)
    return [
        counts
        for counts in itertools.product(range(most + 1), repeat=len(rows))
        if max(least, k) <= sum(counts) <= most or sum(counts) == least == 0
        if case.get("mixing") or sum(count > 0 for count in counts) <= 1
        if not any(counts) or sum(map(operator.mul, counts, supplies)) >= needed
    ]


def design_text(design):
    return " ".join("+".join(map(str, counts)) for counts in design)


def parse_design(text):
    return [tuple(map(int, word.split("+"))) for word in text.split()]


def evaluate(case, design):
    groups = subsystems(case).values()
    parts = [_part(case, rows, counts) for rows, counts in zip(groups, design, strict=True)]
    return _whole(_outcomes(case), design, parts)


def all_designs(case):
    outcomes = _outcomes(case)
    options = [
        {counts: _part(case, rows, counts) for counts in fillings(case, rows)}
        for rows in subsystems(case).values()
    ]
    return [
        _whole(outcomes, design, [option[c] for option, c in zip(options, design, strict=True)])
        for design in itertools.product(*options)
    ]


def is_feasible(case, point, single=False):
    sections = [case, case.get("single_objective", {})] if single else [case]
    for section in sections:
        floor = section.get("min_reliability", section.get("min_availability", 0))
        if floor and point["loss"] > -math.log(floor) * (1 + 1e-9):
            return False
        if any(point[name] > most * (1 + 1e-9) for name, most in section.get("limits", {}).items()):
            return False
    return True


def front(case, points=None):
    """Each non-dominated objective point once, least reliable first."""
    keys = ["loss", *case.get("objectives", ["reliability", "cost"])[1:]]
    points = all_designs(case) if points is None else points
    feasible = [point for point in points if is_feasible(case, point)]

    def covers(one, other):
        return all(one[key] <= other[key] * (1 + 1e-12) for key in keys)

    kept = []
    for point in sorted(feasible, key=lambda point: [point[key] for key in keys]):
        if not any(covers(other, point) for other in kept):
            kept = [other for other in kept if not covers(point, other)] + [point]
    return kept[::-1]


def optimum(case):
    """A best design of the single-objective form, or None."""
    target = case.get("single_objective", {}).get("optimize", "reliability")
    feasible = [point for point in all_designs(case) if is_feasible(case, point, single=True)]
    key = "loss" if target == "reliability" else target
    return min(feasible, key=lambda point: (point[key], point["loss"]), default=None)


def system_works(structure, states):
    """`states` tells for each subsystem's name whether it works."""
    if not structure:
        return all(states.values())
    if "paths" in structure:
        return any(all(states[name] for name in path) for path in structure["paths"])
    if "formula" in structure:
        return bool(eval(structure["formula"], GATES | states))
    links = [{one, other} for one, other, name in structure["edges"] if states[name]]
    terminals = structure.get("terminals") or [n for edge in structure["edges"] for n in edge[:2]]
    reached = {terminals[0]}
    for _ in links:
        reached = reached.union(*(link for link in links if link & reached))
    return reached.issuperset(terminals)


def _outcomes(case):
    names = list(subsystems(case))
    return {
        states: system_works(case.get("structure"), dict(zip(names, states, strict=True)))
        for states in itertools.product([False, True], repeat=len(names))
    }


def _whole(outcomes, design, parts):
    # In listed order, the states' chances are an outer product of the subsystems' chances.
    chances = [1.0]
    for part in parts:
        chances = [before * own for before in chances for own in (part["fails"], part["works"])]
    works = math.fsum(itertools.compress(chances, outcomes.values()))
    fails = math.fsum(itertools.compress(chances, (not each for each in outcomes.values())))
    return {
        "design": design_text(design),
        "reliability": works,
        "unreliability": fails,
        "loss": _loss(works, fails),
        **{name: sum(part[name] for part in parts) for name in RESOURCES},
    }


def _loss(works, fails):
    return -math.log1p(-fails) if fails < 0.5 else -math.log(works) if works else 1e9


def _part(case, rows, counts):
    k, kind = rule(case, rows, "k"), rule(case, rows, "redundancy")
    used = [(row, count) for row, count in zip(rows, counts, strict=True) if count]
    options = [_running(case, rows, counts)]
    if (kind != "active" or rule(case, rows, "repair_crews")) and sum(counts) >= k:
        spared = _with_spares(case, rows, *used[0])
        options = spared + options if kind == "either" else spared
    works, fails = min(options, key=lambda chances: _loss(*chances))
    part = {"works": works, "fails": fails}
    for name in RESOURCES:
        formula = case.get("resources", {}).get(name, f"{name} * n").replace("^", "**")
        part[name] = sum(eval(formula, FUNCTIONS | {name: 0} | row | {"n": n}) for row, n in used)
    return part


def _supplies(case, rows):
    """What a unit of each type counts for, and what the working ones must add up to."""
    if demand := rule(case, rows, "demand"):
        return [Fraction(str(row["capacity"])) for row in rows], Fraction(str(demand))
    return [1] * len(rows), rule(case, rows, "k")


def _running(case, rows, counts):
    """All units run. A common cause is one more unit, in series with them."""
    units, beta = [_unit(case, row) for row in rows], rule(case, rows, "common_cause")
    escapes, strikes = 1.0, 0.0
    if beta and any(counts):
        hazard = _loss(*units[counts.index(max(counts))])
        escapes, strikes = _survival(beta * hazard)
        units = [_survival((1 - beta) * hazard)] * len(rows)
    supplies, needed = _supplies(case, rows)
    held = [
        (*unit, each)
        for unit, each, n in zip(units, supplies, counts, strict=True)
        for _ in range(n)
    ]
    works, fails = _active(tuple(held), needed)
    return escapes * works, strikes + escapes * fails


def _with_spares(case, rows, row, units):
    """The chances of each way to run units of one type that are not all active and independent."""
    k, kind, switch = (rule(case, rows, key) for key in ("k", "redundancy", "switch_reliability"))
    if "repair_rate" in row:
        failing, crews = row["failure_rate"], rule(case, rows, "repair_crews") or units
        waiting = {"active": failing, "cold": 0, "warm": row.get("standby_failure_rate")}[kind]
        down = exact.repair_chain(failing, waiting, row["repair_rate"], k, units, crews)
        return [exact.to_pair(down)]
    if kind == "warm":
        rates = k * _exposure(case, row), row["standby_failure_rate"] * case["mission_time"]
        ways = [[exact.warm_standby(*rates, spares) for spares in (units - k, 0)]]
    elif kind == "mixed":
        life = _exposure(case, row), row.get("shape", 1)
        ways = [
            [exact.mixed_strategy(*life, active, spares) for spares in (units - active, 0)]
            for active in range(1, units + 1)
        ]
    elif "weibull_shape" in row:
        ended = exact.weibull_sums(row["weibull_shape"], _exposure(case, row), 7)
        ways = [[ended[units - 1], ended[0]]]
    else:
        return [_cold(case, row, units, k, switch)]
    switch = Fraction(str(switch))
    return [exact.to_pair(switch * Fraction(a) + (1 - switch) * Fraction(b)) for a, b in ways]


def _survival(hazard):
    return math.exp(-hazard), -math.expm1(-hazard)


@cache
def _active(units, needed):
    totals = {True: 0.0, False: 0.0}
    for states in itertools.product([0, 1], repeat=len(units)):
        chance = math.prod(unit[1 - up] for unit, up in zip(units, states, strict=True))
        totals[sum(unit[2] for unit in itertools.compress(units, states)) >= needed] += chance
    return totals[True], totals[False]


def _cold(case, row, units, k, switch):
    shape = row.get("shape", 1)
    mean, exhausted = k * _exposure(case, row), shape * (units - k + 1)
    switching = _poisson(mean, shape, exhausted)
    works = _poisson(mean, 0, shape) + switch * switching
    return works, (1 - switch) * switching + _poisson(mean, exhausted, 150)


def _unit(case, row):
    if "failure_probability" in row:
        return 1 - row["failure_probability"], row["failure_probability"]
    for name in row.keys() & {"reliability", "availability"}:
        return row[name], round(1 - row[name], 15)
    if "repair_rate" in row:
        both = row["repair_rate"] + row["failure_rate"]
        return row["repair_rate"] / both, row["failure_rate"] / both
    mean, shape = _exposure(case, row), row.get("shape", 1)
    return _poisson(mean, 0, shape), _poisson(mean, shape, 150)


def _exposure(case, row):
    if "reliability" in row:
        return _loss(*_unit(case, row))
    if "weibull_shape" in row:
        return (case["mission_time"] / row["weibull_scale"]) ** row["weibull_shape"]
    return row["failure_rate"] * case["mission_time"]


@cache
def _poisson(mean, start, end):
    return math.fsum(math.exp(-mean) * mean**j / math.factorial(j) for j in range(start, end))
