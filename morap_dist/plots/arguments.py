"""Find in a study what the arguments of a figure name, or say what there is to choose from."""

import logging
import os
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from morap_dist.analysis.loading import load_cases
from morap_dist.analysis.samples import Case, Sample
from morap_dist.analysis.sweeps import limit_families
from morap_dist.problem.model import Problem
from morap_dist.report.results import load_results
from morap_dist.results.reader import ResultsReader
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.formatting import join_names

log = logging.getLogger(__name__)

Study: TypeAlias = ResultsReader | str | Path
ProblemName: TypeAlias = str | Problem | None


def open_study(results: Study) -> ResultsReader:
    if isinstance(results, ResultsReader):
        return results
    if not isinstance(results, str | os.PathLike):
        raise InputError(
            f"results = {short_repr(results)}: give what run_study or load_results returns, or the "
            "path of its folder. The result of solve has its own plot()."
        )
    return load_results(results)


def choose(key: str, given: Any, known: Collection[str]) -> str:
    """Return `given` if it is known, or for None the first that is."""
    if given is None:
        return next(iter(known))
    if not isinstance(given, str) or given not in known:
        raise InputError(
            f"{key} = {short_repr(given)}: this study has no such {key} for the figure. "
            f"{suggest_name(str(given), known)}"
        )
    return given


def find_case(results: ResultsReader, problem: ProblemName, configurations: Any = None) -> Case:
    """Return one problem's runs, or only those of some configurations."""
    names = _match_problems(results, problem)
    if len(names) > 1:
        raise _several(problem, names)
    [case] = load_cases(results, names)
    if configurations is None:
        return case
    many = isinstance(configurations, Iterable) and not isinstance(configurations, str)
    known = dict.fromkeys(name for each in case.samples for name in _names_of(each)[1:])
    wanted = set()
    for name in configurations if many else [configurations]:
        if not (found := [each for each in case.samples if name in _names_of(each)]):
            hint = suggest_name(str(name), known)
            raise InputError(f"configurations: {case.name} has no {short_repr(name)}. {hint}")
        wanted.update(found)
    return replace(case, samples=tuple(each for each in case.samples if each in wanted))


def find_family(results: ResultsReader, problem: ProblemName, whole: bool = False) -> list[Case]:
    """Return one problem's runs under each of its swept limits.

    A name that fixes the limits gives that problem alone, or with `whole`, the sweep that it is in.
    """
    names, record = _match_problems(results, problem), results.record
    if len(stems := {record.problem(name).family: None for name in names}) > 1:
        raise _several(problem, list(stems))
    related = [each.name for each in record.problems if each.family in stems] if whole else names
    families = limit_families(load_cases(results, related))
    first, *others = (each for each in families if any(case.name in names for case in each))
    if others:
        raise _several(problem, [each[0].name for each in (first, *others)])
    return first


def note_left_out(drawn: Collection[Sample], candidates: Collection[Sample]) -> None:
    if len(drawn) < len(candidates):
        log.warning(
            f"note: {len(drawn)} of {len(candidates):,} configurations are drawn, from the best "
            "to the worst. Choose among them with configurations=[...]."
        )


def _match_problems(results: ResultsReader, problem: ProblemName) -> list[str]:
    """Return the study's names for a problem: one, or one for each choice of its limits."""
    records = results.record.problems
    if problem is None:
        return [each.name for each in records]
    name = problem.name if isinstance(problem, Problem) else problem
    if isinstance(problem, Problem):
        # Its namesakes come first, as they spare loading the others.
        for group in ([each for each in records if each.family == name], records):
            for each in group:
                if results.problem(each.name).fingerprint == problem.fingerprint:
                    return [each.name]
    exact = [
        each.name for each in records if each.name == name and not isinstance(problem, Problem)
    ]
    limited = [each.name for each in records if each.family == name and each.limits]
    if exact or limited:
        return exact or limited
    if isinstance(problem, Problem):
        raise InputError(f"{problem!r} is not in this study. {suggest_name('', _names(results))}")
    raise InputError(
        f"problem = {short_repr(problem)}: this study has no such problem. "
        f"{suggest_name(str(problem), _names(results))}"
    )


def _names(results: ResultsReader) -> list[str]:
    return [each.name for each in results.record.problems]


def _names_of(sample: Sample) -> list[str]:
    """Return what a configuration may be called: in full, without its problem, or by its label."""
    namings = sample.configuration.namings
    return [sample.configuration.name, *(n for each in namings for n in (each.variant, each.label))]


def _several(problem: ProblemName, names: list[str]) -> InputError:
    start = "This study has" if problem is None else f"{short_repr(problem)} stands for"
    listed = join_names([repr(name) for name in names], 8, "or")
    return InputError(f"{start} {len(names):,} problems. Give one as problem: {listed}.")
