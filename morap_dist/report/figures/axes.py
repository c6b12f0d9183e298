"""Set up labelled axes: plain, logarithmic, and the one for reliability."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from morap_dist.report.figures.style import capitalise, label, panel_size, text_width
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_decade, format_tick

# Below this unreliability the nines matter, and it is plotted in place of the reliability.
MANY_NINES = 1e-3
# Below this one, a linear axis hides how much more often one design fails than another.
RELIABLE = 0.1
# Values that span a larger factor get a logarithmic axis, and unreliabilities from the second on.
_LOG_SPAN, _WIDE = 30, 10


class _TickLocator(ticker.MaxNLocator):
    """Places ticks at round values, no closer together than their labels allow."""

    axis: Any

    def __call__(self) -> Any:
        low, high = self.axis.get_data_interval()
        # Where all values are equal there is one tick. More could show a ratio above 1.
        if math.isfinite(low) and math.isclose(low, high, rel_tol=1e-13):
            return [float(f"{low:.{6 if abs(low) >= 1e-3 else 2}g}")]
        start, end = sorted(self.axis.get_view_interval())
        ticks = [tick for tick in super().__call__() if start <= tick <= end]
        if self.axis.axis_name == "y" or len(ticks) < 2:
            return ticks
        pitch = panel_size(self.axis.axes)[0] * (ticks[1] - ticks[0]) / (end - start)
        return ticks[:: math.ceil((text_width(list(map(format_tick, ticks))) + 0.06) / pitch)]


def named_ticks(axis: Axis, places: np.ndarray, names: list[str]) -> None:
    """Label `places` with `names`, which repeat for each panel. Skip evenly what has no room."""
    width, height = panel_size(axis.axes)
    room = width / (text_width(names) + 0.05) if axis is axis.axes.xaxis else height / 0.17
    step = math.ceil(len(places) / max(int(room), 1))
    kept = [at for at in range(len(places)) if not at % len(names) % step]
    axis.set_ticks(places[kept], [names[at % len(names)] for at in kept])


def plain_axis(axis: Axis, name: str, ticks: int = 6) -> None:
    """Label a linear axis, and give it about that many ticks."""
    set_ticks(
        axis,
        _TickLocator(ticks, steps=[1, 2, 2.5, 5, 10], min_n_ticks=min(ticks - 1, 4)),
        format_tick,
    )
    axis.set_label_text(label(capitalise(name), 40))


def log_axis(
    axis: Axis, name: str, values: Floats, ticks: int = 6, least_span: float = _LOG_SPAN
) -> None:
    """Label an axis and make it logarithmic, unless the values span too little or include 0."""
    plain_axis(axis, name, ticks)
    finite = values[np.isfinite(values)]
    if len(finite) and finite.min() > 0 and (span := finite.max() / finite.min()) > least_span:
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        is_upright = axis is axis.axes.yaxis
        if span < (10 * _LOG_SPAN if is_upright else 50 * (least_span < _LOG_SPAN)):
            steps = (1, 2, 5) if is_upright and span <= _LOG_SPAN else (1, 3)
            set_ticks(axis, ticker.LogLocator(subs=steps), format_tick)
        else:
            set_ticks(axis, ticker.LogLocator(numticks=ticks + 3), format_decade)


def shortfall_axis(axis: Axis, name: str, values: Floats, least_span: float = _LOG_SPAN) -> None:
    """Give the y axis a log scale with 0 at its foot, for values that shrink towards 0."""
    positive = values[np.isfinite(values) & (values > 0)]
    if (
        not len(positive)
        or not (values <= 0).any()
        or positive.max() <= least_span * positive.min()
    ):
        return log_axis(axis, name, values, least_span=least_span)
    least, most = math.floor(math.log10(positive.min())), math.ceil(math.log10(positive.max()))
    step = math.ceil((most - least) / 6)
    axis.axes.set_yscale("symlog", linthresh=10.0**least, linscale=0.7 * step)
    axis.axes.set_ylim(-0.25 * 10.0**least, 1.5 * positive.max())
    plain_axis(axis, name)
    return set_ticks(
        axis, ticker.FixedLocator([0, *10.0 ** np.arange(least, most + 1, step)]), format_decade
    )


def match_ranges(panels: Iterable[Axes]) -> None:
    """Give panels, once they are drawn and before they are labelled, room for each other's data."""
    every = list(panels)
    corners = np.vstack([each.dataLim.get_points() for each in every])
    for axes in every if every[1:] else ():
        axes.update_datalim(corners)
        axes.autoscale_view()


def set_ticks(axis: Axis, locator: ticker.Locator, name_of: Callable[[float], str]) -> None:
    axis.set_major_locator(locator)
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: name_of(value)))
    axis.set_minor_locator(ticker.NullLocator())


class ReliabilityScale:
    """Plots the reliability, or the unreliability on a log scale where the nines matter.

    Either way, more reliable is up or to the right. It takes losses, −ln R, which keep their
    digits near both 0 and 1. An infinite loss stands for no design. `measure` is the label:
    reliability or availability. `nines` chooses the unreliability, or else the reliability.
    """

    def __init__(self, losses: Floats, measure: str, nines: bool | None = None) -> None:
        self._measure, self.losses = measure, losses
        self._values = -np.expm1(-losses[np.isfinite(losses)])
        positive = self._values[self._values > 0]
        self.least, self.most = positive.min(initial=1), self._values.max(initial=0)
        self.nines = bool(self.least < MANY_NINES) if nines is None else nines

    def widen_reliable_end(self) -> "ReliabilityScale":
        """Turn to the unreliability if it spans enough for a logarithmic axis. Return the scale."""
        self.nines |= bool(self.most > _WIDE * self.least)
        return self

    def place(self, losses: Floats) -> Floats:
        """Return the plot coordinate of each loss, or NaN where there is no design."""
        finite = np.where(np.isfinite(losses), losses, np.nan)
        return -np.expm1(-finite) if self.nines else np.exp(-finite)

    def apply(self, axis: Axis, ticks: int = 6) -> None:
        """Set the axis's scale, ticks and label. Call it once the data is drawn."""
        if self.nines:
            label = f"Un{self._measure}, 1 − {self._measure[0].upper()}"
            if axis is axis.axes.yaxis:
                shortfall_axis(axis, label, self._values, least_span=4)
            else:
                log_axis(axis, label, self._values, ticks, _WIDE)
            axis.set_inverted(True)
        else:
            plain_axis(axis, self._measure.capitalize(), ticks)
