"""Write a function: its code, its defaults, the variables that it closes over, and its globals."""

import __future__

import builtins
import inspect
import marshal
import re
import sys
import warnings
from contextlib import suppress
from functools import WRAPPER_ASSIGNMENTS, partial
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from morap_dist.usercode.bytecode import Additions, find_additions, find_uses, strip_places
from morap_dist.usercode.inline.function_source import FunctionText, find_definition
from morap_dist.usercode.inline.module_text import FIXED_BREAK, indent, is_name
from morap_dist.usercode.inline.references import write_created_attributes
from morap_dist.usercode.inline.writer import MOVE_TO_MODULE, CannotCarry, Writer, format_tuple
from morap_dist.usercode.origins import is_importable

_PRIVATE_NAME = re.compile(r"\b__\w+\b(?<!__)")
# Later formats record which constants happen to be shared.
_MARSHAL_FORMAT = 2
# Every module has its own.
_OF_THE_MODULE = ("__name__", "__file__", "__doc__", "__builtins__", "__annotations__", "__spec__")


def write_function(writer: Writer, value: Any) -> str | None:
    """Write a function that cannot be imported."""
    if type(value) is not FunctionType:
        return None
    parameters = inspect.signature(value, follow_wrapped=False).parameters.values()
    writer.refuse_secrets((each.name, each.default) for each in parameters)
    definition, text = find_definition(value), writer.text
    additions = find_additions(value.__code__) if definition else Additions()
    # Outside its class, the text of a method would not mean the same by `self.__x`.
    if definition and "." in value.__qualname__ and _PRIVATE_NAME.search(definition.text):
        definition = None
    cells: dict[str, CellType] = {}
    stands_alone = has_module_scope(writer, value) and not value.__closure__
    if not definition or not stands_alone:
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
    for name, cell in cells.items():
        # A variable that has not been assigned has no content.
        if cell != CellType():
            bind, content = partial(_fill_cell, writer, cell), cell.cell_contents
            writer.write_variable(cell, name, content, bind, additions.is_output(name, content))
    write_globals(writer, value, additions)
    return variable


def _fill_cell(writer: Writer, cell: CellType, expression: str) -> None:
    writer.text.add(f"{writer.write(cell)}.cell_contents = {expression}")


def _assemble(
    writer: Writer, function: FunctionType, definition: FunctionText | None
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
    writer: Writer, code: CodeType, definition: FunctionText
) -> tuple[str, tuple[str, ...]]:
    """Return an expression for the code, compiled among its free variables, and those it keeps."""
    taken = {*find_uses(code).names, *code.co_freevars}
    name = code.co_name if is_name(code.co_name) else "function"
    while name in taken:
        name = f"_{name}"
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


def has_module_scope(writer: Writer, function: FunctionType) -> bool:
    """Return whether a function's globals are those that the module stands for."""
    if writer.scope is None and not is_importable(function.__globals__):
        writer.scope = function.__globals__
    return function.__globals__ is writer.scope


def write_scope(writer: Writer, function: FunctionType) -> str:
    """Return an expression for a function's globals."""
    namespace = function.__globals__
    if has_module_scope(writer, function):
        return f"{writer.text.builtin('globals')}()"
    if is_importable(namespace):
        return f"{writer.import_from(namespace)}.__dict__"
    raise CannotCarry(f"comes from a second script, with globals of its own. {MOVE_TO_MODULE}")


def write_globals(writer: Writer, function: FunctionType, additions: Additions) -> None:
    """Add what the function looks up to the module, unless an import provides its globals."""
    if not has_module_scope(writer, function):
        return
    namespace, uses, text = function.__globals__, find_uses(function.__code__), writer.text
    writer.modules = dict.fromkeys(uses.imports) | writer.modules
    text.reserved |= {*uses.names, *uses.assigned}
    for name in (each for each in uses.names if each not in _OF_THE_MODULE):
        value = namespace.get(name, vars(builtins).get(name))
        if name == "get_ipython" or any(value is each for each in (globals, eval, exec)):
            raise CannotCarry(f"calls {name}(), which may use any variable. {MOVE_TO_MODULE}")
        # IPython adds `display` to the built-ins, where a worker lacks it.
        if name in namespace or (name == "display" and value):
            is_output = additions.is_output(name, value)
            writer.write_variable(namespace, name, value, partial(text.bind, name), is_output)
        elif name in vars(builtins):
            text.bind(name, text.builtin(name))
    for first, *attributes in sorted(uses.paths):
        if attributes and isinstance(module := namespace.get(first), ModuleType):
            _import_submodule(writer, module, attributes)
            taken = sorted(path[1] for path in uses.paths if path[:-1] == (first,))
            write_created_attributes(writer, module, taken)


def _import_submodule(writer: Writer, module: ModuleType, attributes: list[str]) -> None:
    """Import `package.a.b` if it is a module, as the import of `package` alone may not."""
    value: Any = module
    for name in attributes:
        if not isinstance(value, ModuleType):
            return
        full_name, owner, value = f"{value.__name__}.{name}", value, None
        # Asking also loads a lazy submodule, so it does not matter whether a cell has used it.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            value = getattr(owner, name)
    if isinstance(value, ModuleType) and value.__name__ == full_name:
        writer.write(value)
