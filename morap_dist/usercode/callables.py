"""Turn a solver that is given as a Python object into a name and the files behind it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from morap_dist.usercode.importing import load_function
from morap_dist.usercode.origins import find_home, find_own_root
from morap_dist.usercode.sources import Sources, find_sources, installed_sources
from morap_dist.util.errors import InputError

_LONGEST_LABEL = 60


class FunctionName(str):
    """The text "module:function" for a callable, with its files as they were when it was named.

    A study handles it like the name in a study file.
    """

    sources: Sources
    label: str
    # The user's lists, dicts and sets that the callable only adds to.
    outputs: tuple[Any, ...]

    @classmethod
    def of(cls, use: str, sources: Sources, label: str, outputs: tuple[Any, ...] = ()) -> Self:
        name = cls(use)
        name.sources, name.label, name.outputs = sources, label, outputs
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        # Records that hold the name are copied and sent about, and need only its text.
        return str, (str(self),)


def name_function(function: Callable[..., Any]) -> FunctionName:
    """Return the name and the files of a callable, or raise InputError if it cannot travel.

    One that a module holds is named as a study file would name it. Any other is written down.
    """
    return _name_imported(function) or _write_down(function)


def describe(function: Callable[..., Any]) -> str:
    """Return what to call a callable in labels and messages.

    >>> describe(lambda: 0), describe(partial(round, ndigits=2))
    ('lambda', 'round(ndigits=2)')
    """
    name = find_name(function)
    if isinstance(function, partial):
        plain = {k: v for k, v in function.keywords.items() if type(v) in (bool, int, float, str)}
        label = f"{name}({', '.join(f'{key}={value!r}' for key, value in plain.items())})"
        return label if plain and len(label) <= _LONGEST_LABEL else name
    return name


def find_name(function: Callable[..., Any]) -> str:
    """Return a callable's own name, or that of its class."""
    if isinstance(function, partial):
        return find_name(function.func)
    name = getattr(function, "__name__", None)
    return (name if isinstance(name, str) else type(function).__name__).strip("<>")[:_LONGEST_LABEL]


def _name_imported(function: Callable[..., Any]) -> FunctionName | None:
    # Imported here, like `capture`, so that commands do not load them at every start.
    from morap_dist.usercode.edits import refuse_edited_modules

    if not (home := find_home(function)):
        return None
    namespace, name = home
    module, root = namespace["__name__"], find_own_root(namespace["__spec__"])
    sources = find_sources(module, root) if root else installed_sources(module.partition(".")[0])
    if sources is None:
        return None
    if root:
        refuse_edited_modules(sources, namespace)
    return FunctionName.of(f"{module}:{name}", sources, f"{module}:{name}")


def _write_down(function: Callable[..., Any]) -> FunctionName:
    from morap_dist.usercode.inline.capture import capture

    use, sources, outputs = capture(function, find_name(function))
    try:
        with load_function(use, sources):
            return FunctionName.of(use, sources, describe(function), outputs)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"making a copy of `{describe(function)}` failed with {type(error).__name__}: {error}. "
            "Move it to a module, and import it from there."
        ) from error
