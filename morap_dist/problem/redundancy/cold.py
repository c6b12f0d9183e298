"""Cold standby: k units run, and a switch brings in spares that cannot fail while they wait."""

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.chances import complement, reconcile
from morap_dist.problem.redundancy.kind import Groups, Outcome, RedundancyKind, Strategy
from morap_dist.problem.redundancy.lives import find_erlang_conflict, split_poisson, type_exposures


def _evaluate(definition: Definition, groups: Groups) -> Outcome:
    """Return the chances of groups whose switch works, for the whole mission, with chance p.

    With the switch a group of n units survives n - k failures, and without it none:

        R = p P(N < (n - k + 1) s) + (1 - p) P(N < s)

    Here s is the Erlang shape, and N, the number of exponential stages that end during the
    mission, is Poisson with mean k * failure rate * mission time.
    """
    types, spares = groups.types, groups.units - groups.k
    switches = [each.switch_reliability for each in definition.subsystems]
    switch = definition.for_each_type([(each, complement(each)) for each in switches])[types]
    means = type_exposures(definition)[types] * groups.k
    shapes = definition.columns["shape"][types].astype(np.int64)
    chances = np.empty((len(types), 2))
    for shape in np.unique(shapes).tolist():
        rows = shapes == shape
        distinct, position = np.unique(means[rows], return_inverse=True)
        split = split_poisson(distinct, shape * np.arange(1, spares[rows].max() + 2))
        with_spares, alone = split[position, spares[rows]], split[position, 0]
        chances[rows] = switch[rows, :1] * with_spares + switch[rows, 1:] * alone
    return Outcome(reconcile(chances), spares)


COLD_STANDBY = Strategy(
    name="cold",
    description="cold standby",
    evaluate=_evaluate,
    find_conflict=find_erlang_conflict,
    levels_off=True,
)
COLD = RedundancyKind(
    "cold", (COLD_STANDBY,), spellings=("cold standby", "cold-standby", "cold_standby")
)
