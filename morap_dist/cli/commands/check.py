"""`morap check`: how a problem was read."""

from typing import Annotated

import typer

from morap_dist.cli.options import (
    ColumnOption,
    Format,
    LimitOption,
    ProblemArgument,
    parse_columns,
    parse_limits,
)


def check(
    context: typer.Context,
    problem: ProblemArgument,
    column: ColumnOption = None,
    limit: LimitOption = None,
    output_format: Annotated[
        Format,
        typer.Option(
            "--format",
            metavar="FORMAT",
            case_sensitive=False,
            help="table, json in full, or csv with a row for each component type.",
        ),
    ] = Format.table,
) -> None:
    """Show how a problem and its table were read. Nothing is solved."""
    limits, columns = parse_limits(limit), parse_columns(column)

    from morap_dist.cli.output import check_output
    from morap_dist.cli.output.console import print_result
    from morap_dist.problem.compile.build import compile_problem
    from morap_dist.problem.loading import load_definition
    from morap_dist.util.interpreter import interpreting_small_calls
    from morap_dist.util.progress import show_spinner

    context.with_resource(interpreting_small_calls())
    render = {
        Format.table: check_output.format_table,
        Format.csv: check_output.format_csv,
        Format.json: check_output.format_json,
    }[output_format]
    with show_spinner("Checking"):
        definition = load_definition(problem, limits, columns=columns)
    # The reading comes first, since it may show why the problem cannot be compiled.
    print_result(render(definition), utf8=output_format is not Format.table)
    with show_spinner("Checking"):
        compile_problem(definition)
