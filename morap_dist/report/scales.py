"""Labelled axes: plain, logarithmic, and the one for reliability."""

import math

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from morap_dist.arrays import Floats
from morap_dist.report.canvas import label
from morap_dist.report.numbers import power_of_ten

# Below this unreliability the nines matter, and it is plotted in place of the reliability.
MANY_NINES = 1e-3


def plain_axis(axis: Axis, name: str, ticks: int = 6, *, integer: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=integer))
    axis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))
    axis.set_label_text(label(name[:1].upper() + name[1:], 36))


def log_axis(axis: Axis, name: str, values: Floats, ticks: int = 6) -> None:
    """A log scale, unless the values span too little for one or include 0."""
    plain_axis(axis, name, ticks)
    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() > 0 and finite.max() > 30 * finite.min():
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        axis.set_major_locator(LogLocator(numticks=ticks + 1))
        axis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))
        axis.set_minor_locator(NullLocator())


def shortfall_axis(axis: Axis, name: str, values: Floats) -> None:
    """For values that shrink by powers of ten and may reach 0: a log scale, with 0 at its foot."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not len(positive) or not (values <= 0).any() or positive.max() < 30 * positive.min():
        return log_axis(axis, name, values)
    least, most = math.floor(math.log10(positive.min())), math.ceil(math.log10(positive.max()))
    step = math.ceil((most - least) / 6)
    axis.axes.set_yscale("symlog", linthresh=10.0**least, linscale=0.7 * step)
    axis.axes.set_ylim(-0.25 * 10.0**least, 1.5 * positive.max())
    plain_axis(axis, name)
    axis.set_major_locator(FixedLocator([0, *10.0 ** np.arange(least, most + 1, step)]))
    return axis.set_minor_locator(NullLocator())


class ReliabilityScale:
    """Plots the reliability, or the unreliability on a log scale where the nines matter.

    Either way, more reliable is up or to the right.
    """

    def __init__(self, unreliabilities: Floats) -> None:
        self._values = unreliabilities[np.isfinite(unreliabilities)]
        positive = self._values[self._values > 0]
        self.nines = bool(len(positive) and positive.min() < MANY_NINES)

    def place(self, unreliability: Floats) -> Floats:
        finite = np.where(np.isfinite(unreliability), unreliability, np.nan)
        return finite if self.nines else 1 - finite

    def apply(self, axis: Axis, ticks: int = 6) -> None:
        """Call this once the data is drawn."""
        if self.nines:
            log_axis(axis, "Unreliability, 1 − R", self._values, ticks)
            axis.set_inverted(True)
        else:
            plain_axis(axis, "Reliability", ticks)
