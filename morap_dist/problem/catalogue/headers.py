"""What the headers of a component table mean."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from morap_dist.problem.catalogue.grid import Cell, label

FAILURES = ("reliability", "failure_probability", "failure_rate", "mtbf")
RULES = ("min_units", "max_units", "k", "redundancy", "switch_reliability")
# Columns that are never resources.
RESERVED = frozenset({"subsystem", "component", "shape", "mission_time", *FAILURES, *RULES})
# Some authors mean the chance of working by these, and others the chance of failing.
AMBIGUOUS = ("p", "p_i", "p_ij", "pi", "pij", "prob", "probability")

# Other spellings, without their spaces. Where a table has several, the earlier is preferred.
_SPELLINGS = {
    "subsystem": "stage subsys station position slot block module assembly function i",
    "component": "type part model choice option alternative version item name comp j",
    "reliability": "rel reliab survivalprobability successprobability probabilityofsuccess r",
    "failure_probability": "probabilityoffailure unreliability failprob failureprob pfail pof pf q",
    "failure_rate": "hazardrate failrate lambda λ fit fits fitrate fpmh",
    "mtbf": "mttf meantimebetweenfailures meantimetofailure",
    "shape": "erlangshape",
    "mission_time": "",
    "min_units": "minimumunits minimum min nmin minn minqty minquantity",
    "max_units": "maximumunits maximum max nmax maxn maxqty maxquantity",
    "k": "required requiredunits unitsrequired",
    "redundancy": "redundancytype redundancystrategy strategy",
    "switch_reliability": "switch",
    "cost": "price costs c",
    "weight": "mass weights wt w",
    "volume": "vol v",
}
_MEANINGS = {
    spelling: meaning
    for meaning, spellings in _SPELLINGS.items()
    for spelling in (meaning.replace("_", ""), *spellings.split())
}
_UNITS = (
    "eur|euro|euros|usd|dollars|gbp|chf|jpy|cny|rmb|inr|cad|aud|keur|kusd|kg|g|t|lb|lbs|oz|l|ml"
    "|m3|cm3|h|hr|hrs|hour|hours|year|years|pct|percent|ppm|fit|fpmh|million_hours|1e\\d+_?h?"
)
_DECORATED = re.compile(
    r"(?:(?:unit|component|part|item)_)?(?P<stem>.+?)(?:_(?:per_unit|unit|each|i|j|ij))?"
    rf"(?:_(?:in_|per_|1_)?(?P<unit>{_UNITS}))?"
)
_IDENTIFIER = re.compile(r"(?P<stem>.+?)_?(?:name|id|no|nr|number|index|type)")
# Columns of numbers that nobody adds up.
_BOOKKEEPING = re.compile(
    r"(?:.*_)?(?:id|no|nr|num|number|index|code|sku|ref|year|date|rev|revision|row|line|page)"
    r"|n|pn|p_n|qty|quantity|count|units|stock|notes?|comments?|remarks?|unnamed_\d+|"
)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LONGEST = 200


class Header(NamedTuple):
    text: str
    # Lower case, with underscores, and without what stood in brackets.
    name: str
    # The standard column that it may stand for, and how far down that column's spellings it is.
    meaning: str | None
    rank: int


def plain_name(text: str) -> str:
    """The one spelling of a name that headers, formulas, limits and results share."""
    text = unicodedata.normalize("NFKC", text[:_LONGEST]).lower()
    words = re.findall(r"[^\W_]+", _BRACKETED.sub(" ", text)) or re.findall(r"[^\W_]+", text)
    name = "_".join(words)
    return f"_{name}" if name[:1].isdigit() else name


@lru_cache(maxsize=4096)
def header_of(cell: Cell) -> Header:
    text = label(cell)
    name = plain_name(text)
    spelling = _spelling(name) or _spelling(plain_name(re.split("[,/]", text)[0]))
    if spelling is None:
        return Header(text, name, None, 0)
    return Header(text, name, _MEANINGS[spelling], list(_MEANINGS).index(spelling))


def is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(name))


def _spelling(name: str) -> str | None:
    if (whole := name.replace("_", "")) in _MEANINGS:
        return whole
    if match := _IDENTIFIER.fullmatch(name):
        stem = match["stem"].replace("_", "")
        if _MEANINGS.get(stem) in ("subsystem", "component"):
            return stem
    if (match := _DECORATED.fullmatch(name)) and match["stem"].replace("_", "") in _MEANINGS:
        return match["stem"].replace("_", "")
    return name[0] if re.fullmatch(r"[rqcwvλ]ij?", name) else None
