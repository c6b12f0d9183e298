"""Turn `where`, `by` and `baseline` into contenders, and into the groups in which they meet."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from morap_dist.analysis.names import NameParts, shorten_names
from morap_dist.analysis.problem_sets import list_stated_features
from morap_dist.analysis.samples import ProblemRuns, Sample
from morap_dist.analysis.settings import BUDGET, find_varied
from morap_dist.results.manifest import ON_TRUST, Naming
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.formatting import Name, format_setting, join_names

MOST_GROUPS = 10_000
# The names that say who a configuration is. All other names of `by` are settings.
_WHO = ("solver", "label")
# Names with the `repr` of their values, which keeps 1, 1.0 and True apart.
_Key = frozenset[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Group:
    """The contenders that meet: they agree in the problem, and in all that is not compared."""

    on: ProblemRuns
    # The values that tell it from other groups on its problem.
    settings: dict[str, Any]
    # By the contender's name. One sample may serve under several.
    samples: dict[str, Sample]


class Entrant(NamedTuple):
    """A sample under one of the names that the study gives it."""

    sample: Sample
    naming: Naming

    @property
    def values(self) -> dict[str, Any]:
        """Its solver, label and effective settings."""
        who = {"solver": self.sample.configuration.solver, "label": self.naming.label}
        return who | self.sample.settings

    def look_up(self, name: str) -> list[Any]:
        """Return all that the name may stand for. A setting without effect has no value."""
        on, configuration = self.sample.on, self.sample.configuration
        if name in (values := self.values):
            return [values[name], configuration.settings.get(name, values[name])]
        if name == "problem":
            return [on.name, on.record.family]
        if name == "configuration":
            return [self.naming.variant, configuration.name]
        limits = on.problem.limits | on.record.limits
        known = (
            {"limit_" + key: limit for key, limit in limits.items()}
            | limits
            | list_stated_features(on)
        )
        return [known[name]] if name in known else []


def list_entrants(samples: Iterable[Sample]) -> list[Entrant]:
    return [Entrant(each, naming) for each in samples for naming in each.configuration.namings]


def select_entrants(entrants: list[Entrant], where: Mapping[str, Any], key: str) -> list[Entrant]:
    """Return those with the values in `where`, or raise InputError, which begins with `key`.

    A list means any of its values. A setting that has no effect agrees with every value.
    """
    settings = {name for each in entrants for name in each.sample.configuration.settings}
    settings |= {name for each in entrants for name in each.sample.settings}
    kept = entrants
    for name, wanted in where.items():
        allowed = list(wanted) if np.ndim(wanted) or isinstance(wanted, set) else [wanted]
        # The command line cannot tell the label "1" from a number.
        allowed += map(str, allowed.copy())
        found = [(each, each.look_up(name)) for each in kept]
        if name not in settings and not any(each.look_up(name) for each in entrants):
            features = (
                feature for each in entrants for feature in list_stated_features(each.sample.on)
            )
            known = dict.fromkeys(["problem", *_WHO, *sorted(settings), *features])
            raise InputError(f"{key}: {short_repr(name)} is unknown. {suggest_name(name, known)}")
        if not any(value in allowed for _, own in found for value in own):
            values = list(dict.fromkeys(repr(own[0]) for _, own in found if own))
            hint = f"Choose from {join_names(values, 12, 'or')}." if values else "It has no effect."
            raise InputError(f"{key}: no run is left with {name} = {short_repr(wanted)}. {hint}")
        kept = [
            each
            for each, own in found
            if any(value in allowed for value in own) or (name in settings and not own)
        ]
    return kept


def name_configurations(
    entrants: Sequence[Entrant], of_variant: Mapping[str, Name]
) -> dict[Entrant, str]:
    """Make each configuration a contender. Those that differ only without effect are one."""
    identities = defaultdict(list)
    for sample, naming in entrants:
        identities[naming.variant].append((sample.on, sample.identity))
    first: dict[Hashable, str] = {}
    names = {name: first.setdefault(tuple(own), name) for name, own in identities.items()}
    return {each: of_variant[names[each.naming.variant]] for each in entrants}


def name_by_values(
    entrants: Sequence[Entrant], by: Sequence[str], renames: Mapping[str, str] | None = None
) -> dict[Entrant, str]:
    """Name contenders by their values, as in "nsga2 islands=4". One with none is no contender.

    They come in the order of those values, however the study lists them.
    """
    known = dict.fromkeys(name for each in entrants for name in each.values)
    for name in by:
        if name not in known:
            raise InputError(
                f"by: {short_repr(name)} is no setting that has an effect on these runs. "
                f"{suggest_name(str(name), known)}"
            )
    by = _with_whole_budget(by)
    values = {
        each: {k: v for k in by if (v := each.values.get(k)) is not None or _is_unset(each, k)}
        for each in entrants
    }
    texts = {
        name: format_distinctly((e[name] for e in values.values() if name in e), format_setting)
        for name in by
    }
    full, parts = {}, {}
    order = _order_by_values(list(values.values()), by)
    for each, own in sorted(values.items(), key=lambda item: order(item[1])):
        words = (str(v) if k in _WHO else f"{k}={texts[k][repr(v)]}" for k, v in own.items())
        if own:
            on_trust = each.naming.variant.endswith(ON_TRUST)
            full[each] = " ".join(words) + ON_TRUST * on_trust
            who = " ".join(str(own[name]) for name in own if name in _WHO)
            parts[full[each]] = NameParts(
                who, {k: v for k, v in own.items() if k not in _WHO}, on_trust
            )
    names = shorten_names(parts, renames or {})
    return {each: names[text] for each, text in full.items()}


def find_baseline(names: Mapping[Entrant, str], baseline: Mapping[str, Any]) -> str:
    """Return the one contender that has those values, or raise InputError."""
    found = select_entrants(list(names), baseline, "baseline")
    # A setting without effect agrees with any value, but does not outweigh one that has it.
    found = [each for each in found if all(map(each.look_up, baseline))] or found
    first, *others = dict.fromkeys(names[each] for each in found)
    if others:
        listed = join_names(list(map(repr, [first, *others])), 6)
        raise InputError(f"baseline = {short_repr(baseline)} fits {listed}. Make it fit only one.")
    return first


def form_groups(names: Mapping[Entrant, str], by: Sequence[str] = ()) -> list[Group]:
    """Return the groups, by problem and by their values. Without `by`, each problem is one."""
    on_problem = defaultdict(list)
    for each in names:
        on_problem[each.sample.on].append(each)
    free = {"label", *_with_whole_budget(by), *(_WHO if "label" in by else ())}
    groups = []
    for on in sorted(on_problem, key=lambda on: on.place):
        entrants = on_problem[on]
        values = [each.values if by else {} for each in entrants]
        varied = [name for name in find_varied(values) if name not in free]
        settings = [{name: own[name] for name in varied if name in own} for own in values]
        members = defaultdict(list)
        for at, own in enumerate(settings):
            members[frozenset((name, repr(value)) for name, value in own.items())].append(at)
        found = []
        for places in (sorted(at for k in keys for at in members[k]) for keys in _join(members)):
            shared = {name: value for at in places for name, value in settings[at].items()}
            found.append(Group(on, shared, _seat([entrants[at] for at in places], names)))
        order = _order_by_values(settings, varied)
        groups += sorted(found, key=lambda each: order(each.settings))
    return groups


def _order_by_values(
    every: Sequence[Mapping[str, Any]], names: Sequence[str]
) -> Callable[[Mapping[str, Any]], list[tuple[Any, ...]]]:
    """Return a sort key for such values. Solvers and labels keep the order in which they come."""
    first = list(dict.fromkeys((k, each[k]) for each in every for k in _WHO if k in each))
    places = {who: place for place, who in enumerate(first)}

    def order(name: str, value: Any) -> tuple[Any, ...]:
        if isinstance(value, int | float) or (name, value) in places:
            return 1, places.get((name, value), value)
        return (0,) if value is None else (2, str(value))

    return lambda values: [order(name, values.get(name)) for name in names]


def _with_whole_budget(by: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*by, *(BUDGET if set(by) & set(BUDGET) else ())]))


def _is_unset(entrant: Entrant, name: str) -> bool:
    """Return whether a setting's value is None. A budget that is stated in another way is not."""
    return name in entrant.values and name not in BUDGET


