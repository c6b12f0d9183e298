"""Compile a definition to the tables that the solvers work on."""

import numpy as np

from morap_dist.problem.compile.allocations import Filler, Ways
from morap_dist.problem.compile.truncation import first_guess, revised
from morap_dist.problem.compile.unit_counts import all_batches, allowances, least_uses
from morap_dist.problem.definition import Definition
from morap_dist.problem.model import Problem
from morap_dist.problem.redundancy import losses, unmixed_chances
from morap_dist.problem.size_limits import MAX_ALL_WAYS, MAX_COUNT_CELLS
from morap_dist.problem.tables import Tables
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.errors import InputError


def compile_problem(definition: Definition) -> Problem:
    guess = first_guess(definition)
    while True:
        problem = _compiled(definition, guess)
        tried, guess = guess, revised(guess, problem.tables, problem.counts.shape[1])
        if guess == tried:
            return problem
        # A guess that is a little smaller than it need be spares a further round.
        guess /= 16


def _compiled(definition: Definition, negligible: float) -> Problem:
    batches = all_batches(definition, negligible)
    least = least_uses(definition, batches)
    chances, _ = unmixed_chances(definition, batches.types, batches.units)
    allowed = allowances(definition, least)
    filler = Filler(definition, batches, chances, allowed, _deciding(definition), negligible)
    widest = int(np.diff(definition.first_type).max())
    ways = _all_ways(filler, min(MAX_ALL_WAYS, MAX_COUNT_CELLS // widest))
    first = np.cumsum([0, *(len(each.counts) for each in ways)])
    counts = np.zeros((first[-1], widest), np.int16)
    for start, each in zip(first, ways, strict=False):
        counts[start : start + len(each.counts), : each.counts.shape[1]] = each.counts
    tables = tables_of(
        definition,
        first,
        np.concatenate([each.chances for each in ways]),
        np.concatenate([each.uses for each in ways]),
    )
    return Problem(
        name=definition.name,
        fingerprint=definition.fingerprint(),
        subsystems=definition.subsystems,
        objectives=definition.objectives,
        resources=definition.resources,
        limits=dict(definition.limits),
        tables=tables,
        counts=counts,
        single_column=("reliability", *definition.resources).index(definition.single_target),
        single_ceilings=np.minimum(tables.ceilings, definition.ceilings(definition.single_limits)),
        least_totals=least.cumsum(axis=0)[-1],
        definition=definition,
    )


def tables_of(definition: Definition, first: Ints, chances: Floats, uses: Floats) -> Tables:
    return Tables(
        first=first,
        values=np.ascontiguousarray(np.column_stack([losses(chances), uses])),
        works=chances[:, 0].copy(),
        fails=chances[:, 1].copy(),
        ceilings=definition.ceilings(definition.limits),
        objectives=len(definition.objectives),
        diagram=definition.diagram,
    )


def _deciding(definition: Definition) -> Ints:
    names = {*definition.objectives, *definition.limits, *definition.single_limits}
    names.add(definition.single_target)
    return np.flatnonzero([name in names for name in definition.resources])


def _all_ways(filler: Filler, limit: int) -> list[Ways]:
    ways, count = [], 0
    for index in range(len(filler.definition.subsystems)):
        ways.append(filler.ways(index))
        count += len(ways[-1].counts)
        if count > limit:
            raise InputError(
                f"{filler.definition.place}: the first {index + 1:,} subsystems already have "
                f"{count:,} ways to fill them, past the limit of {limit:,} for the whole problem. "
                "Set a lower max_units, or list fewer component types."
            )
    return ways
