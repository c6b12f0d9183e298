"""Score a run against its problem's reference."""

import math

import numpy as np

from morap_dist.indicators import two_objectives
from morap_dist.indicators.normalization import NO_MATCH, NormalizedPoints, Normalizer
from morap_dist.problem.model import Problem
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.tables import LOSS, TIE
from morap_dist.solvers.outcome import History
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp, expm1
from morap_dist.util.jit import kernel
from morap_dist.util.run_columns import INDICATORS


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

    def __init__(self, problem: Problem, front_totals: Floats, optimum_totals: Floats) -> None:
        self._objectives = problem.tables.objectives
        # An optimum is a design that is feasible with the optimal value as one more limit.
        self._optimum_ceilings = np.array(problem.single_ceilings, dtype=np.float64)
        column = problem.single_column
        # No search meets a real-valued optimum to the last digit.
        margin = problem.optimum_tolerance if isinstance(problem, RangedProblem) else TIE
        value = optimum_totals[0, column] * (1 + margin) if len(optimum_totals) else -math.inf
        self._optimum_ceilings[column] = min(value, self._optimum_ceilings[column])
        self._normalizer = Normalizer(front_totals, self._objectives) if len(front_totals) else None
        if self._normalizer:
            self._whole_volume = self._hypervolume(self._normalizer.normalize(front_totals).points)

    def score(self, totals: Floats, single_objective: bool) -> dict[str, float]:
        """Return the indicators of one run.

        Parameters
        ----------
        totals
            The totals of the run's front. An empty front has NaN distances, and covers 0.
        single_objective
            Whether the run sought one optimum. Its spread, Δ, is then NaN.

        Returns
        -------
        dict
            `found_optimum`, and a value for each name in `INDICATORS`.
        """
        scores = dict.fromkeys(INDICATORS, math.nan)
        if self._normalizer and len(totals):
            scores.update(self._indicators(self._normalizer, totals))
        elif self._normalizer:
            scores.update(hypervolume_ratio=0.0, exact_share=0.0)
        if single_objective:
            scores.update(delta=math.nan, delta_normalized=math.nan)
        found = len(totals) > 0 and bool((totals <= self._optimum_ceilings).all(axis=1).any())
        return {"found_optimum": found, **scores}

    def progress(self, history: History) -> tuple[Floats, Floats, Floats]:
        """Return the hypervolume ratio, best reliability and its unreliability at each checkpoint.

        The last two are NaN until the run has found a feasible design.
        """
        first = np.array(history.first, dtype=np.int64)
        losses = np.array(history.points[:, LOSS], dtype=np.float64)
        works, fails = _best_chances(losses, first)
        if not self._normalizer:
            return np.full(len(works), math.nan), works, fails
        points = self._normalizer.normalize(history.points).points
        return self._hypervolumes(points, first) / self._whole_volume, works, fails

    def _indicators(self, normalizer: Normalizer, totals: Floats) -> dict[str, float]:
        front = normalizer.normalize(totals)
        delta, delta_normalized, igd_plus, epsilon = self._distances(normalizer, front)
        return {
            "delta": delta,
            "delta_normalized": delta_normalized,
            "hypervolume_ratio": self._hypervolume(front.points) / self._whole_volume,
            "igd_plus": igd_plus,
            "epsilon": epsilon,
            "exact_share": len(set(front.matches.tolist()) - {NO_MATCH})
            / len(normalizer.reference),
        }

    def _distances(
        self, normalizer: Normalizer, front: NormalizedPoints
    ) -> tuple[float, float, float, float]:
        if self._objectives == 2:
            return two_objectives.distances(front.points, normalizer.reference, normalizer.spans)
        # Imported here, to spare most workers the start of moocore and SciPy.
        from morap_dist.indicators import three_objectives

        return three_objectives.distances(front, normalizer.reference, normalizer.spans)

    def _hypervolume(self, points: Floats) -> float:
        return float(self._hypervolumes(points, np.array([0, len(points)], dtype=np.int64))[0])

    def _hypervolumes(self, points: Floats, first: Ints) -> Floats:
        if self._objectives == 2:
            return two_objectives.hypervolumes(points, first)
        from morap_dist.indicators import three_objectives

        return three_objectives.hypervolumes(points, first)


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
