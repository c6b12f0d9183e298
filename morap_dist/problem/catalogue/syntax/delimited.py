"""Read the rows of text tables: CSV, TSV, Markdown and their relatives."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from morap_dist.problem.catalogue.cells import Cell, Origin, Row, refuse_large, trim
from morap_dist.problem.catalogue.syntax.layout import HEADER_SEARCH_ROWS, gather_rows, header_score
from morap_dist.problem.size_limits import MAX_LINE_LENGTH, MAX_TABLE_ROWS
from morap_dist.util.errors import InputError

# A header that holds a comma and one of the others is separated by that other.
_SEPARATORS = "\t;|,"
_ALIGNED = "  "
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_ENCLOSED = re.compile(r'"[^"]*"|\([^()]*\)')


def delimited_rows(text: str, origin: Origin) -> tuple[list[Row], Origin]:
    """Split text into rows of cells, at the separator that it declares or that its header has."""
    # Counting is far quicker than parsing. A spreadsheet may save all its 1,048,576 rows.
    lines = text.count("\n")
    if lines > MAX_TABLE_ROWS and '"' not in text and lines <= 2 * MAX_TABLE_ROWS:
        refuse_large(origin.file, sum(1 for _ in re.finditer(r"\w.*", text)), 0, 0)
    refuse_large(origin.file, lines // 2, 0, 0)
    if declared := _DECLARATION.match(text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = _sniff(text, origin)
    # A spreadsheet that expects semicolons takes each line for one cell, and pads the rows.
    if separator == "," and text.partition("\n")[0].endswith(";"):
        text = "\n".join(line.rstrip(";") for line in text.split("\n"))
    origin = origin._replace(separator=separator)
    return gather_rows(_records(text, separator, origin), origin), origin


def split_again(rows: list[Row], origin: Origin) -> tuple[list[Row], Origin]:
    """Split rows of one cell each, which a spreadsheet saves when given the wrong separator."""
    if not rows or any(len(row.cells) > 1 for row in rows):
        return rows, origin
    lines = [""] * rows[-1].number
    for row in rows:
        lines[row.number - 1] = str(row.cells[0]).replace("\n", " ")
    return delimited_rows("\n".join(lines), origin)


def _sniff(text: str, origin: Origin) -> str:
    """Return the separator of the line that names most known columns.

    Only that line is shown to the sniffer, which titles and decimal commas would mislead.
    """

    def merit(line: str) -> tuple[int, int]:
        cells = re.split(f"[{_SEPARATORS}]" if re.search(f"[{_SEPARATORS}]", line) else " +", line)
        score = header_score(Row(0, [cell.strip(' "') for cell in cells]), origin)
        return score * (score > 1), len(re.findall(f"[{_SEPARATORS}]", line))

    filled = (line for line in _lines(text, origin) if line.strip(f"{_SEPARATORS} \n"))
    header = max(
        (line[:5000] for line in islice(filled, HEADER_SEARCH_ROWS)), key=merit, default=""
    )
    sample = re.sub(f"[^{_SEPARATORS}]+", "x", _ENCLOSED.sub("x", header.strip().rstrip(";")))
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_SEPARATORS)
    try:
        return sniffer.sniff(sample, _SEPARATORS).delimiter
    except csv.Error:
        spaced = merit(header)[0] and not header.startswith('"')
        return (_ALIGNED if _ALIGNED in header.strip() else " ") if spaced else ","


def _records(text: str, separator: str, origin: Origin) -> Iterator[tuple[int, list[Cell]]]:
    lines = _lines(text, origin)
    if separator == _ALIGNED:
        lines, separator = (re.sub(r" {2,}", "\t", line.lstrip()) for line in lines), "\t"
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_swallows_rows(c, separator, cells) for c in cells):
                raise csv.Error
            yield number, [trim(cell) for cell in cells] if any(cells) else []
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{origin.at(number)}: a quote is opened and not closed, or a cell is past the limit "
            f"of {csv.field_size_limit():,} characters. Close the quote, or shorten the cell."
        ) from None


def _swallows_rows(cell: str, separator: str, cells: list[str]) -> bool:
    """Return whether a cell of several lines holds what looks like a whole row of numbers."""
    later_lines = [line.split(separator) for line in cell.split("\n")[1:]]
    return any(
        len(parts) >= max(3, len(cells) - 1) and sum(p.strip()[:1].isdigit() for p in parts) >= 2
        for parts in later_lines
    )


def _lines(text: str, origin: Origin) -> Iterator[str]:
    for number, line in enumerate(_LINE.finditer(text), start=1):
        if line.end() - line.start() > MAX_LINE_LENGTH:
            raise InputError(
                f"{origin.at(number)} is past the limit of {MAX_LINE_LENGTH:,} characters. "
                "Put each component type on a line of its own."
            )
        yield line[0]
