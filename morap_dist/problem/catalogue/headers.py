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
# Rates and times. The first of them that names a unit of time gives it to mission_time.
TIMED = ("mission_time", *FAILURES[2:], "weibull_scale", "standby_failure_rate", *REPAIR[2:4])
NEAR_ONE = ("reliability", "availability", "switch_reliability")
CHANCES = (*NEAR_ONE, "failure_probability", "unavailability", "common_cause")
USUAL_RESOURCES = ("cost", "weight", "volume")
STANDARD = RESERVED | {*MODELS, "quantity"}
# Some authors mean the chance of working by these, and others the chance of failing.
AMBIGUOUS = ("p", "p_i", "p_ij", "pi", "pij", "prob", "probability")

# Other spellings, without their spaces. Where a table has several, the earlier is preferred.
_SPELLINGS = {
    "subsystem": (
        "subsystems stage stages subsys station position slot block module assembly function "
        "equipment group teilsystem baugruppe soussystème subsistema i "
        "sottosistema подсистема 子系统"
    ),
    "component": (
        "components type part model choice option alternative variant version item name comp "
        "komponente bauteil typ composant componente j"
    ),
    "reliability": (
        "reliabilities rel reliab survivalprobability successprobability probabilityofsuccess "
        "probabilityofsurvival probofsuccess probofsurvival psuccess psurvival zuverlässigkeit "
        "zuverlaessigkeit fiabilité fiabilite fiabilidad r affidabilità confiabilidad "
        "confiabilidade надёжность надежность 可靠度"
    ),
    "failure_probability": (
        "probabilityoffailure proboffailure unreliability failprob failureprob failprobability "
        "pfailure pfail pof pf ausfallwahrscheinlichkeit q"
    ),
    "failure_rate": (
        "failurerates hazardrate failrate lambda λ fit fits fitrate fpmh ausfallrate "
        "failuresperhour failuresperyear failurespermillionhours tauxdedéfaillance tauxdepanne "
        "tasadefallos tasadefallas taxadefalhas tassodiguasto 失效率"
    ),
    "mtbf": "mttf meantimebetweenfailures meantimetofailure",
    "shape": "erlangshape",
    "mission_time": "missionduration",
    "min_units": "minimumunits minimum min nmin minn minqty minquantity mincount",
    "max_units": "maximumunits maximum max nmax maxn maxqty maxquantity maxcount",
    "k": "required requiredunits unitsrequired",
    "redundancy": "redundancytype redundancystrategy strategy",
    "switch_reliability": "switch",
    "availability": (
        "avail steadystateavailability inherentavailability operationalavailability verfügbarkeit "
        "disponibilité disponibilidad"
    ),
    "unavailability": "forcedoutagerate nichtverfügbarkeit indisponibilité indisponibilidad",
    "repair_rate": "restorationrate repairsperhour repairsperyear reparaturrate mu μ",
    "mttr": (
        "meantimetorepair meantimetorestore meantimetorestoration meantimetorecovery mdt "
        "meandowntime repairtime meanrepairtime timetorepair restorationtime downtimeperfailure "
        "reparaturzeit reparaturdauer tempsderéparation tiempodereparación"
    ),
    "repair_crews": (
        "crews repaircrew repairteams repairmen repairers repairchannels maintenancecrews "
        "numberofcrews numberofrepaircrews noofcrews noofrepaircrews"
    ),
    "weibull_shape": (
        "weibullshapeparameter weibullslope weibullmodulus weibullbeta weibullβ formparameter"
    ),
    "weibull_scale": (
        "weibullscaleparameter characteristiclife characteristiclifetime charlife weibulleta "
        "weibullη weibullalpha weibullα charakteristischelebensdauer eta η"
    ),
    "standby_failure_rate": "standbyrate dormantrate lambdas λs",
    "common_cause": (
        "commoncausefactor commoncausefraction commoncausebeta commoncauseβ commoncausefailure "
        "commoncausebetafactor commoncausefailurefraction ccf ccffactor ccffraction ccfbeta ccfβ "
        "ccfbetafactor betaccf βccf betafactor βfactor"
    ),
    "demand": "requiredcapacity capacityrequired bedarf",
    "capacity": "ratedcapacity nominalcapacity kapazität capacité capacidad",
    "cost": "price costs prices kosten preis coût cout prix costo coste precio c custo 成本",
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
_SPELT = {name: {each for each in _MEANINGS if _MEANINGS[each] == name} for name in _SPELLINGS}
_HINTED = (*WEIBULL, "common_cause", *REPAIR[2:4], *FAILURES[:0:-1], "reliability", *REPAIR[:2])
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
# Columns of numbers that nobody adds up.
_BOOKKEEPING = re.compile(
    r"(?:.*_)?(?:id|no|nr|num|number|index|code|sku|ref|year|date|rev|revision|row|line|page)"
    r"|n|pn|p_n|sn|s_n|pos|qty|quantity|count|units|stock|notes?|comments?|remarks?|description"
    r"|unnamed_\d+|"
)
# How the header of a column of units ends.
UNIT_WORD = re.compile(
    r"(?:^|_)(?:units?|uom|einheit|unités?|unidad(?:es)?|currency|währung|basis)(?:_of_measure)?$"
)
_QUANTITY = re.compile(
    r"(?:.*_)?(?:qty|quantity|quantities|pcs|qpa|anzahl|menge|stück(?:zahl)?|stk|quantité|qté"
    r"|cantidad|quantità|quantidade|qtde?|a?antal|количество|кол_во|数量)(?:_.*)?"
    r"|(?:(?:unit|part|component|item|device)s?_)?count(?:_per_.*)?|n|n_i|ni|units|number|off"
    r"|(?:number|num|no|nr)_(?:of|off|used|fitted|installed"
    r"|of_(?:unit|part|component|item|device|piece)s(?:_.*)?)"
)
# A count of anything else, such as ports or operators, may be a resource as well.
_COUNT = re.compile(r"(?:.*_)?count(?:_.*)?|(?:number|num|no|nr)_of_.*")
_NOT_A_COUNT = re.compile(r"stock|order|moq|hand|spare|fail|pin|gate|_x_|price|cost|min|max|pack")
_STANDBY = re.compile(r"stand_?by|dormant|dormancy|quiescent|storage|non_?op|idle|warm|ruhe")
_BARE = re.compile(r"[a-z]+\W*(?:(?:units|pcs|pieces|qty|no|n)\W*)?", re.IGNORECASE)
_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
# As in 1/MTBF, MTBF^-1 and 1 - reliability, which each mean their neighbour in FAILURES.
_INVERTED = re.compile(r"1 ?[-−/] ?[^\W\d]|[^\W\d]+(?:\^-1|⁻¹)")
_LONGEST = 200


class Header(NamedTuple):
    text: str
    # Lower case, with underscores, and without what stood in brackets.
    name: str
    # The standard column that it may stand for, and how far down that column's spellings it is.
    meaning: str | None
    rank: int
    # A standard column that is spelt among its other words, as mtbf is in "Base MTBF".
    hint: str | None = None


@lru_cache(maxsize=4096)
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
    words = split_words(unicodedata.normalize("NFKC", _split_camel_case(text[:_LONGEST])).lower())
    meaning = _MEANINGS.get(spelling or "")
    hint = next(
        (each for each in _HINTED if any(w[1:] or w in "λμη" for w in find_spelling(words, each))),
        None,
    )
    if not meaning and hint in FAILURES and _INVERTED.match(text):
        return Header(text, name, None, 0, FAILURES[FAILURES.index(hint) ^ 1])
    if "failure_rate" in (meaning, hint) and _STANDBY.search("_".join(words)):
        own = f"{name}_standby" if meaning else name
        return Header(text, name if "standby_failure" in name else own, "standby_failure_rate", 0)
    if name in ("beta", "β") and hint in ("weibull_shape", "common_cause"):
        return Header(text, name, hint, 0)
    # "Max (°C)" is no number of units.
    if spelling is None or (spelling in EVERYDAY[:4] and not _BARE.fullmatch(text)):
        return Header(text, name, None, 0, hint)
    return Header(text, name, _MEANINGS[spelling], list(_MEANINGS).index(spelling))


def any_word(words: str) -> re.Pattern[str]:
    """Return a pattern that finds any of these alternatives as a whole word of a plain name."""
    return re.compile(rf"(?:^|_)(?:{words})(?:_|$)")


def split_words(text: str) -> list[str]:
    """Return a text's runs of letters and of digits."""
    return re.findall(r"[^\W\d_]+|\d+", text)


def find_spelling(words: list[str], name: str) -> list[str]:
    """Return the words that spell the standard column `name`, alone or in a row.

    >>> find_spelling(["field", "mean", "time", "to", "repair"], "mttr")
    ['mean', 'time', 'to', 'repair']
    """
    spellings = _SPELT.get(name, ())
    runs = (words[at : at + n] for at in range(len(words)) for n in range(1, 6))
    found = [word for run in runs if "".join(run) in spellings for word in run]
    if name == "standby_failure_rate":
        found += find_spelling(words, "failure_rate")
        found += [w for w in words if _STANDBY.match(w) or w in ("non", "stand", "s", "d")]
    return list(dict.fromkeys(found))


def is_count(header: Header, surely: bool = False) -> bool:
    """Return whether a header may say how many of a part there are, or `surely` does."""
    counts = _QUANTITY.fullmatch(header.name) or (not surely and _COUNT.fullmatch(header.name))
    return bool(counts) and not (_NOT_A_COUNT.search(header.name) or header.meaning or header.hint)


def is_bookkeeping(name: str) -> bool:
    """Return whether a column holds numbers that are no resource, such as ids or years."""
    return bool(_BOOKKEEPING.fullmatch(name))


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
    if match := _IDENTIFIER.fullmatch(name):
        stem = match["stem"].replace("_", "")
        if _MEANINGS.get(stem) in ("subsystem", "component"):
            return stem
    if (match := _DECORATED.fullmatch(name)) and match["stem"].replace("_", "") in _MEANINGS:
        return match["stem"].replace("_", "")
    return name[0] if re.fullmatch(r"[rqcwvλ]ij?", name) else None
