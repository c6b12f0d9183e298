"""`morap compare`: answer one question about a study's results."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

from morap_dist.cli.commands.sync import Folder
from morap_dist.cli.options import parse_assignments


class AnswerFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


def _repeated(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} Repeatable.")


def compare(
    folder: Folder,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="An indicator, single_objective or seconds. Default: hypervolume_ratio.",
        ),
    ] = None,
    where: Annotated[
        list[str] | None,
        _repeated("NAME=VALUE", "Keep only these: solver=nsga2. A name may take several values."),
    ] = None,
    by: Annotated[
        list[str] | None,
        _repeated("NAME", "A setting, solver or label to compare, with all else equal."),
    ] = None,
    baseline: Annotated[
        list[str] | None, _repeated("NAME=VALUE", "The contender that each other meets: islands=1.")
    ] = None,
    statistic: Annotated[
        str, typer.Option(metavar="NAME", help="What the table shows: median or mean.")
    ] = "median",
    per_problem: Annotated[
        bool, typer.Option("--per-problem", help="Correct the tests on each problem apart.")
    ] = False,
    output_format: Annotated[
        AnswerFormat,
        typer.Option(
            "--format", metavar="FORMAT", case_sensitive=False, help="table, csv, json or latex."
        ),
    ] = AnswerFormat.table,
) -> None:
    """Compare a study's solvers or settings in one table, and say which to use."""
    kept: dict[str, list[Any]] = {}
    for text in where or []:
        for name, value in parse_assignments("--where", [text], "solver=nsga2").items():
            kept.setdefault(name, []).append(value)
    first = parse_assignments("--baseline", baseline, "islands=1")
    names = [name.strip() for text in by or [] for name in text.split(",")]

    from morap_dist.api import comparing
    from morap_dist.cli.output import compare_output
    from morap_dist.cli.output.console import print_result

    answer = comparing.compare(
        folder, metric, kept, names, first, statistic=statistic, per_problem=per_problem
    )
    render: dict[AnswerFormat, Callable[[comparing.Answer], str]] = {
        AnswerFormat.table: compare_output.format_table,
        AnswerFormat.csv: comparing.Answer.to_csv,
        AnswerFormat.json: compare_output.format_json,
        AnswerFormat.latex: comparing.Answer.to_latex,
    }
    print_result(render[output_format](answer), utf8=output_format is not AnswerFormat.table)
