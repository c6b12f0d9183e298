"""The chances of one subsystem of one type, for each number of units."""

import numpy as np
import pytest

from morap_dist.problem.redundancy.registry import evaluate_groups
from tests.problem.random_problems import define

AVAILABILITY = {"objectives": ["availability", "cost"]}


def outcome(most, keys=None, **row):
    """The outcome of 1 to `most` units, in a mission of length 1."""
    row = {"subsystem": 1, "cost": 1, **row}
    definition = define({"mission_time": 1, "components": [row], **(keys or {})})
    return evaluate_groups(definition, np.zeros(most, np.int64), np.arange(1, most + 1))


def chances(most, keys=None, **row):
    return outcome(most, keys, **row).chances


def to_digits(expected, rel=1e-11):
    return pytest.approx(np.array(expected), rel=rel, abs=0)
