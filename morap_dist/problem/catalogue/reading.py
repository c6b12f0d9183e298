"""Read the table that a problem file names or holds, and give its columns their names."""

import logging
import math
from pathlib import Path
from typing import Any

from morap_dist.errors import InputError, shortened, suggestion
from morap_dist.problem.capacity import MAX_AMOUNT
from morap_dist.problem.catalogue.delimited import delimited_rows
from morap_dist.problem.catalogue.grid import Cell, Origin, Row, refuse_large, trimmed
from morap_dist.problem.catalogue.headers import (
    AMBIGUOUS,
    FAILURES,
    RESERVED,
    Header,
    header_of,
)
from morap_dist.problem.catalogue.layout import Layout, find_layout
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.catalogue.wide import lengthened
from morap_dist.problem.schema import ProblemFile
from morap_dist.problem.text_file import decode, read_bytes

log = logging.getLogger(__name__)

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(file: ProblemFile, folder: Path, place: str, wanted: set[str]) -> Table:
    """`wanted` holds the names that the problem file uses; columns of those names keep them."""
    if isinstance(file.components, str) and file.components.strip():
        rows, origin = _file_rows(_located(file.components, folder, place), file.sheet)
        layout = find_layout(rows, origin)
    else:
        origin = Origin(place, "components, entry")
        layout = _inline_layout(file.components, origin)
    texts, rows = lengthened(layout.headers, layout.above, layout.rows, origin)
    refuse_large(origin.file, len(rows), len(texts), len(rows) * len(texts))
    headers = [header_of(text) for text in texts]
    claims = _claims(headers, wanted)
    _require_columns(claims, headers, origin)
    columns = {}
    for name, (at, *others) in claims.items():
        if others and name == "subsystem":
            log.warning(f"note: {origin.file}: subsystems are taken from {shortened(texts[at])}.")
        rivals = () if name in ("subsystem", "component") else tuple(texts[o] for o in others)
        columns[name] = Column(texts[at], [row.cell(at) for row in rows], rivals)
    aliases = {headers[ats[0]].name: name for name, ats in claims.items()}
    return Table(origin, [row.number for row in rows], columns, aliases)


def _located(name: str, folder: Path, place: str) -> Path:
    """Windows ignores the case of file names, so a file written there may rely on that."""
    try:
        path = folder / name.replace("\\", "/")
        path = folder / name if (folder / name).exists() else path
        if path.exists():
            return path
        nearby = [each.name for each in path.parent.glob("*")]
    except OSError as error:
        raise InputError(f"{place}: components = {shortened(name)}: {error.strerror}.") from None
    if len(alike := [each for each in nearby if each.lower() == path.name.lower()]) == 1:
        return path.with_name(alike[0])
    hint = suggestion(path.name, nearby)
    raise InputError(
        f"{place}: components = {shortened(name)}: there is no file {path}. "
        + (hint if hint.startswith("Did") else "The path starts at the problem file's folder.")
    )


def _file_rows(path: Path, sheet: str | None) -> tuple[list[Row], Origin]:
    content = read_bytes(path)
    if content.startswith(_OLD_OFFICE) or path.suffix.lower() in (".ods", ".numbers", ".xlsb"):
        raise InputError(
            f"{path}: this kind of workbook cannot be read. Save it as xlsx with no password, "
            "or as CSV."
        )
    if content.startswith(_ZIP):
        from morap_dist.problem.catalogue.workbook import workbook_rows

        return workbook_rows(content, str(path), sheet)
    return delimited_rows(decode(content, str(path)), str(path))


def _inline_layout(entries: Any, origin: Origin) -> Layout:
    if not (isinstance(entries, list) and entries and all(isinstance(e, dict) for e in entries)):
        raise InputError(
            f"{origin.file}: components = {shortened(entries)}: name a CSV, TSV or xlsx file, or "
            "list tables such as { subsystem = 1, reliability = 0.9, cost = 2 }."
        )
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    refuse_large(origin.file, len(entries), len(keys), len(entries) * len(keys))
    rows = [
        Row(number, [_inline_cell(entry.get(key, "")) for key in keys])
        for number, entry in enumerate(entries, start=1)
    ]
    return Layout(keys, Row(0, []), rows)


def _inline_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if type(value) is int:
        return float(max(-10 * MAX_AMOUNT, min(value, 10 * MAX_AMOUNT)))
    return trimmed(str(value))


def _claims(headers: list[Header], wanted: set[str]) -> dict[str, list[int]]:
    """For each column name, the positions of the headers that claim it, the best first.

    A header keeps its own name if another has the standard one, or if only its own is used.
    """
    present = {header.name for header in headers}
    required = {"subsystem", *wanted}
    if present.isdisjoint(FAILURES):
        required.update(FAILURES)
    claims: dict[str, list[int]] = {}
    for at, header in enumerate(headers):
        name, meaning = header.name, header.meaning
        if meaning and meaning != name:
            superseded = meaning in present or (meaning in FAILURES and meaning not in required)
            if not superseded and (meaning in required or name not in wanted):
                name = meaning
            elif meaning in RESERVED and name not in wanted:
                continue
        if name:
            claims.setdefault(name, []).append(at)
    return {name: sorted(ats, key=lambda at: headers[at].rank) for name, ats in claims.items()}


def _require_columns(claims: dict[str, list[int]], headers: list[Header], origin: Origin) -> None:
    found = ", ".join(shortened(header.text) for header in headers[:12] if header.text)
    unknown = [header.text for header in headers if header.text and not header.meaning]
    if claims.keys().isdisjoint(FAILURES):
        for header in headers:
            if header.name.rstrip("_0123456789") in AMBIGUOUS:
                raise InputError(
                    f"{origin.file}: the column {shortened(header.text)} means reliability to "
                    "some and failure probability to others. Rename it to reliability or "
                    "failure_probability."
                )
        lacking, mend = "reliability", "Name one reliability, failure_probability or failure_rate."
    elif "subsystem" not in claims:
        lacking, mend = "subsystem", "Name the one that says where each component goes subsystem."
    else:
        return
    if (hint := suggestion(lacking, unknown)).startswith("Did"):
        mend = f"{hint} Rename it."
    raise InputError(f"{origin.file}: there is no {lacking} column among {found}. {mend}")
