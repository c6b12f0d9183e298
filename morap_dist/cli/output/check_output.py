"""What `morap check` prints, in each format."""

import json
from collections.abc import Iterator
from typing import Any

from morap_dist.cli.output.console import out
from morap_dist.cli.output.plain_text import (
    GAP,
    align_columns,
    clip_text,
    fit_columns,
    format_figures,
    format_limits,
    wrap_to_terminal,
)
from morap_dist.problem.definition import Definition
from morap_dist.problem.subsystem import Subsystem
from morap_dist.problem.table_reading import TableReading
from morap_dist.util.csv import csv_text
from morap_dist.util.formatting import format_amount, pluralize

_WIDEST_NAME = 22
_WIDEST_HEADER = 36
_MOST_LEFT_OUT = 50
_ROWS = {
    "alternatives": "A subsystem's rows are types to choose from.",
    "parts": "A subsystem's rows are parts, and one unit needs them all.",
}


def format_table(definition: Definition) -> str:
    """Return the problem's settings, columns, left-out rows and component types for a terminal."""
    reading = definition.reading
    blocks = [
        _summarize(definition),
        _tabulate_columns(reading),
        _list_left_out(reading),
        _tabulate_types(definition),
    ]
    return "\n\n".join("\n".join(map(str.rstrip, lines)) for lines in blocks if lines) + "\n"


def format_json(definition: Definition) -> str:
    """Return all that the table shows as a JSON document, with every digit."""
    reading, figures = definition.reading, _figures(definition)
    document = {
        "problem": definition.name,
        "measure": definition.measure,
        "objectives": definition.objective_names,
        "limits": definition.limits,
        "mission_time": definition.mission_time,
        "mixing": definition.mixing,
        "reliability_range": definition.reliability_range,
        "rows": reading.rows,
        "columns": [each._asdict() for each in reading.columns],
        "left_out": [each._asdict() for each in reading.left_out],
        "subsystems": [
            {
                "subsystem": subsystem.name,
                **subsystem.rules(),
                "types": [{"component": name, **next(figures)} for name in subsystem.components],
            }
            for subsystem in definition.subsystems
        ],
    }
    return json.dumps(document, indent=2) + "\n"


def format_csv(definition: Definition) -> str:
    """Return a row for each component type, with the figures of one unit."""
    figures = _figures(definition)
    rows = [
        [subsystem.name, name, *next(figures).values()]
        for subsystem in definition.subsystems
        for name in subsystem.components
    ]
    return csv_text(["subsystem", "component", *next(_figures(definition))], rows)


def _figures(definition: Definition) -> Iterator[dict[str, Any]]:
    """Yield each type's chances, and then the other columns that the problem uses."""
    columns = {"reliability": definition.columns["reliability"]}
    columns["unreliability"] = definition.columns["failure_probability"]
    columns |= {
        name: definition.columns[name]
        for name in definition.resources
        if name in definition.columns
    }
    for name, values in definition.columns.items():
        unused = (values != values).all() or (name == "shape" and (values == 1).all())
        if name != "failure_probability" and not unused:
            columns[name] = values
    for row in zip(*(values.tolist() for values in columns.values()), strict=True):
        yield {
            name: value if value == value else None
            for name, value in zip(columns, row, strict=True)
        }


def _summarize(definition: Definition) -> list[str]:
    counts = pluralize(len(definition.subsystems), "subsystem")
    counts += f", {pluralize(int(definition.first_type[-1]), 'component type')}"
    limits = format_limits(definition.limits, definition.measure)
    settings = [f"Objectives: {', '.join(definition.objective_names)}"]
    settings += [f"limits: {limits}"] if limits else []
    settings += [f"mission_time: {definition.mission_time:g}"] if definition.mission_time else []
    settings += ["types may be mixed"] if definition.mixing else []
    lines = [
        f"{definition.name}: {counts}",
        "; ".join(settings) + ".",
        _ROWS[definition.reading.rows],
    ]
    if definition.reliability_range:
        low, high = definition.reliability_range
        lines[-1] = (
            f"A design chooses the units' reliability, from {low!r} to {high!r}. Below, they are "
            "at the highest."
        )
    return [wrap_to_terminal(line) for line in lines]


def _tabulate_columns(reading: TableReading) -> list[str]:
    rows = [["header", "read as"]]
    for header, name, unit, role in reading.columns:
        meaning = f"{name} [{unit}]" if name and unit else name
        if header or "empty" not in role:
            text = ", ".join(filter(None, (meaning, role))) if name else f"({role})"
            rows.append([clip_text(header or "(no header)", _WIDEST_HEADER), text])
    return align_columns(rows, left=2)


def _list_left_out(reading: TableReading) -> list[str]:
    lines = [
        wrap_to_terminal(f"{reading.row_word} {number}, {reason}: {clip_text(text, 60)}", GAP)
        for number, text, reason in reading.left_out[:_MOST_LEFT_OUT]
    ]
    if more := len(reading.left_out) - len(lines):
        lines.append(f"{GAP}and {more:,} more. See --format json.")
    return ["Rows left out:", *lines] if lines else ["No row is left out."]


def _tabulate_types(definition: Definition) -> list[str]:
    figures, measure = _figures(definition), definition.measure
    names = list(next(_figures(definition)))
    rows = [["subsystem", "units", "component", measure, f"un{measure}", *names[2:]]]
    for subsystem in definition.subsystems:
        labels = [clip_text(subsystem.name, _WIDEST_NAME), _describe_rules(subsystem)]
        for component in subsystem.components:
            values = list(next(figures).values())
            chances = format_figures({"reliability": values[0], "unreliability": values[1]})
            texts = [*chances.values(), *map(format_amount, values[2:])]
            rows.append([*labels, clip_text(component, _WIDEST_NAME), *texts])
            labels = ["", ""]
    # However narrow the terminal, the names and the reliability are shown.
    least = len(align_columns([row[:4] for row in rows])[0])
    lines, hidden = fit_columns(rows, max(out.width, least), left=3)
    if hidden:
        lines.append(wrap_to_terminal(f"Too wide to show: {', '.join(hidden)}. See --format csv."))
    return lines


def _describe_rules(subsystem: Subsystem) -> str:
    """Return the range of units, and the rules that differ from their defaults."""
    defaults = Subsystem("", ()).rules() | {
        "min_units": subsystem.min_units,
        "max_units": subsystem.max_units,
    }
    units = f"{subsystem.min_units}" + (
        f" to {subsystem.max_units}" if subsystem.max_units else " or more"
    )
    rules = {key: rule for key, rule in subsystem.rules().items() if rule != defaults[key]}
    return ", ".join(
        [units, *(r if isinstance(r, str) else f"{key} {r:g}" for key, r in rules.items())]
    )
