"""Find how swept settings hang together: which only change together, and which are nested.

A setting is nested in another if it has an effect at only some of that one's values, as `topology`
has only on several islands. Each function takes the effective settings of some configurations.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

# The names of settings that are varied as one.
Factor = tuple[str, ...]
Settings = Sequence[Mapping[str, Any]]


def find_nesting(settings: Settings, varied: Collection[str]) -> dict[Factor, Factor | None]:
    """Return each of the `varied` settings with the one that it is nested in, if any.

    Settings that only change together are one. They come in the solver's own order.

    >>> settings = [{"islands": 1}, *({"islands": 4, "topology": each} for each in "ab")]
    >>> find_nesting(settings, {"topology", "islands"})
    {('islands',): None, ('topology',): ('islands',)}
    """
    known = dict.fromkeys(name for each in sorted(settings, key=len, reverse=True) for name in each)
    tied: dict[tuple[int, ...], Factor] = {}
    for name in (name for name in known if name in varied):
        levels = number_levels(repr(each[name]) if name in each else None for each in settings)
        tied[levels] = (*tied.get(levels, ()), name)
    effective = {own: [own[0] in each for each in settings] for own in tied.values()}

    def find_parent(child: Factor) -> Factor | None:
        for levels, other in tied.items():
            decides = len(set(zip(levels, effective[child], strict=True))) == len(set(levels))
            if decides and sum(effective[other]) > sum(effective[child]):
                return other
        return None

    return {own: find_parent(own) for own in tied.values()}


def find_factors(settings: Settings, varied: Collection[str]) -> list[Factor]:
    """Return what tables and figures vary, one at a time. A nested kind goes with its parent.

    Four islands in a ring and in bands are two values of one factor: pooled, they would hide each
    other.
    """
    nesting = find_nesting(settings, varied)
    factors: dict[Factor, Factor] = {}
    for own in sorted(nesting, key=lambda each: count_ancestors(nesting, each)):
        head = own
        while (parent := nesting[head]) and any(type(e.get(head[0])) is str for e in settings):
            head = parent
        factors[head] = (*factors.get(head, ()), *own)
    return [factors[each] for each in nesting if each in factors]


def count_ancestors(nesting: Mapping[Factor, Factor | None], factor: Factor) -> int:
    return 1 + count_ancestors(nesting, parent) if (parent := nesting[factor]) else 0


def number_levels(values: Iterable[Any]) -> tuple[int, ...]:
    """Number values by their first appearance, so that two alike groupings are equal."""
    numbers: dict[Any, int] = {}
    return tuple(numbers.setdefault(each, len(numbers)) for each in values)
