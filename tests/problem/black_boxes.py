"""A small plant with a system_model, for the tests of problems, solvers and studies."""

import itertools
from pathlib import Path

import numpy as np

import morap_dist as md

# More units may be worse, the profit is negative, and the imbalance couples the subsystems.
PLANT = """\
import os, time
from pathlib import Path
import numpy as np

SIGNALS = Path({signals!r})
FAILS = np.array([0.3, 0.2, 0.25, 0.1])

def figures(units):
    with (SIGNALS / "calls").open("a") as log:
        log.writelines(f"{{row}};{{os.getpid()}}\\n" for row in np.atleast_2d(units).tolist())
    size = units.sum(axis=-1)
    return {{
        "unreliability": 1 - np.prod(1 - FAILS**units, axis=-1) * (1 - 1e-3 * size),
        "outlay": (size - 9.0) ** 2 * 0.25 + 3.0 * units[..., 0] - 9,
        "imbalance": np.ptp(units, axis=-1) - 3,
    }}

def is_odd_one(units):
    return (units == [4, 4, 1, 3]).all(axis=-1)

def vectorised(units):
    return figures(units)

def one_by_one(design):
    return figures(design)

{more}
"""
TABLE = [
    {"subsystem": name, "reliability": 1 - fails, "Price": cost, "maker": "Acme"}
    for name, fails, cost in zip("ABCD", (0.3, 0.2, 0.25, 0.1), (3, 2, 4, 1), strict=True)
]
ODD_ONE = "'4 4 1 3'"


class Plant:
    """The model's module, with `more` functions, in a folder of its own."""

    def __init__(self, folder: Path, more: str = "") -> None:
        self.folder, self.module = folder, folder / "plant.py"
        self.module.write_text(PLANT.format(signals=str(folder), more=more))

    def load(self, function: str = "vectorised", **keys):
        defaults = {"components": TABLE, "max_units": 4, "name": "plant"}
        keys = defaults | {"system_model": f"plant:{function}"} | keys
        problem = md.load_problem(keys, folder=self.folder)
        self.take_calls()
        return problem

    def take_calls(self) -> list[list[str]]:
        """Return the design and the process of each evaluation since the last time."""
        log = self.folder / "calls"
        lines = log.read_text().splitlines() if log.exists() else []
        log.write_text("")
        return [line.split(";") for line in lines]

    def place_of(self, text: str) -> str:
        lines = enumerate(self.module.read_text().splitlines(), 1)
        return f"plant.py, line {next(number for number, line in lines if text in line)}"

    def list_all(self) -> dict[str, np.ndarray]:
        """Return every design's figures, straight from the module."""
        exec(self.module.read_text(), names := {})
        units = np.array(list(itertools.product(range(1, 5), repeat=4)))
        figures = names["figures"](units) | {"cost": units @ [3, 2, 4, 1]}
        self.take_calls()
        return figures | {"design": np.array([" ".join(map(str, row)) for row in units])}


def find_front(figures, objectives, allowed=True) -> set[tuple[float, ...]]:
    points = np.column_stack([figures[name] for name in objectives])
    points = np.unique(points[allowed & np.ones(len(points), bool)].round(10), axis=0)
    return {tuple(each) for each in points if (points <= each).all(axis=1).sum() == 1}


def list_points(front, objectives) -> set[tuple[float, ...]]:
    return set(map(tuple, front[list(objectives)].to_numpy().round(10)))
