"""Numbers as people and spreadsheets write them: 0,9 and 90% and $1,250.00 and 7 kg."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

PLAIN = re.compile(
    r"(?![1-9][0-9]{0,2}\.[0-9]{3}$)(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
)
_LONGEST = 400
_CURRENCY = (
    r"[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL|ZAR"
    r"|(?:Fr|Rs|kr)\.?|zł|Kč|元|円"
)
_NUMERAL = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<prefix>{_CURRENCY})? ?(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?:(?<=[.,])--?)?"
    r"(?:(?:[eE]| ?[x×*·] ?10\^?)(?P<exponent>[+-]?[0-9]{1,3}))?"
    rf" ?(?P<suffix>%|{_CURRENCY}|[^\W\d_]{{1,6}}[23]?|/[^\W\d_]{{1,6}})?"
)
# Groups of three, or of two before the last, as in India.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([., '])(?:[0-9]{2,3}\1)*[0-9]{3})")
# 7.5k is a multiple, and 7.May is what a spreadsheet makes of 7.5. Neither is a unit.
_NO_UNIT = re.compile(
    r"[kKM]|(?i:mn|bn|mio|jan|feb|m[aä]r|apr|ma[yi]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])"
)
_SPACED_FRACTION = re.compile(r"(?:[0-9]{3} )+[0-9]{1,3}")
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


class Numeral(NamedTuple):
    """A number as it was written, with its possible readings and its unit."""

    # What Python can read, for each decimal mark that the text may have been written with.
    readings: dict[str, str]
    # "%", a currency, another unit, or "".
    unit: str


def is_money(unit: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, unit))


def parse_numeral(text: str) -> Numeral | None:
    """Return the readings and the unit of a written number, or None if the text is not one."""
    return _parse_numeral(text) if len(text) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _parse_numeral(text: str) -> Numeral | None:
    # Spreadsheets keep a number as text with a leading apostrophe, or as ="0.9".
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).lstrip("'=").strip('"')
    match = _NUMERAL.fullmatch(text)
    if not match or (match["prefix"] and match["suffix"]):
        return None
    if _NO_UNIT.fullmatch(match["suffix"] or ""):
        return None
    sign = "-" if "-" in match["sign"] + match["late_sign"] else ""
    readings = {
        mark: f"{sign}{digits}e{match['exponent'] or 0}"
        for mark in ".,"
        if (digits := _digits(match["digits"], mark))
    }
    return Numeral(readings, match["prefix"] or match["suffix"] or "") if readings else None


def _digits(text: str, mark: str) -> str | None:
    """Rewrite digits with `mark` as the decimal mark, or return None if it cannot be that."""
    whole, _, fraction = text.partition(mark)
    if _SPACED_FRACTION.fullmatch(fraction):
        fraction = fraction.replace(" ", "")
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    return f"{whole}.{fraction}" if (whole + fraction).isdigit() else None
