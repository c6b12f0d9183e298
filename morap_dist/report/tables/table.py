"""Give one table three forms: cells for the page, CSV at full precision, and LaTeX.

The LaTeX fits the page, and every cell in it stays text.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from morap_dist.util.csv import csv_text
from morap_dist.util.formatting import Bold, format_count, show_name, wrap_lines

Record = Mapping[Any, Any]
Row = Sequence[str]

_LINES_ON_A_PAGE = 40
# In characters: the lines of a wrapped name, those of a long text, and the most in one cell.
_NARROW, _WIDE, _LONGEST = 32, 48, 1500
_CONTINUED = r"\addtocounter{table}{-1}\caption{Continued.}"
_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        # At the start of a row these would be read as arguments of the line break before them.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "–": "--",
        "−": "$-$",
        "…": r"\ldots{}",
        "×": r"$\times$",
        "Δ": r"$\Delta$",
        "ε": r"$\varepsilon$",
        "†": r"$\dagger$",
    }
)


class ReportColumn(NamedTuple):
    """A column's header, and the function that makes its cell from a record."""

    header: str
    show: Callable[[Record], str]
    # The page's style for it: "number", "figure", "text", "reading" or "design".
    kind: str = "number"


def column(header: str, field: str, show: Callable[[Any], str]) -> ReportColumn:
    """Return a column of numbers that formats one field with `show`."""
    return ReportColumn(header, lambda record: show(record.get(field)))


def text_column(header: str, field: str, kind: str = "text") -> ReportColumn:
    return ReportColumn(header, lambda record: str(show_name(record[field])), kind)


def count_column(field: str, header: str = "") -> ReportColumn:
    return column(header or field.replace("_", " ").capitalize(), field, format_count)


def interval_column(header: str, low: str, high: str, show: Callable[[Any], str]) -> ReportColumn:
    """Return a column that shows two fields as "low to high"."""
    return ReportColumn(header, lambda record: interval(show(record[low]), show(record[high])))


def interval(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


@dataclass(frozen=True)
class ReportTable:
    """A table of the report. Its CSV has every field of the records, other forms the columns."""

    name: str
    title: str
    caption: str
    columns: Sequence[ReportColumn]
    records: Sequence[Record]
    # The most rows on the page, if not the report's usual limit.
    page_rows: int | None = None
    # A last row of cells that sums up the others.
    footer: Row = ()
    # The records of the CSV file, if they are others.
    filed: Sequence[Record] | None = None

    def shorten(self, most: int) -> "ReportTable":
        """Return the table with at most that many rows, and a caption that says if some are cut."""
        if len(self.records) <= most:
            return self
        note = f"the first {most:,} of {len(self.records):,} rows, which a full report has."
        caption = f"{self.caption} This table is cut to {note}"
        return replace(self, caption=caption, records=self.records[:most])

    def cells(self, most: int | None = None) -> list[list[str]]:
        """Return the formatted cells of the first `most` records, by default of all."""
        return [[each.show(record) for each in self.columns] for record in self.records[:most]]

    def csv(self) -> str:
        records = self.records if self.filed is None else self.filed
        fields = list(dict.fromkeys(field for record in records for field in record))
        rows = [[record.get(field) for field in fields] for record in records]
        return csv_text(fields, rows)

    def latex(self) -> str:
        """Return a float for each page of rows, shrunk only if it is wider than the text."""
        alignment = "".join("r" if each.kind == "number" else "l" for each in self.columns)
        caption = rf"\caption{{{latex_text(f'{self.title}. {self.caption}')}}}"
        key = re.sub(r"[^A-Za-z0-9_.:-]+", "-", self.name.removeprefix("tab:"))
        pages, floats = list(_pages(self.cells())), list[str]()
        for page in pages:
            has_footer = self.footer and page is pages[-1]
            lines = [
                r"\begin{table}",
                r"\centering\small\setlength{\tabcolsep}{4pt}",
                _CONTINUED if floats else rf"{caption}\label{{tab:{key}}}",
                r"\medskip",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{alignment}}}",
                r"\toprule",
                _line(map(_heading, (each.header for each in self.columns), alignment)),
                r"\midrule",
                *(_line(map(_cell, row)) for row in page),
                *([r"\midrule", _line(map(_cell, self.footer))] if has_footer else []),
                r"\bottomrule",
                r"\end{tabular}}",
                r"\end{table}",
            ]
            floats.append("\n".join(lines) + "\n")
        return "% Needs the packages booktabs and graphicx.\n" + "\\clearpage\n".join(floats)


def latex_text(text: str) -> str:
    """Escape text for LaTeX, and put it on one line."""
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text).translate(_ESCAPES)


def _pages(rows: Sequence[Row]) -> Iterator[list[Row]]:
    """Split the rows into pages, counting the lines of wrapped cells."""
    page: list[Row] = []
    used = 0
    for row in rows:
        height = max(math.ceil(min(len(cell), _LONGEST) / _line_length(cell)) for cell in row)
        if page and used + height > _LINES_ON_A_PAGE:
            yield page
            page, used = [], 0
        page.append(row)
        used += height
    yield page


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _heading(text: str, side: str) -> str:
    """Return a heading on several lines, so that it does not widen a column of short numbers."""
    lines = wrap_lines(text[:_LONGEST], 14)
    if len(lines) < 2:
        return _cell(text)
    stacked = r" \\ ".join(map(latex_text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _line_length(text: str) -> int:
    return _NARROW if len(text) <= 2 * _NARROW else _WIDE


def _cell(text: str) -> str:
    if isinstance(text, Bold):
        return rf"\textbf{{{latex_text(text)}}}"
    if len(text) <= _NARROW:
        return latex_text(text)
    text = text if len(text) <= _LONGEST else text[:_LONGEST] + "…"
    return rf"\parbox[t]{{{_line_length(text) // 2}em}}{{\raggedright {latex_text(text)}\strut}}"
