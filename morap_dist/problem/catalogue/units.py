"""The units that scale how a component fails: FIT, per million hours, years, ppm, percent."""

import re
import unicodedata
from typing import NamedTuple

from morap_dist.util.errors import InputError, short_repr

# In hours. A year has 365 days, as in reliability handbooks.
DURATIONS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0, "day": 24.0, "week": 168.0}
DURATIONS |= {"month": 730.0, "year": 8760.0}
_CLOCKS = {
    "second": "s|secs?|seconds?",
    "minute": "mins?|minutes?",
    "hour": "h|hrs?|hours?|std|fits?|fpmh",
    "day": "d|days?",
    "week": "wks?|weeks?",
    "month": "months?",
    "year": "a|y|yrs?|years?|annum|annual",
    "cycle": "cycles?|operations?|demands?",
    "km": "km",
    "mile": "miles?",
}
_PREFIXED = {"k": "thousand", "m": "million"}
_NAMED_POWERS = {"thousand": 3, "million|mio|fpmh|ppm": 6, "billion|fits?|ppb": 9}
_POWER = re.compile(r"(?:(?<!\d)10 ?(?:\^|\*\*|(?=-))|(?<![a-z\d])1?e)\(?([-+]?)(\d{1,2})(?!\d)")
_ROUND_NUMBER = re.compile(r"(?<![\d.])1((?:[ ,.']?0)+)(?![\d.])")
_SUPERSCRIPT = re.compile("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])")
# Numbers that scale nothing: a temperature, a confidence level, a handbook, 1/h and h^-1.
_ASIDES = re.compile(
    r"\d+ ?(?:°|deg) ?[cf]?|\d+ ?% ?(?:conf\w*|u?cl)|(?:mil|sr|sn|iec)[- a-z]*\d+\w*"
    r"|(?<![\d.])1(?= ?/| [a-z])|(?<=[a-z])\^?-1\b"
)


class Unit(NamedTuple):
    """A unit of time or of rate, as a power of ten and a base such as hours or cycles."""

    # The size of the power of ten. Which way it scales follows from the column.
    power: int
    # A key of _CLOCKS, or "" if none is named.
    clock: str


def rate_unit(text: str, place: str) -> Unit:
    """Read a rate's unit from its header: a value means value / 10^power failures per `clock`."""
    power, _, rest = _split(text)
    if re.search(r"[%‰\d]", rest):
        raise _unknown(text, place, "failures per hour or year, or FIT or FPMH")
    return Unit(power, _clock(rest))


def duration_unit(text: str, place: str) -> Unit:
    """Read a duration's unit from its header: a value means value * 10^power of `clock`."""
    power, negative, rest = _split(text)
    if negative or re.search(r"[%‰\d]", rest):
        raise _unknown(text, place, "hours or years")
    return Unit(power, _clock(rest))


def chance_power(text: str, place: str, failing: bool) -> int:
    """Read a probability's scale from its header: a value means value / 10^power.

    A duration such as "(10^4 h)" names the mission, and scales nothing.
    """
    power, negative, rest = _split(text)
    if re.search(r"%|percent|\bpct", rest):
        return 2
    if not failing:
        return 0
    if "‰" in rest:
        return 3
    if negative or not _clock(rest):
        return power
    if power and re.search(r"\bper\b|/", rest):
        raise _unknown(text, place, "the chance for the whole mission, or a failure_rate")
    return 0


def _split(text: str) -> tuple[int, bool, str]:
    """Return the power of ten in a header, whether it has a minus sign, and the other words."""
    text = unicodedata.normalize("NFKC", _SUPERSCRIPT.sub("^", text)).lower()
    text = text.replace("−", "-").replace("–", "-").replace("_", " ")
    text = re.sub(r"\b([km])(h|hrs?|hours)\b", lambda m: f"{_PREFIXED[m[1]]} h", text)
    text = _ASIDES.sub(" ", text)
    if match := _POWER.search(text):
        return int(match[2]), match[1] == "-", text.replace(match[0], " ", 1)
    if match := _ROUND_NUMBER.search(text):
        return match[1].count("0"), False, text.replace(match[0], " ", 1)
    named = (power for words, power in _NAMED_POWERS.items() if re.search(rf"\b({words})\b", text))
    return next(named, 0), False, text


def _clock(text: str) -> str:
    found = (name for name, words in _CLOCKS.items() if re.search(rf"(?<![a-z])({words})\b", text))
    return next(found, "")


def _unknown(text: str, place: str, wanted: str) -> InputError:
    return InputError(f"{place}: the unit of {short_repr(text)} is not known. Give {wanted}.")
