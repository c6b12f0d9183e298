"""Look over a finished definition: note absurd figures, and record how its table was read."""

import numpy as np

from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.column_names import seeks_availability
from morap_dist.problem.catalogue.headers import FAILURES
from morap_dist.problem.catalogue.lifetimes import mission_clock
from morap_dist.problem.catalogue.parts_signs import suggest_parts_by_figures
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import DURATIONS
from morap_dist.problem.definition import Definition
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.table_reading import ColumnReading, TableReading
from morap_dist.util.errors import short_repr

# Nobody designs with units that are less reliable than this, or needs spares for ones this good.
_HOPELESS = 0.05
_FLAWLESS = 1e-9
# Stated chances that are all below this are more likely those of failing.
_REVERSED = 0.25


def review_table(table: Table, file: ProblemFile, definition: Definition) -> TableReading:
    """Note the likely cause of absurd figures, and return the record for `morap check`."""
    works, fails = (definition.columns[name] for name in FAILURES[:2])
    best = np.maximum.reduceat(works, definition.first_type[:-1])
    weakest = short_repr(definition.subsystems[int(best.argmin())].name)
    stated = next(filter(table.gives, (*FAILURES[:2], "availability", "unavailability")), None)
    timed = next(filter(table.gives, (*FAILURES[2:], "weibull_scale")), None)
    if stated and works.max() < _REVERSED and not table.columns[stated].chosen:
        _note_reversed(table, stated)
    elif timed and seeks_availability(file) and best.min() < 0.5:
        table.note(
            f"every unit of subsystem {weakest} is down more often than up. The likely cause is "
            f"the unit of {short_repr(_found(table, timed).header)} or of the repair times. Give "
            "each a unit under [columns]."
        )
    elif timed and best.min() < _HOPELESS:
        _note_unit(
            table,
            timed,
            definition,
            f"no unit of subsystem {weakest} is likely to last the mission, so the reliability "
            "is near 0",
        )
    elif best.min() == 0:
        table.note(
            f"every unit of subsystem {weakest} fails for certain. The likely cause is a 0 that "
            "stands for no data."
        )
    elif timed and fails.max() < _FLAWLESS:
        _note_unit(
            table,
            timed,
            definition,
            "hardly any unit can fail, so every design's reliability is near 1",
        )
    elif fails.max() == 0:
        table.note(
            "no unit can fail, so every design's reliability is 1. The likely cause is figures "
            "that were rounded when they were saved."
        )
    if (
        "rows" not in file.model_fields_set
        and isinstance(file.components, str)
        and _leaves_no_choice(definition)
    ):
        suggest_parts_by_figures(table)
    columns = tuple(_describe(table, definition, each) for each in table.account.columns)
    left_out = tuple(sorted(table.account.left_out))
    return TableReading(table.origin.file, table.origin.row_word, file.rows, columns, left_out)


def _note_reversed(table: Table, name: str) -> None:
    pair = FAILURES[:2] if name in FAILURES else ("availability", "unavailability")
    other, header = pair[name == pair[0]], _found(table, name).header
    table.note(
        f"by {short_repr(header)}, every unit is far more likely to fail than to work. If that "
        f"column is the {other.replace('_', ' ')}, {table.choices.advise({other: header})}"
    )


def _note_unit(table: Table, name: str, definition: Definition, symptom: str) -> None:
    column = _found(table, name)
    name = table.account.names.get(column.header, name)
    text = f"{symptom}. The likely cause is the unit of {short_repr(column.header)}"
    clock, failing = mission_clock(table), definition.columns["failure_probability"].max() > 0.5
    unit = table.account.units.get(column.header, "")
    if not failing or "time unit" not in unit:
        time = f"{definition.mission_time or 0:g} {clock or 'time unit'}s"
        text += f", read as '{unit}', or of mission_time, read as {time}."
        if failing and DURATIONS.get(clock, 0) > 1 and "mission_time" not in table.columns:
            converted = (definition.mission_time or 0) / DURATIONS[clock]
            text += f" If that is in hours, put this in its place:\nmission_time = {converted:.12g}"
        table.note(text)
        return
    guess = "1000 h"
    if name == "failure_rate":
        worst = np.nanmax(definition.columns["failure_rate"]) * (definition.mission_time or 1)
        guess = "per million hours" if worst < 1e6 else "FIT"
    advice = table.choices.advise({name: {"header": column.header, "unit": guess}})
    table.note(f"{text}, which names none. If it is '{guess}', {advice}")


def _found(table: Table, name: str) -> Column:
    """Return a column, or the table's own failure data if it was worked out from that."""
    headers = [each.header for each in table.account.columns]
    if table.columns[name].header in headers:
        return table.columns[name]
    names = table.account.names
    found = (each for each in table.account.columns if names.get(each.header) in FAILURES)
    return next(found, table.columns[name])


def _leaves_no_choice(definition: Definition) -> bool:
    """Return whether, in several subsystems and in all, one type beats the others in everything."""
    names = [
        name
        for name in ("failure_probability", *definition.resources)
        if name in definition.columns
    ]
    figures = np.stack([definition.columns[name] for name in names], axis=-1)
    groups = [each for each in np.split(figures, definition.first_type[1:-1]) if len(each) > 1]
    return len(groups) > 1 and all((each == each.min(axis=0)).all(axis=1).any() for each in groups)


def _describe(table: Table, definition: Definition, column: Column) -> ColumnReading:
    header, account = column.header, table.account
    name = next((n for n, each in table.columns.items() if each.header == header), None)
    parameters = {each for formula in definition.formulas.values() for each in formula.names}
    unit, role = account.units.get(header, ""), account.roles.get(header, "")
    if name in definition.resources:
        return ColumnReading(header, name, column.cell_unit, "resource")
    if name in parameters:
        return ColumnReading(header, name, unit, "parameter of a formula")
    if role.endswith("of each part"):
        return ColumnReading(header, account.names.get(header, name), unit, "of each part")
    if name is not None and table.gives(name) and not role:
        return ColumnReading(header, name, unit, "")
    kind = "text" if column.is_text else "numbers" if column.mostly_numbers else "empty"
    return ColumnReading(header, None, "", role or f"{kind}, not used")
