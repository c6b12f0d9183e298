"""The metrics by which runs are compared: each indicator, the single-objective result and time."""

from typing import NamedTuple

from morap_dist.indicators.registry import INDICATORS


class Metric(NamedTuple):
    """A number that each run has."""

    name: str
    # What it is called in the middle of a sentence.
    label: str
    # For the single-objective result this depends on the problem: see `ProblemRuns.maximises`.
    larger_is_better: bool = False

    @property
    def of_fronts(self) -> bool:
        """Whether it is an indicator, which does not apply to a solver that seeks one design."""
        return self.name in INDICATORS


SINGLE_OBJECTIVE = Metric("single_objective", "single-objective result")
SECONDS = Metric("seconds", "time")
_INDICATORS = {
    name: Metric(name, each.label, each.larger_is_better) for name, each in INDICATORS.items()
}
HYPERVOLUME = _INDICATORS["hypervolume_ratio"]
LOG_HYPERVOLUME = _INDICATORS["log_hypervolume_ratio"]
FRONT_METRICS = tuple(dict.fromkeys((HYPERVOLUME, LOG_HYPERVOLUME, *_INDICATORS.values())))
# The metrics of quality, by name.
METRICS = {each.name: each for each in (*FRONT_METRICS, SINGLE_OBJECTIVE)}
# Those on which a report gives its verdicts. The first that applies leads.
LEADING_METRICS = (HYPERVOLUME, SINGLE_OBJECTIVE)
