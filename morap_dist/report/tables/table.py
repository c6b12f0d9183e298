"""Give one table three forms: cells for the page, LaTeX, and CSV at full precision."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from morap_dist.report.tables.latex import latex_table
from morap_dist.util.csv import csv_text

Record = Mapping[str, Any]


class Column(NamedTuple):
    """A column's header, and the function that makes its cell from a record."""

    header: str
    show: Callable[[Record], str]
    # The page's style for it: "number", "text" or "design".
    kind: str = "number"


def column(header: str, field: str, show: Callable[[Any], str]) -> Column:
    """Return a column of numbers that formats one field with `show`."""
    return Column(header, lambda record: show(record.get(field)))


def text_column(header: str, field: str, kind: str = "text") -> Column:
    return Column(header, lambda record: str(record[field]), kind)


def interval_column(header: str, low: str, high: str, show: Callable[[Any], str]) -> Column:
    """Return a column that shows two fields as "low to high"."""
    return Column(header, lambda record: interval(show(record[low]), show(record[high])))


def interval(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


@dataclass(frozen=True)
class Table:
    """A table of the report. Its CSV has every field of the records, other forms the columns."""

    name: str
    title: str
    caption: str
    columns: Sequence[Column]
    records: Sequence[Record]
    # The most rows on the page, if not the report's usual limit.
    page_rows: int | None = None

    def cells(self, most: int | None = None) -> list[list[str]]:
        """Return the formatted cells of the first `most` records, by default of all."""
        return [[each.show(record) for each in self.columns] for record in self.records[:most]]

    def csv(self) -> str:
        fields = list(dict.fromkeys(field for record in self.records for field in record))
        rows = [[record.get(field) for field in fields] for record in self.records]
        return csv_text(fields, rows)

    def latex(self) -> str:
        alignment = "".join("r" if each.kind == "number" else "l" for each in self.columns)
        header = [each.header for each in self.columns]
        return latex_table(f"{self.title}. {self.caption}", alignment, header, self.cells())
