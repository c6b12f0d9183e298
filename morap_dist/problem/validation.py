"""Join a problem file, its component table and any overriding limits into a definition."""

import math
from collections.abc import Mapping
from decimal import Decimal, localcontext
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Any, cast

from morap_dist.problem.catalogue.cells import label
from morap_dist.problem.catalogue.failure_data import failure_columns
from morap_dist.problem.catalogue.headers import RESERVED, plain_name
from morap_dist.problem.catalogue.lifetimes import read_mission_time
from morap_dist.problem.catalogue.reading import read_table
from morap_dist.problem.catalogue.subsystems import group_rows
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.definition import FAILURE_COLUMNS, Definition
from morap_dist.problem.formula import Formula
from morap_dist.problem.redundancy.registry import redundancy_kind
from morap_dist.problem.schema import validate_file
from morap_dist.problem.size_limits import MAX_RESOURCES
from morap_dist.problem.structure.section import compile_structure
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.near_one import NearOne, parse_float

# Names that a formula can use although the table has no such column.
_ALWAYS_KNOWN = {"n", "k", "min_units", "max_units", "switch_reliability", "mission_time"}
_ALWAYS_KNOWN |= set(FAILURE_COLUMNS)
# Fronts have columns of these names beside the resources.
_OUTPUT_COLUMNS = {"design", "unreliability", "key", "feasible", "violations", "subsystems"}
_OUTPUT_COLUMNS |= {"problem", "share", "units", "allocation"}


def build_definition(
    content: dict[str, Any], path: Path, place: str, overrides: Mapping[str, float]
) -> Definition:
    """Check a problem file together with its component table.

    Parameters
    ----------
    content
        The parsed problem file.
    path
        The file's path. The table is sought beside it, and its stem is the default name.
    place
        What messages call the file.
    overrides
        Limits that replace or add to the file's own, as `load_problem` takes them.

    Raises
    ------
    InputError
        If the file, the table or an override is wrong, or if they do not fit together.
    """
    overrides = _validate_overrides(overrides, place)
    if "max_units" in overrides:
        content = {**content, "max_units": overrides.pop("max_units")}
    file = validate_file(content, place)
    if len(file.resources) > MAX_RESOURCES:
        raise _too_many_resources(place, len(file.resources))
    stated = {
        name: Formula.parse(text, f"{place}: resources.{name}")
        for name, text in file.resources.items()
    }
    single = file.single_objective
    named = [*file.objectives, *stated, *file.limits, *single.limits, single.optimize, *overrides]
    named += [name for formula in stated.values() for name in formula.names]
    table = read_table(file, path.parent, place, {plain_name(name) for name in named})
    names = _NameResolver(table, stated, place)

    objectives = names.objectives(file.objectives)
    limits = names.limits(file.limits, file.min_reliability, "limits")
    limits |= names.limits(overrides, None, "the given limits")
    single_limits = names.limits(single.limits, single.min_reliability, "single_objective.limits")
    target = names.resolve(single.optimize, "single_objective.optimize")
    _check_single_objective(target, {*limits, *single_limits}, place)
    formulas = names.formulas(objectives[1:], {*limits, *single_limits, target} - {"reliability"})

    subsystems, order = group_rows(table, file, place)
    mission_time = read_mission_time(table, file.mission_time)
    columns = failure_columns(table, mission_time, place)
    for name in sorted({name for each in formulas.values() for name in each.names} - _ALWAYS_KNOWN):
        per_unit = name in formulas and formulas[name].is_per_unit
        columns[name] = table.amounts(name) if per_unit else table.numbers(name)
    structure, diagram = compile_structure(file.structure, [s.name for s in subsystems], place)
    definition = Definition(
        name=label(file.name or "") or label(path.stem),
        place=place,
        subsystems=subsystems,
        columns={name: values[order] for name, values in columns.items()},
        mixing=file.mixing,
        mission_time=mission_time,
        objectives=objectives,
        formulas=formulas,
        limits=_drop_infinite(limits),
        single_limits=_drop_infinite(single_limits),
        single_target=target,
        structure=structure,
        diagram=diagram,
    )
    _refuse_combinations_without_formula(definition)
    return definition


