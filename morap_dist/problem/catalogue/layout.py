"""Find the header and the rows of data among titles, units, headings, totals and footnotes."""

import logging
import re
from typing import NamedTuple

from morap_dist.errors import InputError, shortened
from morap_dist.problem.catalogue.grid import Cell, Origin, Row, is_blank, label
from morap_dist.problem.catalogue.headers import FAILURES, header_of
from morap_dist.problem.catalogue.numerals import numeral_of
from morap_dist.problem.catalogue.wide import splits

log = logging.getLogger(__name__)

HEADER_SEARCH_ROWS = 100
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean)\b:?", re.IGNORECASE)
_RULE = re.compile(r"[-=:_+ ]*")


class Layout(NamedTuple):
    headers: list[str]
    # The row just above the header, which may name the component types of a wide table.
    above: Row
    rows: list[Row]


def header_score(row: Row) -> int:
    """How many different standard columns the row names."""
    texts = [cell for cell in row.cells[:200] if isinstance(cell, str) and cell]
    return len({_meaning(text) for text in texts} - {None})


def find_layout(rows: list[Row], origin: Origin) -> Layout:
    if not rows:
        raise InputError(f"{origin.file}: the table is empty. Add a header and the components.")
    start = rows[:HEADER_SEARCH_ROWS]
    merits = [(header_score(row), len(row.cells) > 1) for row in start]
    position = merits.index(max(merits))
    header, body = rows[position], rows[position + 1 :]
    adjacent = position and rows[position - 1].number == header.number - 1
    above = rows[position - 1] if adjacent else Row(0, [])
    headers = _with_upper_headers([label(cell) for cell in header.cells], above)
    body = [row for row in body if not _is_ornament(row, header)]
    if body and (joined := _with_second_row(headers, body[0])):
        headers, body = joined, body[1:]
    body = _data_rows(body, headers, origin)
    if not body:
        raise InputError(f"{origin.at(header.number)}: no components follow the header. Add them.")
    for row in body:
        _refuse_overhang(row, len(headers), origin)
    return Layout(headers, above, body)


def _meaning(text: str) -> str | None:
    stems = (header_of(stem).meaning for stem, _ in splits(text))
    return header_of(text).meaning or next((each for each in stems if each in FAILURES), None)


def _position(headers: list[str], *meanings: str) -> int | None:
    return next((at for at, text in enumerate(headers) if _meaning(text) in meanings), None)


def _with_upper_headers(headers: list[str], above: Row) -> list[str]:
    """A header that spans two rows has its text in the upper one."""
    headers = headers + [""] * (len(above.cells) - len(headers))
    upper = [label(above.cell(at)) for at in range(len(headers))]
    headers = [
        text or (over if header_of(over).meaning else "")
        for text, over in zip(headers, upper, strict=True)
    ]
    while headers and not headers[-1]:
        headers.pop()
    return headers


def _with_second_row(headers: list[str], row: Row) -> list[str] | None:
    """The headers joined with a row of units or of component types under them, if it is one."""
    subsystem, failure = _position(headers, "subsystem"), _position(headers, *FAILURES)
    if subsystem is None or failure is None:
        return None
    own = label(row.cell(subsystem))
    if not is_blank(own.strip("[]()")) and own.lower() not in (headers[subsystem].lower(), "unit"):
        return None
    lower = [label(row.cell(at)) for at in range(max(len(headers), len(row.cells)))]
    lower[subsystem] = ""
    upper = headers + [""] * (len(lower) - len(headers))
    if failure + 1 < len(upper) and not upper[failure + 1] and lower[failure + 1]:
        for at in range(1, len(upper)):
            upper[at] = upper[at] or upper[at - 1]
    elif any(numeral_of(text) and not text.startswith("1/") for text in lower):
        return None
    pairs = zip(upper, lower, strict=True)
    return [f"{top} ({low.strip('[]()')})" if low and low != top else top for top, low in pairs]


def _is_ornament(row: Row, header: Row) -> bool:
    """A comment, a ruled line, or the header again at the top of a page."""
    first = next(cell for cell in row.cells if cell != "")
    if not isinstance(first, str):
        return False
    if first.startswith(("#", "//")) and not re.fullmatch(r"#\w+", first):
        return True
    ruled = all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in row.cells)
    return ruled or row.cells == header.cells


def _data_rows(rows: list[Row], headers: list[str], origin: Origin) -> list[Row]:
    subsystem, failure = _position(headers, "subsystem"), _position(headers, *FAILURES)
    if subsystem is None or failure is None:
        return rows
    rows = rows[: _footnotes_start(rows)]
    kept: list[Row] = []
    heading: Cell = ""
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        name = row.cell(subsystem)
        if is_blank(row.cell(failure)) and any(_TOTAL.match(str(cell)) for cell in row.cells[:3]):
            log.warning(f"note: {origin.at(row.number)} is a total, and is left out.")
        elif name != "" and _is_lone(row) and following and following.cell(subsystem) in ("", name):
            heading = name
        else:
            if name == "" and heading != "" and subsystem < len(row.cells):
                row.cells[subsystem] = heading
            heading = heading if name == "" else ""
            kept.append(row)
    if kept and _TOTAL.fullmatch(str(kept[-1].cell(subsystem))):
        log.warning(f"note: {origin.at(kept.pop().number)} is a total, and is left out.")
    return kept


def _footnotes_start(rows: list[Row]) -> int:
    """Lone cells at the end are footnotes from the first that is set apart or is a sentence."""
    start = len(rows)
    while start and _is_lone(rows[start - 1]):
        start -= 1
    for at in range(max(start, 1), len(rows)):
        text = str(rows[at].cells[-1])
        if rows[at].number > rows[at - 1].number + 1 or re.search(r"[:*(]|( .+){2}", text[:200]):
            return at
    return len(rows)


def _is_lone(row: Row) -> bool:
    return row.cells.count("") == len(row.cells) - 1


def _refuse_overhang(row: Row, width: int, origin: Origin) -> None:
    """A number with no header above it usually means that the row's cells have shifted."""
    for cell in row.cells[width:]:
        if origin.row_word == "line" and isinstance(cell, str) and numeral_of(cell):
            raise overhang_error(origin, row, cell)


def overhang_error(origin: Origin, row: Row, cell: Cell) -> InputError:
    return InputError(
        f"{origin.at(row.number)} has more cells than the header: {shortened(cell)} has no "
        "column. Put quotes around cells that hold the separator, as decimal commas do, or name "
        "the column."
    )
