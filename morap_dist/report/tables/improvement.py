"""Tabulate the share of the remaining unreliability that one solver removes from another's result.

Papers on reliability-redundancy allocation call it the maximum possible improvement (MPI).
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from morap_dist.analysis.comparisons import ALL_PAIRS_UP_TO
from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import Case
from morap_dist.report.tables.table import Table, column, text_column
from morap_dist.report.wording import optimum_name
from morap_dist.util.formatting import ABSENT, format_number


class _Contender(NamedTuple):
    """A configuration, or the optimum, with its best and its median unreliability."""

    name: str
    best: float
    median: float


def share_removed(unreliability: float, other: float) -> float:
    """Return (R - R') / (1 - R') from the two unreliabilities, or NaN if it has no value.

    >>> share_removed(0.25, 0.5), share_removed(0.5, 0.25)
    (0.5, -1.0)
    """
    if not (math.isfinite(unreliability) and 0 < other < math.inf):
        return math.nan
    return (other - unreliability) / other


def improvement_table(case: Case, name: str) -> Table:
    """Return the table that sets the optimum against each configuration, and those in pairs."""
    optimum = float(case.problem.columns(case.reference.optimum.totals)["unreliability"][0])
    contenders = []
    for sample in case.ranked(case.single_metric):
        values = case.answers(sample)["unreliability"]
        contenders.append(_Contender(sample.name, float(np.min(values)), median(values)))
    # A run can pass the optimum within the tolerance of its proof, and then improves on nothing.
    title = f"({optimum_name(case)})"
    pairs = [
        (_Contender(title, min(optimum, each.best), min(optimum, each.median)), each)
        for each in contenders
    ]
    if len(contenders) <= ALL_PAIRS_UP_TO:
        pairs += combinations(contenders, 2)
    else:
        pairs += [(contenders[0], each) for each in contenders[1:]]
    records = [
        {
            "problem": case.name,
            "configuration": one.name,
            "other": other.name,
            "removed_best": share_removed(one.best, other.best),
            "removed_median": share_removed(one.median, other.median),
        }
        for one, other in pairs
    ]
    columns = [
        text_column("Configuration", "configuration"),
        text_column("Improves on", "other"),
        column("Between best runs", "removed_best", _format_share),
        column("Between medians", "removed_median", _format_share),
    ]
    caption = (
        "The share of the other's unreliability that a configuration removes, (R − R′) / (1 − R′), "
        "also called the maximum possible improvement. It is negative where the other is better. "
        "It is a size, not a test: see the tests for whether a difference is significant."
    )
    return Table(name, f"Unreliability removed on {case.name}", caption, columns, records)


def _format_share(share: float) -> str:
    return ABSENT if math.isnan(share) else f"{format_number(100 * share)}%"
