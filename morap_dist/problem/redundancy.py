"""The chances that a group of units works and fails, for each kind of redundancy.

Both chances are sums of positive terms, so each keeps its digits however small it is.
"""

import math
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from morap_dist.problem.definition import Definition
from morap_dist.problem.tables import CERTAIN_FAILURE
from morap_dist.util.arrays import Flags, Floats, Ints
from morap_dist.util.deterministic_math import exp_each, expm1_each, log1p_each, log_each

# A tally of a group has k + 1 columns: the chances that exactly 0, 1, ... k - 1 of its units work,
# and that at least k do. Pairs of chances have two columns: works, fails.
_CELLS_AT_ONCE = 2_000_000


def complement(chance: float) -> float:
    """1 - chance in decimal, so that 0.999999999 leaves 1e-9 and not 9.9999997e-10."""
    return float(1 - Decimal(repr(chance)))


def losses(chances: Floats) -> Floats:
    works, fails = chances[..., 0], chances[..., 1]
    logarithm = np.where(fails < 0.5, log1p_each(-fails), log_each(works))
    return np.minimum(np.abs(logarithm), CERTAIN_FAILURE)


def erlang_chances(exposures: Floats, shapes: Floats) -> Floats:
    """The chances of single units. An exposure is a failure rate times the mission time."""
    chances = np.stack([exp_each(-exposures), np.abs(expm1_each(-exposures))], axis=-1)
    for shape in set(shapes[shapes > 1].tolist()):
        rows = shapes == shape
        chances[rows] = _poisson_split(exposures[rows], np.array([int(shape)]))[:, 0]
    return _reconciled(chances)


def empty_tally(k: int) -> Floats:
    return np.eye(1, k + 1)


def active_tallies(definition: Definition, types: Ints, k: int, most: int) -> Iterator[Floats]:
    """The tallies of 0, 1, ... `most` units of each of these types."""
    works = definition.columns["reliability"][types, None]
    fails = definition.columns["failure_probability"][types, None]
    tally = empty_tally(k).repeat(len(types), axis=0)
    yield tally
    for _ in range(most):
        before, tally = tally, tally * fails
        tally[:, k] = before[:, k]
        tally[:, 1:] += before[:, :k] * works
        yield tally


def joined(left: Floats, right: Floats) -> Floats:
    """Row by row, the tally of two groups together."""
    k = left.shape[1] - 1
    tally = np.zeros_like(left)
    tally[:, k] = left[:, k]
    at_least = right[:, k]
    for working in range(k):
        tally[:, working:k] += left[:, working, None] * right[:, : k - working]
        tally[:, k] += left[:, working] * at_least
        at_least = at_least + right[:, k - working - 1]
    return tally


def tally_chances(tally: Floats) -> Floats:
    return _reconciled(np.stack([tally[:, -1], tally[:, :-1].cumsum(axis=1)[:, -1]], axis=-1))


def unmixed_chances(definition: Definition, types: Ints, units: Ints) -> tuple[Floats, Flags]:
    """The chances of so many units of one type alone, and whether their spares are cold."""
    subsystems = definition.subsystems
    ks = definition.for_each_type([each.k for each in subsystems])[types]
    kinds = definition.for_each_type([each.redundancy for each in subsystems])
    may_be_cold, must_be_cold = (kinds != "active")[types], (kinds == "cold")[types]
    chances = np.empty((len(types), 2))
    for k in sorted({each.k for each in subsystems}):
        if (rows := ks == k).any():
            chances[rows] = _active_chances(definition, types[rows], units[rows], k)
    cold = np.zeros(len(types), bool)
    if (rows := may_be_cold & (units >= ks)).any():
        standby = _cold_chances(definition, types[rows], units[rows], ks[rows])
        cold[rows] = must_be_cold[rows] | (losses(standby) < losses(chances[rows]))
        chances[cold] = standby[cold[rows]]
    return chances, cold


def _active_chances(definition: Definition, types: Ints, units: Ints, k: int) -> Floats:
    distinct, position = np.unique(types, return_inverse=True)
    order = np.argsort(units, kind="stable")
    first = np.searchsorted(units[order], np.arange(units.max() + 2))
    chances = np.empty((len(types), 2))
    for count, tally in enumerate(active_tallies(definition, distinct, k, int(units.max()))):
        if len(rows := order[first[count] : first[count + 1]]):
            chances[rows] = tally_chances(tally[position[rows]])
    return chances


def _cold_chances(definition: Definition, types: Ints, units: Ints, ks: Ints) -> Floats:
    """With the switch, the group survives while spares last; without, until the first failure."""
    columns = definition.columns
    exposures = losses(np.stack([columns["reliability"], columns["failure_probability"]], axis=-1))
    if definition.mission_time is not None:
        rates = columns["failure_rate"]
        with np.errstate(over="ignore"):
            exposures = np.where(np.isnan(rates), exposures, rates * definition.mission_time)
    switches = [each.switch_reliability for each in definition.subsystems]
    switch = definition.for_each_type([(each, complement(each)) for each in switches])[types]
    means, lives = np.minimum(exposures[types], CERTAIN_FAILURE) * ks, units - ks + 1
    shapes = columns["shape"][types].astype(np.int64)
    chances = np.empty((len(types), 2))
    for shape in np.unique(shapes).tolist():
        rows = shapes == shape
        distinct, position = np.unique(means[rows], return_inverse=True)
        split = _poisson_split(distinct, shape * np.arange(1, lives[rows].max() + 1))
        with_spares, alone = split[position, lives[rows] - 1], split[position, 0]
        chances[rows] = switch[rows, :1] * with_spares + switch[rows, 1:] * alone
    return _reconciled(chances)


def _poisson_split(means: Floats, cuts: Ints) -> Floats:
    """Shape (means, cuts, 2): P(N < cut) and P(N >= cut). The cuts rise."""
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


def _reconciled(chances: Floats) -> Floats:
    """Rounding gathers in the larger chance, so it is taken from the smaller."""
    other = chances[:, ::-1]
    return np.where(chances > other, 1 - other, chances)
