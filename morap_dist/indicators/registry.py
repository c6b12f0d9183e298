"""The quality indicators. Scores, tables, tests, tuning and MLflow all follow from this list.

To add one, add its entry. Where a results folder lacks it, readers compute it from the fronts.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from morap_dist.indicators.approximation import Approximation


class Indicator(NamedTuple):
    """A number that says how well a run's front approximates the reference front."""

    # Of its column in `runs`, its metric in MLflow, and the `metric` that users ask for.
    name: str
    # What tables and figures call it, in the middle of a sentence.
    label: str
    # It is given only fronts that have a design.
    function: "Callable[[Approximation], float]"
    # If so, it is a share of what the reference achieves, and an empty front has 0.
    larger_is_better: bool = False
    # If so, a run that seeks a single optimum has none.
    measures_spread: bool = False

    @property
    def worst(self) -> float:
        """The value that a run counts with if it failed or found no feasible design."""
        return 0.0 if self.larger_is_better else math.inf


# By name, in the order of their columns in `runs`.
INDICATORS = {
    each.name: each
    for each in (
        Indicator("delta", "Δ", lambda front: front.distances.delta, measures_spread=True),
        Indicator(
            "delta_normalized",
            "normalized Δ",
            lambda front: front.distances.delta_normalized,
            measures_spread=True,
        ),
        Indicator(
            "hypervolume_ratio",
            "hypervolume ratio",
            lambda front: front.reference.hypervolume_ratio(front.points),
            larger_is_better=True,
        ),
        Indicator(
            "log_hypervolume_ratio",
            "log hypervolume ratio",
            lambda front: front.reference.log_hypervolume_ratio(front),
            larger_is_better=True,
        ),
        Indicator("igd_plus", "IGD+", lambda front: front.distances.igd_plus),
        Indicator("epsilon", "additive ε", lambda front: front.distances.epsilon),
        Indicator(
            "exact_share",
            "share of the reference",
            lambda front: len(set(front.found.tolist())) / len(front.reference.points),
            larger_is_better=True,
        ),
    )
}
