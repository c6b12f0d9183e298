"""A heat map for each pair of swept settings or limits."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from morap_dist.analysis.estimates import median
from morap_dist.analysis.samples import HYPERVOLUME, Case, Sample
from morap_dist.arrays import Floats
from morap_dist.report import numbers
from morap_dist.report.canvas import inches, label, labels, panels
from morap_dist.report.picture import Drawing
from morap_dist.report.scales import plain_axis

Member = tuple[Case, Sample]
_MOST_TICKS = 40


@dataclass(frozen=True)
class SweptPair:
    label: str
    across: str
    down: str
    # The runs in each cell, by its values (down, across).
    cells: dict[tuple[Any, Any], list[Member]]
    # What else is swept, and pooled in each cell.
    others: list[str]


def swept_pairs(cases: Sequence[Case]) -> Iterator[SweptPair]:
    """`cases` is one problem, or one under each of its swept limits."""
    by_label = defaultdict(list)
    for case in cases:
        for sample in case.contenders(case.single_metric):
            by_label[sample.configuration.label].append(((case, sample), _swept(case, sample)))
    for name, members in by_label.items():
        counts = {
            key: len({values[key] for _, values in members if key in values})
            for key in dict.fromkeys(key for _, values in members for key in values)
        }
        varied = [key for key in counts if counts[key] > 1]
        for pair in combinations(varied, 2):
            down, across = sorted(pair, key=lambda key: -counts[key])
            cells = defaultdict(list)
            for member, values in members:
                if down in values and across in values:
                    cells[values[down], values[across]].append(member)
            if cells:
                yield SweptPair(name, across, down, cells, [k for k in varied if k not in pair])


def _swept(case: Case, sample: Sample) -> dict[str, Any]:
    settings = sample.configuration.settings
    return {
        **{f"{name} limit": case.record.limits[name] for name in case.record.swept},
        **{name: settings.get(name) for name in sample.configuration.swept},
    }


def heat_map(pair: SweptPair) -> Drawing:
    downs, acrosses = (_in_order({cell[side] for cell in pair.cells}) for side in (0, 1))
    down_names, across_names = (
        labels([numbers.setting(value) for value in values], 14, 1) for values in (downs, acrosses)
    )
    members = [member for each in pair.cells.values() for member in each]
    views = _views(members)
    left = inches(down_names) + 0.55
    width = min(max(7.0, len(views) * (left + 0.65 * len(acrosses))), 10.0)
    height = min(max(1.5, len(downs) * (0.4 if len(downs) < 8 else 0.19)), 7.6)
    figure, row = panels(2, height=height, left=left, gap=left + 0.1, top=0.95, width=width)
    for axes, (title, measure, show, colours) in zip(row, views, strict=True):
        grid = np.full((len(downs), len(acrosses)), np.nan)
        for (down, across), each in pair.cells.items():
            grid[downs.index(down), acrosses.index(across)] = measure(each)
        _cells(axes, grid, title, show, colours)
        _ticks(axes, down_names, across_names)
        axes.set(xlabel=label(pair.across, 36, 1), ylabel=label(pair.down, 24, 1))
    caption = f"Runs of {pair.label}; lighter is better."
    if pair.others:
        caption += f" Each cell pools all values of {numbers.listed(pair.others, 8)}."
    if any(not case.reference.final for case, _ in members):
        caption += " The reference is pooled over this study's runs where it is not proven."
    return Drawing(figure, caption)


def _in_order(values: set) -> list:
    return sorted(values, key=lambda each: (1, 0, str(each)) if not _is_number(each) else (0, each))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _views(members: list[Member]) -> list[tuple[str, Callable, Callable, str]]:
    """For each panel: its title, the value of a cell's members, how to print it, the colours."""

    def hypervolume(cell: list[Member]) -> float:
        return median(np.hstack([sample.values(HYPERVOLUME) for _, sample in cell]))

    def gap(cell: list[Member]) -> float:
        return 100 * median(np.hstack([case.gaps(sample) for case, sample in cell]))

    def found(cell: list[Member]) -> float:
        return 100 * np.hstack([sample.runs["found_optimum"] for _, sample in cell]).mean()

    def as_percent(value: float) -> str:
        return numbers.number(value, 3)

    gaps = ("Median % above the optimum", gap, as_percent, "viridis_r")
    rates = ("% of runs with the optimum", found, as_percent, "viridis")
    if not all(sample.has(HYPERVOLUME) for _, sample in members):
        return [rates, gaps]
    volumes = ("Median hypervolume ratio", hypervolume, numbers.ratio, "viridis")
    return [volumes, rates if found(members) >= 5 else gaps]


def _cells(axes: Axes, grid: Floats, title: str, show: Callable, colours: str) -> None:
    finite = grid[np.isfinite(grid)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    if low == high:
        low, high = low - 0.05 * (abs(low) or 1), high + 0.05 * (abs(high) or 1)
    mesh = axes.pcolormesh(np.ma.masked_invalid(grid), cmap=colours, norm=Normalize(low, high))
    width, height = axes.get_position().size * axes.figure.get_size_inches()  # type: ignore[union-attr]
    texts = {place: show(float(value)) for place, value in np.ndenumerate(grid)}
    fits = inches(list(texts.values())) * 0.9 < width / grid.shape[1] and height / len(grid) > 0.15
    for (y, x), text in texts.items() if fits else ():
        red, green, blue, alpha = mesh.to_rgba(np.ma.masked_invalid([grid[y, x]]))[0]
        ink = "black" if alpha == 0 or 0.3 * red + 0.6 * green + 0.1 * blue > 0.5 else "white"
        axes.text(x + 0.5, y + 0.5, text, ha="center", va="center", size=7.5, color=ink)
    bar = axes.inset_axes((0, 1 + 0.12 / height, 1, 0.1 / height))
    axes.figure.colorbar(mesh, cax=bar, orientation="horizontal", ticklocation="top")
    plain_axis(bar.xaxis, title, 3)


def _ticks(axes: Axes, downs: list[str], acrosses: list[str]) -> None:
    width = axes.get_position().width * axes.figure.get_figwidth()  # type: ignore[union-attr]
    room = (_MOST_TICKS, max(int(width / (inches(acrosses) + 0.05)), 1))
    for axis, names, most in zip((axes.yaxis, axes.xaxis), (downs, acrosses), room, strict=True):
        step = -(-len(names) // most)
        axis.set_ticks(np.arange(len(names))[::step] + 0.5, names[::step])
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
