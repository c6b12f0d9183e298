"""Users' solvers on problems with reliability_range."""

from pathlib import Path

import numpy as np
import pytest

import morap_dist as md
from morap_dist.solvers.custom.run import Run
from morap_dist.solvers.registry import configure

EXPERIMENTS = Path(__file__).parents[3] / "experiments"
GOOD = [3, 2, 2, 3, 3, 0.77, 0.87, 0.9, 0.71, 0.78]


@pytest.fixture(scope="module")
def rrap_problem():
    return md.load_problem("rrap-series")


def run(function, problem, **keywords):
    return Run("mine", **keywords)(lambda view, _: function(view), problem)


def test_the_view_says_which_genes_are_whole(problem, rrap_problem):
    views = []
    run(views.append, problem)
    run(views.append, rrap_problem)
    assert views[0].integer.tolist() == [True] * 5
    assert views[1].integer.tolist() == [True] * 5 + [False] * 5
    assert views[1].lower.tolist() == [1] * 5 + [0.5] * 5
    assert views[1].upper.tolist() == [10] * 5 + [0.999999] * 5


def test_scores_are_those_of_the_design_and_later_changes_to_the_genes_do_not_count(rrap_problem):
    def search(view):
        genes = np.array([GOOD])
        objectives, violation = view.evaluate(genes)
        reliability = (1 - (1 - genes[0, 5:]) ** genes[0, :5]).prod()
        assert (objectives[0, 0], violation[0]) == (pytest.approx(1 - reliability), 0)
        genes[0, 5:] = 0.999
        view.evaluate([GOOD, GOOD])

    outcome = run(search, rrap_problem, budget=1)
    assert rrap_problem.design_texts(outcome.designs) == ["3@0.77 2@0.87 2@0.9 3@0.71 3@0.78"]


def test_a_returned_design_is_charged_unless_those_very_genes_were_evaluated(rrap_problem):
    swapped = [*GOOD[:5], *GOOD[:4:-1]]
    assert run(lambda view: view.evaluate(GOOD) and [GOOD], rrap_problem).evaluations == 1
    assert run(lambda view: view.evaluate(GOOD) and [GOOD, swapped], rrap_problem).evaluations == 2
    assert run(lambda view: None, rrap_problem).designs.shape == (0, 10)


def test_a_rounding_past_a_bound_is_the_bound(rrap_problem):
    outcome = run(lambda view: [1] * 5 + [np.nextafter(0.5, 0)] * 5, rrap_problem)
    assert outcome.designs.tolist() == [[1] * 5 + [0.5] * 5]


@pytest.mark.parametrize(
    ("genes", "message"),
    [
        ([2.5, *GOOD[1:]], "2.5 as gene 0 of row 0. It must be a whole number from 1 to 10"),
        ([*GOOD[:9], 1], "1.0 as gene 9 of row 0. It must be a reliability from 0.5 to 0.999999"),
        ([*GOOD[:9], np.nan], "nan as gene 9"),
        (GOOD[:5], "not numbers with 10 genes in each row"),
    ],
)
def test_bad_genes_are_named(rrap_problem, genes, message):
    with pytest.raises(ValueError, match=message):
        run(lambda view: view.evaluate(genes), rrap_problem)


@pytest.mark.parametrize(
    ("use", "settings"),
    [
        ("pymoo_solvers:nsga2", {"population": 20}),
        ("pymoo_solvers:sms_emoa", {"population": 20}),
        ("pymoo_mixed_solvers:mixed_variable_nsga2", {"population": 20}),
        ("scipy_solvers:differential_evolution", {"popsize": 3}),
    ],
)
def test_the_adapters_take_both_kinds_of_problem(problem, rrap_problem, use, settings):
    for each in (problem, rrap_problem):
        solver = configure(use, settings | {"max_evaluations": 600}, each, folder=EXPERIMENTS)
        outcome = solver.run(each, 0)
        assert 0 < outcome.evaluations <= 600
        assert np.exp(-outcome.totals[-1, 0]) > 0.6
    np.testing.assert_array_equal(solver.run(rrap_problem, 0).designs, outcome.designs)
