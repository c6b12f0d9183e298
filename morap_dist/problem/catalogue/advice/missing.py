"""Refuse a table that lacks a column or a cell, and guess which column is meant."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.columns import (
    AVAILABILITIES,
    COLUMNS,
    FAILURE_DATA,
    FAILURES,
    RATES,
    USUAL_RESOURCES,
)
from morap_dist.problem.catalogue.components import BOOKKEEPING
from morap_dist.problem.catalogue.failures import name_failure_data
from morap_dist.problem.catalogue.figures import guess_unit
from morap_dist.problem.catalogue.headers import AMBIGUOUS, parse_header, split_words
from morap_dist.problem.catalogue.naming import SCALES, SHAPES
from morap_dist.problem.catalogue.parts import find_modes
from morap_dist.problem.catalogue.refusal import Doubt, Reading, columns
from morap_dist.problem.catalogue.syntax.numerals import Numeral, parse_numeral
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.catalogue.units import parse_unit
from morap_dist.util.formatting import join_names

# A B10 life is no mean life, and a spread no reliability, whatever their units and values.
_NO_FAILURE_DATA = re.compile(r"\b(?:[BL]\d|[Ss]igma|σ|[Ss]td\W*dev)")
_REPAIR = re.compile(r"repair|restor|down_?time|outage|mttr|mdt")
_FILL_IN = "you put the column's header for the ?"


def require_columns(table: Table) -> None:
    """Raise a doubt for the first column that the problem needs and the table lacks."""
    spare = [each for each in table.spare_columns() if each.header and not each.role]
    spare = [each for each in spare if each.name not in USUAL_RESOURCES]
    numbers = [each for each in spare if each.is_numeric]
    if not (table.file.reliability_range or table.given(*FAILURE_DATA)):
        raise _doubt_failure_data(table, numbers)
    if "subsystem" not in table.named:
        # A column that is the same in every row names nothing.
        guesses = [c for c in table.columns[:1] + spare if c in spare and len(c.words) > 1]
        guesses = sorted(guesses, key=lambda each: not each.is_text) or spare
        readings = [(f"{c} names the subsystems", c.saying("subsystem")) for c in guesses[:1]]
        raise _missing(table, "subsystem", *readings)
    stated = {*table.named, *map(table.name_for, table.file.resources)}
    if "cost" in map(table.name_for, table.file.objectives) and "cost" not in stated:
        counted = ("the cost is the number of units", {"resources": {"cost": "n"}})
        raise _missing(table, "cost", *_guess_cost(numbers), counted)
    rated = table.given(*RATES) and not table.given(*AVAILABILITIES, "repair_rate", "mttr")
    if "availability" in table.models and rated:
        for column in (each for each in numbers if _REPAIR.search(each.parsed.name)):
            raise _missing(table, "mttr", column.read_as("mttr"))


def doubt_blank_rows(table: Table) -> Iterator[Doubt]:
    """Yield a doubt for the rows that lack their failure data, and for those with no resource."""
    needed = {name_failure_data(table): ~table.filled(*FAILURE_DATA)}
    needed = {} if table.file.reliability_range else needed
    for name, (column, *_) in table.named.items():
        usual = column.parsed.meaning in USUAL_RESOURCES and column.is_numeric
        if usual or (name in map(table.name_for, table.file.objectives) and not column.is_read):
            needed[name] = column.blanks.copy()
    listed, modes = np.zeros(len(table), bool), find_modes(table)
    for name, blank in needed.items():
        # One of a part's failure modes may give the figure for all.
        for rows in modes:
            blank[rows] &= blank[rows].all()
        if (blank := blank & ~listed).any():
            reading = {} if blank.all() else {"skip_rows": "it is no component"}
            yield table.doubt_rows(blank, f"has no {name}. Fill it in.", **reading)
            listed |= blank


def _missing(table: Table, name: str, *readings: Reading) -> Doubt:
    found = join_names([str(each) for each in table.columns if each.header] or ["none"], most=12)
    unknown = (_FILL_IN, columns(**{name: UNKNOWN}))
    return table.doubt(f"there is no {name} column among {found}.", *(readings or [unknown]))


def _doubt_failure_data(table: Table, numbers: list[Column]) -> Doubt:
    measure = table.file.measure
    other = "reliability" if measure == "availability" else "availability"
    if any(COLUMNS[n].read_by == other for n in FAILURE_DATA if n in table.named):
        objectives = {"objectives": [other, *table.file.objectives[1:]]}
        text = f"the table gives the {other}, but the objective is {measure}."
        return table.doubt(text, (f"{other} is the objective", objectives))
    unclear = [each for each in numbers if each.parsed.name.rstrip("_0123456789") in AMBIGUOUS]
    for column in unclear[:1]:
        names = FAILURES[:2] if measure == "reliability" else AVAILABILITIES
        names = names[:: -1 if np.nanmedian(table.rough(column)) >= 0.5 else 1]
        readings = [column.read_as(name) for name in names if not unclear[1:]]
        return table.doubt(
            f"the column {column} means reliability to some and failure probability to others: "
            "rename it to reliability or failure_probability.",
            *readings,
        )
    if any(parse_numeral(each.header) and not each.parsed.hint for each in table.columns):
        doubt = _missing(table, measure)
        return Doubt(f"{doubt} Start the table with a header, such as subsystem,{measure},cost.")
    name = f"{measure}, failure_rate or mtbf"
    unknown = (f"{_FILL_IN}, and its unit", columns(failure_rate={"header": "?", "unit": "?"}))
    return _missing(table, name, next(_guess_failure_data(table, numbers), unknown))


def _guess_failure_data(table: Table, numbers: list[Column]) -> Iterator[Reading]:
    """Guess from a word in a header, or else from a unit or the values."""

    def reading(column: Column, name: str) -> Reading:
        if name in RATES:
            return column.read_as(name, unit=guess_unit(column.header, name))
        return column.read_as(name, **({"unit": "fraction"} if column.header[0] == "1" else {}))

    # Of several rates, each may be a part of the whole.
    if (rates := [each for each in numbers if parse_unit(each.header).inverse])[1:]:
        numbers = [each for each in rates if re.search(r"total|gesamt|sum", each.header.lower())]
    yield from (reading(c, c.parsed.hint) for c in numbers if c.parsed.hint in FAILURES)
    shapes, scales = ([c for c in numbers if p.fullmatch(c.parsed.name)] for p in (SHAPES, SCALES))
    if shapes and scales:
        pair = columns(weibull_shape=shapes[0].header, weibull_scale=scales[0].header)
        yield f"{shapes[0]} and {scales[0]} give Weibull lives", pair
    for column in (each for each in numbers if not _NO_FAILURE_DATA.search(each.header)):
        values, unit = table.rough(column), parse_unit(column.header)
        if close := get_close_matches(column.parsed.name, FAILURES, n=1, cutoff=0.85):
            yield reading(column, close[0])
        if not ((values < 0.5) | (values > 1)).any() and (values < 1).any():
            yield reading(column, table.file.measure)
        if unit.clock and not re.search("lead|deliver|warrant", column.parsed.name):
            yield reading(column, "failure_rate" if unit.per or unit.inverse else "mtbf")


def _guess_cost(numbers: list[Column]) -> Iterator[Reading]:
    """Guess from a word in a header or a currency, and then from the only amount left."""
    amounts = [c for c in numbers if not (c.parsed.hint or BOOKKEEPING.fullmatch(c.parsed.name))]
    for column in amounts:
        meanings = {parse_header(word).meaning for word in split_words(column.header) if word[1:]}
        money = Numeral({}, column.cell_unit).is_money or re.search("[$€£¥₽]", column.header)
        if "cost" in meanings or money or (len(amounts) == 1 and meanings <= {None}):
            yield column.read_as("cost")
