"""Share the variance of a sweep's runs among its settings, their pairs, the rest and the seeds.

On a full grid these are the sums of squares of an analysis of variance, over their total. Every
configuration weighs the same, whatever its number of runs. Settings come before pairs, and a
nested setting after its parent. On a partial grid the order still matters among equals, so each
gets its mean gain over the orders, as in Lindeman, Merenda and Gold's measure.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import combinations, permutations

import numpy as np

from morap_dist.analysis.factors import (
    Factor,
    Settings,
    count_ancestors,
    find_nesting,
    number_levels,
)
from morap_dist.analysis.settings import find_varied
from morap_dist.problem.tables import TIE
from morap_dist.util.arrays import Floats, Ints

# One setting, or a pair of them. Or else one of the two remainders.
Source = tuple[Factor, ...] | str
HIGHER_ORDERS, SEEDS = "three or more together", "seeds"
# More equals than this are taken only forwards and backwards.
_ALL_ORDERS_UP_TO = 6
_MOST_PASSES, _SETTLED = 1000, 1e-14


def share_variance(settings: Settings, runs: Sequence[Floats]) -> dict[Source, float]:
    """Return shares that add up to 1, or none if the runs are all alike.

    `runs` has the values of each configuration. An infinite one counts as the largest other.

    >>> settings = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
    >>> share_variance(settings, [np.array([3.0 * each["a"] + each["b"]]) for each in settings])
    {(('a',),): 0.9, (('b',),): 0.1, (('a',), ('b',)): 0.0}
    """
    every = np.concatenate(runs)
    finite = every[np.isfinite(every)]
    if not len(finite) or np.ptp(finite) <= TIE * np.abs(finite).max():
        return {}
    scaled = [(np.minimum(each, finite.max()) - finite.min()) / np.ptp(finite) for each in runs]
    means = np.array([each.mean() for each in scaled])
    within = float(np.mean([each.var() for each in scaled]))
    residuals, earlier = means - means.mean(), list[Ints]()
    parts: dict[Source, float] = {}
    for equals in _list_stages(settings):
        parts |= zip(equals, _average_gains(residuals, earlier, [*equals.values()]), strict=True)
        earlier += equals.values()
        residuals = _remove_effects(residuals, earlier)
    if residuals.var() > 1e-10 * means.var():
        parts[HIGHER_ORDERS] = float(residuals.var())
    if any(len(each) > 1 for each in runs):
        parts[SEEDS] = within
    total = sum(parts.values())
    return {source: round(part / total, 12) for source, part in parts.items()}


def has_pairs(settings: Settings) -> bool:
    """Return whether some two settings are crossed, so that they can explain more together."""
    return any(len(term) > 1 for each in _list_stages(settings) for term in each)


def average_shares(on_problems: Iterable[Mapping[Source, float]]) -> dict[Source, float]:
    """Return the mean shares of the problems that have any: largest first, the remainders last."""
    known = list(filter(None, on_problems))
    sources = dict.fromkeys(source for each in known for source in each)
    means = {source: sum(e.get(source, 0) for e in known) / len(known) for source in sources}
    order = sorted(means, key=lambda each: (each == SEEDS, each == HIGHER_ORDERS, -means[each]))
    return {source: means[source] for source in order}


def sum_shares_with(shares: Mapping[Source, float], factor: Factor) -> float:
    """Return the share of a factor's settings, with that of all their pairs."""
    terms = (each for each in shares if not isinstance(each, str))
    return sum(shares[each] for each in terms if any(own[0] in factor for own in each))


def _list_stages(settings: Settings) -> list[dict[Source, Ints]]:
    """Return each configuration's level of each setting and pair, in groups of equal precedence."""
    nesting = find_nesting(settings, find_varied(settings))
    levels = {own: number_levels(repr(e.get(own[0], ...)) for e in settings) for own in nesting}
    stages: dict[tuple[int, int], dict[Source, Ints]] = defaultdict(dict)
    for term in (*combinations(nesting, 1), *combinations(nesting, 2)):
        cells = list(zip(*(levels[each] for each in term), strict=True))
        if len(term) == 1 or _can_interact(set(cells)):
            depth = sum(count_ancestors(nesting, each) for each in term)
            stages[len(term), depth][term] = np.array(number_levels(cells))
    return [stages[each] for each in sorted(stages)]


def _can_interact(cells: set[tuple[int, ...]]) -> bool:
    """Return whether two settings' own effects cannot fit any results in these cells of theirs.

    A cell that is alone in its row or column can always be fitted, so those are taken away.
    """
    while True:
        rows, columns = (Counter(cell[side] for cell in cells) for side in (0, 1))
        kept = {cell for cell in cells if rows[cell[0]] > 1 and columns[cell[1]] > 1}
        if kept == cells:
            return bool(cells)
        cells = kept


def _average_gains(residuals: Floats, earlier: list[Ints], terms: list[Ints]) -> list[float]:
    """Return the variance that each term removes, on average over the orders of the terms."""

    @cache
    def find_rest(taken: frozenset[int]) -> float:
        return float(
            _remove_effects(residuals, earlier + [terms[at] for at in sorted(taken)]).var()
        )

    def list_gains(order: Sequence[int]) -> Floats:
        rests = [find_rest(frozenset(order[:count])) for count in range(len(order) + 1)]
        return -np.diff(rests)[np.argsort(order)]

    places = range(len(terms))
    gains = [list_gains(places), list_gains(places[::-1])]
    # On a full grid these two agree, and so do all others.
    if len(terms) <= _ALL_ORDERS_UP_TO and np.ptp(gains, axis=0).max() > _SETTLED:
        gains = list(map(list_gains, permutations(places)))
    return np.maximum(np.mean(gains, axis=0), 0).tolist()


def _remove_effects(values: Floats, terms: Sequence[Ints]) -> Floats:
    """Return the residuals of a least-squares fit with a constant for each level of each term.

    It subtracts the levels' means in turn until nothing changes, which on a full grid is at once.
    A matrix would have a column for each cell of a pair.
    """
    for _ in range(_MOST_PASSES):
        before = values @ values
        for levels in terms:
            values = values - (np.bincount(levels, values) / np.bincount(levels))[levels]
        if before - values @ values <= _SETTLED * len(values):
            break
    return values
