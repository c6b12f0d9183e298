"""What a column of numbers looks like, if not like a resource, and how to have it read."""

import re
from typing import NamedTuple

import numpy as np

from morap_dist.problem.catalogue.choices import MULTIPLIES
from morap_dist.problem.catalogue.column import Column
from morap_dist.problem.catalogue.headers import (
    FAILURES,
    REPAIR,
    USUAL_RESOURCES,
    WEIBULL,
    Header,
    any_word,
    is_bookkeeping,
    is_count,
    parse_header,
    plain_name,
)
from morap_dist.problem.catalogue.parts_signs import PARTS_ADVICE, find_failure_modes
from morap_dist.problem.catalogue.scales import guess_unit
from morap_dist.problem.catalogue.syntax.numerals import Numeral
from morap_dist.problem.catalogue.table import Table
from morap_dist.problem.catalogue.units import parse_unit
from morap_dist.problem.schema import ProblemFile

MODE_SHARE = any_word(r"mode_(?:ratio|share|fraction|percent\w*|distribution|probability)|fmd|α")
TYPE_LABEL = re.compile(
    r"(?:^|_)(?:alternatives?|option|variant|choice|type|version|candidate|design)$"
)
# Fewer rows than this may count 1, 2, 3 by chance.
TELLING_ROWS = 5
_HANDBOOK_FACTOR = any_word(r"pi_[a-z]{1,2}|pi[elqrst]|π\w*")
_FACTOR = any_word(r"(?<!power_)(?<!form_)factor|multiplier|duty|derating|usage|utili[sz]ation")
_SHAPE = any_word(r"shape|slope|beta|β")
_SCALE = any_word(r"scale|eta|η|alpha|α")
_LIFE_PARAMETER = any_word(r"weibull|[bl]10d?|char(?:acteristic)?_life(?:time)?")
_LIFE = any_word(r"life|lifetime|sigma")
_REPAIR = any_word(r"repairs?|restoration|down_?time|outage|mttr|mdt|mldt")
_RATING = re.compile(
    r"(?:^|_)(?:class|category|grade|rank|severity|occurrence|detection|rpn|sil|tier)"
    r"(?:_(?:level|rating|score))?$|^(?:\w*indent\w*_|bom_)?level$"
)
_RESOURCE = any_word(
    r"costs?|price|weight|mass|volume|power|energy|area|space|size|length|width|height|heat|current"
    r"|fuel|capacity|capex|opex|footprint|consumption|co2|labou?r|leistung|puissance|potencia|noise"
)
_RESOURCE_UNIT = re.compile(
    r"[(\[]\s*(?:[kmMc]?(?:W|Wh|VA|g|m[23²³]?|l)|t|lbs?|oz|U|dBA?|k?[$€£¥]|(?!FIT)k?[A-Z]{3})\s*[)\]]"
)
# Headers of a line number, or else of a quantity.
_NUMBER_SIGNS = ("", "no", "nr", "num")
_MOST_PIECES = 1000


class Resemblance(NamedTuple):
    """What a column looks like."""

    kind: str
    # Whether it can be nothing else. If it can, it is totalled all the same.
    is_sure: bool
    # How to have it read as that kind.
    advice: str


def find_resemblance(
    table: Table, file: ProblemFile, header: Header, column: Column
) -> Resemblance | None:
    """Return what a column of numbers looks like, or None if that is nothing but a resource."""
    known = header.meaning in (*FAILURES, *REPAIR, *WEIBULL, "common_cause")
    if is_resource(header, column) and not (known or is_count(header, surely=True)):
        return None
    tests = (_as_quantity, _as_failure_data, _as_repair_data, _as_factor, _as_life, _as_label)
    return next(filter(None, (test(table, file, header, column) for test in tests)), None)


def is_resource(header: Header, column: Column) -> bool:
    """Return whether a column's header or unit shows it to be a resource."""
    named = header.meaning in USUAL_RESOURCES or _RESOURCE.search(header.name)
    is_money = Numeral({}, column.cell_unit).is_money
    measured = is_money or _RESOURCE_UNIT.search(f"{header.text} ({column.cell_unit})")
    return bool(named or measured) and not _is_factor(header) and "factor" not in header.name


def _as_quantity(
    table: Table, file: ProblemFile, header: Header, column: Column
) -> Resemblance | None:
    if is_count(header) and table.gives("quantity"):
        return Resemblance("a quantity", True, "Another column is the quantity.")
    if is_count(header):
        return Resemblance("a quantity", is_count(header, surely=True), PARTS_ADVICE)
    if header.name not in _NUMBER_SIGNS or table.gives("quantity"):
        return None
    figures = column.rough_numbers(table.usual_mark)
    steps = np.diff(figures)
    # A line number rises, and a type's number rises by 1 from a new start.
    numbering = (steps >= 0).all() or (
        figures[0] == 1 and ((steps == 1) | (figures[1:] == 1)).all()
    )
    if numbering or not ((figures % 1 == 0) & (figures <= _MOST_PIECES)).all():
        return None
    if not header.text:
        return Resemblance("a quantity", True, "If it is one, head it quantity.")
    keys = "" if file.rows == "parts" else 'rows = "parts"\n'
    advice = table.choices.advise({"quantity": header.text}, keys)
    return Resemblance("a quantity", True, f"If it is one, {advice}")


