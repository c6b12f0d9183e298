"""Doubt the columns that would change the result if they were read in another way."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from morap_dist.problem.catalogue.choices import UNKNOWN
from morap_dist.problem.catalogue.columns import (
    COLUMNS,
    FAILURE_DATA,
    FAILURES,
    RATES,
    TIMED,
    USUAL_RESOURCES,
)
from morap_dist.problem.catalogue.figures import Timescale, guess_unit
from morap_dist.problem.catalogue.headers import UNIT_WORD
from morap_dist.problem.catalogue.naming import MULTIPLIES, SCALES, SHAPES, life_family
from morap_dist.problem.catalogue.refusal import Doubt, Keys, columns, ignoring
from morap_dist.problem.catalogue.subsystems import VOTING
from morap_dist.problem.catalogue.table import Column, Table
from morap_dist.problem.catalogue.units import is_time_unit, parse_unit
from morap_dist.problem.redundancy.registry import KIND_SPELLINGS
from morap_dist.util.formatting import join_names

# Misspelt, one of these would be passed over, and its default would hold.
_OPTIONAL = [name for name in COLUMNS if name[4:] and name not in (*FAILURES, *USUAL_RESOURCES)]
_MISSPELT = 0.85
_FACTOR = re.compile(
    r"(?:.*_)?(?:pi_?[a-z]{1,2}(?<!pi[nepgt])(?<!pipe)(?<!pins)|pi[et]|π\w*|multiplier|duty|derating"
    r"|usage|utili[sz]ation|(?:env\w*|quality|stress|temp\w*|accel\w*|learning|adjust\w*|correction"
    r"|application|load|ag[ei]+ng|k)_factor)(?:_(?:factor|cycle|ratio|pct|percent))?|factor"
)
# Columns that no model reads, though a model of the table's units would have to.
_NOT_MODELLED = re.compile(
    r"(?:(?:diagnostic|fault|detection)_)?coverage(?:_factor)?|mixing|(?:proof_)?test_interval"
    r"|.*(?:fail\w*_to_start|start\w*_(?:fail|prob|reliab)|prob\w*_of_start).*|fts|pfs"
)
_LOCATION = re.compile(r"(?:weibull_)?(?:loc|location|gamma|γ|threshold|t_?0|failure_free)(?:_.*)?")
_SPARES = re.compile(r"(?:(?:cold|warm)[ _-]?)?(?:stand-?by|spare)|passive|\d*n ?\+ ?[1-9]|2n")
_CLIMATE = re.compile(r"temp|climat|environ|colou?r|water|side|season|aisle|status|stock")
_SCHEDULE = re.compile(r"deliver|lead|warrant|inspect|maint|service|interval|frequency|billing")
_PIECES = re.compile(r"ea|each|pcs?|pieces?|sets?|nos?|st(?:k|ück)?|units?")


def doubt_columns(table: Table, timescale: Timescale) -> Iterator[Doubt]:
    """Yield a doubt for each column that looks like something that it is not read as."""
    spare = table.spare_columns()
    factors = [each for each in spare if _is_factor(table, each)]
    yield from _doubt_factors(table, factors, spare)
    yield from _doubt_demand(table, spare)
    yield from _doubt_lives(table, [each for each in spare if each not in factors])
    yield from _doubt_erlang_k(table)
    for column in spare:
        if column.is_text or any(map(VOTING.fullmatch, column.words)):
            yield from _doubt_words(table, column)
        elif column.is_numeric and column not in factors:
            yield from _doubt_numbers(table, timescale, column, bool(factors))
    for left, column in zip([None, *table.columns], table.columns, strict=False):
        if column.is_spare and column.is_text:
            yield from _doubt_units(table, timescale, column, left)
    for column in table.given("redundancy"):
        yield from _doubt_words(table, column)


def resembles(column: Column, name: str) -> bool:
    """Return whether a header spells a declared column, or fits that column's `resembles`."""
    pattern = COLUMNS[name].resembles
    return column.parsed.meaning == name or bool(
        pattern and re.fullmatch(pattern, column.parsed.name)
    )


def _unread(table: Table, column: Column, what: str, *readings: tuple[str, Keys]) -> Doubt:
    text = f"{column} looks like {what}, but is not read as that."
    return table.doubt(text, *readings, ignoring(column.header))


def _doubt_numbers(
    table: Table, timescale: Timescale, column: Column, has_factors: bool
) -> Iterator[Doubt]:
    name, hint = column.parsed.name, column.parsed.hint
    if _NOT_MODELLED.fullmatch(name):
        yield _unread(table, column, "an input that no model of ours has")
    # In "Press fit force", the last word shows that it is something else.
    elif hint in FAILURES and not parse_unit(name.split("_")[-1], hint).unknown:
        if not (has_factors or re.search("target|required|goal|alloc", name)):
            unit = {"unit": guess_unit(column.header, hint)} if hint in RATES else {}
            other = ignoring(column.header, because="the other failure data holds")
            instead = (f"it is the {hint}", column.saying(hint, **unit))
            yield table.doubt(f"{column} looks like further failure data.", other, instead)
    elif not column.parsed.meaning and not column.role:
        alike = [each for each in COLUMNS if resembles(column, each)]
        alike += get_close_matches(name, _OPTIONAL, n=1, cutoff=_MISSPELT)
        for each in (e for e in alike[:1] if _would_matter(table, timescale, column, e)):
            reading = (f"it is the {each}", column.saying(each))
            yield _unread(
                table, column, f"the {each}", *[reading] * (each not in table.file.columns)
            )


