"""Build the diagram of a graph whose terminals must stay connected, by frontier-based search.

Edges are decided one subsystem at a time. The frontier is the set of nodes with both decided and
undecided edges. A state records only which of them are connected, and which parts hold a terminal.
"""

from collections import defaultdict
from typing import NamedTuple

from morap_dist.problem.structure.diagram import Builder, TooLargeError, unfold
from morap_dist.problem.tables import SYSTEM_FAILS, SYSTEM_WORKS

_ORDERING_EFFORT = 20_000
_WIDEST_FRONTIER = 64

# Each frontier node's part, numbered by first appearance; negative if it holds a terminal.
State = tuple[int, ...] | int


class Edge(NamedTuple):
    """An edge between two nodes, which is there while its subsystem works."""

    one: int
    other: int
    subsystem: int


class _Step(NamedTuple):
    """How the frontier changes when one subsystem is decided."""

    # The parts of the nodes that join the frontier.
    entering: tuple[int, ...]
    # These two hold positions in the frontier after they have joined.
    links: list[tuple[int, int]]
    staying: list[int]
    all_terminals_seen: bool


def graph_diagram(edges: list[Edge], terminals: set[int]) -> tuple[Builder, int]:
    """Build the diagram of the terminals being connected, and return its builder and root."""
    order = _narrow_order(edges, terminals)
    steps = _steps(edges, terminals, order)

    def follow(state: State, level: int, works: bool) -> State:
        return state if isinstance(state, int) else _next_state(state, steps[level], works)

    builder = Builder(order)
    return builder, builder.add_layers(unfold((), follow, len(order)))


def _next_state(state: tuple[int, ...], step: _Step, works: bool) -> State:
    """Return the state after one subsystem works or fails, or a terminal if that settles it."""
    parts = [*state, *step.entering]
    for one, other in step.links if works else ():
        kept, merged = sorted((parts[one], parts[other]))
        parts = [kept if part == merged else part for part in parts]
    with_terminal = {part for part in parts if part < 0}
    if step.all_terminals_seen and len(with_terminal) == 1:
        return SYSTEM_WORKS
    parts = [parts[position] for position in step.staying]
    if not with_terminal.issubset(parts):
        return SYSTEM_FAILS
    numbers: dict[int, int] = {}
    for part in parts:
        if part not in numbers:
            numbers[part] = len(numbers) + 1 if part > 0 else -len(numbers) - 1
    return tuple([numbers[part] for part in parts])


def _steps(edges: list[Edge], terminals: set[int], order: list[int]) -> list[_Step]:
    links = defaultdict(list)
    for one, other, subsystem in edges:
        links[subsystem].append((one, other))
    last = {node: at for at, each in enumerate(order) for link in links[each] for node in link}
    steps, unseen = [], set(terminals)
    frontier: list[int] = []
    for level, subsystem in enumerate(order):
        entering = sorted({node for link in links[subsystem] for node in link} - set(frontier))
        parts = [
            -part if node in terminals else part
            for part, node in enumerate(entering, start=len(frontier) + 1)
        ]
        frontier += entering
        if len(frontier) > _WIDEST_FRONTIER:
            raise TooLargeError
        unseen.difference_update(entering)
        joined = [(frontier.index(one), frontier.index(other)) for one, other in links[subsystem]]
        staying = [position for position, node in enumerate(frontier) if last[node] > level]
        steps.append(_Step(tuple(parts), joined, staying, not unseen))
        frontier = [frontier[position] for position in staying]
    return steps


def _narrow_order(edges: list[Edge], terminals: set[int]) -> list[int]:
    """Order the subsystems by the traversal, of several tried, with the smallest frontiers."""
    neighbours = defaultdict(set)
    for one, other, _ in edges:
        neighbours[one].add(other)
        neighbours[other].add(one)
    starts = sorted(neighbours, key=lambda node: (len(neighbours[node]), node not in terminals))
    count = max(1, min(8, _ORDERING_EFFORT // len(edges)))
    _, node_order = min(_order_nodes(neighbours, [start, *starts]) for start in starts[:count])
    place = {node: position for position, node in enumerate(node_order)}
    ranked = sorted(edges, key=lambda edge: sorted((place[edge.one], place[edge.other]))[::-1])
    return list(dict.fromkeys(edge.subsystem for edge in ranked))


def _order_nodes(neighbours: dict[int, set[int]], starts: list[int]) -> tuple[int, list[int]]:
    """Traverse the graph greedily, and return an estimate of the states and the order of nodes.

    Each step takes the adjacent node that widens the frontier least, the oldest among equals.
    """
    waiting = {node: len(others) for node, others in neighbours.items()}
    visited: dict[int, None] = {}
    adjacent: dict[int, None] = {}
    width = cost = 0

    def widening(node: int) -> int:
        closed = sum(other in visited and waiting[other] == 1 for other in neighbours[node])
        return (waiting[node] > 0) - closed

    for start in starts:
        if start not in visited:
            adjacent[start] = None
        while adjacent:
            node = min(list(adjacent)[:_WIDEST_FRONTIER], key=widening)
            width += widening(node)
            cost += 3 ** min(width, _WIDEST_FRONTIER)
            visited[node] = adjacent.pop(node)
            for other in sorted(neighbours[node]):
                waiting[other] -= 1
                if other not in visited:
                    adjacent[other] = None
    return cost, list(visited)