def _as_failure_data(
    table: Table, file: ProblemFile, header: Header, column: Column
) -> Resemblance | None:
    kind = header.meaning or header.hint
    if kind not in FAILURES:
        return None
    line = {"header": header.text, "unit": guess_unit(header.text, kind)}
    if kind in FAILURES[2:] and not parse_unit(header.text, kind).unknown:
        line = {"header": header.text} if line["unit"] == "?" else line
    advice = table.choices.advise({kind: line if kind in FAILURES[2:] else header.text})
    # In "Press fit force", the last word shows that it is something else.
    is_sure = bool(header.meaning) or not parse_unit(header.name.split("_")[-1], kind).unknown
    text = f"Another column says how units fail. To use this one, {advice}"
    return Resemblance("further failure data", is_sure, text)


def _as_repair_data(
    table: Table, file: ProblemFile, header: Header, column: Column
) -> Resemblance | None:
    kind = header.meaning or header.hint
    if kind not in REPAIR and not _REPAIR.search(header.name):
        return None
    if kind in REPAIR[:2]:
        # A supplier's availability may be a stock or a delivery time.
        figures = column.rough_numbers(table.usual_mark)
        chances = np.nanmax(figures) <= 1 or 90 <= np.nanmin(figures) <= np.nanmax(figures) <= 100
        is_sure = (chances or "%" in column.header) and not parse_unit(column.header).clock
    else:
        is_sure = kind in REPAIR and header.name not in ("mu", "μ", "crews")
    is_sure = bool(is_sure)
    lines = {} if header.meaning in REPAIR else {kind if kind in REPAIR else "mttr": header.text}
    if not table.modelled.isdisjoint(REPAIR):
        advice = table.choices.advise(lines or {str(kind): header.text})
        return Resemblance("repair data", is_sure, f"To use it, {advice}")
    objectives = ", ".join(f'"{plain_name(each)}"' for each in file.objectives[1:])
    keys = f'objectives = ["availability", {objectives}]\n'
    advice = f"put this at the top of the problem file:\n{keys.strip()}"
    advice = table.choices.advise(lines, keys) if lines else advice
    text = f"The objective is reliability, so repair is ignored. For availability, {advice}"
    return Resemblance("repair data", is_sure, text)


def _as_factor(
    table: Table, file: ProblemFile, header: Header, column: Column
) -> Resemblance | None:
    # In a criticality analysis, α is a mode's share and β the chance that it has an effect.
    is_share = find_failure_modes(table) and header.name in ("alpha", "α", "beta", "β")
    is_share = is_share or (MODE_SHARE.search(header.name) and header.name != "α")
    if not (is_share or _is_factor(header)) or "common_cause" in (header.meaning, header.hint):
        return None
    is_sure = bool(is_share or _HANDBOOK_FACTOR.search(header.name))
    if not any(map(table.gives, FAILURES[2:])):
        return Resemblance("a factor", is_sure, "Only a failure rate can be multiplied by one.")
    # A handbook's factors all apply, or none does.
    others = [
        each.header
        for each in table.account.columns
        if each.mostly_numbers and _HANDBOOK_FACTOR.search(parse_header(each.header).name)
    ]
    factors = [text for text, role in table.account.roles.items() if role == MULTIPLIES]
    factors += others if header.text in others else [header.text]
    advice = table.choices.advise({"factors": [*dict.fromkeys(factors)]})
    text = f"If the failure rates have yet to be multiplied by it, {advice}"
    return Resemblance("a factor", is_sure, text)


def _is_factor(header: Header) -> bool:
    return bool(_HANDBOOK_FACTOR.search(header.name) or _FACTOR.search(header.name))


def _as_life(table: Table, file: ProblemFile, header: Header, column: Column) -> Resemblance | None:
    name, advise = header.name, table.choices.advise
    shapes, scales = (
        [e.header for e in table.account.columns if _names_numbers(pattern, e)]
        for pattern in (_SHAPE, _SCALE)
    )
    paired = bool(shapes and scales) and header.text in (shapes[0], scales[0])
    is_sure = paired or bool(_LIFE_PARAMETER.search(name))
    causes = "common_cause" in (header.meaning, header.hint)
    if not (is_sure or causes or header.text in (*shapes, *scales) or _LIFE.search(name)):
        return None
    if file.reliability_range:
        return Resemblance("a parameter", True, "No formula under [resources] has it.")
    if paired and shapes[0] != scales[0]:
        advice = advise({"weibull_shape": shapes[0], "weibull_scale": scales[0]})
        return Resemblance("a life's parameter", True, f"If the lives are Weibull, {advice}")
    if causes or name in ("beta", "β"):
        advice = advise({"common_cause": header.text})
        text = f"If it is no weibull_shape but the share of failures with a common cause, {advice}"
        return Resemblance("a parameter", causes, text)
    advice = advise({"weibull_shape": "?", "weibull_scale": "?"})
    text = f"It does not change how units fail. For Weibull lives, fill in each ?, and {advice}"
    return Resemblance("a life's parameter", is_sure, text)


def _names_numbers(pattern: re.Pattern[str], column: Column) -> bool:
    return bool(pattern.search(parse_header(column.header).name)) and column.mostly_numbers


def _as_label(
    table: Table, file: ProblemFile, header: Header, column: Column
) -> Resemblance | None:
    if is_bookkeeping(header.name):
        return None
    figures = column.rough_numbers(table.usual_mark)
    counted = len(figures) >= TELLING_ROWS and (figures == np.arange(len(figures)) + 1).all()
    if not (counted or _RATING.search(header.name) or TYPE_LABEL.search(header.name)):
        return None
    if (np.nan_to_num(figures) % 1).any() and not TYPE_LABEL.search(header.name):
        return None
    advice = f"To have it totalled, {table.choices.advise({header.name: header.text})}"
    return Resemblance("a label", True, advice)
