"""Read from compiled code what it looks up outside itself, and compare it with other code."""

import dis
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, Self

_ADDING_METHODS = ("append", "extend", "add", "update")
_ATTRIBUTE_STEPS = ("LOAD_ATTR", "LOAD_METHOD")


@dataclass
class Uses:
    """What a function and all that is nested in it need from their surroundings."""

    # Each global that is read, followed by the attributes taken from it, as in ("np", "random").
    paths: set[tuple[str, ...]] = field(default_factory=set)
    assigned: set[str] = field(default_factory=set)
    # The top-level names of the modules that it imports itself.
    imports: set[str] = field(default_factory=set)

    @property
    def names(self) -> list[str]:
        """The globals that are read, in an order that is the same in every Python."""
        return sorted({path[0] for path in self.paths})


class Additions(NamedTuple):
    """The names that some code adds to, and those that it uses in any other way.

    A list, dict or set that is only ever added to, such as a log of the best cost so far, cannot
    change a result. It is an output.
    """

    by_method: frozenset[str] = frozenset()
    # Those that it assigns items of. A list must keep its length for that.
    by_key: frozenset[str] = frozenset()
    read: frozenset[str] = frozenset()

    @classmethod
    def combine(cls, parts: Iterable[Self]) -> Self:
        """Return what several functions do together."""
        return cls(*(frozenset().union(*each) for each in zip(*parts, strict=True)))

    def is_output(self, name: str, value: Any) -> bool:
        """Return whether the code would run the same if the value of this name were empty."""
        if type(value) is dict:
            return name in (self.by_method | self.by_key) - self.read
        return type(value) in (list, set) and name in self.by_method - self.by_key - self.read


def walk_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and that of every function, class and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from walk_code(constant)


@lru_cache(maxsize=1024)
def find_uses(code: CodeType) -> Uses:
    """Return what the code looks up.

    >>> find_uses((lambda x: [np.random.rand(N) for _ in x]).__code__).names
    ['N', 'np']
    """
    uses = Uses()
    for part in walk_code(code):
        path: tuple[str, ...] = ()
        # The body of a class finds its own attributes before the globals.
        attributes = set()
        for step in dis.get_instructions(part):
            action, name = step.opname, step.argval
            if action == "LOAD_GLOBAL" or (action == "LOAD_NAME" and name not in attributes):
                uses.paths.add(path := (name,))
            elif action in _ATTRIBUTE_STEPS and path:
                uses.paths.add(path := (*path, name))
            elif action != "EXTENDED_ARG":
                path = ()
            if action == "STORE_NAME":
                attributes.add(name)
            elif action in ("STORE_GLOBAL", "DELETE_GLOBAL"):
                uses.assigned.add(name)
            elif action == "IMPORT_NAME" and name:
                uses.imports.add(name.partition(".")[0])
    return uses


def list_globals(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield each global that a function reads or, for a module, what it takes from that."""
    for name, *attributes in sorted(find_uses(function.__code__).paths):
        value = function.__globals__.get(name)
        while attributes and isinstance(value, ModuleType):
            name, value = f".{attributes[0]}", vars(value).get(attributes.pop(0))
        yield name, value


@lru_cache(maxsize=1024)
def find_additions(code: CodeType) -> Additions:
    """Return which variables and attributes the code adds to, and which it reads.

    An attribute's name starts with a dot.

    >>> found = find_additions(compile("a.append(1); b.c[0] = 2; d[0] += 1", "", "exec"))
    >>> [sorted(each) for each in found]
    [['a'], ['.c'], ['.append', 'b', 'd']]
    """
    by_method, by_key, read = set[str](), set[str](), set[str]()
    for part in walk_code(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for place, (step, after) in enumerate(pairwise(steps)):
            name = f".{step.argval}" if step.opname in _ATTRIBUTE_STEPS else step.argval
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
                read.add(name)
            elif "LOAD_" not in step.opname or step.opname in ("LOAD_CONST", "LOAD_CLOSURE"):
                continue
            elif isinstance(name, tuple):
                read.update(name)
            elif after.opname in _ATTRIBUTE_STEPS and after.argval in _ADDING_METHODS:
                by_method.add(name)
            else:
                (by_key if _assigns_item(steps[place + 1 :]) else read).add(name)
    return Additions(frozenset(by_method), frozenset(by_key), frozenset(read))


def _assigns_item(steps: list[dis.Instruction]) -> bool:
    """Return whether these steps compute a key, and assign that item of the last value."""
    depth = 0
    for step in steps:
        if step.opname == "STORE_SUBSCR":
            return depth == 1
        depth += dis.stack_effect(step.opcode, step.arg, jump=False)
        if depth < 1 or "JUMP" in step.opname:
            break
    return False


def strip_places(code: CodeType) -> CodeType:
    """Return the code without the file, lines and columns at which it was written."""
    parts = (strip_places(each) if isinstance(each, CodeType) else each for each in code.co_consts)
    # One entry of the table covers up to eight units of code, and this kind says "line 1".
    table = b"\xef\x00" * (len(code.co_code) // 16 + 1)
    return code.replace(
        co_consts=tuple(parts), co_filename="<no source>", co_firstlineno=1, co_linetable=table
    )
