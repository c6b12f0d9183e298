"""Doubt the columns that would change the result if they were read in another way."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from morap_dist.problem.catalogue.columns import COLUMNS, FAILURES, RATES, TIMED, USUAL_RESOURCES
from morap_dist.problem.catalogue.figures import Timescale, guess_unit
from morap_dist.problem.catalogue.headers import UNIT_WORD
from morap_dist.problem.catalogue.naming import MULTIPLIES, SCALES, SHAPES, life_family
from morap_dist.problem.catalogue.refusal import Doubt, Reading, columns, ignoring
from morap_dist.problem.catalogue.subsystems import VOTING
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.catalogue.units import is_time_unit, parse_unit
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.util.formatting import join_names

# Misspelt, one of these would be passed over, and its default would hold.
_OPTIONAL = [name for name in COLUMNS if name[4:] and name not in (*FAILURES, *USUAL_RESOURCES)]
_MISSPELT = 0.85
_FACTOR = re.compile(
    r"(?:.*_)?(?:pi_[a-z]{1,2}|pi(?:[acelmqrst]|cv|sr)|π\w*|multiplier|duty|derating|usage|af|k_env"
    r"|utili[sz]ation|(?:env\w*|quality|stress|temp\w*|accel\w*|learning|adjust\w*|correction"
    r"|application|load|ag[ei]+ng|k)_factor)(?:_(?:factor|cycle|ratio|pct|percent))?|factor"
)
# Columns that no model reads, though a model of the table's units would have to.
_NOT_MODELLED = re.compile(
    r"(?:(?:diagnostic|fault|detection)_)?coverage(?:_factor)?|(?:proof_)?test_interval|fts|pfs"
    r"|.*(?:fail\w*_to_start|start\w*_(?:fail|prob|reliab)|prob\w*_of_start|dormancy).*|mixing"
)
_LOCATION = re.compile(
    r"(?:weibull_)?(?:loc|location|gamma|γ|threshold|t_?0|offset|shift|min\w*_life|failure_free)"
    r"(?:_.*)?"
)
_SPARES = re.compile(
    r"\b(?:cold|warm|duty)[ _/-]?(?:stand-?by|spare)|\b[1-9]oo[2-9]|\b\d*n ?\+ ?[1-9]\b"
    r"|^(?:stand-?by|passive|2n|tmr|\d (?:out )?of \d)$"
)
_ARRANGEMENT = re.compile(r"architecture|voting|stand_?by|redundan.*")
_SINGLE = {"no", "n", "false", "single", "simplex", "series", "1oo1"}
# Headers under which cold and warm are no spares, and under which a time is no unit.
_CLIMATE = re.compile(r"temp|climat|environ|colou?r|water|side|season|aisle|stock")
_SCHEDULE = re.compile(r"deliver|lead|warrant|inspect|maint|service|interval|frequ|bill")
_REMARK = re.compile(r"remark|note|comment|descr")
_PIECES = re.compile(r"ea|each|pcs?|pieces?|sets?|nos?|st(?:k|ück)?|units?")


def doubt_columns(table: Table, timescale: Timescale) -> Iterator[Doubt]:
    """Yield a doubt for each column that looks like something that it is not read as."""
    spare = table.spare_columns()
    factors = [each for each in spare if _is_factor(table, each)]
    numbers = [each for each in spare if each.is_numeric and each not in factors]
    yield from _doubt_demand(table, numbers)
    if not table.file.reliability_range:
        yield from _doubt_factors(table, factors, numbers)
        yield from _doubt_lives(table, numbers)
        yield from _doubt_erlang_k(table)
    for left, column in zip([None, *table.columns], table.columns, strict=False):
        if column.is_spare and (column.is_text or any(map(VOTING.fullmatch, column.words))):
            yield from _doubt_words(table, column)
            yield from _doubt_units(table, timescale, column, left)
        elif column.name in ("redundancy", "component") and not column.choice:
            yield from _doubt_words(table, column)
    for column in numbers:
        yield from _doubt_numbers(table, timescale, column, bool(factors))


def resembles(column: Column, name: str) -> bool:
    """Return whether a header spells a declared column, or fits that column's `resembles`."""
    header, pattern = column.parsed, COLUMNS[name].resembles
    return header.meaning == name or bool(pattern and re.fullmatch(pattern, header.name))


def _unread(table: Table, column: Column, what: str, *readings: Reading | None) -> Doubt:
    text = f"{column} looks like {what}, but is not read as that."
    return table.doubt(text, *readings, ignoring(column.header))


