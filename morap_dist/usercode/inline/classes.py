"""Write a class from what it holds now, as the text of a class in a cell cannot be found."""

import abc
import dataclasses
import enum
import inspect
import typing
from types import FunctionType, GetSetDescriptorType, MemberDescriptorType
from typing import Any

from morap_dist.usercode.bytecode import find_additions
from morap_dist.usercode.inline.function_source import FunctionText, find_definition
from morap_dist.usercode.inline.functions import has_module_scope, write_globals
from morap_dist.usercode.inline.module_text import indent, is_name, join_items
from morap_dist.usercode.inline.writer import (
    MOVE_TO_MODULE,
    CannotCarry,
    Writer,
    write_literal,
)

# What Python, `abc`, `typing`, `dataclasses` and `copy` put into a class by themselves.
_AUTOMATIC = frozenset(
    {
        *("__module__", "__doc__", "__firstlineno__", "__static_attributes__", "__slotnames__"),
        *("__annotations__", "__annotate_func__", "__annotations_cache__", "__classdictcell__"),
        *("__abstractmethods__", "_abc_impl", "__orig_bases__", "__parameters__"),
        *("__type_params__", "__dataclass_fields__", "__dataclass_params__", "__match_args__"),
    }
)
_USUAL_METACLASSES = (type, abc.ABCMeta, enum.EnumType)
_NAMED_TUPLE = ("_fields", "_field_defaults", "_make", "_replace", "_asdict", "__new__")
_DATACLASS_OPTIONS = {"init": True, "repr": True, "eq": True, "order": False, "frozen": False}
_FIELD_OPTIONS = {"init": True, "repr": True, "hash": None, "compare": True, "kw_only": False}


def write_class(writer: Writer, value: Any) -> str | None:
    """Write a class that cannot be imported."""
    if not isinstance(value, type):
        return None
    text = writer.text
    if typing.is_typeddict(value):
        return text.builtin("dict")
    bases, lines = _write_bases(writer, value), _write_declarations(writer, value)
    if known := writer.recall(value):
        return known
    attributes = _list_attributes(value)
    if not isinstance(attributes.get("__slots__", ""), str):
        attributes["__slots__"] = tuple(sorted(attributes["__slots__"]))
    methods = []
    for name, each in list(attributes.items()):
        if method := _find_method(writer, value, name, each):
            decorator = "" if each is method[0] else f"@{text.builtin(type(each).__name__)}\n"
            lines.append(("\n" if lines else "") + decorator + method[1].text)
            methods.append(method)
        elif is_name(name) and (literal := write_literal(each)):
            lines.append(f"{name} = {literal}")
        else:
            continue
        del attributes[name]
    if "__post_init__" in attributes:
        lines.append("__post_init__ = None")
    variable = writer.remember(value, text.new_symbol(value.__name__, is_definition=True))
    text.add(f"class {variable}{bases}:\n" + indent("\n".join(lines) or "pass"))
    if _is_dataclass(value):
        text.add(f"{variable} = {_write_dataclass_decorator(writer, value)}({variable})")
    _set_attributes(writer, value, variable, attributes)
    for function, _ in methods:
        write_globals(writer, function, find_additions(function.__code__))
    return variable


def _write_bases(writer: Writer, kind: type) -> str:
    meta = type(kind)
    if meta not in _USUAL_METACLASSES:
        raise CannotCarry(f"is a class that a metaclass builds. {MOVE_TO_MODULE}")
    if _is_named_tuple(kind):
        fields, defaults = vars(kind)["_fields"], vars(kind)["_field_defaults"]
        maker = writer.text.refer("collections", "namedtuple")
        base = writer.call(
            maker, kind.__name__, fields, rename=True, defaults=(*defaults.values(),)
        )
        return f"({base})"
    bases = [writer.write(each) for each in kind.__bases__ if each not in (object, typing.Generic)]
    if all(type(each) is not meta for each in kind.__bases__):
        bases.append(f"metaclass={writer.write(meta)}")
    return f"({join_items(bases)})" if bases else ""


def _write_declarations(writer: Writer, kind: type) -> list[str]:
    """Return the lines of the body that declare an enum's members or a dataclass's fields."""
    if issubclass(kind, enum.Enum):
        return [
            f"{name} = {_write_outside(writer, name, each.value)}"
            for name, each in kind.__members__.items()
        ]
    lines = [_write_field(writer, each) for each in _list_own_fields(kind).values()]
    if typing.Generic in kind.__bases__:
        alias = writer.text.refer("types", "GenericAlias")
        lines.append(f"__class_getitem__ = {writer.text.builtin('classmethod')}({alias})")
    return lines


def _write_outside(writer: Writer, name: str, value: Any) -> str:
    """Write a value for a class's body, where the attributes would hide globals of their names."""
    if literal := write_literal(value):
        return literal
    expression = writer.write_part(f".{name}", value)
    variable = writer.text.new_symbol(f"{name}_value")
    writer.text.add(f"{variable} = {expression}")
    return variable


