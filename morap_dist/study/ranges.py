"""Read a range such as { low = 25, high = 400, count = 5, log = true }, and list its values.

The arithmetic is decimal, so the values are the same on every machine and read as if typed. They
become part of runs' keys: the rounding may never change.
"""

from collections.abc import Callable, Mapping
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from typing import Annotated, Any, NamedTuple, cast, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from morap_dist.solvers.custom.function import CustomSettings
from morap_dist.solvers.registry import BUILT_IN, Solver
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


class _SearchedRange(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    low: _End
    high: _End
    log: bool = False


class _SweptRange(_SearchedRange):
    count: Annotated[int, Field(ge=2, le=MAX_RANGE_COUNT)]


class Range(NamedTuple):
    """A checked range, with its ends as they were written. Both belong to it."""

    low: float
    high: float
    log: bool = False
    # How many values a study sweeps. A tuning searches all of a range, and leaves this 0.
    size: int = 0

    def whole_values(self) -> list[int]:
        """Return the values rounded to whole numbers, halves away from 0, without repeats.

        >>> Range(1, 4, True, 7).whole_values()
        [1, 2, 3, 4]
        """
        points = self._spread(_decimal(self.low), _decimal(self.high))
        return list(dict.fromkeys(int(each.to_integral_value(ROUND_HALF_UP)) for each in points))

    def real_values(self) -> list[float]:
        """Return the values as floats, without repeats.

        >>> Range(0, 0.3, False, 4).real_values(), Range(1, 10, True, 3).real_values()
        ([0.0, 0.1, 0.2, 0.3], [1.0, 3.162278, 10.0])
        """
        points = _shorten(self._spread(_decimal(self.low), _decimal(self.high)))
        return list(dict.fromkeys(float(each) + 0.0 for each in points))

    def floor_values(self) -> list[float]:
        """Return reliability floors, which are spaced and rounded by their unreliability.

        >>> Range(0.9, 0.9999, True, 4).floor_values()
        [0.9, 0.99, 0.999, 0.9999]
        """
        first, last = (_LOSSLESS.subtract(1, _decimal(end)) for end in (self.low, self.high))
        points = _shorten(self._spread(first, last))
        floors = (parse_float(_LOSSLESS.subtract(1, each)) for each in points)
        return list({repr(each): each for each in floors}.values())

    def _spread(self, first: Decimal, last: Decimal) -> list[Decimal]:
        """Return points from `first` to `last` at equal distances, or at equal ratios."""
        steps = self.size - 1
        with localcontext(_WORKING):
            if self.log:
                ratio = ((last / first).ln() / steps).exp()
                inner = [first * ratio**step for step in range(1, steps)]
            else:
                inner = [(first * (steps - step) + last * step) / steps for step in range(1, steps)]
        return [first, *map(_TRUSTED.normalize, inner), last]


def read_range(
    table: dict[str, Any], place: str, *, swept: bool = True, floors: bool = False
) -> Range:
    """Check a range's table, or raise an InputError that starts with `place`.

    A range that is `swept` has a count, and one that a tuning searches has none. `floors` says that
    its values are reliability floors.
    """
    if swept and {"low", "high"} <= table.keys() <= {"low", "high", "log"}:
        raise InputError(f"{place}: 'count' is missing. Say how many values, as in count = 5.")
    model = _SweptRange if swept else _SearchedRange
    try:
        log = model.model_validate(table).log
    except ValidationError as error:
        raise explain_schema_error(error, place, model.model_fields) from None
    low, high = table["low"], table["high"]
    if _decimal(low) >= _decimal(high):
        raise InputError(f"{place}: low = {low!r} is not below high = {high!r}. Widen the range.")
    if floors and (low < 0 or _decimal(high) > 1 or (log and _decimal(high) == 1)):
        top = "below 1, with log = true" if log else "1"
        raise InputError(f"{place}: a range of floors must lie between 0 and {top}.")
    if log and low <= 0 and not floors:
        raise InputError(f"{place}: low = {low}: a range with log = true must start above 0.")
    return Range(low, high, log, table.get("count", 0))


def find_whole_settings(
    use: str, settings: Mapping[str, Any], some_solver: Callable[[], Solver]
) -> set[str]:
    """Return the names of those settings whose `Range` holds whole numbers.

    A setting of a user's function does if both ends are written so, and neither its default nor its
    annotation is a float. `some_solver` is called to see those.
    """
    if use in BUILT_IN:
        fields = BUILT_IN[use].settings.model_fields
        return {name for name, each in fields.items() if _is_whole(each.annotation)}
    ranges = {name: each for name, each in settings.items() if isinstance(each, Range)}
    whole = {name for name, each in ranges.items() if type(each.low) is type(each.high) is int}
    if whole - {"max_evaluations"}:
        whole -= cast(CustomSettings, some_solver().settings).real_names
    return whole | {"max_evaluations"}


def _is_whole(annotation: Any) -> bool:
    """Return whether an annotation is int, or a union with it."""
    parts = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
    return annotation is int or any(map(_is_whole, parts))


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
