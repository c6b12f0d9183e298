"""Draw on an Axes of the user's, in the user's style. No global setting is changed."""

from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import same_color, to_rgba
from matplotlib.lines import Line2D
from matplotlib.text import Text

from morap_dist.report.figures.style import INK, label
from morap_dist.util.errors import InputError, short_repr

_LIGHT_INK = "#E6E6E6"
_LEAST_LEGEND_MARKER = 4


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


def finish_axes(axes: Axes, title: str = "", legend: bool = True) -> Axes:
    """Add a legend of the labelled artists, and a title unless there is one. Return the Axes."""
    if title and not axes.get_title():
        axes.set_title(label(title, 50), usetex=False)
    if _is_dark(axes):
        for line in (each for each in axes.lines if same_color(each.get_color(), INK)):
            line.set_color(_LIGHT_INK)
    if legend and axes.get_legend_handles_labels()[0]:
        for handle in axes.legend(loc="best", fontsize="small").legend_handles:
            if isinstance(handle, Line2D):
                handle.set_markersize(max(handle.get_markersize(), _LEAST_LEGEND_MARKER))
                handle.set_markeredgewidth(handle.get_markeredgewidth() and 1)
    if matplotlib.rcParams["text.usetex"]:
        # Names and tick labels are plain Unicode, on which LaTeX would fail.
        for text in axes.findobj(Text):
            text.set_usetex(text is axes.title and text.get_usetex())
    return axes


def _is_dark(axes: Axes) -> bool:
    """Return whether the background is dark. If it is transparent, the colour of text tells."""
    *background, opacity = to_rgba(axes.get_facecolor())
    return sum(background) < 1.2 if opacity else sum(to_rgba(axes.title.get_color())[:3]) > 1.8
