"""Tell a remark in a header, as in "MTBF (h, worst case)", from a unit that is not understood."""

import re

import numpy as np

from morap_dist.problem.catalogue.units import DURATIONS, Unit, parse_unit
from morap_dist.util.arrays import Floats

_CLAUSE_END = re.compile(r"[()\[\]（）;@]|,(?!\d)| [-–] (?!R\b)")
# Words on where a figure comes from. A clause that has one is no unit.
_ORIGIN = re.compile(
    r"\b(?:source|from|see|notes?|ref|data|estimat\w*|guess|assum\w*|predict\w*|measured|catalog\w*"
    r"|vendor|supplier|manufacturer|handbook|datasheet|field|case|bound|max\w*|minimum|base|level"
    r"|guaranteed|warranty|installed|dangerous|safe|exponential|erlang|count|stress|climate"
    r"|hersteller\w*|quelle|feld|constructeur|fabricante?|1 ?- ?r)\b",
    re.IGNORECASE,
)
# How a clause starts that gives a unit or a factor, whatever follows.
_LIKE_A_UNIT = re.compile(r"\s*(?:(?:in|en|x|times)\b|[×*/'’]|k\s*$)", re.IGNORECASE)
# A clause with a word like these is no remark, whatever the figures.
_LIKE_A_SCALE = re.compile(
    r"\b(?:kilo|mega|giga|micro|nano|tens|dozens?|lakhs?|crores?|log|ln|mil[ae]?)\b"
    r"|\b(?:mil+[ijh]|tuha|tusen|tusind|tys|tis[ií]c|duizend|migliaia|тыс|млн)|[百千万萬億亿]",
    re.IGNORECASE,
)
# Numbers that belong to a remark: a year, a name such as FMD-91, and 1 - R.
_NAMING_NUMBER = re.compile(r"\b(?:19[5-9]\d|20(?!00)[0-4]\d|[A-Z]{3,}-\d+|1 ?- ?R)\b")
# A scale is chosen to make figures handy, so nobody writes figures past these under one.
_LONG_LIFE, _SMALL_RATE = 1000, 0.001


def find_remarks(header: str, name: str, figures: Floats) -> tuple[Unit, list[str]] | None:
    """Return the header's unit without its remarks, and those, or None if that is not safe.

    A remark is a clause of its own that holds no part of a unit. It is safe to pass over if another
    clause gives the unit or the remark speaks of the data's origin, and if the column's `figures`
    do not look scaled.

    >>> find_remarks("MTBF (h, Acme)", "mtbf", np.array([50_000]))[1]
    ['Acme']
    >>> find_remarks("MTBF (h, Acme)", "mtbf", np.array([50])) is None
    True
    """
    title, *clauses = (each.strip() for each in _CLAUSE_END.split(header))
    remarks = [each for each in clauses if _is_remark(each, name)]
    unit = parse_unit(" ; ".join([title, *(c for c in clauses if c not in remarks)]), name)
    if unit.unknown or not remarks:
        return None
    placed = unit.is_stated or unit.percent or all(map(_ORIGIN.search, remarks))
    return (unit, remarks) if placed and not may_be_scaled(figures, name, unit) else None


def may_be_scaled(figures: Floats, name: str, unit: Unit) -> bool:
    """Return whether a rate's or a life's figures could be in a scale that `unit` lacks."""
    figures = figures[np.isfinite(figures)]
    if unit.scale != 1 or unit.percent or not len(figures):
        return False
    long_clock = DURATIONS.get(unit.clock, 0) >= DURATIONS["month"]
    if name.endswith("failure_rate"):
        return bool(np.median(figures) >= (1 if long_clock else _SMALL_RATE))
    is_life = name in ("mtbf", "weibull_scale")
    return is_life and bool(np.median(figures) < (1 if long_clock else _LONG_LIFE))


def _is_remark(clause: str, name: str) -> bool:
    unit = parse_unit(_NAMING_NUMBER.sub(" remark ", clause), name)
    has_number = any(word[0].isdigit() for word in unit.unknown)
    has_unit = unit.is_stated or unit.percent or _LIKE_A_UNIT.match(clause)
    has_unit = has_unit or _LIKE_A_SCALE.search(" ".join(unit.unknown))
    return bool(unit.unknown) and not (has_number or has_unit)
