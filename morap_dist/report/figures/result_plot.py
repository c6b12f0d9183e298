"""Draw on a user's Axes, in the user's style: one run's front, which other runs may join.

No global setting is changed.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, same_color, to_rgba
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from morap_dist.problem.model import Problem
from morap_dist.problem.tables import LOSS
from morap_dist.report.figures.axes import ReliabilityScale, plain_axis
from morap_dist.report.figures.lineup import split_crowd
from morap_dist.report.figures.style import (
    COLOURS,
    INK,
    MARKERS,
    colour_of,
    label,
    legend_label,
    panel_size,
    text_width,
)
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.formatting import join_names

_Key = TypeVar("_Key")
_KNEE = "knee"
_LIGHT_INK = "#E6E6E6"
_LEAST_LEGEND_MARKER, _MOST_INSIDE = 4, 8


class _Plotted(NamedTuple):
    """What a later front needs to know of an earlier one on the same Axes."""

    # The names along y and x, and that of the colours if there is one.
    objectives: tuple[str, ...]
    scale: ReliabilityScale
    norm: Normalize | None


# By artist, so that clearing an Axes forgets its fronts.
_PLOTTED: WeakKeyDictionary[Artist, _Plotted] = WeakKeyDictionary()


def remember_front(
    artist: Artist,
    objectives: tuple[str, ...],
    scale: ReliabilityScale,
    norm: Normalize | None = None,
) -> None:
    """Record how a front was drawn, so that later ones on its Axes are drawn to match."""
    _PLOTTED[artist] = _Plotted(objectives, scale, norm)


def plot_result(
    ax: Axes | None,
    problem: Problem,
    totals: Floats,
    knee: int | None,
    name: str,
    style: dict[str, Any],
) -> Axes:
    """Plot a front, which may be empty, with a ring around row `knee`. `style` is for `scatter`."""
    axes, objectives = choose_axes(ax), problem.definition.objective_names
    earlier = [_PLOTTED[each] for each in axes.get_children() if each in _PLOTTED]
    for other in (each.objectives for each in earlier):
        if any(one != two for one, two in zip(other, objectives, strict=False)):
            raise InputError(
                f"ax shows {join_names(other)}, but the objectives of {problem.name} are "
                f"{join_names(objectives)}. Give another Axes."
            )
    losses = np.unique(np.hstack([totals[:, LOSS], *(each.scale.losses for each in earlier)]))
    scale = ReliabilityScale(losses, problem.measure)
    # Points that are drawn already cannot move to another scale.
    scale.nines = next(
        (each.scale.nines for each in earlier if len(each.scale.losses)), scale.nines
    )
    x, y = totals[:, 1], scale.place(totals[:, LOSS])

    place = sum(each != _KNEE for each in axes.get_legend_handles_labels()[1])
    own: dict[str, Any] = {
        "marker": MARKERS[place % len(MARKERS)],
        "s": 24 if len(totals) <= 120 else 9 if len(totals) <= 2000 else 3,
        "label": legend_label(str(name) if len(totals) else f"{name}: no feasible design"),
        "rasterized": len(totals) > 5000,
    }
    shared = next((each.norm for each in earlier if each.norm), None)
    if style.keys().isdisjoint(("c", "color")):
        if len(objectives) > 2 and len(totals):
            own |= {"c": totals[:, 2], "linewidths": 0}
            if style.keys().isdisjoint(("norm", "vmin", "vmax")):
                own["norm"] = _widen(shared or Normalize(), totals[:, 2])
        elif place and style.keys().isdisjoint(("facecolors", "edgecolors")):
            # Open markers leave the earlier points visible.
            own |= {"facecolors": "none", "edgecolors": colour_of(place)}
            own["s"] *= 2
        else:
            own["color"] = COLOURS[0]
    points = axes.scatter(x, y, **own | style)
    norm: Any = shared if points.get_array() is None else points.norm
    remember_front(points, objectives, scale, norm)
    if norm and not shared:
        plain_axis(axes.figure.colorbar(points, ax=axes).ax.yaxis, objectives[2])
    if knee is not None:
        is_listed = any(each.get_label() == _KNEE for each in axes.lines)
        ring: dict[str, Any] = {
            "markersize": 13,
            "markeredgewidth": 1.4,
            "fillstyle": "none",
            "color": INK,
        }
        axes.plot(x[knee], y[knee], "o", **ring, label="_knee" if is_listed else _KNEE)
    plain_axis(axes.xaxis, objectives[1], 7)
    scale.apply(axes.yaxis)
    if not axes.has_data() or not np.isfinite(axes.dataLim.get_points()).all():
        axes.set(xticks=[], yticks=[])
    return finish_axes(axes, problem.name)


def _widen(norm: Normalize, values: Floats) -> Normalize:
    """Extend a scale of colours to cover these values too."""
    norm.autoscale(np.append(values, [norm.vmin, norm.vmax] if norm.scaled() else []))
    return norm


def choose_axes(ax: Any, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or for None the Axes of a new pyplot figure, whose `size` is in inches."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot()
    if not isinstance(ax, Axes) or ax.name != "rectilinear":
        raise InputError(
            f"ax = {short_repr(ax)}: give one plain matplotlib Axes, as from "
            "`fig, ax = plt.subplots()`. From a grid, pick one, as in axes[0]."
        )
    return ax


def choose_panels(ax: Any, count: int) -> list[Axes]:
    """Return `ax` alone, or for None that many panels of a new pyplot figure, on one scale."""
    if ax is not None or count == 1:
        return [choose_axes(ax)]
    from matplotlib import pyplot

    columns = 2 if count < 5 else 3
    rows = -(-count // columns)
    figure = pyplot.figure(figsize=(4.4 * columns, 4.2 * rows), layout="constrained")
    first = figure.add_subplot(rows, columns, 1)
    places = range(2, count + 1)
    return [
        first,
        *(figure.add_subplot(rows, columns, at, sharex=first, sharey=first) for at in places),
    ]


def spread_over_panels(
    ax: Any, styles: Mapping[_Key, int], most: int
) -> dict[Axes, dict[_Key, int]]:
    """Return `ax` with all contenders, or for None new panels with at most that many in each."""
    groups = split_crowd(styles, most if ax is None else len(styles) + 1)
    return dict(zip(choose_panels(ax, len(groups)), groups, strict=True))


def finish_panels(panels: Iterable[Axes], title: str = "") -> Axes:
    """Finish each panel, and return the first."""
    return [finish_axes(each, title) for each in panels][0]  # noqa: RUF015


def finish_axes(axes: Axes, title: str = "", legend: bool = True) -> Axes:
    """Add a legend of the labelled artists, and a title unless there is one. Return the Axes."""
    if title and not axes.get_title():
        axes.set_title(label(title, 50), usetex=False)
    if _is_dark(axes):
        for line in (each for each in axes.lines if same_color(each.get_color(), INK)):
            line.set_color(_LIGHT_INK)
    if legend and (names := axes.get_legend_handles_labels()[1]):
        for handle in axes.legend(fontsize="small", **_place_legend(axes, names)).legend_handles:
            if isinstance(handle, Line2D):
                handle.set_markersize(max(handle.get_markersize(), _LEAST_LEGEND_MARKER))
                handle.set_markeredgewidth(handle.get_markeredgewidth() and 1)
    if matplotlib.rcParams["text.usetex"]:
        # Names and tick labels are plain Unicode, on which LaTeX would fail.
        for text in axes.findobj(Text):
            text.set_usetex(text is axes.title and text.get_usetex())
    return axes


def _place_legend(axes: Axes, names: list[str]) -> dict[str, Any]:
    """Put a legend that would hide the data below the axes, if the figure's layout makes room."""
    share = (text_width(names) + 0.5) / panel_size(axes)[0]
    figure: Any = axes.figure
    if (share < 0.6 and len(names) <= _MOST_INSIDE) or not figure.figure.get_layout_engine():
        return {"loc": "best"}
    below = axes.transAxes + ScaledTranslation(0, -0.5, figure.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    return place | {"ncols": max(int(1 / share), 1), "frameon": False}


def _is_dark(axes: Axes) -> bool:
    """Return whether the background is dark. If it is transparent, the colour of text tells."""
    *background, opacity = to_rgba(axes.get_facecolor())
    return sum(background) < 1.2 if opacity else sum(to_rgba(axes.title.get_color())[:3]) > 1.8
