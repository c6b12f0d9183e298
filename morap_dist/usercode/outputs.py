"""Tell a function's outputs from its inputs.

A list, dict or set that is only ever added to, such as a log of the best cost so far, cannot
change a result. It is written empty, so that what it has gathered is no part of the key.
"""

import ast
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

# The written module's global that lists its outputs.
OUTPUTS = "MORAP_OUTPUTS"
_ADDING = ("append", "extend", "add", "update")


class Additions(NamedTuple):
    """The variables that a function adds to, and uses in no other way."""

    by_method: frozenset[str] = frozenset()
    # Those that it also, or only, assigns items of. A list must keep its length for that.
    by_key: frozenset[str] = frozenset()

    def is_output(self, name: str, value: Any) -> bool:
        """Return whether the function would run the same if this variable were empty."""
        if type(value) is dict:
            return name in self.by_method | self.by_key
        return type(value) in (list, set) and name in self.by_method - self.by_key


def find_additions(function: ast.AST) -> Additions:
    """Return the variables that a function only adds to.

    >>> find_additions(ast.parse("a.append(1); b[0] = 2; c.append(len(c))"))
    Additions(by_method=frozenset({'a'}), by_key=frozenset({'b'}))
    """
    nodes = list(ast.walk(function))
    called = (node.func for node in nodes if isinstance(node, ast.Call))
    methods = {f.value for f in called if isinstance(f, ast.Attribute) and f.attr in _ADDING}
    assigned = (each for node in nodes if isinstance(node, ast.Assign) for each in node.targets)
    keyed = {each.value for each in assigned if isinstance(each, ast.Subscript)}
    names = {node for node in nodes if isinstance(node, ast.Name)}
    read = {node.id for node in names - methods - keyed}
    return Additions(*(frozenset({n.id for n in names & each} - read) for each in (methods, keyed)))


@contextmanager
def hand_back(copies: Sequence[Any], originals: Sequence[Any]) -> Iterator[None]:
    """Add to each of the user's outputs what its copy gains in the block, even if that fails."""
    for copy in copies:
        copy.clear()
    try:
        yield
    finally:
        for copy, original in zip(copies, originals, strict=True):
            (original.extend if isinstance(original, list) else original.update)(copy)
