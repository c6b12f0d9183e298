"""Draw results along swept settings: heat maps, responses, and the shares of the variance.

The panels of a heat map or a response lie in one Axes, and so have one scale.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, TwoSlopeNorm

from morap_dist.analysis.factors import Factor
from morap_dist.analysis.notes import note_unproven
from morap_dist.analysis.stats.estimates import quantiles
from morap_dist.analysis.sweeps import Panels, Sweep
from morap_dist.report.figures import style
from morap_dist.report.figures.axes import named_ticks, plain_axis, shortfall_axis
from morap_dist.report.figures.measures import EXCESS, RunMeasure, list_leading_measures
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import SLATE, label, labels, panel_size, text_width
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_percent, join_names

_MOST_MAPS, _MOST_CURVES = 18, 9
# In inches: a cell with its number, the gap between two maps, and a line of a panel's title.
_CELL_WIDTH, _CELL_HEIGHT, _MAP_GAP, _LINE = 0.5, 0.26, 0.15, 0.15
_TITLE_SIZE = style.FONT_SIZE - 0.5
_CHARACTERS_PER_INCH = 14.5


class HeatMap:
    """Maps with the values of `down` as rows and `across` as columns: one for each of the rest."""

    def __init__(self, sweep: Sweep, down: Factor, across: Factor) -> None:
        self._sweep, self.panels = sweep, sweep.arrange(down, across, most=_MOST_MAPS)
        self._downs, self._acrosses = map(self.panels.list_values, (0, 1))
        self._ticks = [
            labels([e.text for e in own], 24, 1) for own in (self._downs, self._acrosses)
        ]
        cell = max(_CELL_WIDTH, min(text_width(self._ticks[1]) + 0.1, 1.2))
        width, count = max(cell * len(self._acrosses), 1.3), len(self.panels.cells)
        self._rows = math.ceil(count / max(int(6.8 / (width + _MAP_GAP)), 1))
        self._columns = math.ceil(count / self._rows)
        self._titles = labels(list(self.panels.cells), int(width * _CHARACTERS_PER_INCH), 3)
        lines = max(len(each.splitlines()) for each in self._titles)
        pitch = min(_CELL_HEIGHT if count > 1 else 0.4, max(2.2 / len(self._downs), 0.19))
        # In cells.
        self._gaps = (
            _MAP_GAP / width * len(self._acrosses),
            (_LINE * lines + 0.1) / pitch * (lines > 0),
        )
        height = self._rows * pitch * (len(self._downs) + self._gaps[1])
        self.size = (
            min(self._columns * (width + _MAP_GAP), 8.0),
            min(max(height, 1.0), 7.6 * self._rows**0.5),
        )

    def compose(self, measures: list[RunMeasure]) -> Drawing:
        """Draw some measures: side by side where they fit, and else one below the other."""
        left, (width, height) = text_width(self._ticks[0]) + 0.5, self.size
        count = len(measures) if len(measures) * (width + 0.3) + left <= 8.2 else 1
        whole = left + 0.2 + count * max(width, 1.9) + (count - 1) * 0.3
        figure, grid = style.make_panels(
            count,
            rows=len(measures) // count,
            height=height,
            left=left,
            gap=0.3,
            top=0.7,
            row_gap=1.2,
            width=max(whole, style.WIDTH if count > 1 or width > 3.5 else 0),
        )
        for at, (axes, measure) in enumerate(zip(grid, measures, strict=True)):
            self.draw(axes, measure)
            axes.yaxis.set_visible(not at % count)
        return Drawing(
            figure, _write_caption(self._sweep, self.panels, "lighter is better", measures)
        )

    def draw(self, axes: Axes, measure: RunMeasure) -> None:
        """Draw the maps of one measure, under their colour bar."""
        wide, high = len(self._acrosses), len(self._downs)
        # Each map has an empty column to its right and an empty row above it.
        xs = np.cumsum([0, *([1.0] * wide + [self._gaps[0]]) * self._columns])[:-1]
        ys = np.cumsum([0, *([1.0] * high + [self._gaps[1]]) * self._rows])
        grid, texts = np.full((len(ys) - 1, len(xs) - 1), np.nan), {}
        for at, (title, cells) in enumerate(
            zip(self._titles, self.panels.cells.values(), strict=True)
        ):
            row, column = (
                (self._rows - 1 - at // self._columns) * (high + 1),
                at % self._columns * (wide + 1),
            )
            for (y, x), samples in cells.items():
                place = row + self._downs.index(y), column + self._acrosses.index(x)
                grid[place] = value = measure.summarise(samples)
                texts[place] = measure.show(value)
            middle, top = xs[column] + wide / 2, ys[row + high] + 0.1
            axes.text(middle, top, title, ha="center", va="bottom", size=_TITLE_SIZE)
        _paint(axes, xs, ys, grid, texts, measure, self._sweep)
        places = (
            ys[:-1][np.arange(len(ys) - 1) % (high + 1) < high],
            xs[np.arange(len(xs)) % (wide + 1) < wide],
        )
        for axis, own, names in zip((axes.yaxis, axes.xaxis), places, self._ticks, strict=True):
            named_ticks(axis, own + 0.5, names)
        down, across = map(self._sweep.describe, self.panels.axes)
        axes.set(xlabel=label(across, 36, 1), ylabel=label(down, 24, 1))


def arrange_response(sweep: Sweep, factor: Factor) -> Panels:
    return sweep.arrange(factor, most=_MOST_CURVES)


def draw_response(sweep: Sweep, panels: Panels) -> Drawing:
    """Draw the median and quartiles of the results at each value of a setting."""
    measures = list_leading_measures(sweep.samples, of_rates=False)
    if len(panels.cells) * len(panels.list_values(0)) > 6 or len(panels.cells) > 2:
        figure, grid = style.make_panels(
            rows=len(measures), height=1.6, top=0.55, row_gap=1.1, bottom=0.7
        )
    else:
        top = 0.55 if any(panels.cells) else 0.12
        figure, grid = style.make_panels(
            len(measures), height=2.0, left=0.8, gap=0.8, top=top, bottom=0.7
        )
    for axes, measure in zip(grid, measures, strict=True):
        draw_response_curves(axes, sweep, panels, measure)
    reading = "medians (dot) and quartiles (bar)"
    return Drawing(figure, _write_caption(sweep, panels, reading, measures))


def draw_response_curves(axes: Axes, sweep: Sweep, panels: Panels, measure: RunMeasure) -> int:
    """Draw one measure in panels side by side. Return the number of lines of their titles."""
    values, count, drawn = panels.list_values(0), len(panels.cells), []
    line = "o" if panels.axes[0][1:] or any(each.is_text for each in values) else "o-"
    letters = int(panel_size(axes)[0] / count * _CHARACTERS_PER_INCH)
    titles = labels(list(panels.cells), max(letters, 6), 3)
    for at, (title, cells) in enumerate(zip(titles, panels.cells.values(), strict=True)):
        start = at * len(values)
        places = [start + values.index(value) for (value,) in cells]
        pooled = (measure.pool(each) for each in cells.values())
        levels = np.array(
            [quantiles(e if len(e) else np.full(1, np.nan), (0.25, 0.5, 0.75)) for e in pooled]
        )
        low, middle, high = np.where(np.isfinite(levels), levels, np.nan).T
        axes.vlines(places, low, high, color=SLATE, alpha=0.35, linewidth=4)
        axes.plot(places, middle, line, color=SLATE, markersize=4, lw=1)
        where: dict[str, Any] = {
            "transform": axes.get_xaxis_transform(),
            "ha": "center",
            "va": "bottom",
        }
        axes.text(start + (len(values) - 1) / 2, 1.02, title, size=_TITLE_SIZE, **where)
        if at:
            axes.axvline(start - 0.5, color=style.GREY, linewidth=0.8)
        drawn.append(levels)
    axes.set(
        xlabel=label(sweep.describe(panels.axes[0]), 36, 1), xlim=(-0.5, count * len(values) - 0.5)
    )
    # Kinds are wrapped, as none can be guessed from its neighbours.
    room = (max(letters // len(values) - 1, 7), 2) if line == "o" else (24, 1)
    names = labels([value.text for value in values], *room)
    named_ticks(axes.xaxis, np.arange(count * len(names)), names)
    if measure.larger_is_better:
        plain_axis(axes.yaxis, measure.describe(sweep.samples[0]))
    else:
        shortfall_axis(axes.yaxis, measure.describe(sweep.samples[0]), np.vstack(drawn))
    return max(len(each.splitlines()) for each in titles)


def compose_shares(shares: Mapping[str, Mapping[str, Floats]], caption: str) -> Drawing:
    """Draw a panel of `draw_shares` for each title."""
    names = labels(list(next(iter(shares.values()))), 36, 1)
    figure, row = style.make_panels(
        len(shares),
        height=0.22 * len(names),
        left=text_width(names) + 0.2,
        gap=0.25,
        right=0.3,
        top=0.3,
    )
    for axes, (title, own) in zip(row, shares.items(), strict=True):
        draw_shares(axes, own, "share of the variance")
        axes.set_title(label(style.capitalise(title), 28, 1), size=style.FONT_SIZE)
        axes.yaxis.set_visible(axes is row[0])
    return Drawing(figure, caption)


def draw_shares(axes: Axes, shares: Mapping[str, Floats], name: str) -> None:
    """Draw a bar for the mean of each name's shares, and if it has several a dot for each."""
    means = [float(each.mean()) for each in shares.values()]
    axes.barh(range(len(means)), means, 0.65, color=SLATE, alpha=0.6)
    for y, (mean, own) in enumerate(zip(means, shares.values(), strict=True)):
        if len(own) > 1:
            axes.plot(own, np.full(len(own), y), ".", color=style.INK, markersize=3, mew=0)
        axes.text(own.max() + 0.03, y, format_percent(mean), va="center", size=_TITLE_SIZE)
    axes.set_yticks(range(len(means)), labels(list(shares), 36, 1))
    axes.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    axes.set(xlim=(0, 1.2), ylim=(len(means) - 0.5, -0.5), xlabel=style.capitalise(name))
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def note_pooled(sweep: Sweep, panels: Panels) -> str:
    if not (names := [sweep.rename(name) for each in panels.pooled for name in each]):
        return ""
    return f" For lack of room it pools all values of {join_names(names, 8)}, which matter least."


