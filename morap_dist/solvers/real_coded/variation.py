"""NSGA-II's variation for genes n1 ... ns, r1 ... rs.

A reliability suits only its own number of units, so crossover exchanges the two together.
"""

from typing import NamedTuple

import numpy as np

from morap_dist.problem.ranged.evaluator import RangedTables
from morap_dist.solvers.evolution.distributions import (
    WHOLE_NUMBER_INDEX,
    polynomial_shift,
    sbx_spread,
)
from morap_dist.solvers.evolution.mutation import shift_whole_number
from morap_dist.solvers.evolution.operators import POLYNOMIAL, RESET, SBX, STEP, TWO_POINT, UNIFORM
from morap_dist.solvers.evolution.population import Population
from morap_dist.solvers.evolution.variation import MUTATION_TURNS, hold_tournaments
from morap_dist.solvers.real_coded.log_odds import find_log_odds_range, to_log_odds, to_reliability
from morap_dist.solvers.rng import Stream, draw_below, draw_uniform
from morap_dist.util.arrays import Floats
from morap_dist.util.intrinsics import expanded
from morap_dist.util.jit import inner
from morap_dist.util.sorting import Slots

# The most by which step mutation changes a reliability's log-odds.
_LONGEST_STEP = 0.5
# The distribution indices of SBX on reliabilities, and of polynomial mutation.
_SPREAD_INDEX, _SHIFT_INDEX = 15.0, 20.0
# The share of children whose reliabilities polynomial mutation also shifts all alike. That carries
# a design along the front, whose ends single genes extend only slowly.
_JOINT_SHIFT_SHARE = 0.2


class RealOperators(NamedTuple):
    """The settings of crossover and mutation, with their kinds numbered as in `Operators`."""

    crossover: int
    crossover_rate: float
    mutation: int
    mutation_rate: float


