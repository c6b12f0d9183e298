"""Write the globals that a function looks up."""

import builtins
import warnings
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

from morap_dist.usercode.bytecode import Additions, find_uses
from morap_dist.usercode.inline.references import write_created_attributes
from morap_dist.usercode.inline.writer import MOVE_TO_MODULE, CannotCarry, Writer
from morap_dist.usercode.origins import Namespace, is_importable

# Every module has its own.
_OF_THE_MODULE = ("__name__", "__file__", "__doc__", "__builtins__", "__annotations__", "__spec__")
_BUILT_IN_HOMES = ("builtins", "io", "_io", "_sitebuiltins")
_LOOKING_UP_TEXT = ("globals", "eval", "exec")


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
    # A second script, as after %run, may give the same names to other things.
    return writer.create(namespace, "{'__name__': __name__, '__file__': __file__}")


def write_globals(writer: Writer, function: FunctionType, additions: Additions) -> None:
    """Add what the function looks up to its globals, unless an import provides them."""
    namespace = function.__globals__
    if is_importable(namespace):
        return
    uses = find_uses(function.__code__)
    if "__main__" in uses.imports:
        raise CannotCarry("imports __main__, which on a worker is Ray", "Use the names directly.")
    for name in sorted(uses.imports):
        writer.modules.setdefault(name, None)
    if has_module_scope(writer, function):
        writer.text.reserved |= {*uses.names, *uses.assigned}
    # A function may assign a global before any reads it, or be ready for its absence.
    writer.assigned |= set(uses.names) if "NameError" in uses.names else uses.assigned
    for name in uses.names:
        if name not in _OF_THE_MODULE:
            _write_global(writer, function, name, additions)
    for first, *attributes in sorted(uses.paths):
        if attributes and isinstance(module := namespace.get(first), ModuleType):
            with writer.following(first):
                _import_submodule(writer, module, attributes)
                taken = sorted(path[1] for path in uses.paths if path[:-1] == (first,))
                write_created_attributes(writer, module, taken)


def refuse_undefined(writer: Writer) -> None:
    """Raise CannotCarry if a global that is read neither exists nor is assigned by any function."""
    for name, trail in writer.undefined.items():
        if name not in writer.assigned:
            writer.trail = trail
            raise CannotCarry("is not defined", "Run the cell that defines it.")


def _write_global(writer: Writer, function: FunctionType, name: str, additions: Additions) -> None:
    namespace: Namespace = function.__globals__
    if name == "get_ipython":
        raise CannotCarry("uses IPython's %magics or !commands", "Call Python functions instead.")
    if name not in namespace and name not in vars(builtins):
        writer.undefined.setdefault(name, [*writer.trail, name])
        return
    value = namespace[name] if name in namespace else vars(builtins)[name]
    if name not in namespace and _is_standard(value):
        if name in _LOOKING_UP_TEXT:
            reason = f"calls {name}(), so there is no telling which variables it uses"
            raise CannotCarry(reason, MOVE_TO_MODULE)
        if has_module_scope(writer, function):
            writer.text.bind(name, writer.text.builtin(name))
        return

    def bind(expression: str) -> None:
        if has_module_scope(writer, function):
            writer.text.bind(name, expression)
        else:
            writer.text.add(f"{write_scope(writer, function)}[{name!r}] = {expression}")

    writer.write_variable(namespace, name, value, bind, additions.is_output(name, value))


def _is_standard(value: Any) -> bool:
    """Return whether a built-in is Python's own, and not one that IPython or a user has added."""
    is_constant = value is Ellipsis or value is NotImplemented
    return is_constant or getattr(value, "__module__", None) in _BUILT_IN_HOMES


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
