"""Crossover and mutation of an RRAP's genes, n1 ... ns and r1 ... rs.

A reliability suits only its own number of units, so crossover exchanges the two together.
Reliabilities are varied as log-odds, ln(r / (1 - r)), where a step changes a unit's chance of
failure by about the same factor at 0.9 as at 0.99999.
"""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from morap_dist.solvers.rng import Stream, draw_below, draw_uniform
from morap_dist.solvers.variation.operators import (
    MUTATION_TURNS,
    POLYNOMIAL,
    RESET,
    SBX,
    STEP,
    TWO_POINT,
    UNIFORM,
    WHOLE_NUMBER_INDEX,
    Scratch,
    number_operators,
    polynomial_shift,
    sbx_spread,
    shift_whole_number,
)
from morap_dist.util.arrays import Floats, Slots
from morap_dist.util.deterministic_math import exp, log
from morap_dist.util.jit import inner
from morap_dist.util.steps import step

if TYPE_CHECKING:
    from morap_dist.problem.model import Problem
    from morap_dist.problem.rrap.evaluator import RrapTables
    from morap_dist.solvers.settings import EvolutionSettings

# The most by which step mutation changes a reliability's log-odds.
_LONGEST_STEP = 0.5
# The distribution indices of SBX on reliabilities, and of polynomial mutation.
_SPREAD_INDEX, _SHIFT_INDEX = 15.0, 20.0
# The share of children whose reliabilities polynomial mutation also shifts all alike. That carries
# a design along the front, whose ends single genes extend only slowly.
_JOINT_SHIFT_SHARE = 0.2


