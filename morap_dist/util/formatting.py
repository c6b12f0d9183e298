"""Format numbers, counts, lists and paragraphs for people to read."""

import math
import textwrap
from collections.abc import Sequence
from decimal import Decimal

from morap_dist.util.near_one import exact_complement

ABSENT = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Name(str):
    """A name in full, as files and DataFrames hold it, with the `short` form that people read."""

    short: str

    @classmethod
    def of(cls, full: str, short: str) -> "Name":
        name = cls(full)
        name.short = short
        return name


class Bold(str):
    """The text of a table's cell that stands out."""


def show_name(name: str) -> str:
    """Return the short form of a name that has one, and any other text as it is."""
    return name.short if isinstance(name, Name) else name


def format_number(value: float | None, digits: int = 4) -> str:
    """Format a number to `digits` significant digits. Infinity stands for "no result"."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "none"
    if 10**digits <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}".replace("e-0", "e-")


def format_amount(value: float | None) -> str:
    """Format the total of a resource."""
    return format_number(value, 7)


def format_count(value: float | None) -> str:
    return f"{value:,.0f}" if value is not None and math.isfinite(value) else format_number(value)


def format_ratio(value: float | None) -> str:
    """Format a share of a whole, so that one that falls short of 1 never reads as 1."""
    if value is None or not math.isfinite(value) or value in (0, 1):
        return format_number(value)
    return _below_one(1 - value, 2, 4) if 0.1 <= value < 1 else format_number(value)


def format_reliability(
    unreliability: float | None,
    reliability: float | None = None,
    *,
    digits: int = 4,
    most_nines: int = 6,
) -> str:
    """Format a reliability with enough places to show `digits` digits after its leading nines.

    Past `most_nines` nines it is written as 1 minus the unreliability. Give `reliability` too
    where it may be tiny, as 1 minus the unreliability has then lost its digits.
    """
    if unreliability is None or not math.isfinite(unreliability):
        return format_number(unreliability)
    if unreliability == 0 or unreliability > 0.9:
        return format_number(1 - unreliability if reliability is None else reliability)
    if unreliability < 10.0**-most_nines:
        return f"1 − {format_number(unreliability, digits)}"
    return _below_one(unreliability, digits, 6)


def format_reliability_in_full(works: float, fails: float) -> str:
    """Format a reliability for a message that compares it with a floor.

    `format_reliability` rounds for reading, which could make a miss look equal to the floor.
    """
    if 0 < fails < 1e-9:
        return f"1 - {fails:.10g}"
    return f"{works:.{10 if fails > 1e-4 else 16}g}"


def _below_one(shortfall: float, digits: int, least_places: int) -> str:
    places = max(digits - 1 - math.floor(math.log10(shortfall)), least_places)
    return f"{1 - Decimal(shortfall):.{places}f}"


def format_floor(floor: float) -> str:
    """Format a reliability floor with all its digits, past six nines as 1 minus the rest."""
    rest = exact_complement(floor)
    return f"1 − {rest:e}" if 0 < rest < Decimal("1e-6") else repr(floor).removesuffix(".0")


def format_p_value(value: float) -> str:
    """Format a p value, so that one that misses the 5% level never reads as 0.05."""
    return format_number(value, 6 if 0.05 < value < 0.0501 else 3)


def format_percent(share: float) -> str:
    """Format a share as a whole percentage, which is 0% or 100% only if that is exact."""
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def format_tick(value: float) -> str:
    """Format a tick label as 10⁻⁶ or 2.5×10⁻⁹, or as a plain number where that is short."""
    plain = value == 0 or 1e-3 <= abs(value) < 1e6
    return f"{value + 0.0:,.10g}" if plain else _scientific(value)


def format_decade(value: float) -> str:
    """Format a tick label on a logarithmic axis."""
    return f"{value:g}" if value in (0, 1, 10) else _scientific(value)


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.9e}".split("e")
    factor = f"{float(mantissa):.10g}"
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if factor == "1" else f"{factor}×{power}"


def format_setting(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def format_duration(seconds: float) -> str:
    """Format a time in the largest unit of which it has at least two."""
    for unit, length in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def pluralize(how_many: int, noun: str) -> str:
    """Return a count with its noun, as in "1 run" and "1,200 runs"."""
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def join_names(names: Sequence[str], most: int = 4, last: str = "and") -> str:
    """Join names as in "a, b and c". Those past `most` are counted, not listed."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {last} {names[-1]}"


def wrap_text(text: str) -> str:
    """Wrap a paragraph for 80 columns, leaving every path and name whole."""
    return "\n".join(wrap_lines(text, 79))


def wrap_lines(text: str, width: int, *, break_words: bool = False) -> list[str]:
    """Split text into lines at spaces. A hyphen is no place to break: names contain them."""
    return textwrap.wrap(text, width, break_long_words=break_words, break_on_hyphens=False)


def name_column(name: str, measure: str) -> str:
    """Return what people call a column, where `measure` is reliability or availability.

    >>> name_column("unreliability", "availability"), name_column("cost", "availability")
    ('unavailability', 'cost')
    """
    return {"reliability": measure, "unreliability": f"un{measure}"}.get(name, name)


def most_dependable(measure: str) -> str:
    """Return the words for the design that is best by this measure."""
    return "most available" if measure == "availability" else "most reliable"
