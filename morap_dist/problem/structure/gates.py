"""Structures made of at-least-k gates: path sets and structure formulas.

A formula nests series(...), parallel(...) and at_least(k, ...).
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import zip_longest
from statistics import fmean
from typing import NamedTuple

from morap_dist.problem.size_limits import MAX_DIAGRAM_NODES, MAX_NESTING
from morap_dist.problem.structure.diagram import Builder, TooLargeError
from morap_dist.problem.tables import SYSTEM_FAILS, SYSTEM_WORKS
from morap_dist.util.errors import InputError, short_repr, suggest_name

_FIRST_LIMIT = 20_000
_NEIGHBOUR_EFFORT = 3_000_000
_GATES = ("series", "parallel", "at_least")
_PUNCTUATION = ("(", ")", ",", "")
# A name runs to the next comma or bracket, unless it is quoted.
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|[(),]|[^(),\s][^(),]*""")


class Gate(NamedTuple):
    """A gate works if at least `needed` of its inputs do. Each is a gate or a subsystem's index."""

    needed: int
    inputs: tuple["Gate | int", ...]


def paths_gate(paths: list[list[int]]) -> Gate:
    """Return the gate that works if all the subsystems of at least one path do."""
    distinct = {tuple(sorted(set(path))): tuple(dict.fromkeys(path)) for path in paths}
    return Gate(1, tuple(Gate(len(key), distinct[key]) for key in sorted(distinct)))


def gate_diagram(gate: Gate) -> tuple[Builder, int]:
    """Build a gate's diagram, and return its builder and root.

    Several orders of the subsystems are tried under a small node limit. If none fits, the last two
    are tried again under the full limit.
    """
    orders = []
    for order in _orders(gate):
        if order not in orders:
            orders.append(order)
            with suppress(TooLargeError):
                return _build(gate, order, _FIRST_LIMIT)
    for order in orders[:-3:-1]:
        with suppress(TooLargeError):
            return _build(gate, order, MAX_DIAGRAM_NODES)
    raise TooLargeError


def members(gate: Gate | int) -> list[int]:
    """Return the subsystems under a gate, in the order of their first mention."""
    if isinstance(gate, int):
        return [gate]
    return list(dict.fromkeys(member for each in gate.inputs for member in members(each)))


def _orders(gate: Gate) -> Iterator[list[int]]:
    """Yield orders of the subsystems that may give a small diagram, the cheapest to find first."""
    yield sorted(members(gate))
    groups = [members(each) for each in gate.inputs]
    yield _by_position(groups)
    yield members(gate)
    if len(members(gate)) ** 2 * len(groups) < 20 * _NEIGHBOUR_EFFORT:
        yield _by_dependence(groups)


def _by_position(groups: list[list[int]]) -> list[int]:
    """Order subsystems by their mean position in paths, which often run from source to sink."""
    positions = defaultdict(list)
    for group in groups:
        for position, member in enumerate(group):
            positions[member].append((position + 0.5) / len(group))
    return sorted(positions, key=lambda member: (fmean(positions[member]), member))


def _by_dependence(groups: list[list[int]]) -> list[int]:
    """Chain together the subsystems whose presence in one group says most about each other.

    In the paths of a network these are neighbours, however the table and the paths are ordered.
    """
    masks: dict[int, int] = defaultdict(int)
    for position, group in enumerate(groups):
        for member in group:
            masks[member] |= 1 << position

    def dependence(one: int, other: int) -> float:
        count, ones, others = len(groups), masks[one].bit_count(), masks[other].bit_count()
        excess = count * (masks[one] & masks[other]).bit_count() - ones * others
        return excess * excess / (ones * others * (count - ones) * (count - others) + 1)

    order, pull = [], dict.fromkeys(sorted(masks), 0.0)
    while pull:
        order.append(max(pull, key=pull.__getitem__))
        del pull[order[-1]]
        pull = {each: 0.9 * old + dependence(each, order[-1]) for each, old in pull.items()}
    return order


def _build(gate: Gate, order: list[int], limit: int) -> tuple[Builder, int]:
    builder = Builder(order, limit)
    return builder, _root(builder, gate, {member: level for level, member in enumerate(order)})


def _root(builder: Builder, gate: Gate | int, levels: dict[int, int]) -> int:
    """Add the diagram of a gate or a subsystem to the builder, and return its root."""
    if isinstance(gate, int):
        return builder.node(levels[gate], SYSTEM_FAILS, SYSTEM_WORKS)
    if gate.needed == len(gate.inputs) and all(isinstance(each, int) for each in gate.inputs):
        root = SYSTEM_WORKS
        for level in sorted({levels[member] for member in members(gate)}, reverse=True):
            root = builder.node(level, SYSTEM_FAILS, root)
        return root
    if gate.needed == 1:
        return _any_of(builder, gate.inputs, levels)
    # From the last level up, each step adds to the top of what is there.
    inputs = [_root(builder, each, levels) for each in gate.inputs]
    inputs.sort(key=lambda node: -builder.nodes[node][0])
    at_least = [SYSTEM_WORKS] + [SYSTEM_FAILS] * gate.needed
    for done, node in enumerate(inputs, start=1):
        fewest_useful = max(1, gate.needed - (len(inputs) - done))
        for count in range(min(done, gate.needed), fewest_useful - 1, -1):
            with_it = builder.both(node, at_least[count - 1])
            at_least[count] = builder.either(with_it, at_least[count])
    return at_least[gate.needed]


def _any_of(builder: Builder, inputs: tuple[Gate | int, ...], levels: dict[int, int]) -> int:
    """Join inputs that start alike first, and in pairs, which keeps the partial results small."""
    ranked = sorted(inputs, key=lambda each: sorted(levels[member] for member in members(each)))
    nodes = [_root(builder, each, levels) for each in ranked]
    while len(nodes) > 1:
        pairs = zip_longest(nodes[::2], nodes[1::2], fillvalue=SYSTEM_FAILS)
        nodes = [builder.either(one, other) for one, other in pairs]
    return nodes[0]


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
