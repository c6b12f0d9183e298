"""Find the header and the rows of data among titles, units, headings, totals and footnotes."""

import logging
import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from morap_dist.problem.catalogue.cells import (
    SKIPPED,
    Cell,
    Origin,
    Row,
    filled_rows,
    is_blank,
    label,
)
from morap_dist.problem.catalogue.headers import FAILURES, parse_header, plain_name
from morap_dist.problem.catalogue.syntax.markdown import find_prose, is_rule
from morap_dist.problem.catalogue.syntax.numerals import parse_numeral
from morap_dist.problem.catalogue.syntax.wide import split_header
from morap_dist.problem.table_reading import LeftOutRow
from morap_dist.util.errors import InputError, short_repr

log = logging.getLogger(__name__)

HEADER_SEARCH_ROWS = 100
_TOTAL = re.compile(
    r"(grand |overall |system |sub[- ]?)?(totals?|sum|summe|gesamt|average|mean)\b:?", re.IGNORECASE
)
# "#2 pump" and "#REF!" are no comments.
_COMMENT = re.compile(r"//|#(?!\d+ \w|[A-Z/0]+[!?]$|N/A$)")
_UNIT_ROW_NAME = re.compile(r"units?|text|name|[(\[].*[)\]]", re.IGNORECASE)
_UNIT_FIGURE = re.compile(r"1/|10\^|1(?:[ ,.]?000)+ ?[^\W\d]|1[eE]-?\d+ ?/")
_FOOTNOTE = re.compile(r"[*†]|(sources?|notes?|quelle)\s*:", re.IGNORECASE)
_FAILURE_DATA = (*FAILURES, "weibull_scale", "availability", "unavailability")


class Layout(NamedTuple):
    headers: list[str]
    # The row just above the header, which may name the component types of a wide table.
    above: Row
    rows: list[Row]
    origin: Origin
    left_out: list[LeftOutRow]


def header_score(row: Row, origin: Origin) -> int:
    """Count the different standard columns that a row names."""
    texts = [cell for cell in row.cells[:200] if isinstance(cell, str) and cell]
    return len({_meaning(text, origin) for text in texts} - {None})


def find_layout(
    rows: list[Row], origin: Origin, skip: Collection[int] = (), keep: Collection[int] = ()
) -> Layout:
    """Take the row that names most standard columns as the header, and find the data below it.

    The rows with a number in `skip` are left out, and those in `keep` are data whatever they say.
    """
    if not rows:
        raise InputError(f"{origin.file}: the table is empty. Add a header and the components.")
    start = rows[:HEADER_SEARCH_ROWS]
    merits = [(header_score(row, origin), len(row.cells) > 1) for row in start]
    if max(merits)[0] < 2 and (turned := _transpose(rows, origin)):
        return find_layout(turned, origin._replace(row_word="column"), skip, keep)
    position = merits.index(max(merits))
    position = _find_unknown_header(start, position) if max(merits)[0] < 2 else position
    header, body = rows[position], rows[position + 1 :]
    adjacent = position and rows[position - 1].number == header.number - 1
    above = rows[position - 1] if adjacent else Row(0, [])
    headers = _with_upper_headers([label(cell) for cell in header.cells], above, origin)
    reasons = {row.number: "above the header" for row in rows[:position]}
    reasons |= dict.fromkeys(skip, SKIPPED)

    def leave_out(numbers: Collection[int], reason: str) -> list[Row]:
        reasons.update({each: reason for each in numbers if each not in keep})
        return [row for row in body if row.number not in reasons]

    prose = find_prose(header, body) if origin.piped else set()
    body = leave_out(prose - set(skip), "outside the Markdown table")
    if figures := [row for row in rows if row.number in prose and len(row.cells) > 3]:
        log.warning(f"note: {origin.at(figures[0].number)} is outside the table, and is left out.")
    body = [row for row in body if not (is_rule(row) or row.cells == header.cells)]
    body = leave_out(_find_comments(body, header, origin, keep), "a comment")
    if (
        body
        and body[0].number not in keep
        and (joined := _with_second_row(headers, body[0], origin))
    ):
        headers, body = joined, body[1:]
    subsystem = _position(headers, origin, "subsystem")
    failure = _position(headers, origin, *_FAILURE_DATA)
    if failure is not None:
        body = leave_out([r.number for r in body[_footnotes_start(body, failure) :]], "a footnote")
    if subsystem is not None and failure is not None:
        body, totals = _data_rows(body, subsystem, failure, keep)
        body = leave_out(totals, "a total, by its label")
        if totals:
            others = f" So are {len(totals) - 1:,} more." if totals[1:] else ""
            log.warning(f"note: {origin.at(totals[0])} is a total, and is left out.{others}")
    if not body and max(merits)[0]:
        raise InputError(f"{origin.at(header.number)}: no components follow the header. Add them.")
    for row in body:
        _refuse_overhang(row, len(headers), origin)
    left_out = [
        LeftOutRow(r.number, r.text, reasons[r.number]) for r in rows if r.number in reasons
    ]
    return Layout(headers, above, body, origin, left_out)


