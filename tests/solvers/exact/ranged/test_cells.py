"""The lines of a cell lie under the true totals, whatever the formula."""

import numpy as np
import pytest

from morap_dist.solvers.exact.ranged import cells as fields
from tests.problem.ranged.samples import STANDARD_COST, load_ranged


@pytest.mark.parametrize(
    "cost",
    [
        STANDARD_COST,
        "reliability",
        "1 + (reliability - 0.7)^2 * n - (reliability - 0.8)^3",
        "max(sqrt(reliability - 0.5), min(failure_probability, 0.4)) + n^reliability",
        "exp(-reliability * n) / (1 + (0.6 - reliability)^2) + reliability^reliability",
        # These lose most of their digits to cancellation.
        "(1e12 + reliability^2) - 1e12",
        "n * exp(3 * ((reliability + 1e9) - 1e9))",
    ],
)
@pytest.mark.parametrize("k", [1, 3])
def test_lines_and_least_values_are_lower_bounds(tmp_path, cost, k):
    problem = load_ranged(tmp_path, 1, cost, k=k)
    ranged = problem.ranged
    cells, scratch = fields.whole_ranges(ranged), fields.new_scratch(ranged)
    for _ in range(7):
        every = np.ones(len(cells), bool)
        cells = fields.halve_cells(ranged.program, ranged.needed, cells, every, scratch)
        for share in np.linspace(0, 1, 11):
            at = (1 - share) * cells[:, fields.LOW] + share * cells[:, fields.HIGH]
            genes = np.column_stack([cells[:, fields.UNITS], at.clip(0.5, 0.999)])
            for column, true in enumerate(problem.evaluate_designs(genes)[0].T):
                low, high, _, least = cells[:, fields.field(column) :][:, :4].T
                line = (1 - share) * low + share * high
                assert (np.maximum(line, least) <= true * (1 + 1e-11)).all()
