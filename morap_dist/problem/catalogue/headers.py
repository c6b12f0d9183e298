"""Find the name in a header, and the declared column that it spells."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from morap_dist.problem.catalogue.cells import Cell, label
from morap_dist.problem.catalogue.columns import AVAILABILITIES, CHANCES, COLUMNS, RATES, WEIBULL
from morap_dist.problem.size_limits import MAX_TABLE_COLUMNS

# Some authors mean the chance of working by these, and others the chance of failing.
AMBIGUOUS = ("p", "p_i", "p_ij", "pi", "pij", "prob", "probability")
# How the header of a column of units ends.
UNIT_WORD = re.compile(
    r"(?:^|_)(?:units?|uom|einheit|unités?|unidad(?:es)?|currency|währung|basis)(?:_of_measure)?$"
)

_MEANINGS = {
    spelling: kind.name
    for kind in COLUMNS.values()
    for spelling in (kind.name.replace("_", ""), *kind.spellings.split(), *kind.everyday.split())
}
_RANKS = {spelling: rank for rank, spelling in enumerate(_MEANINGS)}
_EVERYDAY = {spelling for kind in COLUMNS.values() for spelling in kind.everyday.split()}
# The columns that are sought among a longer header's words. The first that is found counts.
_HINTED = (*WEIBULL, "common_cause", "repair_rate", "mttr", *RATES[::-1], *CHANCES, *AVAILABILITIES)
_UNITS = (
    "eur|euro|euros|usd|dollars|gbp|chf|jpy|cny|rmb|inr|cad|aud|keur|kusd|kg|g|t|lb|lbs|oz|l|ml"
    "|m3|cm3|h|hr|hrs|hour|hours|year|years|days|pct|percent|ppm|fit|fpmh|million_hours|1e\\d+_?h?"
)
_QUALIFIERS = "unit|component|part|item|mission|purchase|acquisition|list|net|gross|predicted"
_DECORATED = re.compile(
    rf"(?:(?:{_QUALIFIERS})_(?!time|duration)){{0,2}}(?P<stem>.+?)"
    r"(?:_(?:per_(?:unit|piece|item|component)|unit|each))?"
    r"(?:_(?:[rqcwvλ](?:i|ij)?|lambda))?(?:_(?:i|j|ij))?"
    rf"(?:_(?:in_|per_|1_)?(?:k|{_UNITS})|_(?:at|over|after|for)_\d.*)?"
)
_IDENTIFIER = re.compile(r"(?P<stem>.+?)_?(?:name|id|no|nr|number|index|type)")
_QUANTITY = re.compile(
    r"(?:qty|quantity|count)_(?:per_.*|used|fitted|installed|req\w*)|(?:number|num|no|nr)_(?:off?"
    r"|used|fitted|installed|of_(?:unit|part|component|item|device|piece)s(?:_.*)?)"
)
_STANDBY = re.compile(r"stand_?by|dormant|dormancy|quiescent|storage|non_?op|idle|ruhe")
_BARE = re.compile(r"[a-z]+\W*(?:(?:units|pcs|pieces|qty|no|n)\W*)?", re.IGNORECASE)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# As in 1/MTBF, MTBF^-1 and 1 - reliability.
_INVERTED = re.compile(r"1 ?[-−/] ?[^\W\d]|[^\W\d]+(?:\^-1|⁻¹)")
_LONGEST = 200


class Header(NamedTuple):
    """What a header says, whatever the cells below it and the columns beside it."""

    # Lower case, with underscores, and without what stood in brackets.
    name: str
    # The declared column that it spells, and how far down that column's spellings it is.
    meaning: str | None = None
    rank: int = len(_RANKS)
    is_everyday: bool = False
    # A declared column that is spelt among its other words, as mtbf is in "Base MTBF".
    hint: str | None = None

    def resembles(self, name: str) -> bool:
        """Return whether it spells a declared column, or fits that column's `resembles`."""
        return self.meaning == name or bool(re.fullmatch(COLUMNS[name].resembles, self.name))


