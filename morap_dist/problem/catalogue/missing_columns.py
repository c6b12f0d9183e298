"""See that a table has the columns it needs, and propose the [columns] lines if it has not."""

import re
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from morap_dist.problem.catalogue.cells import is_blank, label
from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    AMBIGUOUS,
    FAILURES,
    RULES,
    USUAL_RESOURCES,
    is_bookkeeping,
    is_count,
    parse_header,
    plain_name,
    split_words,
)
from morap_dist.problem.catalogue.scales import guess_unit
from morap_dist.problem.catalogue.syntax.numerals import parse_numeral
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import parse_unit
from morap_dist.problem.schema import ProblemFile
from morap_dist.util.errors import InputError, short_repr

# Misspelt, one of these would be passed over, and its default would hold.
_OPTIONAL = (*RULES, "shape", "mission_time", "common_cause", "repair_crews")
# A B10 life is no mean life, and a spread no reliability, whatever their units and values.
_NO_FAILURE_DATA = re.compile(r"\b(?:[BL]\d|[Ss]igma|σ|[Ss]td\W*dev)")
_MISSPELT = 0.85
_Lines = dict[str, str | dict[str, str]]


def require_columns(table: Table, file: ProblemFile, wanted: set[str]) -> Table:
    """Return the table with a subsystem column, or refuse it if a needed column is not found."""
    if not (file.reliability_range or _has_failures(table)):
        raise _no_failures(table, file)
    if "subsystem" not in table.columns:
        table = _with_rows_as_subsystems(table, file)
    if _lacks_cost(table, file):
        raise _missing(table, file, "cost", "Rename one to cost, or choose other objectives.")
    for name, column in table.columns.items():
        if not (name in wanted or column.chosen or parse_header(column.header).meaning):
            for close in get_close_matches(name, {*_OPTIONAL} - {name}, n=1, cutoff=_MISSPELT):
                raise InputError(
                    f"{table.origin.file}: the column {short_repr(column.header)} is not known. "
                    f"Did you mean '{close}'? If not, list it under ignore in [columns]. If so, "
                    + table.choices.advise({close: column.header})
                )
    return table


def _has_failures(table: Table) -> bool:
    return any(map(table.gives, (*FAILURES, "weibull_scale", "availability", "unavailability")))


def _lacks_cost(table: Table, file: ProblemFile) -> bool:
    needed = "cost" in map(plain_name, file.objectives)
    return needed and "cost" not in {*table.columns, *map(table.name_for, file.resources)}


def _no_failures(table: Table, file: ProblemFile) -> InputError:
    if "availability" in table.columns or "unavailability" in table.columns:
        return InputError(
            f"{table.origin.file}: the table gives availabilities, but the objective is "
            "reliability. Put this at the top of the problem file:\n"
            'objectives = ["availability", "cost"]'
        )
    for column in _spare(table):
        if plain_name(column.header).rstrip("_0123456789") in AMBIGUOUS:
            values = column.rough_numbers(table.usual_mark)
            meaning = FAILURES[int((values < 0.5).sum() > (values >= 0.5).sum())]
            return InputError(
                f"{table.origin.file}: the column {short_repr(column.header)} means reliability to "
                "some and failure probability to others: rename it to reliability or "
                f"failure_probability. Or, if it is the {meaning.replace('_', ' ')}, "
                + table.choices.advise({meaning: column.header})
            )
    headers = [parse_header(column.header) for column in table.account.columns]
    if any(parse_numeral(each.text) and not each.hint for each in headers):
        fix = "Start the table with a header, such as subsystem,reliability,cost."
        return InputError(f"{_no_column(table, 'reliability')} {fix}")
    return _missing(table, file, "reliability", "No column gives a failure rate or mtbf either.")


def _with_rows_as_subsystems(table: Table, file: ProblemFile) -> Table:
    """Make each row a subsystem, if its component names it and nothing seems to group the rows."""
    spare = [each for each in table.account.columns if each.is_text or _is_component(table, each)]
    named = [each for each in spare if parse_header(each.header).meaning == "component"]
    named += [each for each in spare if plain_name(each.header) == "description"]
    named = [table.columns["component"]] if "component" in table.choices.columns else named
    for column in sorted(named, key=lambda each: not each.is_text):
        names = [label(cell) for cell in column.cells if not is_blank(cell)]
        before = spare[: [each.header for each in spare].index(column.header)]
        groups = (e for e in before if e.header not in table.account.roles and _repeats(e))
        if len(set(names)) == len(names) and not any(groups):
            advice = table.choices.advise({"subsystem": column.header})
            table.note(
                f"there is no subsystem column, so each row is a subsystem, named by "
                f"{short_repr(column.header)}. To confirm that, {advice}"
            )
            others = {name: e for name, e in table.columns.items() if e.header != column.header}
            return replace(table, columns={"subsystem": column, **others})
    fix = "Rows with the same subsystem are the component types to choose from."
    if (guess := _guess_subsystem(table)) is not None:
        fix = f"If {short_repr(guess.header)} names the subsystems, rename it to subsystem."
    raise _missing(table, file, "subsystem", fix)


