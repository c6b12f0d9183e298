"""Turn a range such as { low = 25, high = 400, count = 5, log = true } into a list of values.

The arithmetic is decimal, so the values are the same on every machine and read as if typed. They
become part of runs' keys: the rounding may never change.
"""

from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from morap_dist.util.errors import InputError, explain_schema_error
from morap_dist.util.near_one import NearOne, parse_float

MAX_RANGE_COUNT = 10_000
_MAX_END = 1e100
# A value with more digits than _EXACT_DIGITS is rounded to _ROUNDED_DIGITS, or to _GAP_DIGITS of
# the distance to its neighbour if that is finer.
_EXACT_DIGITS, _ROUNDED_DIGITS, _GAP_DIGITS = 12, 7, 4
# Values are computed with 60 digits, of which rounding errors can reach the last 20.
_WORKING, _TRUSTED = Context(prec=60), Context(prec=40)
# Room for every digit of 1 - x.
_LOSSLESS = Context(prec=1_000)
_End = Annotated[float, Field(ge=-_MAX_END, le=_MAX_END)]


class _RangeTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    low: _End
    high: _End
    count: Annotated[int, Field(ge=2, le=MAX_RANGE_COUNT)]
    log: bool = False


class Range(NamedTuple):
    """A checked range, with its ends as they were written. `place` starts its error messages."""

    low: float
    high: float
    size: int
    log: bool
    place: str

    @property
    def has_whole_ends(self) -> bool:
        return type(self.low) is type(self.high) is int

    def whole_values(self) -> list[int]:
        """Return the values rounded to whole numbers, halves away from 0, without repeats.

        >>> Range(1, 4, 7, True, "").whole_values()
        [1, 2, 3, 4]
        """
        points = self._spread(_decimal(self.low), _decimal(self.high))
        return list(dict.fromkeys(int(each.to_integral_value(ROUND_HALF_UP)) for each in points))

    def real_values(self) -> list[float]:
        """Return the values as floats, without repeats.

        >>> Range(0, 0.3, 4, False, "").real_values(), Range(1, 10, 3, True, "").real_values()
        ([0.0, 0.1, 0.2, 0.3], [1.0, 3.162278, 10.0])
        """
        points = _shorten(self._spread(_decimal(self.low), _decimal(self.high)))
        return list(dict.fromkeys(float(each) + 0.0 for each in points))

    def floor_values(self) -> list[float]:
        """Return reliability floors, which are spaced and rounded by their unreliability.

        >>> Range(0.9, 0.9999, 4, True, "").floor_values()
        [0.9, 0.99, 0.999, 0.9999]
        """
        first, last = (_LOSSLESS.subtract(1, _decimal(end)) for end in (self.low, self.high))
        if first > 1 or last < 0 or (self.log and last == 0):
            top = "below 1, with log = true" if self.log else "1"
            raise InputError(f"{self.place}: a range of floors must lie between 0 and {top}.")
        points = _shorten(self._spread(first, last))
        floors = (parse_float(_LOSSLESS.subtract(1, each)) for each in points)
        return list({repr(each): each for each in floors}.values())

    def _spread(self, first: Decimal, last: Decimal) -> list[Decimal]:
        """Return points from `first` to `last` at equal distances, or at equal ratios."""
        steps = self.size - 1
        if self.log and min(first, last) <= 0:
            raise InputError(
                f"{self.place}: low = {self.low}: a range with log = true must start above 0."
            )
        with localcontext(_WORKING):
            if self.log:
                ratio = ((last / first).ln() / steps).exp()
                inner = [first * ratio**step for step in range(1, steps)]
            else:
                inner = [(first * (steps - step) + last * step) / steps for step in range(1, steps)]
        return [first, *map(_TRUSTED.normalize, inner), last]


def read_range(table: dict[str, Any], place: str) -> Range:
    """Check a range's table, or raise an InputError that starts with `place`."""
    if table.keys() >= {"low", "high"} and table.keys() <= {"low", "high", "log"}:
        raise InputError(f"{place}: 'count' is missing. Say how many values, as in count = 5.")
    try:
        checked = _RangeTable.model_validate(table)
    except ValidationError as error:
        raise explain_schema_error(error, place, _RangeTable.model_fields) from None
    low, high = table["low"], table["high"]
    if _decimal(low) >= _decimal(high):
        raise InputError(f"{place}: low = {low!r} is not below high = {high!r}. Widen the range.")
    return Range(low, high, checked.count, checked.log, place)


def _decimal(number: float) -> Decimal:
    return number.exact if isinstance(number, NearOne) else Decimal(repr(number))


def _shorten(points: list[Decimal]) -> list[Decimal]:
    """Round the points between the ends, unless they are short as they are."""
    shortened = points[:1]
    for before, point, after in zip(points, points[1:], points[2:], strict=False):
        gap = min(_WORKING.subtract(point, each).copy_abs() for each in (before, after))
        digits = max(_ROUNDED_DIGITS, point.adjusted() - gap.adjusted() + _GAP_DIGITS)
        is_short = len(point.as_tuple().digits) <= _EXACT_DIGITS
        shortened.append(point if is_short else Context(prec=digits).plus(point))
    return [*shortened, points[-1]]
