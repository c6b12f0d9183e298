"""Compile a definition to the tables that the solvers work on."""

from dataclasses import replace

import numpy as np

from morap_dist.problem.compile.allocations import AllocationEnumerator, Allocations
from morap_dist.problem.compile.truncation import initial_threshold, revise_threshold
from morap_dist.problem.compile.unit_counts import allowances, enumerate_groups, least_uses
from morap_dist.problem.definition import Definition
from morap_dist.problem.model import Problem, describe_problem
from morap_dist.problem.ranged.model import RangedProblem
from morap_dist.problem.redundancy.chances import to_losses
from morap_dist.problem.redundancy.registry import evaluate_groups
from morap_dist.problem.rrap.build import list_unit_counts, sample_uses
from morap_dist.problem.rrap.model import RrapEncoding, RrapModel
from morap_dist.problem.size_limits import MAX_COUNT_CELLS, MAX_TOTAL_ALLOCATIONS
from morap_dist.problem.tables import Tables
from morap_dist.problem.ways import TableModel, WaysEncoding
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.errors import InputError


def compile_problem(definition: Definition) -> Problem:
    """List the allocations of every subsystem, and return them as a problem's tables.

    The tables are rebuilt with a lower truncation threshold until they justify the one used.

    Raises
    ------
    InputError
        If nothing bounds a subsystem's units, a resource formula gives no valid amount, or the
        tables would be past a size limit.
    """
    if definition.reliability_range:
        return _compile_rrap(definition)
    threshold = initial_threshold(definition)
    while True:
        problem = _compile_with_threshold(definition, threshold)
        tried, threshold = (
            threshold,
            revise_threshold(threshold, problem.tables, problem.counts.shape[1]),
        )
        if threshold == tried:
            return problem
        # A threshold a little lower than needed usually spares a further round.
        threshold /= 16


def _compile_with_threshold(definition: Definition, negligible: float) -> Problem:
    groups = enumerate_groups(definition, negligible)
    least = least_uses(definition, groups)
    chances = evaluate_groups(definition, groups.types, groups.units).chances
    allowed = allowances(definition, least)
    enumerator = AllocationEnumerator(
        definition, groups, chances, allowed, _deciding_resources(definition), negligible
    )
    widest = int(np.diff(definition.first_type).max())
    allocations = _enumerate_all(enumerator, min(MAX_TOTAL_ALLOCATIONS, MAX_COUNT_CELLS // widest))
    first = np.cumsum([0, *(len(each.counts) for each in allocations)])
    counts = np.zeros((first[-1], widest), np.int16)
    for start, each in zip(first, allocations, strict=False):
        counts[start : start + len(each.counts), : each.counts.shape[1]] = each.counts
    tables = build_tables(
        definition,
        first,
        np.concatenate([each.chances for each in allocations]),
        np.concatenate([each.uses for each in allocations]),
    )
    return _assemble(definition, tables, counts, least)


def _compile_rrap(definition: Definition) -> Problem:
    first, types, units = list_unit_counts(definition)
    uses = sample_uses(definition, types, units)
    chances = evaluate_groups(definition, types, units).chances
    tables = build_tables(definition, first, chances, uses[-1])
    least = np.minimum.reduceat(uses.min(axis=0), first[:-1])
    problem = _assemble(definition, tables, units[:, None].astype(np.int16), least)
    problem = RangedProblem(**vars(problem))
    return replace(problem, make_encoding=RrapEncoding, make_system=RrapModel)


def _assemble(definition: Definition, tables: Tables, counts: np.ndarray, least: Floats) -> Problem:
    """Return the problem. `least` holds each subsystem's least use of each resource."""
    return Problem(
        **vars(describe_problem(definition)),
        tables=tables,
        counts=counts,
        least_totals=least.cumsum(axis=0)[-1],
        make_encoding=WaysEncoding,
        make_system=TableModel,
    )


def build_tables(definition: Definition, first: Ints, chances: Floats, uses: Floats) -> Tables:
    """Assemble tables from each row's chances and resource uses. `first` is as in `Tables`."""
    return Tables(
        first=first,
        values=np.ascontiguousarray(np.column_stack([to_losses(chances), uses])),
        works=chances[:, 0].copy(),
        fails=chances[:, 1].copy(),
        ceilings=definition.ceilings(definition.limits),
        objectives=len(definition.objectives),
        diagram=definition.diagram,
    )


def _deciding_resources(definition: Definition) -> Ints:
    """Return the indices of the resources that are an objective or limited, in either form."""
    names = {*definition.objectives, *definition.limits, *definition.single_limits}
    names.add(definition.single_target)
    return np.flatnonzero([name in names for name in definition.resources])


def _enumerate_all(enumerator: AllocationEnumerator, limit: int) -> list[Allocations]:
    allocations, count = [], 0
    for index in range(len(enumerator.definition.subsystems)):
        allocations.append(enumerator.allocations(index))
        count += len(allocations[-1].counts)
        if count > limit:
            raise InputError(
                f"{enumerator.definition.place}: the first {index + 1:,} subsystems already have "
                f"{count:,} ways to fill them, past the limit of {limit:,} for the whole problem. "
                "Set a lower max_units, or list fewer component types."
            )
    return allocations
