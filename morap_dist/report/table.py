"""One table in three forms: cells for the page, LaTeX, and CSV at full precision."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from morap_dist.spreadsheet import csv_text

Record = Mapping[str, Any]

# A table with more rows than fit a page becomes a longtable.
_ROWS_ON_A_PAGE = 40
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as arguments of the line break before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "−": "$-$",
    "Δ": r"$\Delta$",
    "ε": r"$\varepsilon$",
    "≥": r"$\geq$",
    "†": r"\dag{}",
}


class Column(NamedTuple):
    header: str
    show: Callable[[Record], str]
    # The page's style for it: "number", "text" or "design".
    kind: str = "number"


def column(header: str, field: str, show: Callable[[Any], str]) -> Column:
    return Column(header, lambda record: show(record[field]))


def text_column(header: str, field: str, kind: str = "text") -> Column:
    return Column(header, lambda record: str(record[field]), kind)


def interval_column(header: str, low: str, high: str, show: Callable[[Any], str]) -> Column:
    def both(record: Record) -> str:
        first, second = show(record[low]), show(record[high])
        return first if first == second else f"{first} to {second}"

    return Column(header, both)


@dataclass(frozen=True)
class Table:
    """The CSV file holds every field of the records; the other forms show the columns."""

    name: str
    title: str
    caption: str
    columns: Sequence[Column]
    records: Sequence[Record]

    def cells(self, most: int | None = None) -> list[list[str]]:
        return [[each.show(record) for each in self.columns] for record in self.records[:most]]

    def csv(self) -> str:
        fields = list(dict.fromkeys(field for record in self.records for field in record))
        rows = [[record.get(field) for field in fields] for record in self.records]
        return csv_text(fields, rows)

    def latex(self) -> str:
        alignment = "".join("r" if each.kind == "number" else "l" for each in self.columns)
        head = [r"\toprule", _latex_row([each.header for each in self.columns]), r"\midrule"]
        body = [*map(_latex_row, self.cells()), r"\bottomrule"]
        caption = rf"\caption{{{latex_text(f'{self.title}. {self.caption}')}}}"
        if len(self.records) > _ROWS_ON_A_PAGE:
            start = ["% Needs the packages booktabs and longtable.", r"{\small"]
            start += [rf"\begin{{longtable}}{{{alignment}}}", caption + r" \\"]
            head = [*head, r"\endfirsthead", *head, r"\endhead"]
            end = [r"\end{longtable}}"]
        else:
            start = ["% Needs the package booktabs.", r"\begin{table}", r"\centering\small"]
            start += [caption, rf"\begin{{tabular}}{{{alignment}}}"]
            end = [r"\end{tabular}", r"\end{table}"]
        return "\n".join([*start, *head, *body, *end, ""])


def latex_text(text: str) -> str:
    one_line = re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)
    return one_line.translate(str.maketrans(_LATEX))


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(latex_text, cells)) + r" \\"