@expanded
def make_children(
    ranged: RangedTables,
    operators: RealOperators,
    population: Population,
    winners: Slots,
    stream: Stream,
    members: int,
    children: Slots,
) -> None:
    """Fill the slots of `children`, with random designs until the population is full."""
    designs = population.designs
    if 2 * members < len(population.slots):
        for child in children:
            _randomize(ranged, stream, designs[child])
    else:
        hold_tournaments(population, stream, winners)
        for index in range(0, len(children), 2):
            mother = designs[winners[index // 2]]
            father = designs[winners[index // 2 + members // 2]]
            siblings = children[index : index + 2]
            first, second = designs[siblings[0]], designs[siblings[len(siblings) - 1]]
            cross_over(ranged, operators, stream, mother, father, first, second)
            for child in siblings:
                for _ in range(MUTATION_TURNS):
                    mutate(ranged, operators, stream, designs[child])
                    if _differ(designs[child], mother) and _differ(designs[child], father):
                        break


@inner
def _randomize(ranged: RangedTables, stream: Stream, genes: Floats) -> None:
    """Draw a design whose units reach only a random share of the way to their upper bounds.

    Units drawn from their whole range would all add up alike, and mostly far past the limits.
    """
    count, reach = len(ranged.needed), draw_uniform(stream)
    for gene in range(count):
        choices = int(reach * (ranged.upper[gene] - ranged.lower[gene] + 1.0)) + 1
        genes[gene] = ranged.lower[gene] + draw_below(stream, choices)
        genes[count + gene] = _draw_reliability(ranged, stream, count + gene)


@inner
def _draw_reliability(ranged: RangedTables, stream: Stream, gene: int) -> float:
    low, high = ranged.lower[gene], ranged.upper[gene]
    return min(low + draw_uniform(stream) * (high - low), high)


@inner
def _differ(genes: Floats, others: Floats) -> bool:
    differences = 0
    for gene in range(len(genes)):
        differences += genes[gene] != others[gene]
    return differences > 0


@inner
def cross_over(
    ranged: RangedTables,
    operators: RealOperators,
    stream: Stream,
    mother: Floats,
    father: Floats,
    first: Floats,
    second: Floats,
) -> None:
    """Make two children of two parents. A child without a sibling is both `first` and `second`."""
    count, kind = len(ranged.needed), operators.crossover
    crossed = draw_uniform(stream) < operators.crossover_rate
    cut, other_cut = 1 + draw_below(stream, count - 1), 0
    if kind == TWO_POINT and count > 2:
        other_cut = 1 + draw_below(stream, count - 2)
        other_cut += other_cut >= cut
    for subsystem in range(count):
        gene, chance = count + subsystem, draw_uniform(stream)
        units, other_units = mother[subsystem], father[subsystem]
        one, other = mother[gene], father[gene]
        exchanged = (subsystem < cut) != (subsystem < other_cut)
        if kind == UNIFORM:
            exchanged = chance < 0.5
        elif kind == SBX:
            # SBX acts on each subsystem with probability 1/2, and exchanges half of those.
            exchanged = chance < 0.25
            if crossed and chance < 0.5:
                units, other_units = _spread_units(ranged, stream, subsystem, units, other_units)
                one, other = _spread_reliabilities(ranged, stream, one, other)
        if crossed and exchanged:
            units, other_units, one, other = other_units, units, other, one
        second[subsystem], second[gene] = other_units, other
        first[subsystem], first[gene] = units, one


@inner
def _spread_units(
    ranged: RangedTables, stream: Stream, gene: int, one: float, other: float
) -> tuple[float, float]:
    if one == other:
        return one, other
    factor = sbx_spread(draw_uniform(stream), WHOLE_NUMBER_INDEX)
    shift = np.rint((factor - 1.0) * 0.5 * (one - other))
    low, high = ranged.lower[gene], ranged.upper[gene]
    return min(max(one + shift, low), high), min(max(other - shift, low), high)


@inner
def _spread_reliabilities(
    ranged: RangedTables, stream: Stream, one: float, other: float
) -> tuple[float, float]:
    if one == other:
        return one, other
    one, other = to_log_odds(one), to_log_odds(other)
    shift = (sbx_spread(draw_uniform(stream), _SPREAD_INDEX) - 1.0) * 0.5 * (one - other)
    return to_reliability(ranged, one + shift), to_reliability(ranged, other - shift)


@inner
def mutate(ranged: RangedTables, operators: RealOperators, stream: Stream, genes: Floats) -> None:
    """Change each gene with the probability of the mutation rate."""
    may_shift = operators.mutation == POLYNOMIAL and operators.mutation_rate > 0.0
    if may_shift and draw_uniform(stream) < _JOINT_SHIFT_SHARE:
        low, high = find_log_odds_range(ranged)
        shift = polynomial_shift(draw_uniform(stream), _SHIFT_INDEX) * (high - low)
        for gene in range(len(ranged.needed), len(genes)):
            genes[gene] = to_reliability(ranged, to_log_odds(genes[gene]) + shift)
    for gene in range(len(genes)):
        if draw_uniform(stream) >= operators.mutation_rate:
            continue
        if gene >= len(ranged.needed):
            genes[gene] = _mutate_reliability(ranged, operators, stream, gene, genes[gene])
        elif ranged.lower[gene] < ranged.upper[gene]:
            least, most = int(ranged.lower[gene]), int(ranged.upper[gene])
            genes[gene] = _mutate_units(operators.mutation, stream, int(genes[gene]), least, most)


@inner
def _mutate_units(kind: int, stream: Stream, old: int, low: int, high: int) -> int:
    if kind == RESET:
        new = low + draw_below(stream, high - low)
        return new + (new >= old)
    share = polynomial_shift(draw_uniform(stream), _SHIFT_INDEX)
    # So small a share of the range moves by one.
    return shift_whole_number(old, low, high, share / (high - low) if kind == STEP else share)


@inner
def _mutate_reliability(
    ranged: RangedTables, operators: RealOperators, stream: Stream, gene: int, old: float
) -> float:
    if operators.mutation == RESET:
        return _draw_reliability(ranged, stream, gene)
    low, high = find_log_odds_range(ranged)
    if operators.mutation == STEP:
        shift = (2.0 * draw_uniform(stream) - 1.0) * min(_LONGEST_STEP, high - low)
    else:
        shift = polynomial_shift(draw_uniform(stream), _SHIFT_INDEX) * (high - low)
    return to_reliability(ranged, to_log_odds(old) + shift)
