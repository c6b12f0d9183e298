"""The distributions of a unit's life: exponential, and Erlang as a sum of exponential stages."""

import math

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.redundancy.chances import reconcile, to_losses
from morap_dist.problem.redundancy.kind import Conflict
from morap_dist.problem.tables import CERTAIN_FAILURE
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.deterministic_math import exp_each, expm1_each

_CELLS_AT_ONCE = 2_000_000


def erlang_chances(exposures: Floats, shapes: Floats) -> Floats:
    """Return the chances of single units. An exposure is a failure rate times the mission time.

    A unit lasts if fewer than `shape` of its exponential stages end during the mission.
    """
    chances = np.stack([exp_each(-exposures), np.abs(expm1_each(-exposures))], axis=-1)
    for shape in set(shapes[shapes > 1].tolist()):
        rows = shapes == shape
        chances[rows] = split_poisson(exposures[rows], np.array([int(shape)]))[:, 0]
    return reconcile(chances)


def type_exposures(definition: Definition) -> Floats:
    """Return each component type's failure rate times the mission time.

    A type that gives a reliability r in place of a rate has an exponential life, and so -ln r.
    """
    columns = definition.columns
    exposures = to_losses(
        np.stack([columns["reliability"], columns["failure_probability"]], axis=-1)
    )
    if definition.mission_time is not None:
        rates = columns["failure_rate"]
        with np.errstate(over="ignore"):
            exposures = np.where(np.isnan(rates), exposures, rates * definition.mission_time)
    return np.minimum(exposures, CERTAIN_FAILURE)


def find_erlang_conflict(definition: Definition, index: int) -> Conflict | None:
    """Return the conflict if this subsystem has Erlang lives and needs several units at once."""
    k = definition.subsystems[index].k
    first, end = definition.first_type[index : index + 2]
    if k == 1 or definition.columns["shape"][first:end].max() <= 1:
        return None
    return Conflict(
        f"an Erlang shape above 1 with k = {k}",
        "Set k or shape to 1, or give each unit's reliability in place of its rate.",
    )


def split_poisson(means: Floats, cuts: Ints) -> Floats:
    """Return P(N < cut) and P(N >= cut) for a Poisson count N, with shape (means, cuts, 2).

    The cuts must be in rising order.
    """
    # Beyond this mean, every P(N < cut) underflows anyway.
    means = np.minimum(means, 2.0 * cuts[-1] + 2000)
    length = int(max(means.max(), cuts[-1]) + 10 * math.sqrt(means.max())) + 40
    split = np.empty((len(means), len(cuts), 2))
    stride = max(1, _CELLS_AT_ONCE // length)
    for start in range(0, len(means), stride):
        # Terms relative to the mode neither overflow nor need an exponential.
        ratios = means[start : start + stride, None] / np.arange(1, length)
        terms = np.ones((len(ratios), length))
        terms[:, 1:] = np.minimum(ratios, 1).cumprod(axis=1)
        terms[:, :-1] *= (1 / np.maximum(ratios[:, ::-1], 1)).cumprod(axis=1)[:, ::-1]
        below, above = terms.cumsum(axis=1), terms[:, ::-1].cumsum(axis=1)[:, ::-1]
        split[start : start + stride, :, 0] = below[:, cuts - 1] / below[:, -1:]
        split[start : start + stride, :, 1] = above[:, cuts] / above[:, :1]
    return split
