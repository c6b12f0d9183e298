"""Hypothesis strategies for problems that are small enough to enumerate.

A case is the content of a problem file, as a dict. `load` compiles it, and
tests.problem.brute_force solves it without the package.
"""

import itertools
import math
import tempfile
from pathlib import Path

import tomli_w
from hypothesis import strategies as st

from morap_dist.problem.compile.build import compile_problem
from morap_dist.problem.loading import load_definition
from tests.problem import brute_force

STRUCTURES = ("series", "paths", "edges", "formula")
# Few distinct figures, so that ties and totals exactly on a limit are common.
RELIABILITIES = st.sampled_from([0.9, 0.8, 0.5, 0.75, 0.3, 0.95, 0.99, 0.99999, 1.0])
AMOUNTS = st.sampled_from([1.0, 2.0, 3.0, 5.0, 0.1, 0.2, 0.7, 4.25, 0.0])
FORMULAS = ("{} * (n + exp(n / 4))", "{} * n^2", "{} * sqrt(n)", "2 + {} * n", "{} * (n + 4 / n)")


def load(case, limits=None):
    return compile_problem(define(case, limits))


def define(case, limits=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(tomli_w.dumps(case), encoding="utf-8")
        return load_definition(path, limits)


@st.composite
def cases(
    draw,
    structures=STRUCTURES,
    objectives=(2, 3),
    max_subsystems=4,
    max_designs=1500,
    subsystem=None,
    measure="reliability",
):
    """Problems under any of these structures. Some have no feasible design.

    Subsystems are active, cold or either, unless `subsystem` draws others: see random_models.
    """
    case = {
        "mixing": draw(st.booleans()),
        "mission_time": 100.0,
        "objectives": [measure, "cost", "weight"][: draw(st.sampled_from(objectives))],
        "resources": {
            name: draw(st.sampled_from(FORMULAS)).format(name)
            for name in ("cost", "weight")
            if draw(st.integers(0, 2)) == 2
        },
    }
    structure = draw(st.sampled_from(structures))
    count = draw(st.integers(1 if structure == "series" else 2, max_subsystems))
    groups = [
        draw((subsystem or _subsystem)(f"s{index}", case["mixing"])) for index in range(count)
    ]
    case["components"] = [row for rows in groups for row in rows]
    _trim(case, max_designs)
    if structure != "series":
        case["structure"] = draw(structure_sections(structure, list(brute_force.subsystems(case))))
    return case | draw(_limits(case))


@st.composite
def _subsystem(draw, name, mixing):
    types = draw(st.integers(1, 3))
    kinds = ["active"] if mixing and types > 1 else ["active", "active", "cold", "either"]
    k = draw(st.sampled_from([1, 1, 1, 2, 3]))
    min_units = draw(st.sampled_from([1, 1, 1, 0, 2]))
    rules = {
        "subsystem": name,
        "k": k,
        "min_units": min_units,
        "max_units": max(k, min_units) + draw(st.sampled_from([2, 1, 3, 0])),
        "redundancy": draw(st.sampled_from(kinds)),
        "switch_reliability": draw(st.sampled_from([1.0, 0.99, 0.6])),
    }
    rates = st.fixed_dictionaries(
        {
            "failure_rate": st.sampled_from([0.001, 0.004, 0.015]),
            "shape": st.integers(1, 3 if k == 1 else 1),
        }
    )
    failures = st.fixed_dictionaries({"reliability": RELIABILITIES}) | rates
    return [
        rules | draw(failures) | {"cost": draw(AMOUNTS), "weight": draw(AMOUNTS)}
        for _ in range(types)
    ]


def _trim(case, max_designs):
    """Take units, and then types, from the largest subsystem until the case is small enough."""
    while True:
        groups = list(brute_force.subsystems(case).values())
        sizes = [len(brute_force.fillings(case, rows)) for rows in groups]
        if math.prod(sizes) <= max_designs or max(sizes) <= 2:
            return
        rows = groups[sizes.index(max(sizes))]
        if rows[0]["max_units"] > max(
            rows[0]["k"], rows[0]["min_units"], 3 if "demand" in rows[0] else 1
        ):
            for row in rows:
                row["max_units"] -= 1
        elif len(rows) == 1:
            return
        else:
            case["components"].remove(rows[-1])


@st.composite
def _limits(draw, case):
    """Each limit is some design's own total, or a share of it."""

    def near_a_design(name):
        groups = brute_force.subsystems(case).values()
        design = [draw(st.sampled_from(brute_force.fillings(case, rows)[::-1])) for rows in groups]
        total = brute_force.evaluate(case, design)[name]
        if name == "reliability":
            return math.floor(total * 900) / 1000
        return round(total * draw(st.sampled_from([1, 1, 1.3, 0.8])), 10)

    limits = {name: near_a_design(name) for name in ("cost", "weight") if draw(st.booleans())}
    key = f"min_{case['objectives'][0]}"
    floor = {key: near_a_design("reliability")} if draw(st.booleans()) else {}
    target = draw(st.sampled_from(["reliability", "reliability", "cost", "weight"]))
    if target == "reliability":
        single = {"limits": {"cost": near_a_design("cost")}}
    else:
        single = {"optimize": target, key: near_a_design("reliability")}
    return {"limits": limits, "single_objective": single, **floor}


@st.composite
def structure_sections(draw, form, names):
    """A [structure] section of this form that names every subsystem."""
    names = draw(st.permutations(names))
    if form == "formula":
        repeated = draw(st.lists(st.sampled_from(names), max_size=2))
        return {"formula": draw(_formula([*names, *repeated]))}
    if form == "paths":
        path = st.lists(st.sampled_from(names), min_size=1, max_size=4, unique=True)
        paths = draw(st.lists(path, min_size=1, max_size=6))
        rest = [name for name in names if name not in itertools.chain(*paths)]
        return {"paths": [*paths, rest] if rest else paths}
    # A tree first, so that the graph is connected. One subsystem may carry two edges.
    nodes = draw(st.integers(2, max(2, len(names))))
    pairs = st.lists(st.integers(0, nodes - 1), min_size=2, max_size=2, unique=True)
    names = [*names, *draw(st.lists(st.sampled_from(names), max_size=1))]
    ends = [[draw(st.integers(0, node - 1)), node] for node in range(1, nodes)]
    ends += [draw(pairs) for _ in names[len(ends) :]]
    section = {"edges": [[*pair, name] for pair, name in zip(ends, names, strict=True)]}
    if draw(st.booleans()):
        section["terminals"] = draw(st.lists(st.integers(0, nodes - 1), min_size=2, unique=True))
    return section


@st.composite
def _formula(draw, names):
    if len(names) == 1:
        return names[0]
    cuts = [0, *sorted(draw(st.sets(st.integers(1, len(names) - 1), min_size=1))), len(names)]
    parts = [draw(_formula(names[start:end])) for start, end in itertools.pairwise(cuts)]
    voting = f"at_least({draw(st.integers(1, len(parts)))}, "
    return draw(st.sampled_from(["parallel(", "series(", voting])) + ", ".join(parts) + ")"