def _would_matter(table: Table, timescale: Timescale, column: Column, name: str) -> bool:
    """Return whether the result could change if a column were the declared column `name`."""
    if name == "mission_time":
        lasting = table.given(*RATES, "weibull_scale") and "reliability" in table.models
        return bool(lasting and (table.rough(column) != timescale.mission).any())
    # These have checks of their own.
    paired = name in ("demand", "capacity", "quantity")
    per_year = name == "repair_delay" and parse_unit(column.header).per
    return COLUMNS[name].read_by in ("", *table.models) and not (paired or per_year)


def _is_factor(table: Table, column: Column) -> bool:
    # In a criticality analysis, β is the chance that a failure mode has an effect.
    effect = "modes" in table.models and column.parsed.name in ("beta", "β")
    by_length = re.search("length|l[äe]nge|longueur|longitud", column.parsed.name) and any(
        parse_unit(each.stated_unit or each.header).clock in ("km", "mile")
        for each in table.given("failure_rate")
    )
    named = effect or by_length or _FACTOR.fullmatch(column.parsed.name)
    return bool(
        named and column.is_numeric and (np.nan_to_num(table.rough(column), nan=1) != 1).any()
    )


def _doubt_factors(table: Table, factors: list[Column], spare: list[Column]) -> Iterator[Doubt]:
    if not factors or table.file.reliability_range:
        return
    headers, rates = [each.header for each in factors], table.given(*RATES)
    applied = [each for each in table.columns if each.role == MULTIPLIES]
    product = np.prod([table.rough(each) for each in (*factors, *applied)], axis=0)
    # A handbook's table may show the base rate, the factors and their product.
    bases = (table.rough(each) * product for each in spare if each.is_numeric and rates)
    if any(np.allclose(each, table.rough(rates[0]), rtol=0.02, atol=0) for each in bases):
        return
    multiplied = ("the rates have yet to be multiplied", columns(factors=headers))
    yield table.doubt(
        f"{join_names([str(each) for each in factors])} may multiply the failure rates.",
        *[multiplied]
        * bool(table.filled(*RATES).all() and not any(c.blanks.any() for c in factors)),
        ignoring(*headers, because="the figures allow for that already"),
    )


def _doubt_demand(table: Table, spare: list[Column]) -> Iterator[Doubt]:
    """Doubt a load beside a capacity, unless both are read."""
    free = [each for each in spare if each.is_numeric and not re.search("cost|price", each.name)]
    loads = [each for each in free if resembles(each, "demand")]
    sizes = [each for each in free if resembles(each, "capacity") and each not in loads]
    # A capacity may also be a resource with a limit, or a parameter of a formula.
    sizes = [*table.named.get("capacity", ()), *sizes]
    known = [*table.given("demand"), *loads]
    if sizes and (loads or ((known or table.file.demand) and not table.gives("capacity"))):
        entries = {"capacity": sizes[0].header} | ({"demand": known[0].header} if known else {})
        unread = [each for each in (*loads[:1], *sizes[:1]) if each in spare]
        yield table.doubt(
            f"{join_names([str(each) for each in unread or sizes[:1]])} may be a demand or the "
            "capacity that must meet it, which is not how the table is read.",
            *[("the units must meet the demand", columns(**entries))] * (not table.gives("demand")),
            ignoring(*(each.header for each in loads or unread)),
        )


def _doubt_lives(table: Table, spare: list[Column]) -> Iterator[Doubt]:
    """Doubt the parameters of a life beside failure data that is read without them."""
    numbers = [each for each in spare if each.is_numeric and not table.file.reliability_range]
    if table.given("weibull_shape", "weibull_scale"):
        for column in (each for each in numbers if _LOCATION.fullmatch(each.parsed.name)):
            if np.nan_to_num(table.rough(column)).any():
                yield _unread(table, column, "the location of a three-parameter Weibull life")
        return
    shapes = [each for each in numbers if SHAPES.fullmatch(each.parsed.name)]
    scales = [
        c for c in numbers if SCALES.fullmatch(c.parsed.name) or resembles(c, "weibull_scale")
    ]
    timed, shapes = table.given(*RATES), [*shapes, *table.given("shape")]
    if shapes and scales:
        pair = columns(weibull_shape=shapes[0].header, weibull_scale=scales[0].header)
        yield table.doubt(
            f"{shapes[0]} and {scales[0]} look like Weibull lives, beside other failure data.",
            ("the lives are Weibull", pair),
            ignoring(*(each.header for each in (shapes[0], scales[0]) if each in spare)),
        )
    elif shapes and shapes[0] in spare:
        [column, *_], readings = shapes, []
        if column.parsed.name in ("beta", "β") and not (table.rough(column) > 1).any():
            readings.append(("it is the share of common causes", column.saying("common_cause")))
        readings += [("it is a Weibull shape", column.saying("weibull_shape"))] * bool(timed)
        if readings:
            yield _unread(table, column, "a parameter of how units fail", *readings)
    elif scales and timed and scales[0].role:
        pair = columns(weibull_shape=UNKNOWN, weibull_scale=scales[0].header)
        unused = ignoring(scales[0].header, because="the failure rates are constant")
        weibull = ("the lives are Weibull, with the shapes' header for the ?", pair)
        yield table.doubt(f"{scales[0]} is a Weibull scale with no shape.", unused, weibull)


