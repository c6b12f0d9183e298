"""Check the form of what a user asks of a study's results: a comparison, and names to show."""

import shlex
from collections import Counter
from dataclasses import fields
from typing import Any

from morap_dist.results.manifest import Question, StudyRecord
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.plain_values import as_list

_SCALAR = bool | int | float | str
_LONGEST_NAME = 100


def read_question(table: Any) -> Question:
    """Return the question in a [[compare]] table, or raise InputError. None is a key left out.

    >>> read_question({"by": "islands", "baseline": {"islands": 1}, "metric": None}).by
    ('islands',)
    """
    if not isinstance(table, dict):
        raise InputError(f'{short_repr(table)} is no table. Write [[compare]], then by = "NAME".')
    given = {key: value for key, value in table.items() if value is not None}
    known = [each.name for each in fields(Question)]
    for key, value in given.items():
        if key not in known:
            raise InputError(f"unknown key {short_repr(key)}. {suggest_name(key, known)}")
        if advice := _advise_on(key, value):
            raise InputError(f"{key} = {short_repr(value)}: {advice}.")
    by = tuple(as_list(given.pop("by", [])))
    return Question(by=by, **given)


def format_question(question: Question) -> str:
    """Return the command that asks it.

    >>> format_question(Question(where={"population": [8, 16]}, by=("islands",)))
    'morap compare FOLDER --where population=8 --where population=16 --by islands'
    """
    options = [("--metric", question.metric)] if question.metric else []
    for option, table in (("--where", question.where), ("--baseline", question.baseline)):
        options += [(option, f"{k}={each}") for k, own in table.items() for each in as_list(own)]
    options += [("--by", name) for name in question.by]
    options += [("--statistic", "mean")] if question.statistic == "mean" else []
    words = [word for option in options for word in option]
    return shlex.join(
        ["morap", "compare", "FOLDER", *words, *["--per-problem"] * question.per_problem]
    )


def read_names(table: Any, record: StudyRecord, place: str) -> dict[str, str]:
    """Return a [names] table, or raise InputError unless it renames what the study has."""
    if not isinstance(table, dict):
        raise InputError(f'{place} = {short_repr(table)}: write a table, as {{nsga2 = "NSGA-II"}}.')
    known = dict.fromkeys(
        name
        for each in (record.configurations if table else ())
        for naming in each.namings
        for name in (naming.label, each.solver, *each.settings, naming.variant)
    )
    uses = Counter(map(str, table.values()))
    for old, new in table.items():
        if old not in known and str(old).partition("=")[0].split(" ")[-1] not in known:
            hint = suggest_name(str(old), known)
            raise InputError(f"{place}: {short_repr(old)} is no label or setting here. {hint}")
        if not (isinstance(new, str) and 0 < len(new) <= _LONGEST_NAME and new.isprintable()):
            raise InputError(
                f"{place}: {old} = {short_repr(new)}: use one line of text in quotes, of 1 to "
                f"{_LONGEST_NAME} characters."
            )
        if uses[new] > 1:
            raise InputError(f"{place}: two are named {short_repr(new)}. Give each its own name.")
    return table


def _advise_on(key: str, value: Any) -> str:
    """Return what to write in place of a value of the wrong form, or ""."""
    if key in ("where", "baseline"):
        is_table = isinstance(value, dict) and all(isinstance(name, str) for name in value)
        lists = map(as_list, value.values()) if is_table else [[]]
        fits = all(own and all(isinstance(each, _SCALAR) for each in own) for own in lists)
        return "" if fits else "give names with a value or a list of values, as {islands = 1}"
    if key == "by":
        fits = all(isinstance(each, str) for each in as_list(value))
        return "" if fits else 'give a name, or a list such as ["islands", "topology"]'
    if key == "statistic":
        return "" if value in ("median", "mean") else 'choose "median" or "mean"'
    if key == "per_problem":
        return "" if isinstance(value, bool) else "write true or false"
    return "" if isinstance(value, str) else 'give a name in quotes, such as "hypervolume_ratio"'
