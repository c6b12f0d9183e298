"""`check`, which says how a problem was read, and `problems`, which lists the built-in ones."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

from morap_dist.problem.builtin.index import built_in_problems, read_summary_and_source
from morap_dist.problem.description import list_problem_facts
from morap_dist.problem.export import definition_toml
from morap_dist.problem.generate.instance import advise_on_name, parse_name
from morap_dist.problem.generate.recipe import define_instance
from morap_dist.problem.loading import Source, load_definition, load_problem
from morap_dist.util.errors import InputError, short_repr, suggest_name

if TYPE_CHECKING:
    import pandas as pd


def check(
    problem: Source, limits: Mapping[str, float] | None = None, **keys: Any
) -> dict[str, Any]:
    """Return how a problem and its table were read, as `morap check --format json` prints it.

    Parameters
    ----------
    problem : Problem, str, Path, DataFrame or dict
        A loaded problem, or anything that `load_problem` takes.
    limits, **keys
        As for `load_problem`.

    Returns
    -------
    dict
        The problem's settings; `columns`, with what each header was read as; the rows that were
        `left_out`, with the reason; and `subsystems`, each with its rules and its `types`.

    Raises
    ------
    InputError
        If the problem cannot be loaded.

    Examples
    --------
    >>> import morap_dist as md
    >>> reading = md.check("paper-5")
    >>> reading["limits"], len(reading["subsystems"]), reading["left_out"]
    ({'weight': 200.0}, 5, [])
    """
    return list_problem_facts(load_problem(problem, limits, **keys).definition)


@overload
def problems(name: None = None) -> "pd.DataFrame": ...


@overload
def problems(name: str) -> str: ...


def problems(name: str | None = None) -> "pd.DataFrame | str":
    """List the built-in problems, or return one as the text of a problem file.

    Parameters
    ----------
    name : str, optional
        A built-in problem, or a generated one such as "series-s20-t4-i3".

    Returns
    -------
    pandas.DataFrame or str
        The `name`, `summary` and `source` of each problem. With `name`, what `morap problems NAME`
        prints.

    Raises
    ------
    InputError
        If no problem has that name.

    Examples
    --------
    >>> import morap_dist as md
    >>> md.problems()["name"][0]
    'paper-5'
    >>> 'name = "paper-5"' in md.problems("paper-5")
    True
    """
    if name is not None:
        return format_problem_file(name)
    import pandas as pd

    rows = [(each, *read_summary_and_source(each)) for each in built_in_problems()]
    return pd.DataFrame(rows, columns=["name", "summary", "source"])


def format_problem_file(name: str) -> str:
    """Return a built-in or generated problem as a file that opens with its summary and source."""
    if name in (known := built_in_problems()):
        summary, source = read_summary_and_source(name)
        definition = load_definition(name)
    elif isinstance(name, str) and (instance := parse_name(name)):
        summary, source = f"A generated {instance.generate}.", f"morap problems {instance.name}"
        definition = define_instance(instance)
    else:
        hint = suggest_name(str(name), known) + advise_on_name(str(name))
        raise InputError(f"{short_repr(name)} is not a built-in problem. {hint}")
    return f"# {summary}\n# Source: {source}\n{definition_toml(definition)}"