def _join(keys: Iterable[_Key]) -> list[frozenset[_Key]]:
    """Return the largest sets of keys that agree wherever two have the same name.

    Keys with the same names differ, so each set has at most one key of each such shape.
    """
    shapes = defaultdict(list)
    for key in keys:
        shapes[frozenset(dict(key))].append(key)
    joined: list[tuple[_Key, frozenset[_Key]]] = [(frozenset(), frozenset())]
    for shape in shapes.values():
        joined += [
            (union, own | {key})
            for values, own in joined
            for key in shape
            if len(union := values | key) == len(dict(union))
        ]
        if len(joined) > MOST_GROUPS * len(shapes):
            raise InputError(f"by: that makes over {MOST_GROUPS:,} groups. Narrow it with where.")
    smaller = {own - {key} for _, own in joined for key in own}
    return [own for _, own in joined if own not in smaller]


def _seat(entrants: list[Entrant], names: Mapping[Entrant, str]) -> dict[str, Sample]:
    """Return the sample of each contender. Of those that are alike, it has the most runs."""
    seated: dict[str, Sample] = {}
    for each in entrants:
        other = seated.setdefault(names[each], each.sample)
        if other.identity != each.sample.identity:
            raise InputError(
                f"by: {other.configuration.name!r} and {each.sample.configuration.name!r} would "
                f"both be {names[each]!r}. Add solver or label to it."
            )
        seated[names[each]] = max(other, each.sample, key=len)
    return seated
