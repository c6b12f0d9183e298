"""Without max_units, the tables stop early only where that changes no front."""

import random

import pytest

from morap_dist import solve
from tests.problem.random_problems import load


def catalogue(subsystems, types):
    rng = random.Random(subsystems)
    return [
        {
            "subsystem": subsystem,
            "reliability": round(1 - 10 ** rng.uniform(-4, -1.5), 6),
            "cost": rng.randint(1, 5),
            "weight": rng.randint(1, 3),
        }
        for subsystem in range(subsystems)
        for _ in range(types)
    ]


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"mixing": True},
        {"mixing": True, "k": 2},
        {"redundancy": "cold", "switch_reliability": 0.99},
        {"resources": {"cost": "cost * (n + 40 / n)"}},
    ],
    ids=str,
)
@pytest.mark.parametrize("weight", [45, 75])
def test_the_front_is_that_of_the_full_tables(rules, weight):
    case = {"components": catalogue(6, 2), "limits": {"weight": weight}, **rules}
    short, full = load(case), load(case | {"max_units": weight})
    assert len(short.counts) <= len(full.counts)
    found, expected = solve(short).outcome, solve(full).outcome
    assert found.proven
    assert found.totals[:, :2] == pytest.approx(expected.totals[:, :2], rel=1e-12, abs=0)


def test_a_long_series_with_mixing_needs_only_limits():
    case = {"components": catalogue(60, 4), "mixing": True, "limits": {"weight": 500, "cost": 900}}
    assert load(case).counts.sum(axis=1).max() < 30
