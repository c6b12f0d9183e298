"""`morap problems`: list the built-in problems, or print one of them or a generated one."""

from itertools import groupby
from typing import Annotated

import typer

from morap_dist.problem.builtin.index import built_in_problems, read_summary_and_source
from morap_dist.util.errors import InputError, short_repr, suggest_name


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

    known = built_in_problems()
    if name is None:
        print_result(_format_listing(known))
        return

    from morap_dist.problem.export import definition_toml
    from morap_dist.problem.generate.instance import parse_name
    from morap_dist.problem.generate.recipe import define_instance
    from morap_dist.problem.loading import load_definition

    if name in known:
        summary, source = read_summary_and_source(name)
        definition = load_definition(name)
    elif instance := parse_name(name):
        summary, source = f"A generated {instance.generate}.", f"morap problems {instance.name}"
        definition = define_instance(instance)
    else:
        raise InputError(
            f"{short_repr(name)} is not a built-in problem. {suggest_name(name, known)}"
        )
    print_result(f"# {summary}\n# Source: {source}\n{definition_toml(definition)}")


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
