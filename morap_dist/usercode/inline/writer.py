"""Walk the objects that a function reaches, and write each of them once."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from hashlib import sha256
from importlib.machinery import ModuleSpec
from typing import Any

from morap_dist.usercode.declared_files import MAX_DATA_BYTES
from morap_dist.usercode.inline.module_text import ModuleText, join_items
from morap_dist.usercode.origins import Namespace
from morap_dist.usercode.secrets import ADVICE, is_secret

# Returns the expression for a value, or None if the value is not of its kind.
Form = Callable[["Writer", Any], str | None]

_DATA_FOLDER = "inline_data"
MAKE_INSIDE = "Make it inside the function, or in a module that the function imports."
MOVE_TO_MODULE = "Move it to a module, and import it from there."


class CannotCarry(Exception):
    """A value cannot be written as source. The message says what it is, and how to fix that."""


class Writer:
    """Turns values into expressions of one module, which keep their sharing and their cycles.

    A form writes what a value is made from, then calls `create`, and then fills the value in. So a
    cycle ends at the first of its values that can exist before its parts do.

    Parameters
    ----------
    forms
        The ways to write a value that is no literal, in the order in which they are tried.
    """

    def __init__(self, forms: Sequence[Form]) -> None:
        self.forms, self.text = forms, ModuleText()
        # The globals of the first function met. They become those of the module.
        self.scope: Namespace | None = None
        # The variables that have been written, by their name and the id of what holds them.
        self.variables: set[tuple[int, str]] = set()
        self._unfinished: set[tuple[int, str]] = set()
        # Each container that has only been added to so far, the empty one that stands for it, and
        # how to put it right if it turns out to be read.
        self._outputs: dict[int, tuple[Any, str, list[Callable[[], None]]]] = {}
        # The top-level modules that are imported, with where they were found if that is known.
        self.modules: dict[str, ModuleSpec | None] = {}
        # Those of them that the text does not show, because only bytecode imports them.
        self.hidden_imports: set[str] = set()
        self.data: dict[str, bytes] = {}
        # The names that lead to the value at hand. After a failure, they lead to its cause.
        self.trail: list[str] = []
        # Each value is kept beside its expression, so that its id is not used again.
        self._written: dict[int, tuple[Any, str]] = {}
        # The ids of the values that were asked for again, as those in a cycle are.
        self.recalled: set[int] = set()
        self._size = 0

    def write(self, value: Any) -> str:
        """Return an expression for the value, after adding the statements that it needs."""
        if (literal := write_literal(value)) is not None:
            self._take_room(len(literal))
            return literal
        if known := self.recall(value):
            return known
        return next(code for form in self.forms if (code := form(self, value)) is not None)

    def recall(self, value: Any) -> str | None:
        """Return the expression of a value that exists already."""
        if id(value) not in self._written:
            return None
        self.recalled.add(id(value))
        return self._written[id(value)][1]

    def remember(self, value: Any, expression: str) -> str:
        """Note that from here on the expression is this value."""
        self._written[id(value)] = (value, expression)
        return expression

    def create(self, value: Any, expression: str) -> str:
        """Return a variable for the value, made by the expression unless a cycle came first."""
        hint = type(value).__name__.lower().strip("_") + "_"
        return self.recall(value) or self.remember(value, self.text.assign(hint, expression))

    def call(self, function: str, /, *arguments: Any, **keywords: Any) -> str:
        """Return the expression that calls `function`, itself an expression, with these values."""
        items = [self.write(each) for each in arguments]
        items += [f"{name}={self.write(each)}" for name, each in keywords.items()]
        return f"{function}({join_items(items)})"

    def set_attribute(self, owner: str, name: str, value: Any) -> None:
        """Add the statement that sets an attribute of `owner`, which is an expression."""
        self.text.add(f"{owner}.{name} = {self.write_part(f'.{name}', value)}")

    def write_part(self, step: str, value: Any) -> str:
        """Write a value, with the variable, attribute or key that leads to it on the trail."""
        self.trail.append(step)
        expression = self.write(value)
        self.trail.pop()
        return expression

    def write_variable(
        self, owner: object, name: str, value: Any, bind: Callable[[str], None], is_output: bool
    ) -> None:
        """Pass `bind` the expression for a variable of a namespace or a cell, unless it has one."""
        if (variable := (id(owner), name)) in self.variables:
            # Making its value may run code that needs it, as when classes add themselves to it.
            if variable in self._unfinished and (known := self.recall(value)):
                self._unfinished.remove(variable)
                bind(known)
            return
        if is_output and id(value) not in self._written:
            if id(value) not in self._outputs:
                empty = self.text.new_symbol(f"{name}_output")
                self.text.add(f"{empty} = {self.text.builtin(type(value).__name__)}()")
                self._outputs[id(value)] = (value, empty, [])
            _, empty, corrections = self._outputs[id(value)]
            corrections.append(partial(self.write_variable, owner, name, value, bind, False))
            bind(empty)
            return
        self.refuse_secrets([(name, value)])
        self.variables.add(variable)
        self._unfinished.add(variable)
        expression = self.write_part(name, value)
        if variable in self._unfinished:
            self._unfinished.remove(variable)
            bind(expression)

    def settle_outputs(self) -> list[tuple[Any, str]]:
        """Return the containers that nothing reads, each with the expression that stands for it."""
        for value, _, corrections in list(self._outputs.values()):
            for correct in corrections if id(value) in self._written else ():
                correct()
        unread = (each for key, each in self._outputs.items() if key not in self._written)
        return [(value, empty) for value, empty, _ in unread]

    def add_file(self, content: bytes, suffix: str) -> str:
        """Keep data in a file beside the module, and return the expression for its path."""
        name = f"{_DATA_FOLDER}/{sha256(content).hexdigest()[:16]}{suffix}"
        if name not in self.data:
            self._take_room(len(content))
            self.data[name] = content
        return f"{self.text.refer('pathlib', 'Path')}(__file__).parent / {name!r}"

    def import_from(self, namespace: Namespace, name: str | None = None) -> str:
        """Return the variable for the module with these globals, or for a name in it."""
        module = namespace["__name__"]
        self.modules[module.partition(".")[0]] = namespace.get("__spec__")
        return self.text.refer(module, name)

    def describe_trail(self) -> str:
        """Return the trail as a subject, as in "`search` uses `LOG['file']`, which"."""
        steps: list[str] = []
        for name in self.trail:
            if not steps or not name.startswith((".", "[")):
                steps.append(name)
            elif not name.startswith(".__"):
                steps[-1] += name
        first, *others = (f"`{step}`" for step in steps or ["it"])
        return f"{first} uses {', which uses '.join(others)}, which" if others else first

    def refuse_secrets(self, named: Iterable[tuple[str, Any]]) -> None:
        """Refuse a secret by its name, where the module's text would show the two apart."""
        for name, value in named:
            if is_secret(name, value):
                self.trail.append(name)
                raise CannotCarry(f"is a secret, and would be stored with the results. {ADVICE}")

    def _take_room(self, size: int) -> None:
        self._size += size
        if self._size > MAX_DATA_BYTES:
            raise CannotCarry(
                f"takes the function's values past the limit of {MAX_DATA_BYTES // 10**6} MB. "
                "Save it to a file on every node, and give the file's full path as a setting."
            )


def write_literal(value: Any) -> str | None:
    """Return the text of a constant that needs no name to be written, or else None.

    >>> write_literal((1, "a", None)), write_literal([1])
    ("(1, 'a', None)", None)
    """
    kind = type(value)
    if kind is int:
        # Python refuses to read very long decimal numbers.
        return repr(value) if value.bit_length() < 1000 else hex(value)
    if value is None or kind in (bool, str, bytes) or (kind is float and math.isfinite(value)):
        return repr(value)
    if kind is tuple:
        items = [text for each in value if (text := write_literal(each)) is not None]
        return format_tuple(items) if len(items) == len(value) else None
    return None


def format_tuple(items: list[str]) -> str:
    """Return the tuple of these expressions."""
    return f"({items[0]},)" if len(items) == 1 else f"({join_items(items)})"
