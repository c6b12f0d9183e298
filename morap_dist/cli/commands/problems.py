"""`morap problems`: list the built-in problems, or print one of them or a generated one."""

from itertools import groupby
from typing import Annotated

import typer

from morap_dist.problem.builtin.index import built_in_problems, read_summary_and_source


def problems(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="Print this one as a problem file to edit. Or name a generated one, such as "
            "series-s20-t4-i3.",
        ),
    ] = None,
) -> None:
    """List the built-in problems with their sources."""
    from morap_dist.cli.output.console import print_result

    if name is None:
        print_result(_format_listing(built_in_problems()))
        return

    from morap_dist.api.problems import format_problem_file

    print_result(format_problem_file(name), utf8=True)


def _format_listing(names: tuple[str, ...]) -> str:
    """Return the names and summaries of the problems, grouped under their sources."""
    width = max(map(len, names))
    sources = {name: read_summary_and_source(name)[1] for name in names}
    order = list(sources.values())
    blocks = []
    for source, group in groupby(sorted(names, key=lambda n: order.index(sources[n])), sources.get):
        lines = [
            f"  {name:{width}}  {read_summary_and_source(name)[0].rstrip('.')}" for name in group
        ]
        blocks.append("\n".join([str(source).rstrip("."), *lines]))
    return "\n\n".join(blocks) + "\n"
