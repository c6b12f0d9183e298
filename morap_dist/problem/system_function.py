"""Call a user's `system_model` on designs, check what it returns, and explain its faults.

Its *figures* have a row for each name that it returns and a column for each design.
"""

import logging
import math
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import accumulate, pairwise
from numbers import Number
from time import monotonic
from types import FrameType
from typing import Any, NamedTuple, Self

import numpy as np

from morap_dist.problem.lent_table import LentTable
from morap_dist.usercode.model_function import ModelFunction
from morap_dist.usercode.watchdog import Frames, Stalled, Watchdog
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.errors import InputError, short_repr, suggest_name
from morap_dist.util.jit import kernel

# The names of the system's chance, of which the first that a model returns counts.
CHANCES = ("unreliability", "unavailability", "reliability", "availability")
DEFAULT_TIMEOUT = 60.0
# A call that lasts this long is named to the user, and goes on.
REMINDER_SECONDS = 20.0
# Solving a chain may leave a chance this far outside 0 to 1.
_ROUNDING = 1e-12
# How long the designs of a call that failed are tried one by one, to find the one at fault.
_INQUIRY_SECONDS = 5.0
# In the words of a fault, it stands for the line on which the function has returned.
_WHERE = "\0"
_log = logging.getLogger(__name__)

# The entropy and the spawn key of the generator that a noisy model gets.
RandomStream = tuple[int, tuple[int, ...]]


class ModelError(InputError):
    """A user's model has failed. The message names the design, and the line in the user's code."""


class Oversight(NamedTuple):
    """The time that a run has left, and whom it tells what its model is doing."""

    seconds_left: float = math.inf
    # The sentence that opens the error when that time is up.
    excuse: str = ""
    # As `cluster.activity.announce_call`.
    announce: Callable[[str, bool], None] | None = None
    # What one call may take, if that is less than the problem's own timeout.
    call_seconds: float = math.inf


@dataclass(frozen=True, eq=False)
class SystemFunction:
    """A `system_model` with all that a call needs. It can be pickled, and holds no running code."""

    model: ModelFunction
    # The table, for the parameter `components`, and how many of its rows each subsystem has.
    columns: Mapping[str, tuple[Any, ...]]
    widths: tuple[int, ...]
    # The seconds that one call may take.
    timeout: float
    # What a trial call has shown. The names start with the chances, in the order of `CHANCES`.
    returns: tuple[str, ...] = ()
    # Whether a vectorised function's random numbers depend on the other designs in its call.
    draws_per_design: bool = False
    seconds_per_design: float = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def name(self) -> str:
        return f"system_model {self.model.use}"

    @cached_property
    def place(self) -> str:
        """The words " at FILE, line N" for its `def`, or none."""
        return self.model.locate_definition()

    @property
    def noisy(self) -> bool:
        return "rng" in self.model.parameters

    @property
    def takes_one_design(self) -> bool:
        return self.model.parameters[0] == "design"

    @property
    def is_vectorised(self) -> bool:
        """Whether it is given many designs in one call."""
        return not (self.takes_one_design or self.draws_per_design)

    @cached_property
    def chances(self) -> int:
        """How many of the figures are chances. With none, the built-in models give that."""
        return sum(name in CHANCES for name in self.returns)

    @cached_property
    def components(self) -> LentTable:
        return LentTable(self.columns)

    def describe(self, units: Ints) -> str:
        """Name the designs of a call for a message."""
        counts, ends = [*map(str, units[0].tolist())], accumulate(self.widths, initial=0)
        text = " ".join("+".join(counts[start:stop]) for start, stop in pairwise(ends))
        if len(units) == 1:
            return f"the design '{text}'"
        return f"{len(units):,} designs at once, of which the first is '{text}'"


class _Fault(Exception):
    """What was wrong with one call, in words that follow "it". Its cause is the user's error."""