class _NameResolver:
    """Matches the names in a problem file with the table's columns and the file's formulas."""

    def __init__(self, table: Table, stated: dict[str, Formula], place: str) -> None:
        self._table, self._place = table, place
        self._formulas: dict[str, Formula] = {}
        for name, formula in stated.items():
            if table.name_for(name) in self._formulas or not table.name_for(name):
                raise InputError(f"{place}: resources: give {short_repr(name)} a name of its own.")
            self._check_variables(name, formula)
            self._formulas[table.name_for(name)] = formula.rename_variables(self._variable)

    def resolve(self, name: str, key: str) -> str:
        """Return the standard name of a resource, or "reliability", that `key` mentions."""
        resolved = self._table.name_for(name)
        known = ["reliability", *self._formulas, *self._table.other_columns()]
        if resolved in known:
            return resolved
        if (resolved, key) == ("cost", "objectives"):
            found = ", ".join(short_repr(c.header) for c in [*self._table.columns.values()][:12])
            raise InputError(
                f"{self._table.origin.file}: there is no cost column among {found}. Rename one "
                'to cost, or set objectives = ["reliability", "..."] in a problem file.'
            )
        raise InputError(
            f"{self._place}: {short_repr(name)} in {key} is neither a resource column of the table "
            f"nor a formula under [resources]. {suggest_name(name, dict.fromkeys(known))}"
        )

    def objectives(self, names: list[str]) -> tuple[str, ...]:
        objectives = tuple(self.resolve(name, "objectives") for name in names)
        distinct = len(set(objectives)) == len(objectives)
        if not distinct or len(objectives) not in (2, 3) or objectives[0] != "reliability":
            raise InputError(
                f"{self._place}: objectives = {short_repr(names)}: list reliability first, then "
                'one or two different resources, as in ["reliability", "cost"].'
            )
        return objectives

    def limits(self, given: Mapping[str, float], floor: float | None, key: str) -> dict[str, float]:
        """Return the given limits under standard names, with the floor as "reliability"."""
        limits = {} if floor is None else {"reliability": floor}
        for name, limit in given.items():
            resolved = self.resolve(name, key)
            if repr(limits.setdefault(resolved, limit)) != repr(limit):
                raise InputError(
                    f"{self._place}: {resolved} is limited twice, to {limits[resolved]} and to "
                    f"{limit}. Keep one."
                )
            if resolved == "reliability" and limit > 1:
                raise InputError(
                    f"{self._place}: reliability = {limit:g} in {key} is not between 0 and 1. "
                    "Write the floor as a fraction, such as 0.99."
                )
        return limits

    def formulas(self, objectives: tuple[str, ...], named: set[str]) -> dict[str, Formula]:
        """Return a formula for each resource: those named, and columns that no formula uses."""
        parameters = {name for formula in self._formulas.values() for name in formula.names}
        named = {*objectives, *named, *self._formulas}
        room = MAX_RESOURCES - len(named)
        named.update(self._table.amount_columns(named | parameters | _OUTPUT_COLUMNS, room))
        if taken := named & (_OUTPUT_COLUMNS | _ALWAYS_KNOWN | RESERVED):
            raise InputError(
                f"{self._place}: a resource cannot be called '{min(taken)}', because that name "
                "has another meaning in tables or results. Rename it."
            )
        if len(named) > MAX_RESOURCES:
            raise _too_many_resources(self._place, len(named))
        return {
            name: self._formulas.get(name) or Formula.per_unit(name)
            for name in (*objectives, *sorted(named - set(objectives)))
        }

    def _variable(self, name: str) -> str:
        return "n" if name.lower() == "n" else self._table.name_for(name)

    def _check_variables(self, resource: str, formula: Formula) -> None:
        known = [*self._table.other_columns(), "n"]
        for action, name, position in formula.steps:
            if action == "name" and self._variable(name) not in {*known, *_ALWAYS_KNOWN}:
                raise InputError(
                    f"{self._place}: resources.{resource} = {short_repr(formula.text)}: at "
                    f"character {position}, the table has no column {short_repr(name)}. "
                    f"{suggest_name(name, known)}"
                )


def _validate_overrides(overrides: Mapping[str, float], place: str) -> dict[str, float]:
    if not isinstance(overrides, Mapping):
        raise InputError(f'{place}: limits = {short_repr(overrides)}: write {{"weight": 170}}.')
    checked: dict[str, float] = {}
    for name, given in overrides.items():
        limit = _keep_digits(given)
        if isinstance(limit, bool) or not isinstance(limit, Real) or not float(min(limit, 1)) >= 0:
            raise InputError(
                f"{place}: the limit {name} = {short_repr(limit)} should be a number that is not "
                "negative."
            )
        name = "reliability" if name == "min_reliability" else str(name)
        number = float(limit) if float(min(limit, 1e308)) < 1e308 else math.inf
        checked[name] = limit if isinstance(limit, NearOne) else number
    return checked


def _keep_digits(limit: float | Decimal | Fraction) -> float:
    """Convert an exact number to a float that keeps its nines. Leave anything else as it is."""
    if isinstance(limit, Fraction) and 0 < limit < 1:
        with localcontext(prec=400):
            return parse_float(Decimal(limit.numerator) / limit.denominator)
    if isinstance(limit, Decimal):
        return math.nan if limit.is_nan() else parse_float(limit)
    return cast("float", limit)


def _drop_infinite(limits: dict[str, float]) -> dict[str, float]:
    return {name: limit or 0.0 for name, limit in limits.items() if limit < 1e308}


def _check_single_objective(target: str, limited: set[str], place: str) -> None:
    if target != "reliability" and "reliability" not in limited:
        raise InputError(
            f"{place}: single_objective.optimize = '{target}' needs a reliability to reach. "
            "Add min_reliability under [single_objective]."
        )


def _refuse_combinations_without_formula(definition: Definition) -> None:
    for index, subsystem in enumerate(definition.subsystems):
        if conflict := redundancy_kind(subsystem).find_conflict(definition, index):
            raise InputError(
                f"{definition.place}: subsystem {short_repr(subsystem.name)} combines "
                f"{conflict.cause}, which is not supported. {conflict.fix}"
            )


def _too_many_resources(place: str, count: int) -> InputError:
    return InputError(
        f"{place}: {count:,} resources are past the limit of {MAX_RESOURCES}. Remove the limits "
        "and formulas that are not needed."
    )