def _find_unknown_header(rows: list[Row], default: int) -> int:
    """Return the position of the fullest row of words before the first row with figures."""
    filled = []
    for row in rows:
        count = len(row.cells) - row.cells.count("")
        if count > 2 and any(parse_numeral(str(cell)) for cell in row.cells):
            break
        filled.append(0 if is_rule(row) else count)
    return filled.index(max(filled)) if max(filled, default=0) > 2 else default


def _transpose(rows: list[Row], origin: Origin) -> list[Row] | None:
    """Transpose a table with its headers down the left, as in textbooks, or else return None."""
    rows = [row for row in rows[:HEADER_SEARCH_ROWS] if not _is_lone(row)]
    width = max((len(row.cells) for row in rows), default=0)
    left = min((at for row in rows for at in range(3) if row.cell(at) != ""), default=0)
    if header_score(Row(0, [row.cell(left) for row in rows]), origin) < 3:
        return None
    columns = ((at + 1, [row.cell(at) for row in rows]) for at in range(width))
    return filled_rows(columns, origin)


def _meaning(text: str, origin: Origin) -> str | None:
    if origin.meanings and (chosen := origin.meanings.get(plain_name(text))):
        return chosen
    return _spelt_meaning(text)


@lru_cache(maxsize=4096)
def _spelt_meaning(text: str) -> str | None:
    stems = (parse_header(stem).meaning for stem, _ in split_header(text))
    return parse_header(text).meaning or next((each for each in stems if each in FAILURES), None)


def _position(headers: list[str], origin: Origin, *meanings: str) -> int | None:
    """Return the column with one of these meanings: as chosen, as spelt, or else as hinted at."""
    for found in (
        [origin.meanings.get(plain_name(text)) for text in headers],
        [_meaning(text, origin) for text in headers],
        [parse_header(text).hint for text in headers],
    ):
        for at in (at for at, meaning in enumerate(found) if meaning in meanings):
            return at
    return None


def _with_upper_headers(headers: list[str], above: Row, origin: Origin) -> list[str]:
    """Fill empty headers from the row above, where a header that spans two rows has its text."""
    headers = headers + [""] * (len(above.cells) - len(headers))
    upper = [label(above.cell(at)) for at in range(len(headers))]
    headers = [
        text or (over if parse_header(over).meaning or plain_name(over) in origin.meanings else "")
        for text, over in zip(headers, upper, strict=True)
    ]
    while headers and not headers[-1]:
        headers.pop()
    return headers


