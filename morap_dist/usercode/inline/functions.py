"""Write a function: its code, its defaults, and the variables that it closes over."""

import __future__

import inspect
import marshal
import re
import sys
from functools import WRAPPER_ASSIGNMENTS
from itertools import pairwise
from types import CellType, CodeType, FunctionType
from typing import Any

from morap_dist.usercode.bytecode import Additions, find_uses, strip_places
from morap_dist.usercode.inline.function_source import Definition, find_definition
from morap_dist.usercode.inline.global_names import (
    has_module_scope,
    write_globals,
    write_scope,
)
from morap_dist.usercode.inline.module_text import FIXED_BREAK, indent, is_name
from morap_dist.usercode.inline.writer import Writer, format_tuple

_PRIVATE_NAME = re.compile(r"\b__\w+\b(?<!__)")
# Later formats record which constants happen to be shared.
_MARSHAL_FORMAT = 2


def write_function(writer: Writer, value: Any) -> str | None:
    """Write a function that cannot be imported."""
    if type(value) is not FunctionType:
        return None
    parameters = inspect.signature(value, follow_wrapped=False).parameters.values()
    writer.refuse_secrets((each.name, each.default) for each in parameters)
    definition, text = find_definition(value), writer.text
    cells: dict[str, CellType] = {}
    stands_alone = has_module_scope(writer, value) and not value.__closure__
    if not definition or not stands_alone or _find_owner(value.__code__, definition):
        variable, cells = _assemble(writer, value, definition)
        has_defaults = not (value.__defaults__ or value.__kwdefaults__)
    else:
        has_defaults = definition.has_true_defaults
        if definition.is_lambda:
            variable = writer.create(value, f"({definition.text})")
        else:
            variable = writer.remember(value, text.new_symbol(value.__name__, is_definition=True))
            text.add(definition.named(variable))
    for name in () if has_defaults else ("__defaults__", "__kwdefaults__"):
        if getattr(value, name):
            writer.set_attribute(variable, name, getattr(value, name))
    for name, each in sorted(vars(value).items()):
        # Wrapping a cached function copies these as attributes.
        if name not in (*WRAPPER_ASSIGNMENTS, "cache_parameters"):
            writer.set_attribute(variable, name, each)
    additions = definition.additions if definition else Additions()
    for name, cell in cells.items():
        _fill_cell(writer, name, cell, additions)
    write_globals(writer, value, additions)
    return variable


def _assemble(
    writer: Writer, function: FunctionType, definition: Definition | None
) -> tuple[str, dict[str, CellType]]:
    """Make a function from code, globals and cells. Return it, and the cells by their names.

    Two closures that share a variable then share it in the module too.
    """
    text, original = writer.text, function.__code__
    if definition:
        code, free = _write_from_text(writer, original, definition)
    else:
        code, free = _write_from_bytecode(writer, original), original.co_freevars
    every = dict(zip(original.co_freevars, function.__closure__ or (), strict=True))
    cells = {name: every[name] for name in free}
    for name, cell in cells.items():
        if not writer.recall(cell):
            variable = writer.remember(cell, text.new_symbol(f"{name.strip('_')}_cell"))
            text.add(f"{variable} = {text.refer('types', 'CellType')}()")
    closure = format_tuple([writer.write(cell) for cell in cells.values()])
    parts = f"{code}, {write_scope(writer, function)}, {function.__name__!r}, closure={closure}"
    variable = writer.remember(function, text.new_symbol(function.__name__))
    text.add(f"{variable} = {text.refer('types', 'FunctionType')}({parts})")
    if not has_module_scope(writer, function):
        text.add(f"{variable}.__module__ = __name__")
    return variable, cells


def _write_from_text(
    writer: Writer, code: CodeType, definition: Definition
) -> tuple[str, tuple[str, ...]]:
    """Return an expression for the code, compiled among its free variables, and those it keeps."""
    taken = {*find_uses(code).names, *code.co_freevars}
    owner = _find_owner(code, definition)
    name = owner or (code.co_name if is_name(code.co_name) else "function")
    while name in taken:
        name = f"_{name}"
    if owner:
        body = f"class {name}:\n{indent(definition.named('method'))}"
        body += f"\n\nreturn {name}.method.__code__"
    else:
        body = f"{definition.named(name)}\n\nreturn {name}.__code__"
    rest = f"({', '.join(f'{each}=None' for each in code.co_freevars)}):\n{indent(body)}"
    maker = writer.text.new_symbol(f"compile_{code.co_name.strip('<_>')}")
    writer.text.add(f"def {maker}{rest}")
    # A variable that only annotations use is no longer free, as they are not evaluated.
    trial: dict[str, Any] = {}
    flags = __future__.annotations.compiler_flag
    exec(compile(f"def make{rest}".replace(FIXED_BREAK, "\n"), "", "exec", flags), trial)
    return f"{maker}()", trial["make"]().co_freevars


def _write_from_bytecode(writer: Writer, code: CodeType) -> str:
    """Return an expression for code whose text is lost, as at the prompt of Python 3.11."""
    text, version = writer.text, sys.implementation.cache_tag
    writer.hidden_imports |= find_uses(code).imports
    message = f"{code.co_name} had no source, and was stored as bytecode for {version} only."
    text.add(
        f"if {text.refer('sys')}.implementation.cache_tag != {version!r}:\n"
        f"    raise {text.builtin('ImportError')}({message!r})"
    )
    content = marshal.dumps(strip_places(code), _MARSHAL_FORMAT)
    return writer.call(f"{text.refer('marshal')}.loads", content)


def _find_owner(code: CodeType, definition: Definition) -> str | None:
    """Return the class that the code was written in, if that changed names such as `self.__x`."""
    parts = code.co_qualname.split(".")
    # A function's name is followed by "<locals>", and a class's is not.
    classes = [name for name, after in pairwise(parts) if after != "<locals>" and is_name(name)]
    return classes[-1] if classes and _PRIVATE_NAME.search(definition.text) else None


def _fill_cell(writer: Writer, name: str, cell: CellType, additions: Additions) -> None:
    try:
        content = cell.cell_contents
    except ValueError:
        return  # The variable has not been assigned.

    def bind(expression: str) -> None:
        writer.text.add(f"{writer.write(cell)}.cell_contents = {expression}")

    writer.write_variable(cell, name, content, bind, additions.is_output(name, content))
