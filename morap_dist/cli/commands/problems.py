"""`morap problems`: list the built-in problems, or print one."""

from itertools import groupby
from typing import Annotated

import typer

from morap_dist.problem.builtin.index import built_in_problems, read_summary_and_source
from morap_dist.util.errors import InputError, short_repr, suggest_name


def problems(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="Print this one as a problem file to edit."),
    ] = None,
) -> None:
    """List the built-in problems with their sources."""
    from morap_dist.cli.output.console import print_result

    known = built_in_problems()
    if name is None:
        print_result(_format_listing(known))
        return
    if name not in known:
        raise InputError(
            f"{short_repr(name)} is not a built-in problem. {suggest_name(name, known)}"
        )

    from morap_dist.problem.loading import load_problem

    summary, source = read_summary_and_source(name)
    print_result(f"# {summary}\n# Source: {source}\n{load_problem(name).to_toml()}")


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
