"""The gap in words, for each kind of objective."""

from math import log

import pytest

import morap_dist as md
from morap_dist.api.gap_text import describe_gap, format_standing
from morap_dist.solvers.watch import Standing
from tests.problem.random_problems import load
from tests.solvers.exact.generated import catalogue


@pytest.mark.parametrize(
    ("best", "bound", "words"),
    [
        (0.9, 0.91234, "above 0.91234, so the optimum's unreliability is at most 13% lower"),
        (0.2, 0.20111, "above 0.20111, so the optimum's reliability is at most 0.56% higher"),
        (1e-300, 0.5, "has a reliability above 0.5."),
    ],
)
def test_a_reliability_is_judged_by_the_smaller_chance(best, bound, words):
    assert words in describe_gap(md.load_problem("paper-5"), -log(best), -log(bound))


def test_a_resource_is_named():
    goal = {"optimize": "weight", "min_reliability": 0.5}
    problem = load({"components": catalogue(0, 2), "max_units": 3, "single_objective": goal})
    assert "weight below 77, so the optimum's weight is at most 3.8% lower" in describe_gap(
        problem, 80.0, 77.0
    )
    line = format_standing(problem, Standing(80.0, 77.0))
    assert line == "Solving: best 80, bound 77, gap 3.8% of weight"
    assert format_standing(problem, Standing(None, 77.0)) == "Solving: no design yet, bound 77"
