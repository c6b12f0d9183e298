"""Find the header and the rows of data among titles, units, headings, totals and footnotes."""

import logging
import re
from typing import NamedTuple

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, filled_rows, is_blank, label
from morap_dist.problem.catalogue.headers import FAILURES, header_of
from morap_dist.problem.catalogue.syntax.numerals import numeral_of
from morap_dist.problem.catalogue.syntax.wide import splits
from morap_dist.util.errors import InputError, short_repr

log = logging.getLogger(__name__)

HEADER_SEARCH_ROWS = 100
_TOTAL = re.compile(
    r"(grand |overall |system |sub[- ]?)?(totals?|sum|summe|gesamt|average|mean)\b:?", re.IGNORECASE
)
# "#2 pump" and "#REF!" are no comments.
_COMMENT = re.compile(r"//|#(?!\d+ \w|[A-Z/0]+[!?]$|N/A$)")
_UNIT_ROW_NAME = re.compile(r"units?|text|name|[(\[].*[)\]]", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[*†]|(sources?|notes?|quelle)\s*:", re.IGNORECASE)
_RULE = re.compile(r"[-=:_+ ]*")


class Layout(NamedTuple):
    headers: list[str]
    # The row just above the header, which may name the component types of a wide table.
    above: Row
    rows: list[Row]
    origin: Origin


def header_score(row: Row) -> int:
    """How many different standard columns the row names."""
    texts = [cell for cell in row.cells[:200] if isinstance(cell, str) and cell]
    return len({_meaning(text) for text in texts} - {None})


def find_layout(rows: list[Row], origin: Origin) -> Layout:
    if not rows:
        raise InputError(f"{origin.file}: the table is empty. Add a header and the components.")
    start = rows[:HEADER_SEARCH_ROWS]
    merits = [(header_score(row), len(row.cells) > 1) for row in start]
    if max(merits)[0] < 2 and (turned := _transposed(rows, origin)):
        return find_layout(turned, origin._replace(row_word="column"))
    position = merits.index(max(merits))
    header, body = rows[position], rows[position + 1 :]
    adjacent = position and rows[position - 1].number == header.number - 1
    above = rows[position - 1] if adjacent else Row(0, [])
    headers = _with_upper_headers([label(cell) for cell in header.cells], above)
    body = _uncommented([row for row in body if not _is_ornament(row, header)], header, origin)
    if body and (joined := _with_second_row(headers, body[0])):
        headers, body = joined, body[1:]
    body = _data_rows(body, headers, origin)
    if not body and max(merits)[0]:
        raise InputError(f"{origin.at(header.number)}: no components follow the header. Add them.")
    for row in body:
        _refuse_overhang(row, len(headers), origin)
    return Layout(headers, above, body, origin)


def _transposed(rows: list[Row], origin: Origin) -> list[Row] | None:
    """Textbooks print a column for each subsystem, with the headers down the left."""
    rows = [row for row in rows[:HEADER_SEARCH_ROWS] if not _is_lone(row)]
    width = max((len(row.cells) for row in rows), default=0)
    left = min((at for row in rows for at in range(3) if row.cell(at) != ""), default=0)
    if header_score(Row(0, [row.cell(left) for row in rows])) < 3:
        return None
    columns = ((at + 1, [row.cell(at) for row in rows]) for at in range(width))
    return filled_rows(columns, origin)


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
    if not (is_blank(own) or _UNIT_ROW_NAME.fullmatch(own) or _meaning(own) == "subsystem"):
        return None
    lower = [label(row.cell(at)) for at in range(max(len(headers), len(row.cells)))]
    lower[subsystem] = ""
    upper = headers + [""] * (len(lower) - len(headers))
    spanning = failure + 1 < len(upper) and not upper[failure + 1] and lower[failure + 1]
    if spanning and (is_blank(own) or own == headers[subsystem]):
        for at in range(1, len(upper)):
            upper[at] = upper[at] or upper[at - 1]
    elif any(numeral_of(text) and not text.startswith(("1/", "10^")) for text in lower):
        return None
    pairs = zip(upper, lower, strict=True)
    return [f"{top} ({low.strip('[]()')})" if low and low != top else top for top, low in pairs]


def _is_ornament(row: Row, header: Row) -> bool:
    """A ruled line, or the header again at the top of a page."""
    ruled = all(isinstance(cell, str) and _RULE.fullmatch(cell) for cell in row.cells)
    return ruled or row.cells == header.cells


def _uncommented(rows: list[Row], header: Row, origin: Origin) -> list[Row]:
    """If every full row starts with #, as #1 and #2 do, those are names."""
    marked = {row.number for row in rows if _COMMENT.match(str(row.cells[0]))}
    full = {row.number for row in rows if len(row.cells) >= min(3, len(header.cells))}
    if full <= marked:
        marked -= full
    if left_out := marked & full:
        log.warning(f"note: {origin.at(min(left_out))} is a comment. Such rows are left out.")
    return [row for row in rows if row.number not in marked]


def _data_rows(rows: list[Row], headers: list[str], origin: Origin) -> list[Row]:
    subsystem, failure = _position(headers, "subsystem"), _position(headers, *FAILURES)
    if subsystem is None or failure is None:
        return rows
    rows = rows[: _footnotes_start(rows, failure)]
    kept: list[Row] = []
    totals: list[int] = []
    heading: Cell = ""
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        name = row.cell(subsystem)
        if kept and _is_total(row, subsystem, failure, last=following is None):
            totals.append(row.number)
        elif name != "" and _is_lone(row) and following and following.cell(subsystem) in ("", name):
            heading = name
        else:
            if name == "" and heading != "" and subsystem < len(row.cells):
                row.cells[subsystem] = heading
            heading = heading if name == "" else ""
            kept.append(row)
    if totals:
        others = f" So are {len(totals) - 1:,} more." if totals[1:] else ""
        log.warning(f"note: {origin.at(totals[0])} is a total, and is left out.{others}")
    return kept


def _is_total(row: Row, subsystem: int, failure: int, last: bool) -> bool:
    """A spreadsheet labels them Total or Pump Total. People may also leave the last one bare."""
    name = str(row.cell(subsystem))
    if _TOTAL.fullmatch(name) or name.lower().endswith((" total", " subtotal")):
        return True
    if not is_blank(row.cell(failure)):
        return False
    if any(_TOTAL.fullmatch(str(cell)) for cell in row.cells[:3]):
        return True
    unnamed = all(cell == "" for cell in row.cells[: max(subsystem, failure) + 1])
    return bool(_TOTAL.match(name)) if name else last and unnamed


def _footnotes_start(rows: list[Row], failure: int) -> int:
    """Lone cells at the end are footnotes from the first that is set apart or is a sentence."""
    start = len(rows)
    while start and (_is_lone(rows[start - 1]) or _is_split_footnote(rows[start - 1], failure)):
        start -= 1
    for at in range(max(start, 1), len(rows)):
        text = " ".join(map(str, rows[at].cells)).strip()
        if rows[at].number > rows[at - 1].number + 1 or re.search(r"[:*(]|( .+){2}", text[:200]):
            return at
    return len(rows)


def _is_split_footnote(row: Row, failure: int) -> bool:
    """A footnote that was typed into a CSV file falls apart at its commas."""
    figures = [cell for cell in row.cells[failure:] if numeral_of(str(cell))]
    return bool(_FOOTNOTE.match(str(row.cells[0]))) and not figures


def _is_lone(row: Row) -> bool:
    return row.cells.count("") == len(row.cells) - 1


def _refuse_overhang(row: Row, width: int, origin: Origin) -> None:
    """A number with no header above it usually means that the row's cells have shifted."""
    for cell in row.cells[width:]:
        if origin.row_word == "line" and isinstance(cell, str) and numeral_of(cell):
            raise overhang_error(origin, row, cell)


def overhang_error(origin: Origin, row: Row, cell: Cell) -> InputError:
    return InputError(
        f"{origin.at(row.number)} has more cells than the header: {short_repr(cell)} has no "
        "column. Put quotes around cells that hold the separator, as decimal commas do, or name "
        "the column."
    )
