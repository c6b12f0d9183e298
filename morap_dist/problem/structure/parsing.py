"""Parse a structure formula: nested series(...), parallel(...) and at_least(k, ...)."""

import re
from collections.abc import Callable

from morap_dist.problem.size_limits import MAX_NESTING
from morap_dist.problem.structure.gates import Gate
from morap_dist.util.errors import InputError, short_repr, suggest_name

_GATES = ("series", "parallel", "at_least")
_PUNCTUATION = ("(", ")", ",", "")
# A name runs to the next comma or bracket, unless it is quoted.
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|[(),]|[^(),\s][^(),]*""")


class StructureParser:
    """A recursive-descent parser. `index_of(name, place)` looks up a subsystem or refuses it."""

    def __init__(self, text: str, place: str, index_of: Callable[[str, str], int]) -> None:
        self._place, self._index_of = place, index_of
        self._tokens = _TOKEN.finditer(text)
        self._end = len(text) + 1
        self._token, self._position = "", 0
        self._advance()

    def gate(self) -> Gate:
        """Parse the whole formula, and return its outermost gate."""
        root = self._input(0)
        self._expect("", "the end")
        return Gate(1, (root,)) if isinstance(root, int) else root

    def _input(self, depth: int) -> Gate | int:
        word, where = self._token, self._where()
        if word in _PUNCTUATION:
            raise self._unexpected("a subsystem's name")
        self._advance()
        if self._token != "(":
            quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "'\""
            return self._index_of(word[1:-1] if quoted else word, where)
        if word.lower() not in _GATES:
            raise InputError(
                f"{where}: {short_repr(word)} is no kind of group. {suggest_name(word, _GATES)} "
                "Put a subsystem's name in quotes if it holds brackets."
            )
        if depth >= MAX_NESTING:
            raise InputError(f"{where}: it is nested past the limit of {MAX_NESTING} levels.")
        self._advance()
        return self._group(word.lower(), where, depth + 1)

    def _group(self, kind: str, where: str, depth: int) -> Gate:
        needed = 1
        if kind == "at_least":
            if not re.fullmatch(r"[0-9]{1,9}", self._token):
                raise self._unexpected("the number that must work")
            needed = int(self._token)
            self._advance()
            self._expect(",", "','")
        inputs = [self._input(depth)]
        while self._token == ",":
            self._advance()
            if self._token != ")":
                inputs.append(self._input(depth))
        self._expect(")", "',' or ')'")
        if not 1 <= needed <= len(inputs):
            raise InputError(
                f"{where}: at_least({needed}, ...) has {len(inputs)} members. "
                f"Ask for 1 to {len(inputs)} of them."
            )
        return Gate(len(inputs) if kind == "series" else needed, tuple(inputs))

    def _advance(self) -> None:
        match = next(self._tokens, None)
        self._token = match[0].strip() if match else ""
        self._position = match.start() + 1 if match else self._end

    def _expect(self, token: str, wanted: str) -> None:
        if self._token != token:
            raise self._unexpected(wanted)
        self._advance()

    def _where(self) -> str:
        return f"{self._place}, character {self._position}"

    def _unexpected(self, wanted: str) -> InputError:
        found = short_repr(self._token) if self._token else "the end"
        return InputError(f"{self._where()}: {wanted} should come here, not {found}.")
