"""Sort a study's problems: by their features, by swept limits, and into independent evidence."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.settings import find_varied
from morap_dist.results.manifest import Setting, StudyRecord
from morap_dist.util.distinct_texts import format_distinctly
from morap_dist.util.formatting import format_floor, format_number, format_setting

SIZE, STRUCTURE = "subsystems", "structure"
# These keys of a generator only tell its instances apart.
_NO_FEATURES = ("generate", "instance", "seed")


def is_suite(record: StudyRecord) -> bool:
    """Return whether the study has several generated problems that differ in more than a limit.

    Such problems are of interest together, so its report and summary do not go through each.
    """
    return len({each.family for each in record.problems if each.generated}) > 1


def list_features(on: ProblemRuns) -> dict[str, Setting]:
    """Return what `list_stated_features` does, and the kind of reference."""
    return list_stated_features(on) | {"reference": on.reference.kind}


def list_stated_features(on: ProblemRuns) -> dict[str, Setting]:
    """Return a problem's size and structure, and the keys of its generator."""
    generated = on.record.generated or {}
    shape = "network" if len(on.problem.definition.diagram) else "series"
    return {
        SIZE: len(on.problem.subsystems),
        STRUCTURE: generated.get("generate", shape),
        **{key: value for key, value in generated.items() if key not in (*_NO_FEATURES, SIZE)},
    }


def find_varied_features(problems: Iterable[ProblemRuns]) -> list[str]:
    features = map(list_features, problems)
    return find_varied({k: v for k, v in each.items() if v is not None} for each in features)


def split_by_feature(
    problems: Iterable[ProblemRuns], feature: str, most: int
) -> dict[str, list[ProblemRuns]]:
    """Return the problems that have a feature by the text of its value, numbers in rising order.

    More than `most` numbers are joined into ranges of equal width, on a log scale if all are
    positive.
    """
    members: dict[Any, list[ProblemRuns]] = defaultdict(list)
    for on in problems:
        if (value := list_features(on).get(feature)) is not None:
            members[value].append(on)
    texts = format_distinctly(members, format_setting)
    if any(isinstance(value, str) for value in members):
        return {texts[repr(value)]: own for value, own in members.items()}
    values = sorted(members)
    slots = np.arange(len(values))
    if len(values) > most:
        places = np.log(values) if values[0] > 0 else np.array(values, dtype=float)
        slots = np.minimum(np.round(most * (places - places[0]) / np.ptp(places), 9) // 1, most - 1)
    split = {}
    for _, run in groupby(zip(slots, values, strict=True), lambda each: each[0]):
        joined = [value for _, value in run]
        ends = dict.fromkeys(texts[repr(value)] for value in (joined[0], joined[-1]))
        split[" to ".join(ends)] = [on for value in joined for on in members[value]]
    return split


def is_floor(limit: str) -> bool:
    """Return whether a study file's name for a limit is one of those for the floor."""
    return limit.strip().lower().removeprefix("min_") in ("reliability", "availability")


def read_limit(on: ProblemRuns, name: str) -> float:
    """Return a limit by the study file's name for it. A floor keeps all of its nines."""
    if is_floor(name):
        return on.problem.limits.get("reliability", 0.0)
    return (on.problem.limits | on.record.limits).get(name, math.inf)


def format_limit(name: str, limit: float) -> str:
    """Format a limit with all its digits, so that no two read alike."""
    return format_floor(limit) if is_floor(name) else format_number(limit, 15)


def split_by_limit_sweep(problems: Iterable[ProblemRuns]) -> list[list[ProblemRuns]]:
    """Group the problems that differ only in swept limits. Any other is a group of its own."""
    sweeps = defaultdict(list)
    for on in problems:
        fixed = (name for name in on.record.limits if name not in on.record.swept)
        limits = tuple((name, format_limit(name, read_limit(on, name))) for name in fixed)
        sweeps[(on.record.family, limits) if on.record.swept else on.name].append(on)
    return list(sweeps.values())


def number_systems(problems: Sequence[ProblemRuns]) -> dict[ProblemRuns, int]:
    """Number the problems so that variants of one system, which are no further evidence, agree.

    Problems are variants if they have the same components in the same structure, whatever their
    names, limits, rules, objectives and order of subsystems. So are problems on which a
    configuration has the same varied results on every seed, as when only a unit of cost differs.
    """
    owners: dict[Hashable, int] = {}
    roots = list(range(len(problems)))

    def find_root(number: int) -> int:
        while roots[number] != number:
            number = roots[number]
        return number

    for number, on in enumerate(problems):
        marks: list[Hashable] = [on.record.family]
        if on.record.family not in owners:
            marks.append(_identify_system(on))
        for each in (each for each in on.compared() if each.is_varied):
            # These do not depend on the resources' units, but for rounding.
            results = np.append(each.runs["hypervolume_ratio"], each.runs["best_unreliability"])
            marks.append((each.name, results.astype(np.float32).tobytes()))
        for mark in marks:
            first, last = sorted((find_root(owners.setdefault(mark, number)), find_root(number)))
            roots[last] = first
    return {on: find_root(number) for number, on in enumerate(problems)}


def _identify_system(on: ProblemRuns) -> Hashable:
    definition = on.problem.definition
    columns = definition.columns
    # A reliability that follows from a rate depends on the mission time, which is a rule.
    names = ["failure_rate" if np.isfinite(columns["failure_rate"]).all() else "reliability"]
    names += sorted(
        {name for each in definition.formulas.values() for name in each.names} & {*columns}
    )
    rows = np.nan_to_num(np.column_stack([columns[name] for name in names]), nan=-1.0).tolist()
    parts = [sorted(rows[start:stop]) for start, stop in pairwise(definition.first_type)]
    return repr(parts if len(definition.diagram) else sorted(parts)), definition.diagram.tobytes()
