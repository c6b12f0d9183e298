"""Generate problems with `reliability_range`, of many structures and cost formulas."""

import math
import random
from collections.abc import Callable
from itertools import combinations, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

import morap_dist as md
from morap_dist.problem.model import Problem

Structure = dict[str, Any]
Link = tuple[Any, Any]

COSTS = {
    "standard": "alpha * (-1000 / log(reliability))^1.5 * (n + exp(n / 4))",
    "concave": "alpha * 1.5e6 * n * sqrt(reliability - 0.45)",
    "bent": "alpha * 1.5e6 * n * (0.6 + 30 * (reliability - 0.75)^3)",
    "steps": "alpha * 2e5 * n * (1 + 2 * min(1, max(0, 1e6 * (reliability - 0.8)))"
    " + 4 * min(1, max(0, 1e6 * (reliability - 0.93))) + 1e-3 / failure_probability)",
    "flat": "alpha * 1e5 * n * max(6, 0.5 / failure_probability)",
}


def _join(links: list[Link], terminals: list[Any] | None) -> Structure:
    edges = [[str(one), str(other), index] for index, (one, other) in enumerate(links, 1)]
    return {"edges": edges} | ({"terminals": list(map(str, terminals))} if terminals else {})


def chain_bridges(count: int, _: random.Random) -> Structure:
    """Bridges in series. The subsystems that are left over form a parallel block."""
    links: list[Link] = []
    for at in range(count // 5):
        upper, lower = f"upper{at}", f"lower{at}"
        links += [(at, upper), (at, lower), (upper, lower), (upper, at + 1), (lower, at + 1)]
    last = math.ceil(count / 5)
    return _join(links + [(last - 1, last)] * (count % 5), [0, last])


def _nest(names: list[int], gates: list[str], rng: random.Random) -> str:
    """Split the names at random among the inputs of the first gate, and so on down."""
    if len(names) == 1:
        return str(names[0])
    inputs = min(len(names), rng.randint(3, 4) if gates[0] == "at_least" else rng.randint(2, 3))
    cuts = [0, *sorted(rng.sample(range(1, len(names)), inputs - 1)), len(names)]
    parts = [_nest(names[a:b], gates[1:] + gates[:1], rng) for a, b in pairwise(cuts)]
    needed = [str(inputs - 1)] if gates[0] == "at_least" else []
    return f"{gates[0]}({', '.join(needed + parts)})"


def chain_blocks(count: int, rng: random.Random) -> Structure:
    """Series-parallel blocks of five in series."""
    names = list(range(1, count + 1))
    blocks = [_nest(names[at : at + 5], ["parallel", "series"], rng) for at in range(0, count, 5)]
    return {"formula": f"series({', '.join(blocks)})"}


def nest_blocks(count: int, rng: random.Random) -> Structure:
    return {"formula": _nest(list(range(1, count + 1)), ["parallel", "series"], rng)}


def nest_votes(count: int, rng: random.Random) -> Structure:
    return {"formula": _nest(list(range(1, count + 1)), ["at_least", "series"], rng)}


def vote(count: int, rng: random.Random) -> Structure:
    """One k-of-n gate over all the subsystems."""
    names = ", ".join(map(str, range(1, count + 1)))
    return {"formula": f"at_least({rng.randint(count // 2, count - 1)}, {names})"}


def build_ladder(count: int, _: random.Random) -> Structure:
    rungs = (count - 2) // 3
    links: list[Link] = [(f"upper{at}", f"lower{at}") for at in range(rungs)]
    for side in ("upper", "lower"):
        links += pairwise(["in", *(f"{side}{at}" for at in range(rungs)), "out"])
    return _join(links + [("in", "upper0"), ("lower0", "out")][: count - len(links)], ["in", "out"])


def build_grid(count: int, _: random.Random) -> Structure:
    """A grid of three rows, from corner to corner. Diagonals make up the number."""
    columns = (count + 3) // 5
    nodes = [(row, column) for row in range(3) for column in range(columns)]
    links = [pair for pair in combinations(nodes, 2) if math.dist(*pair) == 1]
    links += [((row, column), (row + 1, column + 1)) for column in range(2) for row in range(2)]
    return _join(links[:count], [nodes[0], nodes[-1]])


def _draw_links(count: int, rng: random.Random) -> tuple[list[Link], int]:
    nodes = rng.randint(count // 2 - 1, count * 2 // 3)
    ring = [*pairwise(range(nodes)), (0, nodes - 1)]
    chords = [pair for pair in combinations(range(nodes), 2) if pair not in ring]
    return ring + rng.sample(chords, min(count - nodes, len(chords))), nodes


def draw_graph(count: int, rng: random.Random) -> Structure:
    """A ring with random chords, between two opposite nodes."""
    links, nodes = _draw_links(count, rng)
    return _join((links * 2)[:count], [0, nodes // 2])


def draw_mesh(count: int, rng: random.Random) -> Structure:
    """A ring with random chords, all of whose nodes must stay connected."""
    return _join((_draw_links(count, rng)[0] * 2)[:count], None)


STRUCTURES: dict[str, Callable[[int, random.Random], Structure]] = {
    "series": lambda count, rng: {},
    "bridges": chain_bridges,
    "blocks": chain_blocks,
    "nested": nest_blocks,
    "gates": nest_votes,
    "k-of-n": vote,
    "ladder": build_ladder,
    "grid": build_grid,
    "graph": draw_graph,
    "mesh": draw_mesh,
}


def generate(structure: str, count: int, seed: int, cost: str = "standard", **keys: Any) -> Problem:
    """Return a problem with figures in the ranges of rrap-20. Further keys go into its file.

    Each limit is 0.6 to 1.6 times that of rrap-20, for each subsystem.
    """
    rng = random.Random(f"{structure} {count} {seed}")
    parts = [
        {
            "subsystem": name,
            "alpha": round(rng.uniform(0.1, 3), 2) * 1e-5,
            "volume": rng.randint(1, 5),
            "weight": rng.randint(6, 10),
        }
        for name in range(1, count + 1)
    ]
    shares = {"cost": 35, "volume": 30, "weight": 45}
    content = {
        "components": parts,
        "max_units": 10,
        "reliability_range": [0.5, 0.999999],
        "resources": {
            "cost": COSTS[cost],
            "volume": "volume * n^2",
            "weight": "weight * n * exp(n / 4)",
        },
        "limits": {k: round(count * each * rng.uniform(0.6, 1.6)) for k, each in shares.items()},
    }
    if section := STRUCTURES[structure](count, rng):
        content["structure"] = section
    with TemporaryDirectory() as folder:
        path = Path(folder, f"{structure}-{count}-{seed}.toml")
        path.write_text(tomli_w.dumps(content | keys))
        return md.load_problem(path)
