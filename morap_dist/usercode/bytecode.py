"""Read from compiled code what it looks up outside itself, and compare it with other code."""

import dis
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType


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


def walk_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and that of every function, class and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from walk_code(constant)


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
            elif action in ("LOAD_ATTR", "LOAD_METHOD") and path:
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


def strip_places(code: CodeType) -> CodeType:
    """Return the code without the file, lines and columns at which it was written."""
    parts = (strip_places(each) if isinstance(each, CodeType) else each for each in code.co_consts)
    # One entry of the table covers up to eight units of code, and this kind says "line 1".
    table = b"\xef\x00" * (len(code.co_code) // 16 + 1)
    return code.replace(
        co_consts=tuple(parts), co_filename="<no source>", co_firstlineno=1, co_linetable=table
    )
