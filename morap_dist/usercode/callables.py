"""Turn a function that is given as a Python object into a name and the files behind it."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from morap_dist.usercode.origins import find_home, find_own_root
from morap_dist.usercode.seeding import SEED_NAMES
from morap_dist.usercode.sources import Sources, find_sources, installed_sources

_LONGEST_LABEL = 60


class FunctionName(str):
    """The text "module:function" for a callable, with its files as they were when it was named.

    A study handles it like the name in a study file.
    """

    sources: Sources
    label: str
    # The callable itself, if there is one, and the user's containers that its copy only adds to.
    function: Callable[..., Any] | None = None
    outputs: tuple[Any, ...] = ()
    # Whether its copy has been tried against it.
    is_checked = False

    @classmethod
    def of(cls, use: str, sources: Sources, label: str) -> Self:
        """Return a name with its files, and with what to call it in results."""
        name = cls(use)
        name.sources, name.label = sources, label
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        # Records that hold the name are copied and sent about, and need only its text.
        return str, (str(self),)


def name_function(function: Callable[..., Any]) -> FunctionName:
    """Return the name and the files of a callable, or raise InputError if it cannot travel.

    One that a module holds is named as a study file would name it. Any other is written down.
    """
    name = _name_imported(function) or _write_down(function)
    name.function = function
    return name


def describe(function: Callable[..., Any]) -> str:
    """Return what to call a callable in labels and messages.

    >>> describe(lambda: 0), describe(partial(round, ndigits=2))
    ('lambda', 'round(ndigits=2)')
    """
    name = find_name(function)
    if isinstance(function, partial):
        plain = {k: v for k, v in function.keywords.items() if type(v) in (bool, int, float, str)}
        plain = {k: v for k, v in plain.items() if k not in SEED_NAMES}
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
    if not (home := find_home(function)):
        return None
    namespace, name = home
    module, root = namespace["__name__"], find_own_root(namespace["__spec__"])
    sources = find_sources(module, root) if root else installed_sources(module.partition(".")[0])
    if sources is None:
        return None
    return FunctionName.of(f"{module}:{name}", sources, f"{module}:{name}")


def _write_down(function: Callable[..., Any]) -> FunctionName:
    # Imported here, so that commands do not load it at every start.
    from morap_dist.usercode.inline.capture import capture

    use, sources, outputs = capture(function, find_name(function))
    name = FunctionName.of(use, sources, describe(function))
    name.outputs = outputs
    return name
