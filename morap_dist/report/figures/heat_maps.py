"""Draw a heat map for each pair of swept settings or limits."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from morap_dist.analysis.medians import median
from morap_dist.analysis.samples import HYPERVOLUME
from morap_dist.analysis.sweeps import (
    FOUND,
    GAP,
    Members,
    Sweep,
    found_optimum,
    have_fronts,
    hypervolumes,
    percent_gaps,
)
from morap_dist.report.figures.axes import named_ticks, plain_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import label, labels, make_panels, panel_size, text_width
from morap_dist.report.wording import gap_name, gap_note, pooled_note
from morap_dist.util import formatting
from morap_dist.util.arrays import Floats

# Below this share of runs with the optimum, a map of that share would be almost empty.
_RARE = 0.05


class Measure(NamedTuple):
    """What one panel measures in each cell, and how it formats and colours that."""

    title: str
    measure: Callable[[Members], float]
    show: Callable[[float], str]
    colours: str
    note: str = ""


def swept_pairs(sweep: Sweep) -> list[tuple[str, str]]:
    """Return the names for the rows and columns of each map. The rows get the more values."""
    names = sorted(sweep.levels, key=lambda name: -len(sweep.levels[name]))
    return [pair for pair in combinations(names, 2) if sweep.cells(*pair)]


def draw_heat_map(sweep: Sweep, down: str, across: str) -> Drawing:
    """Draw two maps of the results, with the values of `down` as rows and `across` as columns."""
    downs, acrosses = sweep.levels[down], sweep.levels[across]
    down_names = labels([level.text for level in downs], 24, 1)
    left = text_width(down_names) + 0.55
    width = min(max(7.0, 2 * (left + 0.65 * len(acrosses))), 10.0)
    height = min(max(1.5, len(downs) * (0.4 if len(downs) < 8 else 0.19)), 7.6)
    figure, row = make_panels(2, height=height, left=left, gap=left + 0.1, top=0.7, width=width)
    views = list(list_measures(sweep.members).values())[:2]
    for axes, view in zip(row, views, strict=True):
        draw_cells(axes, sweep, down, across, view)
    caption = f"Runs of {sweep.label}; lighter is better.{''.join(view.note for view in views)}"
    if others := [name for name in sweep.levels if name not in (down, across)]:
        caption += f" Each cell pools all values of {formatting.join_names(others, 8)}."
    return Drawing(figure, caption + pooled_note([case for case, _ in sweep.members]))


def draw_cells(axes: Axes, sweep: Sweep, down: str, across: str, view: Measure) -> None:
    """Draw one map, under its colour bar."""
    downs, acrosses = sweep.levels[down], sweep.levels[across]
    grid = np.full((len(downs), len(acrosses)), np.nan)
    for (y, x), members in sweep.cells(down, across).items():
        grid[downs.index(y), acrosses.index(x)] = view.measure(members)
    _paint(axes, grid, view)
    for axis, levels in ((axes.yaxis, downs), (axes.xaxis, acrosses)):
        names = labels([level.text for level in levels], 24, 1)
        named_ticks(axis, np.arange(len(levels)) + 0.5, names)
    axes.set(xlabel=label(across, 36, 1), ylabel=label(down, 24, 1))


def list_measures(members: Members) -> dict[str, Measure]:
    """Return by name the measures that apply to these runs, those that say most first."""

    def percent(value: float) -> str:
        text = formatting.format_number(value, 3)
        return ">99.9" if text == "100" and value < 100 else text

    title, note = f"Median {gap_name(members[0][0])}", gap_note(members[0][0])
    gaps = Measure(title, lambda cell: median(percent_gaps(cell)), percent, "viridis_r", note)
    title = "Runs with the optimum (%)"
    rates = Measure(title, lambda cell: 100 * found_optimum(cell).mean(), percent, "viridis")
    others = {FOUND: rates, GAP: gaps}
    if not have_fronts(members):
        return others
    title = "Median hypervolume ratio"
    volumes = Measure(
        title, lambda cell: median(hypervolumes(cell)), formatting.format_ratio, "viridis"
    )
    is_rare = found_optimum(members).mean() < _RARE
    return {HYPERVOLUME.name: volumes} | ({GAP: gaps, FOUND: rates} if is_rare else others)


def _paint(axes: Axes, grid: Floats, view: Measure) -> None:
    """Colour the cells, write their values in them if there is room, and add a colour bar."""
    finite = grid[np.isfinite(grid)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    norm = Normalize(low, high) if low < high else Normalize(low - 1, high + 1)
    mesh = axes.pcolormesh(np.ma.masked_invalid(grid), cmap=view.colours, norm=norm)
    width, height = panel_size(axes)
    texts = {place: view.show(float(value)) for place, value in np.ndenumerate(grid)}
    fits = (
        text_width(list(texts.values())) * 0.9 < width / grid.shape[1] and height / len(grid) > 0.15
    )
    for (y, x), text in texts.items() if fits else ():
        red, green, blue, alpha = mesh.to_rgba(np.ma.masked_invalid([grid[y, x]]))[0]
        ink = "black" if alpha == 0 or 0.3 * red + 0.6 * green + 0.1 * blue > 0.5 else "white"
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=7.5, color=ink)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    bar = axes.inset_axes((0, 1 + 0.12 / height, 1, 0.1 / height))
    axes.figure.colorbar(mesh, cax=bar, orientation="horizontal", ticklocation="top")
    plain_axis(bar.xaxis, view.title, 3)
    if low == high:
        bar.set_xticks(finite[:1], [view.show(value) for value in finite[:1]])
