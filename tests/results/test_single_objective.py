"""The column `single_objective` of `runs`."""

import numpy as np
import pytest

from tests.report.folders import write_problem, write_results

BRIEF = {"use": "nsga2", "population": 8, "generations": 2}


@pytest.mark.parametrize(
    ("form", "allowed", "column", "best"),
    [
        ({"limits": {"cost": 11}}, "cost <= 11", "reliability", "max"),
        ({"optimize": "cost", "min_reliability": 0.9}, "reliability >= 0.9", "cost", "min"),
    ],
)
def test_it_is_the_best_of_the_front_within_the_further_limits(
    tmp_path, form, allowed, column, best
):
    problem = write_problem(tmp_path, "p", single_objective=form)
    results = write_results(tmp_path, [problem], [BRIEF], 6, fails=lambda _, seed: seed == 2)
    runs = results.runs.set_index("key")
    expected = results.fronts.query(allowed).groupby("key")[column].agg(best).reindex(runs.index)
    np.testing.assert_array_equal(runs["single_objective"], expected)
    assert 0 < expected.isna().sum() < 6
    assert not runs["single_objective"].equals(runs[f"best_{column}"])
