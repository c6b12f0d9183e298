"""Write a callable as a module, and gather the files that go with it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from morap_dist.usercode.declared_files import (
    DECLARATION,
    expand_entry,
    format_declaration,
    read_data_files,
)
from morap_dist.usercode.inline import OUTPUTS, classes, functions, references, values
from morap_dist.usercode.inline.module_text import is_name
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
    values.write_container,
    references.write_created,
    references.write_reference,
    values.write_array,
    values.write_generator,
    values.write_table,
    references.write_wrapper,
    references.write_compiled,
    functions.write_function,
    classes.write_class,
    references.write_library_object,
    values.write_object,
)


def capture(function: Callable[..., Any], name: str) -> tuple[str, Sources, tuple[Any, ...]]:
    """Write a callable as it is now into the module `inline`, under `name` if that is free.

    Return "inline:name", the module with the files that it needs, and the user's containers that
    it only adds to, in the order of the module's `OUTPUTS`. Raise InputError, naming the variable,
    if it uses something that cannot be written.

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
    writer.trail.append(name)
    try:
        expression = writer.write(function)
        outputs = writer.settle_outputs()
    except CannotCarry as error:
        raise InputError(f"{writer.describe_trail()} {error}") from None
    except RecursionError:
        del writer.trail[2:]
        raise InputError(f"{writer.describe_trail()} is nested too deeply. {MAKE_INSIDE}") from None
    entry = name if is_name(name) else "anonymous"
    while entry in writer.text.reserved and (writer.scope or {}).get(entry) is not function:
        entry += "_"
    writer.text.bind(entry, expression)
    if outputs:
        writer.text.bind(OUTPUTS, format_tuple([empty for _, empty in outputs]))
    return f"{MODULE}:{entry}", _gather(writer), tuple(value for value, _ in outputs)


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
