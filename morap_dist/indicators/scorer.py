"""Score a run against its problem's reference."""

import math

import numpy as np

from morap_dist.indicators.approximation import Approximation, ReferenceFront
from morap_dist.indicators.registry import INDICATORS
from morap_dist.problem.model import ProblemDescription
from morap_dist.problem.tables import LOSS
from morap_dist.solvers.outcome import History
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, expm1
from morap_dist.util.jit import kernel


class Scorer:
    """Computes the quality indicators of runs on one problem. Build it once and reuse it.

    Parameters
    ----------
    problem
        The problem that the runs solve.
    front_totals
        The totals of the reference front. If it has no rows, every indicator is NaN.
    optimum_totals
        The totals of the single-objective optimum, in one row, or no rows if it is unknown.
    """

    def __init__(
        self, problem: ProblemDescription, front_totals: Floats, optimum_totals: Floats
    ) -> None:
        # An optimum is a design that is feasible with the optimal value as one more limit.
        self._optimum_ceilings = np.array(problem.single_ceilings, dtype=np.float64)
        column, margin = problem.single_column, problem.optimum_tolerance
        value = optimum_totals[0, column] * (1 + margin) if len(optimum_totals) else -math.inf
        self._optimum_ceilings[column] = min(value, self._optimum_ceilings[column])
        objectives = len(problem.objectives)
        self._reference = ReferenceFront(front_totals, objectives) if len(front_totals) else None

    def score(self, totals: Floats, single_objective: bool) -> dict[str, float]:
        """Return `found_optimum` and each indicator, for the totals of one run's front.

        An empty front covers 0 and has NaN distances. A run that sought a single optimum has NaN
        for its spread.
        """
        found = len(totals) > 0 and bool((totals <= self._optimum_ceilings).all(axis=1).any())
        scores = {"found_optimum": found, **dict.fromkeys(INDICATORS, math.nan)}
        if self._reference:
            front = Approximation(totals, self._reference) if len(totals) else None
            for name, indicator in INDICATORS.items():
                if front and not (single_objective and indicator.measures_spread):
                    scores[name] = indicator.function(front)
                elif not front and indicator.larger_is_better:
                    scores[name] = indicator.worst
        return scores

    def progress(self, history: History) -> tuple[Floats, Floats, Floats]:
        """Return the hypervolume ratio, best reliability and its unreliability at each checkpoint.

        The last two are NaN until the run has found a feasible design.
        """
        first = np.array(history.first, dtype=np.int64)
        losses = np.array(history.points[:, LOSS], dtype=np.float64)
        works, fails = _best_chances(losses, first)
        if not self._reference:
            return np.full(len(works), math.nan), works, fails
        points = self._reference.normalize(history.points)[0]
        return self._reference.hypervolume_ratios(points, first), works, fails


@kernel
def _best_chances(losses: Floats, first: Ints) -> Floats:
    """Return the reliability and the unreliability of each checkpoint's least loss, in two rows."""
    best = np.full((2, len(first) - 1), math.nan)
    for checkpoint in range(len(first) - 1):
        least = math.inf
        for row in range(first[checkpoint], first[checkpoint + 1]):
            least = min(least, losses[row])
        if least < math.inf:
            best[0, checkpoint], best[1, checkpoint] = exp(-least), abs(expm1(-least))
    return best
