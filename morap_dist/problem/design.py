"""Assess any design, also one that no solver would propose because it is dominated or too big."""

from dataclasses import dataclass, replace

import numpy as np

from morap_dist.problem.black_box import assess_units
from morap_dist.problem.compile.build import build_tables
from morap_dist.problem.compile.tabulation import fill_chances, find_way, tabulate
from morap_dist.problem.definition import Definition
from morap_dist.problem.design_text import (
    Counts,
    format_counts,
    format_word,
    name_outside_range,
    read_design,
)
from morap_dist.problem.evaluator import evaluate
from morap_dist.problem.model import error_columns, user_columns
from morap_dist.problem.redundancy.active import mix_chances
from morap_dist.problem.redundancy.capacity import capacity_mix_chances, meets_demand
from morap_dist.problem.redundancy.chances import complement
from morap_dist.problem.redundancy.registry import (
    STRATEGIES,
    BestOutcome,
    evaluate_groups,
)
from morap_dist.problem.rrap.build import with_reliabilities
from morap_dist.problem.subsystem import Subsystem
from morap_dist.problem.system_function import CHANCES
from morap_dist.problem.tables import LOSS, Tables
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import short_repr
from morap_dist.util.formatting import format_reliability_in_full


@dataclass(frozen=True)
class SubsystemAssessment:
    """The figures of one subsystem in an assessed design."""

    subsystem: Subsystem
    counts: list[int]
    # The name of the strategy by which the units are operated, and how many start in standby.
    strategy: str
    standby_units: int
    # Reliability, unreliability and each resource, but for those that a `system_model` gives.
    figures: dict[str, float]
    # Of the system's unreliability. The shares add up to 1, or are all 0.
    # There is none where a `system_model` gives that.
    share: float | None
    # The units' reliability, where the design chooses it.
    unit_reliability: float | None = None

    @property
    def active_units(self) -> int:
        return sum(self.counts) - self.standby_units


@dataclass(frozen=True)
class Assessment:
    """The figures of one design, as a whole and by subsystem, and the limits that it breaks."""

    design: str
    figures: dict[str, float]
    parts: list[SubsystemAssessment]
    # The rules and limits that the design breaks, in words.
    violations: list[str]
    # The further limits of the single-objective form that it breaks.
    single_violations: list[str]
    # How far the design stays within each limit, and negative where it breaks one.
    slack: dict[str, float]
    # The loss, -ln R, and then each resource, and their standard errors under a noisy model.
    totals: Floats
    errors: Floats


def assess(definition: Definition, design: str) -> Assessment:
    """Evaluate a design that is given as text.

    Parameters
    ----------
    definition
        The problem. It need not be compiled.
    design
        One word for each subsystem, which counts its units of each type, as in "2 1+0+1 3".
        With reliability_range, a word also gives the units' reliability, as in "3@0.78 2@0.9".

    Returns
    -------
    Assessment
        The design's figures. Broken rules and limits are listed there, and raise no error.

    Raises
    ------
    InputError
        If the text does not fit the problem, or if there is no formula for the design.
    """
    counts, chosen = read_design(definition, design)
    if chosen:
        definition = with_reliabilities(definition, np.array(chosen))
    tables, outcome = _design_tables(definition, counts)
    totals, _ = evaluate(tables, np.arange(len(counts), dtype=np.int32)[None])
    errors, spreads = dict[str, float](), np.zeros_like(totals)
    own_figures, shares = _figures(tables.values, definition), _shares(tables).tolist()
    if function := definition.system_function:
        totals, spreads = assess_units(definition, tables, np.concatenate(counts)[np.newaxis])
        errors = {
            n: float(each[0])
            for n, each in error_columns(
                spreads, definition.resources, definition.estimated
            ).items()
        }
        given = {*definition.model_resources, *(CHANCES if function.chances else ())}
        own_figures = [{n: v for n, v in each.items() if n not in given} for each in own_figures]
        shares = [None] * len(counts) if function.chances else shares
    figures = _figures(totals, definition)[0] | errors
    own = zip(
        [
            "subsystem_model"
            if definition.calls and find_way(definition, at, counts[at])
            else STRATEGIES[each].name
            for at, each in enumerate(outcome.strategies)
        ],
        outcome.standby_units.tolist(),
        own_figures,
        shares,
        [*chosen, *[None] * (len(counts) - len(chosen))],
        strict=True,
    )
    parts = [
        SubsystemAssessment(subsystem, units, *rest)
        for subsystem, units, rest in zip(definition.subsystems, counts, own, strict=True)
    ]
    broken_rules = name_broken_rules(definition, counts)
    words = [format_counts(units) for units in counts]
    if chosen:
        words = [format_word(units, each) for [units], each in zip(counts, chosen, strict=True)]
        broken_rules += name_outside_range(definition, chosen)
    return Assessment(
        " ".join(words),
        figures,
        parts,
        broken_rules + _broken_limits(definition, definition.limits, totals[0], figures),
        _broken_limits(definition, definition.single_limits, totals[0], figures),
        {name: _slack(name, limit, figures) for name, limit in definition.limits.items()},
        totals[0],
        spreads[0],
    )