def _write_caption(sweep: Sweep, panels: Panels, reading: str, shown: list[RunMeasure]) -> str:
    problems = [each.on for each in sweep.samples]
    caption = f"Runs of {sweep.name}: {reading}."
    if len(panels.cells) > 1:
        caption += " The panels of one measure are on one scale."
    if EXCESS in shown:
        caption += (
            f" The excess is that of a run's best {problems[0].minimised} over the optimum's."
        )
    return caption + note_pooled(sweep, panels) + note_unproven(problems)


def _paint(
    axes: Axes,
    xs: Floats,
    ys: Floats,
    grid: Floats,
    texts: Mapping[tuple[int, int], str],
    measure: RunMeasure,
    sweep: Sweep,
) -> None:
    """Colour the cells, write their values in them if there is room, and add a colour bar."""
    finite = grid[np.isfinite(grid)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    norm = Normalize(low - 1, high + 1)
    # The median gets the middle colour, so that one poor cell does not make all others alike.
    margin = 0.15 * (high - low)
    if low < low + margin < high - margin < high:
        norm = TwoSlopeNorm(np.clip(np.median(finite), low + margin, high - margin), low, high)
    colours = "viridis" if measure.larger_is_better else "viridis_r"
    mesh = axes.pcolormesh(xs, ys, np.ma.masked_invalid(grid), cmap=colours, norm=norm)
    width, height = panel_size(axes)
    fits = text_width(list(texts.values())) * 0.9 < width / xs[-1] and height / ys[-1] > 0.14
    shades = mesh.to_rgba(np.ma.masked_invalid(grid))
    for (y, x), text in texts.items() if fits else ():
        red, green, blue, alpha = shades[y, x]
        ink = "black" if alpha == 0 or 0.3 * red + 0.6 * green + 0.1 * blue > 0.5 else "white"
        axes.text(xs[x] + 0.5, ys[y] + 0.5, text, ha="center", va="center", size=7.5, color=ink)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    share = min(2.6 / width, 0.9)
    bar = axes.inset_axes(((1 - share) / 2, 1 + 0.1 / height, share, 0.1 / height))
    axes.figure.colorbar(mesh, cax=bar, orientation="horizontal", ticklocation="top")
    bar.set_xscale("linear")
    plain_axis(bar.xaxis, measure.describe(sweep.samples[0], summary=True), 3)
    if not isinstance(norm, TwoSlopeNorm):
        bar.set_xticks(finite[:1], [measure.show(value) for value in finite[:1]])