class Caller:
    """Calls a function in this process. Only `open` makes one."""

    _callable: Callable[..., Any]
    # The folder of the function's declared files, if it has any, and the generator it last got.
    _folder: str | None
    last_rng: np.random.Generator

    def __init__(self, function: SystemFunction, oversight: Oversight) -> None:
        self.function, self._oversight = function, oversight
        self._deadline = monotonic() + oversight.seconds_left
        self._timeout = min(function.timeout, oversight.call_seconds)
        self._watchdog, self.longest, self._was_reminded = Watchdog(self._remind), 0.0, False
        self._takes_components = "components" in function.model.parameters
        self._takes_one, self._noisy = function.takes_one_design, function.noisy

    @classmethod
    @contextmanager
    def open(
        cls, function: SystemFunction, oversight: Oversight, is_dry: bool = False
    ) -> Iterator[Self]:
        """Import the function and yield its caller, which any one thread at a time may use.

        If it `is_dry`, nothing is imported, and every figure is 0.
        """

        def give_zeros(units: Ints, **_: Any) -> dict[str, Floats]:
            return dict.fromkeys(function.returns, np.zeros(units.shape[:-1]))

        caller, folder = cls(function, oversight), os.getcwd()  # noqa: PTH109
        with ExitStack() as stack:
            caller._callable = give_zeros if is_dry else stack.enter_context(function.model.open())
            # The folder of its declared files is not that of a user's solver.
            caller._folder = os.getcwd() if function.model.sources.declares else None  # noqa: PTH109
            stack.enter_context(chdir(folder))
            stack.enter_context(caller._watchdog.watching())
            yield caller

    @property
    def oversight(self) -> Oversight:
        """The terms on which another process would make the next call."""
        return self._oversight._replace(seconds_left=self._deadline - monotonic(), announce=None)

    def compute(self, units: Ints, stream: RandomStream) -> Floats:
        """Return the figures of designs, each given as a row of units. Raise ModelError."""
        function = self.function
        figures = np.empty((len(function.returns), len(units)))
        if function.is_vectorised:
            self._call_or_explain(units, stream, figures)
        else:
            for row in range(len(units)):
                self._call_or_explain(units[row : row + 1], stream, figures[:, row : row + 1])
        if (place := _find_invalid(figures, function.chances)) >= 0:
            row, design = divmod(place, len(units))
            value, name = figures[row, design], function.returns[row]
            need = "a chance from 0 to 1" if row < function.chances else "a number"
            found = "NaN" if math.isnan(value) else repr(float(value))
            fault = _Fault(f"returned {found} as '{name}'{_WHERE}, which must be {need}.")
            raise self._blame(units[[design]], stream, fault)
        return figures

    def list_names(self, units: Ints, stream: RandomStream) -> tuple[list[str], Floats]:
        """Make a first call, and return the names in the order of `returns`, with the figures."""
        try:
            result = self._call(units, stream, self._timeout, self._deadline)
            given = self._list_keys(result)
            names = [*(name for name in CHANCES if name in given), *sorted({*given} - {*CHANCES})]
            self._unpack(result, names, figures := np.empty((len(names), len(units))))
        except _Fault as fault:
            raise self._blame(units, stream, fault) from fault.__cause__
        return names, figures

    def _call_or_explain(self, units: Ints, stream: RandomStream, figures: Floats) -> None:
        function = self.function
        try:
            result = self._call(units, stream, self._timeout, self._deadline)
            self._unpack(result, function.returns, figures)
        except _Fault as fault:
            is_late = monotonic() > self._deadline
            culprit = self._find_culprit(units, stream, fault) if len(units) > 1 else units
            excuse = f"{self._oversight.excuse} " if is_late else ""
            raise self._blame(culprit, stream, fault, excuse) from fault.__cause__

    def _find_culprit(self, units: Ints, stream: RandomStream, fault: _Fault) -> Ints:
        """Return the first of a failed call's designs that fails alike alone, or else them all."""
        patience, end = max(1.0, 10 * self.longest), monotonic() + _INQUIRY_SECONDS
        for alone in units[:, np.newaxis] if fault.__cause__ else ():
            try:
                self._call(alone, stream, patience, end)
            except _Fault as again:
                if monotonic() > end:
                    break
                if type(again.__cause__) is type(fault.__cause__):
                    return alone
            if monotonic() > end:
                break
        return units

    def _call(self, units: Ints, stream: RandomStream, seconds: float, deadline: float) -> Any:
        """Call the function on copies, which it may overwrite. Raise _Fault if it fails."""
        function, announce, keywords = self.function, self._oversight.announce, {}
        if self._takes_components:
            keywords["components"] = function.components.lend()
        if self._noisy:
            seed = np.random.SeedSequence(stream[0], spawn_key=stream[1])
            keywords["rng"] = self.last_rng = np.random.default_rng(seed)
        if announce:
            announce(f"{function.name}{function.place}, given {function.describe(units)}", False)
        self._units, given = units, (units[0] if self._takes_one else units).copy()
        began = self._watchdog.begin(seconds, deadline)
        try:
            try:
                if self._folder:
                    with chdir(self._folder):
                        result = self._callable(given, **keywords)
                else:
                    result = self._callable(given, **keywords)
            finally:
                self._watchdog.end()
                if announce:
                    announce("", False)
        except Stalled as stall:
            place = function.model.locate(traceback.walk_tb(stall.__traceback__))
            spent = monotonic() - began
            advice = " If it needs longer, raise model_timeout." * (spent >= function.timeout)
            raise _Fault(f"was stopped after {spent:.3g} s{place}.{advice}") from stall
        except (Exception, SystemExit) as error:
            raise _Fault(function.model.explain(error)) from error
        self.longest = max(self.longest, monotonic() - began)
        return result

    def _list_keys(self, result: Any) -> list[str]:
        names = list(result.keys()) if hasattr(result, "keys") else []
        if not names or not all(isinstance(name, str) for name in names):
            kind = "an array" if isinstance(result, np.ndarray) else short_repr(result)
            raise _Fault(
                f"returned {kind}{_WHERE}. Return a dict of figures by name, such as "
                '{"unreliability": ...}.'
            )
        return names

    def _unpack(self, result: Any, names: list[str] | tuple[str, ...], figures: Floats) -> None:
        """Copy what a call returned into `figures`, with nothing broadcast or transposed."""
        shape = () if self._takes_one else figures.shape[1:]
        if type(result) is not dict or len(result) != len(names):
            self._check_names(self._list_keys(result), names)
        for row, name in enumerate(names):
            if name not in result:
                self._check_names(self._list_keys(result), names)
            value = result[name]
            if type(value) is np.ndarray:
                is_plain = value.shape == shape and value.dtype.kind in "biuf"
            else:
                is_plain = isinstance(value, float) and not shape
            figures[row] = value if is_plain else self._convert(name, value, shape)

    def _check_names(self, given: list[str], names: list[str] | tuple[str, ...]) -> None:
        for name in (each for each in given if each not in names):
            raise _Fault(
                f"returned the unknown name {short_repr(name)}{_WHERE}. Return the same "
                f"names for every design. {suggest_name(name, names)}"
            )
        for name in (each for each in names if each not in given):
            raise _Fault(f"returned no '{name}'{_WHERE}, as it does for other designs.")

    def _convert(self, name: str, value: Any, shape: tuple[int, ...]) -> Floats:
        found = short_repr(value)
        with suppress(TypeError, ValueError, OverflowError):
            array = np.asanyarray(value)
            is_number = array.dtype == object and all(isinstance(n, Number) for n in array.flat)
            if is_number or array.dtype.kind in "biuf":
                if array.shape == shape:
                    return np.ma.filled(array.astype(float), np.nan)
                found = f"an array of shape {array.shape}" if array.shape else "one number"
        need = "one number, as its first parameter is called design"
        if shape:
            need = f"an array of shape {shape}, with a number for each row of its first argument"
        raise _Fault(f"returned {found} as '{name}'{_WHERE}, which must be {need}.")

    def _blame(
        self, units: Ints, stream: RandomStream, fault: _Fault, excuse: str = ""
    ) -> ModelError:
        function, words = self.function, str(fault)
        if not fault.__cause__:
            words = words.replace(_WHERE, self._find_return(units, stream), 1)
        return ModelError(f"{excuse}{function.name}, given {function.describe(units)}, {words}")

    def _find_return(self, units: Ints, stream: RandomStream) -> str:
        """Make a call again, to see on which line it returns."""
        place, usual = self.function.place, sys.getprofile()

        def watch(frame: FrameType, event: str, _: object) -> None:
            nonlocal place
            if event == "return" and frame.f_back and frame.f_back.f_code is self._call.__code__:
                place = self.function.model.locate([(frame, frame.f_lineno)]) or place

        sys.setprofile(watch)
        try:
            with suppress(_Fault):
                self._call(units, stream, _INQUIRY_SECONDS, math.inf)
        finally:
            sys.setprofile(usual)
        return place

    def _remind(self, seconds: float, frames: Frames) -> None:
        function = self.function
        call = f"{function.name}{function.model.locate(frames)}"
        call += f", given {function.describe(self._units)}"
        if self._oversight.announce:
            self._oversight.announce(call, True)
        elif seconds > min(REMINDER_SECONDS, 2 * self._timeout) and not self._was_reminded:
            self._was_reminded = True
            _log.warning("note: %s", describe_long_call(call, seconds, self._timeout))


def describe_long_call(call: str, seconds: float, timeout: float) -> str:
    """Return the note on a call that goes on and on."""
    return f"{call}, is still running after {seconds:.0f} s, of model_timeout = {timeout:g} s."


def compute_apart(
    function: SystemFunction, units: Ints, stream: RandomStream, oversight: Oversight
) -> Floats | ModelError:
    """Do as `Caller.compute` for a run in another process, and return an error too."""
    try:
        with Caller.open(function, oversight) as caller:
            return caller.compute(units, stream)
    except ModelError as error:
        return error


@kernel
def _find_invalid(figures: Floats, chances: int) -> int:
    """Return the flat place of the first NaN or wrong chance, or -1. Clip the others to 0 to 1."""
    for row in range(figures.shape[0]):
        for design in range(figures.shape[1]):
            value = figures[row, design]
            if value != value or (row < chances and not -_ROUNDING <= value <= 1 + _ROUNDING):
                return row * figures.shape[1] + design
            if row < chances:
                figures[row, design] = min(max(value, 0.0), 1.0)
    return -1
