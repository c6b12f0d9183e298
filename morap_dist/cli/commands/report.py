"""`morap report`: write a results folder's report again."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    full: Annotated[
        bool,
        typer.Option("--full", help="Draw every figure and row, however large the report gets."),
    ] = False,
) -> None:
    """Write the report again: the page, PDF figures, and CSV and LaTeX tables."""
    from morap_dist.results.reader import open_results

    results = open_results(folder)
    print("Writing the report...", file=sys.stderr)
    from morap_dist.report.build import write_report

    page, *others = write_report(results, full=full)
    for path in (page, *dict.fromkeys(each.parent for each in others)):
        print(folder / path.relative_to(results.folder))