def _doubt_numbers(
    table: Table, timescale: Timescale, column: Column, has_factors: bool
) -> Iterator[Doubt]:
    name, hint = column.parsed.name, column.parsed.hint
    alike = [each for each in COLUMNS if not column.parsed.meaning and resembles(column, each)]
    alike += [] if column.parsed.meaning else get_close_matches(name, _OPTIONAL, 1, _MISSPELT)
    if _NOT_MODELLED.fullmatch(name):
        yield _unread(table, column, "an input that no model has")
    # In "Press fit force", the last word shows that it is something else.
    elif hint in FAILURES and not parse_unit(name.split("_")[-1], hint).unknown:
        if not (has_factors or re.search("target|required|goal|alloc", name)):
            unit = {"unit": guess_unit(column.header, hint)} if hint in RATES else {}
            other = ignoring(column.header, because="the other failure data holds")
            text = f"{column} looks like further failure data."
            yield table.doubt(text, other, column.read_as(hint, **unit))
    elif alike[:1] == ["mission_time"]:
        differs = timescale.mission and (table.rough(column) != timescale.mission).any()
        if "reliability" in table.models and differs:
            yield _unread(table, column, "the mission_time of single rows")
    # Demands, capacities and quantities have checks of their own.
    elif alike and COLUMNS[alike[0]].read_by in ("", *table.models - {"demand", "parts"}):
        reading = None if alike[0] in table.file.columns else column.read_as(alike[0])
        # Downtime in a year is no delay of a repair.
        if not parse_unit(column.header).per:
            yield _unread(table, column, f"the {alike[0]}", reading)


def _is_factor(table: Table, column: Column) -> bool:
    name = column.parsed.name
    # In a criticality analysis, β is the chance that a failure mode has an effect.
    effect = "modes" in table.models and name in ("beta", "β")
    clocks = (parse_unit(each.header).clock for each in table.given("failure_rate"))
    by_length = re.search("length|l[äe]nge|longueur|longitud", name) and {"km", "mile"} & {*clocks}
    if not (column.is_numeric and (effect or by_length or _FACTOR.fullmatch(name))):
        return False
    return bool((abs(table.rough(column) - 1) > 0).any())


def _doubt_factors(table: Table, factors: list[Column], others: list[Column]) -> Iterator[Doubt]:
    applied = [each for each in table.columns if each.role == MULTIPLIES]
    product = np.prod([table.rough(each) for each in (*factors, *applied)], axis=0)
    # A handbook's table may show the base rate, the factors and their product.
    pairs = ((base, rate) for base in others for rate in table.given("failure_rate"))
    shown = (np.allclose(table.rough(a) * product, table.rough(b), 0.02, 0) for a, b in pairs)
    if factors and not any(shown):
        headers = [each.header for each in factors]
        multiplied = ("the rates have yet to be multiplied", columns(factors=headers))
        yield table.doubt(
            f"{join_names([str(each) for each in factors])} may multiply the failure rates.",
            multiplied if table.filled(*RATES).all() else None,
            ignoring(*headers, because="the figures allow for that already"),
        )


def _doubt_demand(table: Table, numbers: list[Column]) -> Iterator[Doubt]:
    """Doubt a load beside a capacity, unless both are read."""
    free = [each for each in numbers if not re.search("cost|price|time", each.parsed.name)]
    loads = [each for each in free if resembles(each, "demand")]
    # A capacity may also be a resource with a limit, or be known only by a load's unit.
    sizes = [*table.named.get("capacity", ()), *(c for c in free if resembles(c, "capacity"))]
    units = {each.written_unit for each in loads} - {""}
    sizes += [
        each for each in free if each.written_unit in units and each.name not in USUAL_RESOURCES
    ]
    sizes, known = [each for each in sizes if each not in loads], [*table.given("demand"), *loads]
    if sizes and (loads or (table.file.demand and not table.gives("capacity"))):
        entries = {"capacity": sizes[0].header} | ({"demand": known[0].header} if known else {})
        pair = join_names([str(each) for each in (*loads[:1], sizes[0])])
        yield table.doubt(
            f"{pair} may be a demand or the capacity that must meet it, but would not be read so.",
            None if table.gives("demand") else ("the units must meet it", columns(**entries)),
            ignoring(*(each.header for each in loads or sizes[:1])),
        )


def _doubt_lives(table: Table, numbers: list[Column]) -> Iterator[Doubt]:
    """Doubt the parameters of a life beside failure data that is read without them."""
    if table.given("weibull_shape", "weibull_scale"):
        for column in (each for each in numbers if _LOCATION.fullmatch(each.parsed.name)):
            if np.nan_to_num(table.rough(column)).any():
                yield _unread(table, column, "the location of a three-parameter Weibull life")
        return
    shapes = [*(c for c in numbers if SHAPES.fullmatch(c.parsed.name)), *table.given("shape")]
    scales = [c for c in numbers if SCALES.fullmatch(c.name) or resembles(c, "weibull_scale")]
    if shapes and scales:
        pair = columns(weibull_shape=shapes[0].header, weibull_scale=scales[0].header)
        yield table.doubt(
            f"{shapes[0]} and {scales[0]} look like Weibull lives, beside other failure data.",
            ("the lives are Weibull", pair),
            ignoring(*(each.header for each in (shapes[0], scales[0]) if each.is_spare)),
        )
    elif shapes and (column := shapes[0]).is_spare:
        share = column.parsed.name in ("beta", "β") and not (table.rough(column) > 1).any()
        names = ["common_cause"] * share + ["weibull_shape"] * bool(table.given(*RATES))
        if names:
            yield _unread(table, column, " or ".join(names), *map(column.read_as, names))
    elif scales and scales[0].role and table.given(*RATES):
        yield _unread(table, scales[0], "the scale of Weibull lives with no weibull_shape")