class RrapOperators(NamedTuple):
    """The `Operators` of an RRAP."""

    # The inclusive bounds of each gene.
    lower: Floats
    upper: Floats
    crossover: int
    crossover_rate: float
    mutation: int
    mutation_rate: float

    @step
    def draw(self, designs: Floats, stream: Stream, children: Slots) -> None:
        for child in children:
            _randomize(self, stream, designs[child])

    @step
    def vary(
        self, designs: Floats, stream: Stream, parents: Slots, children: Slots, scratch: Scratch
    ) -> None:
        for index in range(0, len(children), 2):
            mother = designs[parents[index // 2]]
            father = designs[parents[index // 2 + len(parents) // 2]]
            siblings = children[index : index + 2]
            first, second = designs[siblings[0]], designs[siblings[len(siblings) - 1]]
            _cross_over(self, stream, mother, father, first, second)
            for child in siblings:
                for _ in range(MUTATION_TURNS):
                    _mutate(self, stream, designs[child])
                    if _differ(designs[child], mother) and _differ(designs[child], father):
                        break


# Whatever holds the genes' `lower` and `upper`.
Bounds: TypeAlias = "RrapOperators | RrapTables"


def prepare(problem: "Problem", settings: "EvolutionSettings") -> RrapOperators:
    """Return the operators that resolved settings ask for."""
    return RrapOperators(
        problem.encoding.lower, problem.encoding.upper, *number_operators(settings)
    )


@inner
def to_log_odds(reliability: float) -> float:
    return log(reliability / (1.0 - reliability))


@inner
def to_reliability(bounds: Bounds, log_odds: float) -> float:
    """Return the reliability with these log-odds, or the nearer end of the problem's range."""
    reliability, last = 1.0 / (1.0 + exp(-log_odds)), len(bounds.lower) - 1
    if reliability > bounds.upper[last]:
        return bounds.upper[last]
    return reliability if reliability > bounds.lower[last] else bounds.lower[last]


@inner
def find_log_odds_range(bounds: Bounds) -> tuple[float, float]:
    last = len(bounds.lower) - 1
    return to_log_odds(bounds.lower[last]), to_log_odds(bounds.upper[last])


@inner
def _randomize(operators: RrapOperators, stream: Stream, genes: Floats) -> None:
    """Draw a design whose units reach only a random share of the way to their upper bounds.

    Units drawn from their whole range would all add up alike, and mostly far past the limits.
    """
    count, reach = len(operators.lower) // 2, draw_uniform(stream)
    for gene in range(count):
        choices = int(reach * (operators.upper[gene] - operators.lower[gene] + 1.0)) + 1
        genes[gene] = operators.lower[gene] + draw_below(stream, choices)
        genes[count + gene] = _draw_reliability(operators, stream, count + gene)


@inner
def _draw_reliability(operators: RrapOperators, stream: Stream, gene: int) -> float:
    low, high = operators.lower[gene], operators.upper[gene]
    return min(low + draw_uniform(stream) * (high - low), high)


@inner
def _differ(genes: Floats, others: Floats) -> bool:
    differences = 0
    for gene in range(len(genes)):
        differences += genes[gene] != others[gene]
    return differences > 0


@inner
def _cross_over(
    operators: RrapOperators,
    stream: Stream,
    mother: Floats,
    father: Floats,
    first: Floats,
    second: Floats,
) -> None:
    """Make two children of two parents. A child without a sibling is both `first` and `second`."""
    count, kind = len(operators.lower) // 2, operators.crossover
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
                units, other_units = _spread_units(operators, stream, subsystem, units, other_units)
                one, other = _spread_reliabilities(operators, stream, one, other)
        if crossed and exchanged:
            units, other_units, one, other = other_units, units, other, one
        second[subsystem], second[gene] = other_units, other
        first[subsystem], first[gene] = units, one


@inner
def _spread_units(
    operators: RrapOperators, stream: Stream, gene: int, one: float, other: float
) -> tuple[float, float]:
    if one == other:
        return one, other
    factor = sbx_spread(draw_uniform(stream), WHOLE_NUMBER_INDEX)
    shift = np.rint((factor - 1.0) * 0.5 * (one - other))
    low, high = operators.lower[gene], operators.upper[gene]
    return min(max(one + shift, low), high), min(max(other - shift, low), high)


@inner
def _spread_reliabilities(
    operators: RrapOperators, stream: Stream, one: float, other: float
) -> tuple[float, float]:
    if one == other:
        return one, other
    one, other = to_log_odds(one), to_log_odds(other)
    shift = (sbx_spread(draw_uniform(stream), _SPREAD_INDEX) - 1.0) * 0.5 * (one - other)
    return to_reliability(operators, one + shift), to_reliability(operators, other - shift)


@inner
def _mutate(operators: RrapOperators, stream: Stream, genes: Floats) -> None:
    """Change each gene with the probability of the mutation rate."""
    may_shift = operators.mutation == POLYNOMIAL and operators.mutation_rate > 0.0
    if may_shift and draw_uniform(stream) < _JOINT_SHIFT_SHARE:
        low, high = find_log_odds_range(operators)
        shift = polynomial_shift(draw_uniform(stream), _SHIFT_INDEX) * (high - low)
        for gene in range(len(operators.lower) // 2, len(genes)):
            genes[gene] = to_reliability(operators, to_log_odds(genes[gene]) + shift)
    for gene in range(len(genes)):
        if draw_uniform(stream) >= operators.mutation_rate:
            continue
        if gene >= len(operators.lower) // 2:
            genes[gene] = _mutate_reliability(operators, stream, gene, genes[gene])
        elif operators.lower[gene] < operators.upper[gene]:
            least, most = int(operators.lower[gene]), int(operators.upper[gene])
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
def _mutate_reliability(operators: RrapOperators, stream: Stream, gene: int, old: float) -> float:
    if operators.mutation == RESET:
        return _draw_reliability(operators, stream, gene)
    low, high = find_log_odds_range(operators)
    if operators.mutation == STEP:
        shift = (2.0 * draw_uniform(stream) - 1.0) * min(_LONGEST_STEP, high - low)
    else:
        shift = polynomial_shift(draw_uniform(stream), _SHIFT_INDEX) * (high - low)
    return to_reliability(operators, to_log_odds(old) + shift)
