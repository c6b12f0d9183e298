"""Write a callable as a module, and gather the files that go with it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from morap_dist.usercode.declared_files import (
    DECLARATION,
    expand_entry,
    format_declaration,
    read_data_files,
)
from morap_dist.usercode.dependencies import warn_once
from morap_dist.usercode.edits import refuse_edited_modules
from morap_dist.usercode.inline.arrays import write_array, write_generator, write_table
from morap_dist.usercode.inline.classes import write_class
from morap_dist.usercode.inline.function_source import OUTPUTS
from morap_dist.usercode.inline.functions import write_function
from morap_dist.usercode.inline.global_names import refuse_undefined
from morap_dist.usercode.inline.module_text import is_name
from morap_dist.usercode.inline.objects import write_container, write_object
from morap_dist.usercode.inline.references import (
    write_created,
    write_library_object,
    write_reference,
)
from morap_dist.usercode.inline.wrappers import write_compiled, write_wrapper
from morap_dist.usercode.inline.writer import MAKE_INSIDE, CannotCarry, Writer, format_tuple
from morap_dist.usercode.origins import find_own_root, locate_module
from morap_dist.usercode.sources import Sources, find_sources, list_imports, read_modules
from morap_dist.util.errors import InputError

MODULE = "inline"
_PATH = f"{MODULE}.py"
_HEAD = (
    '"""A solver that was given as a Python object, with the code and values that it uses."""\n\n'
    "from __future__ import annotations\n\n"
)
_FORMS = (
    write_container,
    write_created,
    write_reference,
    write_array,
    write_generator,
    write_table,
    write_wrapper,
    write_compiled,
    write_function,
    write_class,
    write_library_object,
    write_object,
)


class Captured(NamedTuple):
    """A callable that has been written down."""

    # "inline:name".
    use: str
    # The module, with its data and the user's modules that it imports.
    sources: Sources
    # The user's own containers that it only adds to, in the order of the module's `OUTPUTS`.
    outputs: tuple[Any, ...]


def capture(function: Callable[..., Any], name: str) -> Captured:
    """Write a callable as it is now into the module `inline`.

    Parameters
    ----------
    function
        The callable. It is not called, and nothing that it uses is changed.
    name
        What messages call it, and its name in the module if that is free.

    Returns
    -------
    Captured
        The module, and how to find the callable in it.

    Raises
    ------
    InputError
        If the callable uses something that cannot be written. The message names the variable.

    Examples
    --------
    >>> cell = {"SIZES": [10, 20], "unused": 1}
    >>> exec("def search(problem, rng): return SIZES", cell)
    >>> use, sources, _ = capture(cell["search"], "search")
    >>> use, sources.texts["inline.py"].splitlines()[-1]
    ('inline:search', 'SIZES = [10, 20]')
    """
    writer = Writer(_FORMS)
    writer.text.reserved |= {DECLARATION, OUTPUTS, "annotations"}
    try:
        with writer.following(name):
            expression = writer.write(function)
            outputs = writer.settle_outputs()
            refuse_undefined(writer)
    except CannotCarry as error:
        raise _explain(writer, *error.args) from None
    except RecursionError:
        del writer.trail[2:]
        raise _explain(writer, "is nested too deeply, or holds itself", MAKE_INSIDE) from None
    for caution in writer.cautions:
        warn_once(caution)
    entry = name if is_name(name) else "anonymous"
    while entry in writer.text.reserved and (writer.scope or {}).get(entry) is not function:
        entry += "_"
    writer.text.bind(entry, expression)
    if outputs:
        writer.text.bind(OUTPUTS, format_tuple([empty for _, empty in outputs]))
    return Captured(f"{MODULE}:{entry}", _gather(writer), tuple(value for value, _ in outputs))


def _explain(writer: Writer, reason: str, fix: str) -> InputError:
    return InputError(f"{writer.describe_trail()} {reason}. {fix}")


def _gather(writer: Writer) -> Sources:
    """Return the module's text and data, with the user's own modules and declared files."""
    scope = writer.scope or {}
    script = scope.get("__file__")
    root = Path(script).absolute().parent if isinstance(script, str) else Path.cwd()
    declared = _list_declared(scope.get(DECLARATION, []), root)
    texts = read_modules((root / name for name in declared if name.endswith(".py")), root)
    data = read_data_files(root, [name for name in declared if name not in texts])
    imports = dict.fromkeys(name for text in texts.values() for name in list_imports(text))
    own = Sources(root, texts, False, bool(declared), data)
    for top, spec in sorted((imports | writer.modules).items()):
        if home := find_own_root(spec or locate_module(top)):
            sources = find_sources(top, home)
            refuse_edited_modules(sources)
            if _PATH in sources.texts:
                raise InputError(f"it uses {home / _PATH}, whose name is taken. Rename it.")
            own = own.join(sources)
            if top in writer.hidden_imports:
                writer.text.refer(top)
    names = [*declared, *sorted(writer.data)]
    text = _HEAD + writer.text.finish() + (f"\n{format_declaration(names)}\n" if names else "")
    return Sources(root, {_PATH: text}, False, False, writer.data, frozenset({_PATH})).join(own)


def _list_declared(entries: Any, root: Path) -> list[str]:
    """Return the files that the notebook or script declares in a global."""
    entries = [entries] if isinstance(entries, str) else entries
    if not isinstance(entries, list | tuple) or not all(type(each) is str for each in entries):
        raise InputError(f"write {DECLARATION} as {format_declaration(['weights.csv'])}.")
    return [name for entry in entries for name in expand_entry(entry, root, root, DECLARATION)]