def _with_second_row(headers: list[str], row: Row, origin: Origin) -> list[str] | None:
    """Join the headers with a row of units or component types, or return None if it is data."""
    subsystem = _position(headers, origin, "subsystem")
    if subsystem is None and not headers[0] and _meaning(label(row.cell(0)), origin) == "subsystem":
        headers, subsystem = [label(row.cell(0)), *headers[1:]], 0
    subsystem = _position(headers, origin, "component") if subsystem is None else subsystem
    failure = _position(headers, origin, *_FAILURE_DATA)
    if subsystem is None or failure is None:
        return None
    own = label(row.cell(subsystem))
    if not (is_blank(own) or _UNIT_ROW_NAME.fullmatch(own) or _meaning(own, origin) == "subsystem"):
        return None
    lower = [label(row.cell(at)) for at in range(max(len(headers), len(row.cells)))]
    lower[subsystem] = ""
    upper = headers + [""] * (len(lower) - len(headers))
    spanning = failure + 1 < len(upper) and not upper[failure + 1] and lower[failure + 1]
    if spanning and (is_blank(own) or own == headers[subsystem]):
        for at in range(1, len(upper)):
            upper[at] = upper[at] or upper[at - 1]
    elif any(parse_numeral(text) and not _UNIT_FIGURE.match(text) for text in lower):
        return None
    pairs = zip(upper, lower, strict=True)
    return [f"{top} ({low.strip('[]()')})" if low and low != top else top for top, low in pairs]


def _find_comments(rows: list[Row], header: Row, origin: Origin, keep: Collection[int]) -> set[int]:
    """Find comment rows. If every full row starts with #, as in #1 and #2, those are names."""
    marked = {row.number for row in rows if _COMMENT.match(str(row.cells[0]))}
    full = {row.number for row in rows if len(row.cells) >= min(3, len(header.cells))}
    if full <= marked:
        marked -= full
    if left_out := marked & full - set(keep):
        log.warning(f"note: {origin.at(min(left_out))} is a comment. Such rows are left out.")
    return marked


def _data_rows(
    rows: list[Row], subsystem: int, failure: int, keep: Collection[int]
) -> tuple[list[Row], list[int]]:
    """Return the rows, each with its subsystem's heading, and the numbers of labelled totals."""
    kept: list[Row] = []
    totals: list[int] = []
    heading: Cell = ""
    for row, following in zip(rows, [*rows[1:], None], strict=False):
        name = row.cell(subsystem)
        if kept and row.number not in keep and _is_total(row, subsystem, failure, not following):
            totals.append(row.number)
        elif name != "" and _is_lone(row) and following and following.cell(subsystem) in ("", name):
            heading = name
        else:
            if name == "" and heading != "" and subsystem < len(row.cells):
                row.cells[subsystem] = heading
            heading = heading if name == "" else ""
            kept.append(row)
    return kept, totals


def _is_total(row: Row, subsystem: int, failure: int, last: bool) -> bool:
    """Return whether a row is a total: labelled like Total or Pump Total, or last and unnamed."""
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
    """Return where footnotes begin: at the first closing lone cell set apart or like a sentence."""
    start = len(rows)
    while start and (_is_lone(rows[start - 1]) or _is_split_footnote(rows[start - 1], failure)):
        start -= 1
    for at in range(max(start, 1), len(rows)):
        text = " ".join(map(str, rows[at].cells)).strip()
        if rows[at].number > rows[at - 1].number + 1 or re.search(r"[:*(]|( .+){2}", text[:200]):
            return at
    return len(rows)


def _is_split_footnote(row: Row, failure: int) -> bool:
    """Return whether a row is a footnote that fell apart at its commas in a CSV file."""
    figures = [cell for cell in row.cells[failure:] if parse_numeral(str(cell))]
    return bool(_FOOTNOTE.match(str(row.cells[0]))) and not figures


def _is_lone(row: Row) -> bool:
    """Return whether a row has exactly one filled cell."""
    return row.cells.count("") == len(row.cells) - 1


def _refuse_overhang(row: Row, width: int, origin: Origin) -> None:
    """Refuse a number with no header above it, which usually means that cells have shifted."""
    for cell in row.cells[width:]:
        if origin.row_word == "line" and isinstance(cell, str) and parse_numeral(cell):
            raise overhang_error(origin, row, cell)


def overhang_error(origin: Origin, row: Row, cell: Cell) -> InputError:
    return InputError(
        f"{origin.at(row.number)} has more cells than the header: {short_repr(cell)} has no "
        "column. Put quotes around cells that hold the separator, as decimal commas do, or name "
        "the column."
    )