def _is_component(table: Table, column: Column) -> bool:
    return "component" in table.columns and table.columns["component"].header == column.header


def _repeats(column: Column) -> bool:
    return len(set(column.cells)) < len(column.cells)


def _spare(table: Table) -> list[Column]:
    """Return the columns that have a header and no known meaning."""
    used = {each.header for each in table.columns.values() if each.chosen} | {*table.account.roles}
    columns = (each for each in table.account.columns if each.header and each.header not in used)
    return [each for each in columns if not parse_header(each.header).meaning]


def _guess_subsystem(table: Table) -> Column | None:
    texts = [each for each in _spare(table) if each.is_text]
    first = table.account.columns[0]
    usable = first.header and parse_header(first.header).meaning in (None, "component")
    if texts and not (usable and first.is_text):
        return texts[0]
    return first if usable else table.columns.get("component")


def _missing(table: Table, file: ProblemFile, name: str, fix: str) -> InputError:
    """Return the error for a missing column, with one proposal for all that are missing."""
    lines: _Lines = {}
    numbers = [each for each in _spare(table) if each.mostly_numbers]
    if "subsystem" not in table.columns:
        guess = _guess_subsystem(table)
        lines["subsystem"] = guess.header if guess else UNKNOWN
        numbers = [each for each in numbers if each is not guess]
    if not (file.reliability_range or _has_failures(table)):
        lines |= _guess_failures(table, numbers)
    sections = ""
    if _lacks_cost(table, file):
        taken = [each if isinstance(each, str) else each["header"] for each in lines.values()]
        if cost := _guess_cost([each for each in numbers if each.header not in taken]):
            lines["cost"] = cost
        else:
            sections = '[resources]\ncost = "n"  # no column gives a cost, so count the units'
    unknown = {plain_name(each.header): each.header for each in _spare(table)}
    unknown = {key: text for key, text in unknown.items() if not text.startswith("1")}
    for close in get_close_matches(name, unknown, n=1, cutoff=_MISSPELT):
        fix = f"If {short_repr(unknown[close])} means that, rename it to {name}."
    advice = f"add this to the problem file:\n{sections}"
    advice = table.choices.advise(lines, sections=sections) if lines else advice
    ask = "Fill in each ?, and" if f'"{UNKNOWN}"' in advice else "If this guess is right,"
    return InputError(f"{_no_column(table, name)} {fix} {ask} {advice}")


def _no_column(table: Table, name: str) -> str:
    found = ", ".join(short_repr(each.header) for each in table.account.columns[:12] if each.header)
    return f"{table.origin.file}: there is no {name} column among {found}."


def _guess_failures(table: Table, numbers: list[Column]) -> _Lines:
    """Guess the failure data from a word in a header, or else from a unit or the values."""
    # Of several rates, none is proposed: each may be a part of the whole.
    rates = [each for each in numbers if parse_unit(each.header).inverse]
    if rates[1:]:
        totals = [each for each in rates if re.search(r"total|gesamt|sum", each.header.lower())]
        numbers = totals if len(totals) == 1 else []
    for column in numbers:
        name = parse_header(column.header).hint
        if name in FAILURES[2:]:
            return {name: {"header": column.header, "unit": guess_unit(column.header, name)}}
        if name in FAILURES:
            unclear = column.header.startswith("1")
            return {
                name: {"header": column.header, "unit": "fraction"} if unclear else column.header
            }
    names = {plain_name(each.header): each.header for each in numbers}
    for shape, scale in (("beta", "alpha"), ("β", "α"), ("beta", "theta"), ("β", "θ")):
        if shape in names and scale in names:
            return {"weibull_shape": names[shape], "weibull_scale": names[scale]}
    for column in numbers:
        values = column.rough_numbers(table.usual_mark)
        values = values[~np.isnan(values)]
        unit = parse_unit(column.header)
        if _NO_FAILURE_DATA.search(column.header):
            continue
        if unit.clock:
            name = "failure_rate" if unit.per or unit.inverse else "mtbf"
            return {name: {"header": column.header, "unit": guess_unit(column.header, name)}}
        if ((values >= 0.5) & (values <= 1)).all() and (values < 1).any():
            return {"reliability": column.header}
    return {"failure_rate": {"header": UNKNOWN, "unit": UNKNOWN}}


def _guess_cost(numbers: list[Column]) -> str | None:
    """Guess the cost from a word in a header or a currency, or else as the only amount left."""
    amounts = []
    for column in numbers:
        header = parse_header(column.header)
        meanings = {parse_header(word).meaning for word in split_words(header.text) if word[1:]}
        money = any(n and n.is_money for n in [parse_numeral(f"1 {column.cell_unit}")])
        if "cost" in meanings or money or any(sign in header.text for sign in "$€£¥₽"):
            return column.header
        other = header.hint or is_bookkeeping(header.name) or is_count(header)
        if not other and meanings.isdisjoint(USUAL_RESOURCES):
            amounts.append(column.header)
    return UNKNOWN if amounts[1:] else next(iter(amounts), None)
