"""Seconds of a warm `morap check` with each model, and their ratio to active redundancy's.

Every problem has 100 subsystems with 4 types and up to 10 units. Loading is also timed within this
process, without the start of Python, which is the same for all and hides the differences.
"""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import tomli_w

import morap_dist as md

RATE, WEIBULL = ("failure_rate",), ("weibull_shape", "weibull_scale")
REPAIRED = {"objectives": ["availability", "cost"]}
SWITCH = {"switch_reliability": 0.99}
# The keys and columns of each problem. One with mixing is compared with the active one that mixes.
MODELS: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    "active": ({}, RATE),
    "availability": (REPAIRED, (*RATE, "mttr")),
    "crews": (REPAIRED | {"repair_crews": 2}, (*RATE, "mttr")),
    "Weibull, active": ({}, WEIBULL),
    "Weibull, cold": (SWITCH | {"redundancy": "cold"}, WEIBULL),
    "warm": (SWITCH | {"redundancy": "warm"}, (*RATE, "standby_failure_rate")),
    "mixed strategy": (SWITCH | {"redundancy": "mixed"}, (*RATE, "shape")),
    "common cause": ({"common_cause": 0.1}, RATE),
    "capacity": ({"demand": 100}, (*RATE, "capacity")),
    "active, mixing": ({"mixing": True}, RATE),
    "capacity, mixing": ({"mixing": True, "demand": 100}, (*RATE, "capacity")),
}
RANGES = {
    "cost": (2, 12),
    "weight": (2, 9),
    "failure_rate": (1e-4, 1e-3),
    "standby_failure_rate": (0, 1e-4),
    "mttr": (10, 100),
    "weibull_shape": (0.5, 10),
    "weibull_scale": (700, 4000),
    "capacity": (20, 100),
}


def write_problem(path: Path, keys: dict[str, Any], columns: tuple[str, ...]) -> None:
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*bounds, 400).tolist() for name, bounds in RANGES.items()}
    values["shape"] = rng.integers(1, 4, 400).tolist()
    rows = [
        {"subsystem": row // 4} | {name: values[name][row] for name in ("cost", "weight", *columns)}
        for row in range(400)
    ]
    common = {"max_units": 10, "mission_time": 1000, "limits": {"weight": 3000}}
    path.write_text(tomli_w.dumps({"components": rows, **common, **keys}))


def time_both(path: Path) -> tuple[float, float]:
    """Return the seconds of the whole command, and of loading alone."""
    began = perf_counter()
    md.load_problem(path)
    loaded = perf_counter()
    command = [sys.executable, "-m", "morap_dist", "check", str(path)]
    subprocess.run(command, check=True, capture_output=True)
    return perf_counter() - loaded, loaded - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="the median is shown")
    repeats, times = parser.parse_args().repeats, defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder) / f"{number}.toml" for number, name in enumerate(MODELS)}
        for name, path in paths.items():
            write_problem(path, *MODELS[name])
            md.load_problem(path)
        for _ in range(repeats):
            for name, path in paths.items():
                times[name].append(time_both(path))
    print(f"{'':20}{'check':>8}{'ratio':>8}{'loading':>10}{'ratio':>8}")
    for name, (keys, _) in MODELS.items() if repeats else ():
        seconds = np.median(times[name], axis=0)
        ratios = seconds / np.median(times["active, mixing" if "mixing" in keys else "active"], 0)
        print(f"{name:20}{seconds[0]:8.2f}{ratios[0]:8.2f}{seconds[1]:10.3f}{ratios[1]:8.2f}")


if __name__ == "__main__":
    main()
