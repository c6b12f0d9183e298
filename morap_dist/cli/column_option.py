"""The --column option of every command that reads a table."""

from typing import Annotated, Any

import typer

from morap_dist.util.errors import InputError, short_repr

ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=HEADER",
        help="Say what a table's header means: subsystem=Unit, mtbf.unit='1000 h' or ignore=Page. "
        "Repeatable.",
    ),
]


def parse_columns(texts: list[str] | None) -> dict[str, Any]:
    """Parse the texts of --column into the form of a [columns] section.

    >>> parse_columns(["mtbf=Life", "mtbf.unit=1000 h", "ignore=Page"])
    {'mtbf': {'header': 'Life', 'unit': '1000 h'}, 'ignore': ['Page']}
    """
    columns: dict[str, Any] = {}
    for text in texts or []:
        key, _, value = (part.strip() for part in text.partition("="))
        name, _, detail = key.partition(".")
        listed = name in ("ignore", "factors")
        if not name or not value or (listed and detail):
            raise InputError(f"--column {short_repr(text)}: write NAME=HEADER, as in mtbf=Life.")
        if listed:
            columns.setdefault(name, []).append(value)
        elif columns.setdefault(name, {}).setdefault(detail or "header", value) != value:
            raise InputError(f"--column {short_repr(key)} is given twice. Keep one.")
    return columns
