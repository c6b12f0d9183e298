"""The lines of a cell lie under the true totals, whatever the formula."""

import numpy as np
import pytest

import morap_dist as md
from morap_dist.problem.rrap.model import rrap_tables
from morap_dist.solvers.exact.rrap import cells as fields
from tests.solvers.exact.rrap import brute_force
from tests.solvers.exact.rrap.brute_force import STANDARD_COST, rrap_case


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
def test_lines_and_least_values_are_lower_bounds(cost, k):
    case = rrap_case(1, cost, k=k)
    rrap = rrap_tables(md.load_problem(case))
    cells, scratch = fields.whole_ranges(rrap), fields.new_scratch(rrap)
    share = np.linspace(0, 1, 11)[:, None]
    for _ in range(7):
        every = np.ones(len(cells), bool)
        cells = fields.halve_cells(rrap.program, rrap.needed, cells, every, scratch)
        at = (1 - share) * cells[:, fields.LOW] + share * cells[:, fields.HIGH]
        design = cells[:, fields.UNITS, None], at.clip(0.5, 0.999)[..., None]
        loss = -np.log1p(-brute_force.unreliability(case, *design))
        amounts = [brute_force.amount(case, name, *design) for name in ("cost", "weight")]
        for column, true in enumerate([loss, *amounts]):
            low, high, _, least = cells[:, fields.field(column) :][:, :4].T
            line = (1 - share) * low + share * high
            assert (np.maximum(line, least) <= true * (1 + 1e-11)).all()