def _doubt_erlang_k(table: Table) -> Iterator[Doubt]:
    """Tables of standby systems call the Erlang shape of type j in subsystem i k_ij."""
    rated = table.gives("failure_rate") and "parts" not in table.models
    if not (rated and table.gives("k")) or table.gives("shape"):
        return
    column, names = table["k"], table.labels("subsystem")
    pairs = {(n, k) for n, k in zip(names, table.rough(column).tolist(), strict=True) if k == k}
    erlang = table.gives("distribution") and "erlang" in map(
        life_family, table["distribution"].words
    )
    signs = re.search(r"ij|i, ?j|erlang|gamma|shape|stage", column.header.lower()) or erlang
    if (signs or len(pairs) > len(dict(pairs))) and column.words != {"1"} and not column.choice:
        yield table.doubt(
            f"{column} may be an Erlang shape, or the number of units that must work.",
            ("it is the Erlang shape", column.saying("shape")),
            ("so many units must work", column.saying("k")),
        )


def _doubt_words(table: Table, column: Column) -> Iterator[Doubt]:
    """Doubt a column of words that name a vote, a kind of redundancy or a life distribution."""
    words, name = column.words, column.parsed.name
    kinds = {KIND_SPELLINGS.get(word) for word in words}
    families = {life_family(word) if len(word) < 30 else None for word in words}
    if all(map(VOTING.fullmatch, words)) and not column.choice:
        if any(not re.fullmatch(r"1\D+1", word) for word in words):
            fixed = columns(**dict.fromkeys(("k", "min_units", "max_units"), column.header))
            free = ("only the first number holds, as k", column.saying("k"))
            yield _unread(table, column, "a vote", ("each subsystem votes just so", fixed), free)
    elif column.is_read:
        return
    elif _NOT_MODELLED.fullmatch(name):
        yield _unread(table, column, "an input that no model of ours has")
    elif kinds & {"cold", "warm"} or any(
        _SPARES.fullmatch(w) or VOTING.fullmatch(w) for w in words
    ):
        if not (_CLIMATE.search(name) or table.gives("redundancy")):
            reading = [("it is the redundancy", column.saying("redundancy"))] * (None not in kinds)
            yield _unread(table, column, "a kind of redundancy", *reading)
    elif ("weibull" in families or None not in families) and table.given(*RATES):
        reading = [("it names them", column.saying("distribution"))]
        if families != {"exponential"} and words != {"normal"}:
            yield _unread(table, column, "life distributions", *reading)


def _doubt_units(
    table: Table, timescale: Timescale, column: Column, left: Column | None
) -> Iterator[Doubt]:
    """Doubt a column of words that may give another column's unit."""
    name, words = column.parsed.name, column.words
    stem = UNIT_WORD.sub("", name)
    headed = bool(UNIT_WORD.search(name)) and not all(map(_PIECES.fullmatch, words))
    if headed and table.name_for(stem) in table.named:
        left = table[table.name_for(stem)]
    elif headed and parse_unit(stem).unknown:
        headed = False
    timed = [each for each in table.given(*TIMED[1:]) if not timescale.is_stated(each)]
    # One letter is as likely a grade as a unit.
    if timed and all(is_time_unit(word) and (word[1:] or word == "h") for word in words):
        measured = left if left in timed else timed[0]
        if measured and not _SCHEDULE.search(name):
            reading = (
                f"it gives the unit of {measured}",
                measured.saying(unit_column=column.header),
            )
            yield _unread(table, column, "units", reading)
    elif not headed or left is None or not left.is_numeric or left.stated_unit:
        return
    elif left.is_read and (left.name in FAILURE_DATA or left.name in TIMED):
        if not re.search("currency|währung", name):
            unit = min(words) if len(words) == 1 and not parse_unit(min(words)).unknown else ""
            reading = [(f"it gives the unit of {left}", left.saying(unit=unit))] * bool(unit)
            yield _unread(table, column, f"the unit of {left}", *reading)
    elif len(words) > 1 and (stem or any(len(word) <= 3 for word in words)):
        text = f"{column} gives {left} several units, which are not converted. Use one unit."
        yield table.doubt(text, ignoring(column.header, because="it holds no units"))
