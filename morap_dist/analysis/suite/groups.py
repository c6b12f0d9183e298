"""Group a suite's problems by a feature: size, structure, or a key of their generator."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from morap_dist.analysis.samples import Case
from morap_dist.results.manifest import Setting
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.formatting import format_setting, join_names

SIZE, STRUCTURE = "subsystems", "structure"
# These keys of a generator only tell its instances apart.
_NO_FEATURES = ("generate", "instance", "seed")


class Group(NamedTuple):
    """The problems that share a value of a feature, or a range of values."""

    name: str
    cases: list[Case]


def list_features(case: Case) -> dict[str, Setting]:
    """Return a problem's size, structure, kind of reference, and the keys of its generator."""
    generated = case.record.generated or {}
    shape = "network" if len(case.problem.definition.diagram) else "series"
    return {
        SIZE: len(case.problem.subsystems),
        STRUCTURE: generated.get("generate", shape),
        **{key: value for key, value in generated.items() if key not in (*_NO_FEATURES, SIZE)},
        "reference": case.reference.kind,
    }


def varying_features(cases: Sequence[Case]) -> list[str]:
    """Return the features that take several values among the problems."""
    seen = defaultdict(set)
    for case in cases:
        for name, value in list_features(case).items():
            if value is not None:
                seen[name].add(value)
    return [name for name, values in seen.items() if len(values) > 1]


def group_cases(cases: Sequence[Case], feature: str, most: int) -> list[Group]:
    """Group the problems that have a feature by its value, with numbers in rising order.

    More than `most` distinct numbers are joined into at most that many ranges.
    """
    members: dict[Any, list[Case]] = defaultdict(list)
    for case in cases:
        if (value := list_features(case).get(feature)) is not None:
            members[value].append(case)
    texts = format_distinctly(members, format_setting)
    if not members or any(isinstance(value, str) for value in members):
        return [Group(texts[repr(value)], own) for value, own in members.items()]
    groups = []
    for joined in _split_into_ranges(sorted(members), most):
        ends = dict.fromkeys(texts[repr(value)] for value in (joined[0], joined[-1]))
        groups.append(Group(" to ".join(ends), [case for each in joined for case in members[each]]))
    return groups


def _split_into_ranges(values: list[Any], most: int) -> list[list[Any]]:
    """Split rising numbers into ranges of equal width, on a log scale if all are positive."""
    if len(values) <= most:
        return [[value] for value in values]
    places = np.log(values) if values[0] > 0 else np.array(values, dtype=float)
    slots = np.minimum(np.round(most * (places - places[0]) / np.ptp(places), 9) // 1, most - 1)
    runs = groupby(zip(slots, values, strict=True), itemgetter(0))
    return [[value for _, value in members] for _, members in runs]


def select_cases(cases: Sequence[Case], where: Mapping[str, Any]) -> list[Case]:
    """Return the problems whose features have those values. A list allows any value in it.

    Raise InputError if a feature is unknown, or if no problem is left.
    """
    features = {case: list_features(case) for case in cases}
    known = dict.fromkeys(name for own in features.values() for name in own)
    for name, wanted in where.items():
        if name not in known:
            raise InputError(f"The problems have no feature '{name}'. {suggest_name(name, known)}")
        allowed = list(wanted) if np.ndim(wanted) or isinstance(wanted, set) else [wanted]
        chosen = {case: own for case, own in features.items() if own.get(name) in allowed}
        if not chosen:
            values = dict.fromkeys(repr(own.get(name)) for own in features.values())
            raise InputError(
                f"No problem is left with {name} = {short_repr(wanted)}. "
                f"Choose from {join_names(list(values), 12, 'or')}."
            )
        features = chosen
    return list(features)
