"""What the headers of a component table mean."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from morap_dist.problem.catalogue.cells import Cell, label

FAILURES = ("reliability", "failure_probability", "failure_rate", "mtbf")
RULES = ("min_units", "max_units", "k", "redundancy", "switch_reliability")
REPAIR = ("availability", "unavailability", "repair_rate", "mttr", "repair_crews")
WEIBULL = ("weibull_shape", "weibull_scale")
# Columns of the further models. Where its model is not in use, each is a column like any other.
MODELS = (*REPAIR, *WEIBULL, "standby_failure_rate", "common_cause", "demand", "capacity")
# Columns that are never resources.
RESERVED = frozenset({"subsystem", "component", "shape", "mission_time", *FAILURES, *RULES})
# Some authors mean the chance of working by these, and others the chance of failing.
AMBIGUOUS = ("p", "p_i", "p_ij", "pi", "pij", "prob", "probability")

# Other spellings, without their spaces. Where a table has several, the earlier is preferred.
_SPELLINGS = {
    "subsystem": (
        "subsystems stage stages subsys station position slot block module assembly function "
        "equipment group teilsystem baugruppe soussystème subsistema i"
    ),
    "component": (
        "components type part model choice option alternative variant version item name comp "
        "komponente bauteil typ composant componente j"
    ),
    "reliability": (
        "reliabilities rel reliab survivalprobability successprobability probabilityofsuccess "
        "probabilityofsurvival probofsuccess probofsurvival psuccess psurvival zuverlässigkeit "
        "zuverlaessigkeit fiabilité fiabilite fiabilidad r"
    ),
    "failure_probability": (
        "probabilityoffailure proboffailure unreliability failprob failureprob failprobability "
        "pfailure pfail pof pf ausfallwahrscheinlichkeit q"
    ),
    "failure_rate": (
        "failurerates hazardrate failrate lambda λ fit fits fitrate fpmh ausfallrate "
        "failuresperhour failuresperyear failurespermillionhours"
    ),
    "mtbf": "mttf meantimebetweenfailures meantimetofailure",
    "shape": "erlangshape",
    "mission_time": "missionduration",
    "min_units": "minimumunits minimum min nmin minn minqty minquantity mincount",
    "max_units": "maximumunits maximum max nmax maxn maxqty maxquantity maxcount",
    "k": "required requiredunits unitsrequired",
    "redundancy": "redundancytype redundancystrategy strategy",
    "switch_reliability": "switch",
    **dict.fromkeys(MODELS, ""),
    "cost": "price costs prices kosten preis coût cout prix costo coste precio c",
    "weight": "mass weights wt gewicht masse poids peso w",
    "volume": "vol volumen v",
}
# Everyday words, which stand for a rule only if the column's cells suit it.
EVERYDAY = ("minimum", "min", "maximum", "max", "required", "strategy", "switch", "shape")
_MEANINGS = {
    spelling: meaning
    for meaning, spellings in _SPELLINGS.items()
    for spelling in (meaning.replace("_", ""), *spellings.split())
}
_UNITS = (
    "eur|euro|euros|usd|dollars|gbp|chf|jpy|cny|rmb|inr|cad|aud|keur|kusd|kg|g|t|lb|lbs|oz|l|ml"
    "|m3|cm3|h|hr|hrs|hour|hours|year|years|pct|percent|ppm|fit|fpmh|million_hours|1e\\d+_?h?"
)
_QUALIFIERS = "unit|component|part|item|mission|purchase|acquisition|list|net|gross|predicted"
_DECORATED = re.compile(
    rf"(?:(?:{_QUALIFIERS})_(?!time|duration)){{0,2}}(?P<stem>.+?)"
    r"(?:_(?:per_(?:unit|piece|item|component)|unit|each))?"
    r"(?:_(?:[rqcwvλ](?:i|ij)?|lambda))?(?:_(?:i|j|ij))?"
    rf"(?:_(?:in_|per_|1_)?(?:k|{_UNITS})|_(?:at|over|after|for)_\d.*)?"
)
_IDENTIFIER = re.compile(r"(?P<stem>.+?)_?(?:name|id|no|nr|number|index|type)")
# Columns of numbers that nobody adds up.
_BOOKKEEPING = re.compile(
    r"(?:.*_)?(?:id|no|nr|num|number|index|code|sku|ref|year|date|rev|revision|row|line|page)"
    r"|n|pn|p_n|sn|s_n|pos|qty|quantity|count|units|stock|notes?|comments?|remarks?|unnamed_\d+|"
)
_BARE = re.compile(r"[a-z]+\W*(?:(?:units|pcs|pieces|qty|no|n)\W*)?", re.IGNORECASE)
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
    """Return the one spelling of a name that headers, formulas, limits and results share.

    >>> plain_name("Unit Cost (EUR)")
    'unit_cost'
    """
    text = unicodedata.normalize("NFKC", text[:_LONGEST]).lower()
    words = re.findall(r"[^\W_]+", _BRACKETED.sub(" ", text)) or re.findall(r"[^\W_]+", text)
    name = "_".join(words)
    return f"_{name}" if name[:1].isdigit() else name


@lru_cache(maxsize=4096)
def parse_header(cell: Cell) -> Header:
    """Find the plain name of a header, and the standard column that it may stand for."""
    text = label(cell)
    name = plain_name(text)
    spelling = next(filter(None, map(_spelling, _wordings(text, name))), None)
    # "Max (°C)" is no number of units.
    if spelling is None or (spelling in EVERYDAY[:4] and not _BARE.fullmatch(text)):
        return Header(text, name, None, 0)
    return Header(text, name, _MEANINGS[spelling], list(_MEANINGS).index(spelling))


def is_bookkeeping(name: str) -> bool:
    """Return whether a column holds numbers that are no resource, such as ids or years."""
    return bool(_BOOKKEEPING.fullmatch(name))


def _wordings(text: str, name: str) -> Iterator[str]:
    """Yield a header's readings: whole, up to a comma, split at camelCase, and with brackets."""
    yield name
    yield plain_name(re.split("[,/@]", text)[0])
    yield plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    if name in AMBIGUOUS:
        yield plain_name(re.sub(r"[()\[\]]", " ", text))


def _spelling(name: str) -> str | None:
    """Return the known spelling that a name holds once its qualifiers and units are removed."""
    if (whole := name.replace("_", "")) in _MEANINGS:
        return whole
    if match := _IDENTIFIER.fullmatch(name):
        stem = match["stem"].replace("_", "")
        if _MEANINGS.get(stem) in ("subsystem", "component"):
            return stem
    if (match := _DECORATED.fullmatch(name)) and match["stem"].replace("_", "") in _MEANINGS:
        return match["stem"].replace("_", "")
    return name[0] if re.fullmatch(r"[rqcwvλ]ij?", name) else None
