"""The units of rates, times and chances: FIT, per million hours, years, ppm, percent.

A unit is understood only if every word and number in it is. So an unknown language or spelling
cannot pass for no unit at all, and the lists here need not be complete to be safe.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from morap_dist.problem.catalogue.headers import find_spelling, split_words

# In hours. A year has 365 days, as in reliability handbooks.
DURATIONS = {"second": 1 / 3600, "minute": 1 / 60, "hour": 1.0, "day": 24.0, "week": 168.0}
DURATIONS |= {"month": 730.0, "year": 8760.0}
_CLOCK_WORDS = {
    "second": "s sec secs second seconds sekunden secondes segundos",
    "minute": "min mins minute minutes minuten minutos",
    "hour": (
        "h hr hrs hour hours hourly std stunde stunden betriebsstunden heure heures hora horas ora "
        "ore uur uren timmar timer godz ч час часов часы 小时 小時 時間 시간 fh poh"
    ),
    "day": "d day days tag tage tagen jour jours día días dias",
    "week": "wk wks week weeks wochen semaines semanas",
    "month": "month months monat monate mois meses",
    "year": (
        "a y yr yrs year years yearly annum annual annualized annualised jahr jahre jahren an ans "
        "année années año años ano anos anno anni jaar år год лет 年"
    ),
    "cycle": "cycle cycles operation operations demand demands zyklen ciclos",
    "km": "km",
    "mile": "mile miles",
}
_CLOCKS = {word: clock for clock, words in _CLOCK_WORDS.items() for word in words.split()}
_POWER_WORDS = {
    2: "hundred hundreds",
    3: "thousand thousands tausend tsd mille milliers",
    6: "million millions millionen millón millones mio ppm",
    9: "billion billions milliard milliards milliarde milliarden mrd ppb",
}
_POWERS = {word: power for power, words in _POWER_WORDS.items() for word in words.split()}
# Units of rate with a name of their own, each a number of failures in a power of ten of hours.
_NAMED_RATES = {"fit": 9, "fits": 9, "fpmh": 6, "fpbh": 9}
# Words that say where a figure comes from, or only join others. None can change its size.
_NEUTRAL_WORDS = (
    "of in per at for the by x to pro je par por en de del des la le unit units component part "
    "item device each piece ea total extended failure failures fault faults fail fails event "
    "events repair repairs ausfälle fehler pannes défaillances fallos rate time life mission "
    "value mean average avg constant predicted prediction estimated est calculated calc measured "
    "observed demonstrated assumed typical typ nominal rated specified spec stated quoted "
    "inherent intrinsic generic approx field data datasheet sheet vendor supplier manufacturer "
    "oem handbook test tested operating operational running active calendar service flight power "
    "on steady state telcordia bellcore siemens oreda nprd fides ground benign fixed gb gf "
    "ambient weibull ccf net gross t i j ij p r q f θ λ lambda λp λi λij η β eta beta "
    "occ occurrences scale parameter alpha α défaillance fallas falhas guasti source from see note "
    "ref estimate catalog catalogue worst best case lower upper bound guaranteed installed count "
    "stress climate exponential erlang hersteller herstellerangabe constructeur fabricante warm"
)
_NEUTRAL = frozenset(_NEUTRAL_WORDS.split())
_PERCENT = re.compile(r"%|\b(?:per ?cent(?:age)?|pct|prozent|pour ?cent|porcentaje)\b")
_WHOLE = re.compile(r"\b(?:fraction|decimal|probability|dimensionless|0 ?(?:-|\.\.+|to) ?1)\b")
_POWER = re.compile(
    r"(?:(?<![\d.])10 ?(?:\^|\*\*|(?=-)|e(?=-?[69]\b))|(?:(?<![a-z\d.])|(?<=\bx))(?:1(?:\.0)?)?e)"
    r"\(?([-+]?)(\d{1,2})(?!\d)"
)
# The 10 of a B10 or L10 life, or of log10, is no scale.
_ROUND_NUMBER = re.compile(r"(?<![\d.,])(?<!\b[bl])(?<!log)1((?:0|[ ,.']000)+)(?![.,]?\d)")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?![.,]?\d)")
_SUPERSCRIPT = re.compile("(?<=10)(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])")
_PREFIXED = re.compile(r"(?<![^\W\d])([km]) ?(h|hrs?|hours|cycles)\b")
# Numbers that scale nothing: a temperature, a confidence level, a handbook, a year, 1/h and h^-1.
_ASIDES = re.compile(
    r"[-+]?\d+ ?(?:(?:°|deg) ?[cf]?|c\b)|\d+ ?% ?(?:conf\w*(?: level)?|[ul]?cl)"
    r"|\b(?:mil(?:[- ]?(?:hdbk|std))?|hdbk|sr|sn|iec(?: ?tr)?)[- ]?\d{3,}\w*"
    r"|(?<![\d.,])(?:19[5-9]\d|20(?!00)[0-4]\d)(?![\d.,]| ?(?:h|hrs?|hours?|cycles)\b)"
    r"|(?<![\d.])1(?= ?/| [a-z])|(?<=[a-z][a-z])\^?-1\b|(?<=\b[a-df-z])\^?-1\b"
)


class Unit(NamedTuple):
    """What a text says of a unit. Which way the scale works follows from the column."""

    # The power of ten, or other number, that it names. 1 if it names none.
    scale: float = 1.0
    # A key of _CLOCK_WORDS, or "" if none is named.
    clock: str = ""
    # The words and numbers that are not understood, or that contradict others.
    unknown: tuple[str, ...] = ()
    # Whether the power has a minus sign, or comes with a named rate such as FIT.
    inverse: bool = False
    percent: bool = False
    # Whether it says "per" or has a slash.
    per: bool = False

    @property
    def is_stated(self) -> bool:
        return self.scale != 1 or bool(self.clock)


@lru_cache(maxsize=4096)
def parse_unit(text: str, name: str = "", any_number: bool = False) -> Unit:
    """Read the unit in a text, passing over a spelling of the column `name`.

    In a header, a number that is no power of ten may be anything, such as the length of a test.
    In a unit that the user states it is a scale, which `any_number` allows.

    >>> parse_unit("MTBF (thousands of hours)", "mtbf")[:3]
    (1000.0, 'hour', ())
    >>> parse_unit("MTBF (tuhatta h)", "mtbf").unknown
    ('tuhatta',)
    """
    text = " ".join(_SUPERSCRIPT.sub("^", text[:300]).replace("_", " ").split())
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("–", "-")
    text = re.sub(r"\b([2-9]\d{0,2}|1\d?[1-9]|1[1-9]0),(\d{3})\b", r"\1\2", text)
    text = _PREFIXED.sub(lambda m: f" {'thousand' if m[1] == 'k' else 'million'} {m[2]}", text)
    text = _ASIDES.sub(" ", _WHOLE.sub(lambda m: m[0] if "prob" in m[0] else " ", text))
    text, percent = _PERCENT.subn(" ", text.replace("‰", " thousand "))
    inverse = any(sign == "-" for sign, _ in _POWER.findall(text))
    scales = [float(10 ** int(power)) for _, power in _POWER.findall(text)]
    text = _POWER.sub(" ", text)
    scales += [float(10 ** zeros.count("0")) for zeros in _ROUND_NUMBER.findall(text)]
    text = _ROUND_NUMBER.sub(" ", text)
    if any_number:
        scales += [float(number) for number in _NUMBER.findall(text)]
        text = _NUMBER.sub(" ", text)
    words = split_words(re.sub(r"\b[dl]['’]", " ", text))
    named = [word for word in words if word in _NAMED_RATES]
    scales += [float(10 ** _NAMED_RATES[word]) for word in named]
    scales += [float(10 ** _POWERS[word]) for word in words if word in _POWERS]
    clocks = {_CLOCKS[word]: word for word in words if word in _CLOCKS}
    clocks |= dict.fromkeys(["hour"] if named else [], "".join(named[:1]))
    own = find_spelling(words, name)
    known = (_CLOCKS, _POWERS, _NAMED_RATES, _NEUTRAL, own, ("probability",))
    unknown = [word for word in words if not any(word in each for each in known)]
    # The same scale twice is said again, as in FIT (1e-9/h). Two different ones are a riddle.
    unknown += [f"{each:g}" for each in scales if len(set(scales)) > 1 or not each > 0]
    unknown += [*clocks.values()] if len(clocks) > 1 else []
    return Unit(
        scale=scales[0] if scales else 1.0,
        clock=next(iter(clocks), ""),
        unknown=tuple(dict.fromkeys(unknown)),
        inverse=inverse or bool(named),
        percent=bool(percent),
        per=bool(re.search(r"\b(?:per|pro|par|por|je)\b|/", text)),
    )


def is_time_unit(text: str) -> bool:
    """Return whether a text is nothing but a unit of time or of rate."""
    unit = parse_unit(text)
    return unit.is_stated and not unit.unknown


def describe_unit(unit: Unit, is_rate: bool) -> str:
    """Return a unit in words that `parse_unit` reads back.

    >>> describe_unit(parse_unit("FIT"), is_rate=True)
    'per 1,000,000,000 hours'
    """
    clock = unit.clock or "unit"
    if unit.scale == 1:
        return f"per {clock}" if is_rate else f"{clock}s"
    return f"{'per ' if is_rate else ''}{unit.scale:,.12g} {clock}s"
