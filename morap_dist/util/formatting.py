"""Numbers and lists as the report prints them."""

import math
from collections.abc import Sequence
from decimal import Decimal

ABSENT = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None, digits: int = 4) -> str:
    """Significant digits. An infinite value is that of a run with no result."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return "none"
    if 10**digits <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}".replace("e-0", "e-")


def amount(value: float | None) -> str:
    return number(value, 7)


def count(value: float | None) -> str:
    return f"{value:,.0f}" if value is not None and math.isfinite(value) else number(value)


def ratio(value: float | None) -> str:
    """A share of a whole. One that falls short of 1 never reads as 1."""
    if value is None or not math.isfinite(value) or value in (0, 1):
        return number(value)
    return _below_one(1 - value, 2, 4) if 0.1 <= value < 1 else number(value)


def reliability(unreliability: float | None, itself: float | None = None) -> str:
    """With the places that show what follows the nines. A tiny reliability needs `itself`."""
    if unreliability is None or not math.isfinite(unreliability):
        return number(unreliability)
    if unreliability == 0 or unreliability > 0.9:
        return number(1 - unreliability if itself is None else itself)
    if unreliability < 1e-6:
        return f"1 − {number(unreliability)}"
    return _below_one(unreliability, 4, 6)


def _below_one(shortfall: float, digits: int, least_places: int) -> str:
    places = max(digits - 1 - math.floor(math.log10(shortfall)), least_places)
    return f"{1 - Decimal(shortfall):.{places}f}"


def p_value(value: float) -> str:
    return number(value, 3)


def percent(share: float) -> str:
    """Whole percents, but neither 0% nor 100% for a share that is not."""
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def tick_label(value: float) -> str:
    """Such as 10⁻⁶ or 2.5×10⁻⁹, or the plain number where that is short."""
    plain = value == 0 or 1e-3 <= abs(value) < 1e6
    return f"{value + 0.0:,.10g}" if plain else _scientific(value)


def decade(value: float) -> str:
    """A tick label on a log scale."""
    return f"{value:g}" if value in (0, 1, 10) else _scientific(value)


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.9e}".split("e")
    factor = f"{float(mantissa):.10g}"
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if factor == "1" else f"{factor}×{power}"


def setting(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def counted(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def listed(names: Sequence[str], most: int = 4, last: str = "and") -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {last} {names[-1]}"