def _list_attributes(kind: type) -> dict[str, Any]:
    """Return the attributes that the class's author has given it."""
    left_out = {*_AUTOMATIC, *_list_own_fields(kind)}
    if _is_named_tuple(kind):
        left_out |= {*_NAMED_TUPLE, *vars(kind)["_fields"]}
    if issubclass(kind, enum.Enum):
        private = (name for name in vars(kind) if name[0] == name[-1] == "_" and name[1] != "_")
        left_out |= {*kind.__members__, *private} - {"_missing_"}
    if _is_dataclass(kind):
        left_out |= {"__slots__", *(["__hash__"] if kind.__hash__ is None else [])}
    return {
        name: each
        for name, each in vars(kind).items()
        if name not in left_out and not _is_generated(kind, name, each)
    }


def _is_generated(kind: type, name: str, value: Any) -> bool:
    """Return whether the standard library has made this attribute, as it does for a dataclass."""
    if isinstance(value, GetSetDescriptorType | MemberDescriptorType):
        return True
    if not name.startswith("__") or not (callable(value) or isinstance(value, classmethod)):
        return False
    inner = inspect.unwrap(value)
    if not isinstance(inner, FunctionType):
        return issubclass(kind, enum.Enum) or inner is object.__init__
    home = inner.__globals__.get("__name__")
    is_compiled = inner.__code__.co_qualname.startswith("__create_fn__.")
    return is_compiled or home in ("dataclasses", "collections", "enum", "typing")


def _find_method(
    writer: Writer, kind: type, name: str, value: Any
) -> tuple[FunctionType, FunctionText] | None:
    """Return a method's function and text, if it can simply stand in the body of its class."""
    wrapper = type(value)
    if wrapper is property and not (value.fset or value.fdel):
        function = value.fget
    else:
        function = value.__func__ if wrapper in (staticmethod, classmethod) else value
    if type(function) is not FunctionType or vars(function):
        return None
    code = function.__code__
    is_own = code.co_qualname.split(".")[-2:] == [kind.__name__, name]
    is_closed = code.co_freevars in ((), ("__class__",))
    if not (is_own and is_closed and has_module_scope(writer, function)):
        return None
    definition = find_definition(function)
    return (function, definition) if definition and definition.has_true_defaults else None


def _set_attributes(writer: Writer, kind: type, variable: str, attributes: dict[str, Any]) -> None:
    """Set what could not stand in the body. Methods come first, as data may hold instances."""
    for name in sorted(attributes, key=lambda name: not hasattr(attributes[name], "__get__")):
        writer.set_attribute(variable, name, attributes[name])
        if hasattr(held := type(attributes[name]), "__set_name__") and held is not property:
            writer.text.add(f"{variable}.__dict__[{name!r}].__set_name__({variable}, {name!r})")
    if attributes and isinstance(kind, abc.ABCMeta):
        writer.text.add(f"{writer.text.refer('abc')}.update_abstractmethods({variable})")


def _is_named_tuple(kind: type) -> bool:
    return tuple in kind.__bases__ and "_field_defaults" in vars(kind)


def _is_dataclass(kind: type) -> bool:
    return "__dataclass_params__" in vars(kind)


def _list_own_fields(kind: type) -> dict[str, dataclasses.Field]:
    """Return the fields that a dataclass declares itself, without its class variables."""
    inherited = [getattr(base, "__dataclass_fields__", {}) for base in kind.__bases__]
    return {
        name: each
        for name, each in vars(kind).get("__dataclass_fields__", {}).items()
        if all(fields.get(name) is not each for fields in inherited)
        and each._field_type.name != "_FIELD_CLASSVAR"
    }


def _write_field(writer: Writer, field: Any) -> str:
    usual = {"default": dataclasses.MISSING, "default_factory": dataclasses.MISSING}
    given = ((name, getattr(field, name), each) for name, each in (usual | _FIELD_OPTIONS).items())
    options = {name: value for name, value, each in given if value is not each}
    if field.metadata:
        options["metadata"] = dict(field.metadata)
    module = writer.text.refer("dataclasses")
    annotation = f"{module}.InitVar" if field._field_type.name == "_FIELD_INITVAR" else "object"
    given_as = (f"{k}={_write_outside(writer, field.name, v)}" for k, v in options.items())
    value = f" = {module}.field({', '.join(given_as)})" if options else ""
    return f"{field.name}: {annotation}{value}"


def _write_dataclass_decorator(writer: Writer, kind: type) -> str:
    given = vars(kind)["__dataclass_params__"]
    usual = _DATACLASS_OPTIONS | {"unsafe_hash": False}
    options = {name: not each for name, each in usual.items() if getattr(given, name) != each}
    if "__slots__" in vars(kind):
        options["slots"] = True
    return writer.call(f"{writer.text.refer('dataclasses')}.dataclass", **options)