@lru_cache(maxsize=4 * MAX_TABLE_COLUMNS)
def plain_name(text: str) -> str:
    """Return the one spelling of a name that headers, formulas, limits and results share.

    >>> plain_name("Unit Cost (EUR)")
    'unit_cost'
    """
    text = unicodedata.normalize("NFKC", text[:_LONGEST]).lower()
    words = re.findall(r"[^\W_]+", _BRACKETED.sub(" ", text)) or re.findall(r"[^\W_]+", text)
    name = "_".join(words)
    return f"_{name}" if name[:1].isdigit() else name


@lru_cache(maxsize=4 * MAX_TABLE_COLUMNS)
def parse_header(cell: Cell) -> Header:
    """Find the plain name of a header, and the declared column that it may stand for."""
    text = label(cell)[:_LONGEST]
    name = plain_name(text)
    spelling = next(filter(None, map(_spelling, _wordings(text, name))), "")
    words = split_words(unicodedata.normalize("NFKC", _split_camel_case(text)).lower())
    runs = ("".join(run) for run in _runs(words))
    spelt = {_MEANINGS.get(run) for run in runs if run in "λμη" or (run[1:] and run != "for")}
    meaning, hint = _MEANINGS.get(spelling), next((each for each in _HINTED if each in spelt), None)
    if hint and not meaning and _INVERTED.match(text):
        return Header(name, hint=COLUMNS[hint].inverse or hint)
    if "failure_rate" in (meaning, hint) and _STANDBY.search("_".join(words)):
        return Header(f"{name}_standby" if meaning else name, "standby_failure_rate")
    if re.fullmatch(r"(?:beta|β|shape|slope|[bkm])(?:_.*)?", name) and "weibull" in words:
        return Header("weibull_shape", "weibull_shape")
    if name in AMBIGUOUS and "switch" in words:
        return Header("switch_probability")
    if name in ("beta", "β") and hint == "common_cause":
        return Header(name, hint)
    # "Max (°C)" is no number of units.
    bounds = meaning in ("min_units", "max_units") and spelling in _EVERYDAY
    if not meaning or (bounds and not _BARE.fullmatch(text)):
        return Header(name, hint=hint)
    return Header(name, meaning, _RANKS[spelling], spelling in _EVERYDAY)


def split_words(text: str) -> list[str]:
    """Return a text's runs of letters and of digits."""
    return re.findall(r"[^\W\d_]+|\d+", text)


def find_spelling(words: list[str], name: str) -> list[str]:
    """Return the words that spell the declared column `name`, alone or in a row.

    >>> find_spelling(["field", "mean", "time", "to", "repair"], "mttr")
    ['mean', 'time', 'to', 'repair']
    """
    found = [word for run in _runs(words) if _MEANINGS.get("".join(run)) == name for word in run]
    if name == "standby_failure_rate":
        found += find_spelling(words, "failure_rate")
        found += [w for w in words if _STANDBY.match(w) or w in ("warm", "non", "stand", "s", "d")]
    return list(dict.fromkeys(found))


def _runs(words: list[str]) -> Iterator[list[str]]:
    return (words[at : at + length] for at in range(len(words)) for length in range(1, 6))


def _wordings(text: str, name: str) -> Iterator[str]:
    """Yield a header's readings: whole, up to a comma, split at camelCase, and with brackets."""
    yield name
    yield plain_name(re.split("[,/@]", text)[0])
    yield plain_name(_split_camel_case(text))
    if name in AMBIGUOUS:
        yield plain_name(re.sub(r"[()\[\]]", " ", text))


def _split_camel_case(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)


def _spelling(name: str) -> str | None:
    """Return the known spelling that a name holds once its qualifiers and units are removed."""
    if (whole := name.replace("_", "")) in _MEANINGS:
        return whole
    if _QUANTITY.fullmatch(name):
        return "qty"
    if match := _IDENTIFIER.fullmatch(name):
        stem = match["stem"].replace("_", "")
        if _MEANINGS.get(stem) in ("subsystem", "component"):
            return stem
    if match := _DECORATED.fullmatch(name):
        stem = match["stem"].replace("_", "")
        # "Part number" is no quantity.
        if stem in _MEANINGS and not (stem in _EVERYDAY and _MEANINGS[stem] == "quantity"):
            return stem
    return name[0] if re.fullmatch(r"[rqcwvλk]ij?", name) else None
