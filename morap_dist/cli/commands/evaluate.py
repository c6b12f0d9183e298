"""`morap evaluate`: the figures of one design."""

from typing import Annotated

import typer

from morap_dist.cli.options import (
    ColumnOption,
    Format,
    FormatOption,
    LimitOption,
    ProblemArgument,
    parse_columns,
    parse_limits,
)


def evaluate(
    context: typer.Context,
    problem: ProblemArgument,
    design: Annotated[
        list[str],
        typer.Argument(
            metavar="DESIGN",
            help='The units in each subsystem: "2 3 3", or for each component type: "0+2 1+1". '
            'With reliability_range: "3@0.78 2@0.9".',
        ),
    ],
    limit: LimitOption = None,
    column: ColumnOption = None,
    output_format: FormatOption = Format.table,
) -> None:
    """Show a design's reliability or availability, resources, feasibility and weakest link."""
    limits = parse_limits(limit)

    from morap_dist.cli.output import design_output
    from morap_dist.cli.output.console import print_result
    from morap_dist.problem.design import assess
    from morap_dist.problem.loading import load_definition
    from morap_dist.util.interpreter import interpreting_small_calls
    from morap_dist.util.progress import show_spinner

    context.with_resource(interpreting_small_calls())
    with show_spinner("Evaluating"):
        definition = load_definition(problem, limits, columns=parse_columns(column))
        assessment = assess(definition, " ".join(design))
    renderers = {
        Format.csv: design_output.format_csv,
        Format.json: design_output.format_json,
        Format.table: design_output.format_table,
    }
    text = renderers[output_format](definition, assessment)
    print_result(text, utf8=output_format is not Format.table)