def _doubt_erlang_k(table: Table) -> Iterator[Doubt]:
    """Doubt a k beside rates, as tables of standby systems call the Erlang shape k or k_ij."""
    rated = table.gives("failure_rate") and "parts" not in table.models
    if not (rated and table.gives("k")) or table.gives("shape") or table["k"].choice:
        return
    column, names = table["k"], table.labels("subsystem")
    pairs = {(n, k) for n, k in zip(names, table.rough(column).tolist(), strict=True) if k == k}
    named = [life_family(word) for each in table.given("distribution") for word in each.words]
    in_symbols = re.match("λ|lambda", table["failure_rate"].parsed.name) and column.header == "k"
    headed = re.search(r"ij|i, ?j|erlang|gamma|shape|stage", column.header.lower())
    varies = len(pairs) > len(dict(pairs))
    if (headed or in_symbols or varies or "erlang" in named) and column.words != {"1"}:
        yield table.doubt(
            f"{column} may be an Erlang shape, or the number of units that must work.",
            ("it is the Erlang shape", column.saying("shape")),
            ("so many units must work", column.saying("k")),
        )


def _doubt_words(table: Table, column: Column) -> Iterator[Doubt]:
    """Doubt a column of words that name a vote, a kind of redundancy or a life distribution."""
    words, name = {word[:200] for word in column.words} - _SINGLE, column.parsed.name
    kinds, families = {KIND_SPELLINGS.get(word) for word in words}, set(map(life_family, words))
    spares = column.is_spare and kinds & {"cold", "warm"} and not _CLIMATE.search(name)
    spares = spares or (_ARRANGEMENT.fullmatch(name) and kinds - {"active"})
    # A remark may well speak of spares that the design does not have.
    spares = spares or any(
        map(_SPARES.fullmatch if _REMARK.search(name) else _SPARES.search, words)
    )
    lives = families - {"exponential"} and None not in families and words != {"normal"}
    lives = lives or ("weibull" in families and not _REMARK.search(name))
    if words and all(map(VOTING.fullmatch, column.words)):
        fixed = columns(**dict.fromkeys(("k", "min_units", "max_units"), column.header))
        free = ("only its first number holds", column.saying("k"))
        yield _unread(table, column, "a vote", ("each subsystem votes just so", fixed), free)
    elif spares and not table.given("redundancy", "k"):
        known = column.words <= KIND_SPELLINGS.keys()
        reading = column.read_as("redundancy") if known else None
        yield _unread(table, column, "a kind of redundancy", reading)
    elif column.is_spare and words and _NOT_MODELLED.fullmatch(name):
        yield _unread(table, column, "an input that no model has")
    elif column.is_spare and table.given(*RATES) and lives:
        yield _unread(table, column, "life distributions", column.read_as("distribution"))


def _doubt_units(
    table: Table, timescale: Timescale, column: Column, left: Column | None
) -> Iterator[Doubt]:
    """Doubt a column of words that may give another column's unit."""
    name, words, stem = column.parsed.name, column.words, UNIT_WORD.sub("", column.parsed.name)
    timed = [each for each in table.given(*TIMED[1:]) if not timescale.is_stated(each)]
    # One letter is as likely a grade as a unit.
    times = all(is_time_unit(word) and (word[1:] or word == "h") for word in words)
    if timed and times and not (_SCHEDULE.search(name) or _REMARK.search(name)):
        measured = left if left and left in timed else timed[0]
        keys = measured.saying(unit_column=column.header)
        yield _unread(table, column, "units", (f"it gives the unit of {measured}", keys))
        return
    if table.name_for(stem) in table.named:
        left = table[table.name_for(stem)]
    elif parse_unit(stem).unknown:
        return
    if stem == name or all(map(_PIECES.fullmatch, words)) or not left or not left.is_numeric:
        return
    if left.is_read and not (left.stated_unit or name in ("currency", "währung")):
        known = len(words) == 1 and not parse_unit(min(words)).unknown
        reading = (f"{left} is in that unit", left.saying(unit=min(words))) if known else None
        yield _unread(table, column, f"the unit of {left}", reading)
    elif not left.is_read and len(words) > 1 and (stem or min(map(len, words)) <= 3):
        text = f"{column} gives {left} several units, which are not converted. Use one unit."
        yield table.doubt(text, ignoring(column.header, because="it holds no units"))
