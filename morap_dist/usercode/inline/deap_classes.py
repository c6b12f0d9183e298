"""Write the classes that a cell has made with DEAP's `creator`.

`creator.create` adds them to DEAP's own module, where a worker lacks them. The written module keeps
them in a stand-in for that one, so that importing it replaces none of the user's classes.
"""

from types import ModuleType
from typing import Any

from morap_dist.usercode.inline.writer import Writer

_CREATOR = "deap.creator"


def write_created(writer: Writer, value: Any) -> str | None:
    """Write DEAP's `creator`, or a class that it has made."""
    if isinstance(value, ModuleType) and value.__name__ == _CREATOR:
        text = writer.text
        variable = writer.create(value, writer.call(text.refer("types", "ModuleType"), "creator"))
        text.add(f"{variable}.__getattr__ = {text.refer(_CREATOR)}.__getattribute__")
        return variable
    if _is_created(value):
        return writer.create(value, writer.call(writer.write(type(value)), *value.reduce_args))
    return None


def write_created_attributes(writer: Writer, module: ModuleType, names: list[str]) -> None:
    """Give the stand-in the classes among the attributes that one function takes from a module."""
    # A function that creates classes gets them from the real module.
    if module.__name__ == _CREATOR and "create" not in names:
        for name in names:
            value = vars(module).get(name)
            if _is_created(value) and (id(module), name) not in writer.variables:
                writer.variables.add((id(module), name))
                writer.set_attribute(writer.write(module), name, value)


def _is_created(value: Any) -> bool:
    return isinstance(value, type) and type(value).__module__ == _CREATOR
