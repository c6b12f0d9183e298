"""Tables in xlsx workbooks."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from morap_dist.problem.catalogue.cells import (
    UNCALCULATED,
    Cell,
    Origin,
    Row,
    refuse_large,
    trim,
)
from morap_dist.problem.catalogue.refusal import Doubt
from morap_dist.problem.catalogue.syntax.layout import HEADER_SEARCH_ROWS, gather_rows, header_score
from morap_dist.problem.size_limits import MAX_TABLE_CELLS, MAX_UNPACKED_BYTES
from morap_dist.util.errors import InputError, short_repr, suggest_name

_LAST_ROW = 1_048_576
_LAST_COLUMN = 16_384
# The library holds each XML element that it meets, at some hundred bytes apiece.
_MOST_ELEMENTS = 3_000_000
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)[\"']")
_HIDDEN = re.compile(rb'<(?:\w+:)?row r="(\d+)"[^<>]* hidden="(?:1|true)"')
# A program that writes formulas leaves their results to the first spreadsheet that opens them.
_FORMULA = re.compile(
    rb'<c r="([A-Z]{1,3}\d+)"(?: s="\d+")?(?: t="n")?><f\b[^<>]*>(?:[^<]*</f>)?'
    rb"(?:<v ?/>|<v>(0?)</v>)?</c>"
)


def workbook_rows(
    content: bytes, origin: Origin, sheet_name: str | None
) -> tuple[list[Row], Origin]:
    """Read the rows of the named sheet, or else of the one that holds a component table."""
    place = origin.file
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            zipfile.ZipFile(io.BytesIO(content)) as zipped,
        ):
            _refuse_bombs(zipped, place)
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
            sheet = _chosen_sheet(book.worksheets, sheet_name, origin)
            if len(book.worksheets) > 1:
                place = f"{place}, sheet {short_repr(sheet.title)}"
            origin = origin._replace(file=place, row_word="row")
            marks: dict[int, str] = {}
            rows = gather_rows(_records(sheet, place, marks), origin)
            # A streamed sheet does not report its merged cells, hidden rows or own path.
            sheet_xml = zipped.read(sheet._worksheet_path)
            marks |= dict.fromkeys(map(int, _HIDDEN.findall(sheet_xml)), "is hidden")
            stale = re.search(rb'fullCalcOnLoad="(?:1|true)"', zipped.read("xl/workbook.xml"))
            _mark_uncalculated(rows, sheet_xml, bool(stale), place)
            _fill_merged(rows, sheet_xml, place)
    except InputError:
        raise
    # A damaged workbook raises whatever the zip, XML or style code stumbles on.
    except Exception as error:
        raise InputError(
            f"{place}: this is not a readable xlsx workbook ({short_repr(str(error))}). "
            "Save it again as xlsx or CSV."
        ) from None
    return rows, origin._replace(marks=marks)


def _refuse_bombs(zipped: zipfile.ZipFile, place: str) -> None:
    """Refuse a workbook that would unpack past the size limits, or that declares XML entities."""
    # Pictures are never unpacked. The zip reader stops at the size that a part declares.
    parts = [each for each in zipped.infolist() if "/media/" not in each.filename]
    size, elements = sum(part.file_size for part in zipped.infolist()), 0
    for part in parts if size <= MAX_UNPACKED_BYTES else ():
        with zipped.open(part) as file:
            while elements <= _MOST_ELEMENTS and (chunk := file.read(2**20)):
                if b"<!ENTITY" in chunk:
                    raise ValueError("it declares XML entities")
                elements += chunk.count(b"<") - chunk.count(b"</")
    if size > MAX_UNPACKED_BYTES or elements > _MOST_ELEMENTS:
        raise InputError(
            f"{place}: unpacked, the workbook is past the limit of {MAX_UNPACKED_BYTES // 2**20} "
            f"MiB or {_MOST_ELEMENTS:,} XML elements. Save the component table alone, or as CSV."
        )


def _chosen_sheet(sheets: list[Any], name: str | None, origin: Origin) -> Any:
    place = origin.file
    by_title = {sheet.title.casefold(): sheet for sheet in sheets}
    if name is not None:
        if name.casefold() not in by_title:
            hint = suggest_name(name, [sheet.title for sheet in sheets])
            raise InputError(f"{place}: there is no sheet {short_repr(name)}. {hint}")
        return by_title[name.casefold()]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    scores = [_best_header(sheet, origin) for sheet in visible] if len(visible) > 1 else [0]
    tables = [sheet for sheet, score in zip(visible, scores, strict=True) if score >= 3]
    if len(tables) > 1:
        raise Doubt(
            f"{place}: the sheets {short_repr(tables[0].title)} and {short_repr(tables[1].title)} "
            "both hold a component table.",
            *((f"{short_repr(each.title)} is meant", {"sheet": each.title}) for each in tables),
        )
    return visible[scores.index(max(scores))]


def _best_header(sheet: Any, origin: Origin) -> int:
    records = islice(_records(sheet, origin.file, {}), HEADER_SEARCH_ROWS)
    return max((header_score(Row(number, cells), origin) for number, cells in records), default=0)


def _records(sheet: Any, place: str, marks: dict[int, str]) -> Iterator[tuple[int, list[Cell]]]:
    """Yield each row's number and cells, and add those that are struck through to `marks`."""
    # The stated dimensions are often wrong, and every row would be padded to them.
    sheet.reset_dimensions()
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        count += len(cells)
        if number > _LAST_ROW or len(cells) > _LAST_COLUMN or count > MAX_TABLE_CELLS:
            refuse_large(place, number, len(cells), count)
        if any(cell.value is not None and cell.font.strike for cell in cells[:2]):
            marks[number] = "is struck through"
        yield number, ["" if cell.value is None else _content(cell) for cell in cells]


def _content(cell: Any) -> Cell:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return trim(str(cell.value))
    # A cell that shows 90% holds 0.9, even under a header that says percent.
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{Decimal(repr(cell.value)).scaleb(2):f}e0%"
    return float(cell.value)


def _mark_uncalculated(rows: list[Row], sheet_xml: bytes, stale: bool, place: str) -> None:
    """Mark formulas with no saved result. In a `stale` workbook, a 0 stands for none."""
    by_number = {row.number: row for row in rows}
    width = max((len(row.cells) for row in rows), default=0)
    refuse_large(place, 0, 0, len(rows) * width)
    for reference, zero in _FORMULA.findall(sheet_xml):
        number, column = coordinate_to_tuple(reference.decode())
        if number in by_number and column <= width and (stale or not zero):
            by_number[number].put(column - 1, UNCALCULATED)


def _fill_merged(rows: list[Row], sheet_xml: bytes, place: str) -> None:
    """Copy each merged cell down the rows that it spans."""
    numbers, filled = [row.number for row in rows], 0
    for reference in _MERGED.findall(sheet_xml):
        left, top, _, bottom = range_boundaries(reference.decode())
        start, end = bisect_left(numbers, top), bisect_right(numbers, bottom)
        if start == end or numbers[start] != top or rows[start].cell(left - 1) == "":
            continue
        filled += (end - start) * left
        refuse_large(place, 0, 0, filled)
        for row in rows[start + 1 : end]:
            row.put(left - 1, rows[start].cells[left - 1])
