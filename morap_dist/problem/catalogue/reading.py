"""Read the table that a problem file names or holds."""

import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from morap_dist.problem.catalogue.captions import check_captions
from morap_dist.problem.catalogue.cells import SKIPPED, Cell, Origin, Row, label, refuse_large, trim
from morap_dist.problem.catalogue.choices import Choices, parse_choices
from morap_dist.problem.catalogue.column_names import name_columns
from morap_dist.problem.catalogue.distributions import read_distributions
from morap_dist.problem.catalogue.headers import FAILURES
from morap_dist.problem.catalogue.lookalikes import set_aside_lookalikes
from morap_dist.problem.catalogue.missing_columns import require_columns
from morap_dist.problem.catalogue.outside_units import (
    attach_unit_columns,
    check_demand_unit,
)
from morap_dist.problem.catalogue.parts import combine_parts
from morap_dist.problem.catalogue.rate_factors import apply_factors
from morap_dist.problem.catalogue.syntax.delimited import delimited_rows, split_again
from morap_dist.problem.catalogue.syntax.layout import Layout, find_layout
from morap_dist.problem.catalogue.syntax.wide import to_long_form
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.totals import drop_summary_rows
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.size_limits import MAX_AMOUNT
from morap_dist.problem.table_reading import LeftOutRow
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.text_file import decode, read_bytes

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    file: ProblemFile, folder: Path, place: str, wanted: set[str], resources: Collection[str] = ()
) -> Table:
    """Read a problem's component table, from a file under `folder` or from inline entries.

    `wanted` holds the names that the problem file uses. Columns of those names keep them.
    `resources` are those of them that are totalled, and the rest are parameters of formulas.
    """
    choices = parse_choices(file.columns, place)
    inline = not (isinstance(file.components, str) and file.components.strip())
    if inline:
        layout = _inline_layout(file, Origin(place, "components, entry"))
    else:
        path = find_table(file.components, folder, place)
        rows, origin = _file_rows(path, file.sheet, choices)
        layout = find_layout(rows, origin, set(file.skip_rows), set(file.keep_rows))
    return interpret_layout(layout, file, choices, wanted, resources, inline)


def interpret_layout(
    layout: Layout,
    file: ProblemFile,
    choices: Choices,
    wanted: set[str],
    resources: Collection[str],
    inline: bool = False,
) -> Table:
    """Turn headers and rows, wherever they come from, into one row for each component type."""
    table = name_columns(_long_layout(layout, choices), choices, wanted, file)
    table = attach_unit_columns(require_columns(table, file, wanted))
    table.account.names.update({column.header: name for name, column in table.columns.items()})
    wanted = wanted | {table.name_for(name) for name in wanted}
    table = drop_summary_rows(table, file, wanted, inline)
    check_demand_unit(table)
    check_captions(table, file.mission_time)
    table = apply_factors(read_distributions(table, wanted), file.rows == "parts")
    table = set_aside_lookalikes(table, file, wanted)
    if file.rows == "parts":
        return combine_parts(table, file, wanted - {table.name_for(name) for name in resources})
    return table


def _long_layout(layout: Layout, choices: Choices) -> Layout:
    """Unfold a wide table, unless the user has chosen one of its columns as the failure data."""
    chosen = [each.header for name, each in choices.columns.items() if name in FAILURES]
    if not any(layout.headers.count(label(header)) == 1 for header in chosen):
        texts, rows = to_long_form(layout.headers, layout.above, layout.rows, layout.origin)
        layout = layout._replace(headers=texts, rows=rows)
    count, width = len(layout.rows), len(layout.headers)
    refuse_large(layout.origin.file, count, width, count * width)
    return layout


def find_table(name: str, folder: Path, place: str) -> Path:
    """Find the table's file, allowing for the backslashes and loose letter case of Windows."""
    try:
        path = folder / name.replace("\\", "/")
        path = folder / name if (folder / name).exists() else path
        if path.exists():
            return path
        nearby = [each.name for each in path.parent.glob("*")]
    except OSError as error:
        raise InputError(f"{place}: components = {short_repr(name)}: {error.strerror}.") from None
    if len(alike := [each for each in nearby if each.lower() == path.name.lower()]) == 1:
        return path.with_name(alike[0])
    hint = suggest_name(path.name, nearby)
    raise InputError(
        f"{place}: components = {short_repr(name)}: there is no file {path}. "
        + (hint if hint.startswith("Did") else "The path starts at the problem file's folder.")
    )


def _file_rows(path: Path, sheet: str | None, choices: Choices) -> tuple[list[Row], Origin]:
    """Read the rows of a workbook or a text table, which are told apart by their content."""
    content, origin = read_bytes(path), Origin(str(path), "line", meanings=choices.meanings)
    if content.startswith(_OLD_OFFICE) or path.suffix.lower() in (".ods", ".numbers", ".xlsb"):
        raise InputError(
            f"{path}: this kind of workbook cannot be read. Save it as xlsx with no password, "
            "or as CSV."
        )
    if content.startswith(_ZIP):
        from morap_dist.problem.catalogue.syntax.workbook import workbook_rows

        return split_again(*workbook_rows(content, origin, sheet))
    text = decode(content, str(path))
    if re.match(r"""\s*(<[?!]?\w+[ >]|\[?\s*\{\s*["'])""", text):
        raise InputError(f"{path}: this is HTML, XML or JSON. Save the table as CSV or xlsx.")
    return split_again(*delimited_rows(text, origin))


def _inline_layout(file: ProblemFile, origin: Origin) -> Layout:
    entries = file.components
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise InputError(
            f"{origin.file}: components = {short_repr(entries)}: name a CSV, TSV or xlsx file, or "
            "list tables such as { subsystem = 1, reliability = 0.9, cost = 2 }."
        )
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    refuse_large(origin.file, len(entries), len(keys), len(entries) * len(keys))
    rows = [
        Row(number, [_inline_cell(entry.get(key, "")) for key in keys])
        for number, entry in enumerate(entries, start=1)
    ]
    skip = set(file.skip_rows)
    left_out = [LeftOutRow(row.number, row.text, SKIPPED) for row in rows if row.number in skip]
    if len(left_out) == len(rows):
        raise InputError(f"{origin.file}: skip_rows leaves no component. List fewer.")
    return Layout(
        keys, Row(0, []), [row for row in rows if row.number not in skip], origin, left_out
    )


def _inline_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if type(value) is int:
        return float(max(-10 * MAX_AMOUNT, min(value, 10 * MAX_AMOUNT)))
    return trim(str(value))