def _slack(name: str, limit: float, figures: dict[str, float]) -> float:
    if name == "reliability":
        return complement(limit) - figures["unreliability"]
    return limit - figures[name]


def _design_tables(definition: Definition, counts: Counts) -> tuple[Tables, BestOutcome]:
    """Build tables with one row for each subsystem, by a compiled problem's arithmetic."""
    all_units = np.array([count for units in counts for count in units])
    types = np.flatnonzero(all_units)
    units, owners = all_units[types], definition.for_each_type(np.arange(len(counts)))[types]
    uses = np.zeros((len(counts), len(definition.resources)))
    np.add.at(uses, owners, definition.uses_or_refuse(types, units))
    outcome = BestOutcome.all_failed(len(counts))
    alone = evaluate_groups(definition, types, units)
    outcome.chances[owners], outcome.strategies[owners], outcome.standby_units[owners] = alone
    for index in np.flatnonzero(np.bincount(owners) > 1).tolist():
        subsystem, own = definition.subsystems[index], owners == index
        if definition.count_modelled(index):
            continue
        if subsystem.demand is None:
            outcome.chances[index] = mix_chances(definition, types[own], units[own], subsystem.k)
        else:
            outcome.chances[index] = capacity_mix_chances(definition, index, types[own], units[own])
    if definition.calls:
        # As under the built-in models, too few units fail for certain.
        short = [sum(own) < each.k for own, each in zip(counts, definition.subsystems, strict=True)]
        ways = [
            None if short[at] else find_way(definition, at, own) for at, own in enumerate(counts)
        ]
        outcome.chances[short] = (0.0, 1.0)
        fill_chances(tabulate(replace(definition, is_stored=False), ways), ways, outcome.chances)
    return build_tables(definition, np.arange(len(counts) + 1), outcome.chances, uses), outcome


def _figures(totals: Floats, definition: Definition) -> list[dict[str, float]]:
    columns = user_columns(totals, definition.resources)
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _shares(tables: Tables) -> Floats:
    """Return each subsystem's share: of -ln R in series, of criticality importance in a network."""
    weights = _criticalities(tables) if len(tables.diagram) else tables.values[:, LOSS]
    return weights / weights.sum() if weights.any() else weights


def _criticalities(tables: Tables) -> Floats:
    """Return each subsystem's chance of having failed so that its repair restores the system."""
    nodes = tables.diagram.tolist()
    works, fails = tables.works.tolist(), tables.fails.tolist()
    failing = [1.0, 0.0]
    for subsystem, down, up in nodes[2:]:
        failing.append(fails[subsystem] * failing[down] + works[subsystem] * failing[up])
    reached = [0.0] * (len(nodes) - 1) + [1.0]
    weights = np.zeros(len(works))
    for node in range(len(nodes) - 1, 1, -1):
        subsystem, down, up = nodes[node]
        reached[down] += reached[node] * fails[subsystem]
        reached[up] += reached[node] * works[subsystem]
        weights[subsystem] += reached[node] * fails[subsystem] * max(failing[down] - failing[up], 0)
    return weights


def name_broken_rules(definition: Definition, counts: Counts) -> list[str]:
    """Return in words each rule for filling the subsystems that a design breaks."""
    return [
        rule for index, own in enumerate(counts) for rule in _broken_rules(definition, index, own)
    ]


def _broken_rules(definition: Definition, index: int, counts: list[int]) -> list[str]:
    subsystem, units = definition.subsystems[index], sum(counts)
    name, broken = f"subsystem {short_repr(subsystem.name)}", []
    if units < subsystem.min_units:
        broken.append(f"{name} has fewer units ({units}) than min_units = {subsystem.min_units}")
    elif 0 < units < subsystem.k:
        broken.append(f"{name} has fewer units ({units}) than k = {subsystem.k}")
    if subsystem.max_units is not None and units > subsystem.max_units:
        broken.append(f"{name} has more units ({units}) than max_units = {subsystem.max_units}")
    types = np.arange(*definition.first_type[index : index + 2])
    supplies = units and subsystem.demand and "capacity" in definition.columns
    if supplies and not meets_demand(definition, types, np.array([counts]))[0]:
        broken.append(f"{name} cannot meet demand = {subsystem.demand:.10g} even if all units work")
    if not definition.mixing and np.count_nonzero(counts) > 1:
        broken.append(f"{name} mixes component types, but mixing = false")
    return broken


def _broken_limits(
    definition: Definition, limits: dict[str, float], totals: Floats, figures: dict[str, float]
) -> list[str]:
    names = ("reliability", *definition.resources)
    reached = format_reliability_in_full(figures["reliability"], figures["unreliability"])
    return [
        f"{definition.measure} {reached} is below the floor of {limits[name]!r}"
        if name == "reliability"
        else f"{name} {figures[name]:.10g} is above the limit of {limits.get(name, ceiling):.10g}"
        for name, total, ceiling in zip(names, totals, definition.ceilings(limits), strict=True)
        if total > ceiling
    ]
