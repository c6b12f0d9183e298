"""What all figures share: style, layout, and labels that stay text."""

import math
import re
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from morap_dist.arrays import Floats

# From the palette of Okabe and Ito. Series also differ in marker or dash.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
INK, GREY = "#222222", "#8A8A8A"
# In inches: the text width of a paper.
WIDTH = 7.0
FONT_SIZE = 8.5

_FALLBACK_FONTS = re.compile(
    r"Noto Sans( CJK ..| Devanagari| Thai| Bengali| Tamil)?|Source Han Sans|WenQuanYi.*"
    r"|PingFang SC|Hiragino Sans|Arial Unicode MS|Microsoft YaHei|Malgun Gothic|Yu Gothic"
)
_LOCK = threading.RLock()


@contextmanager
def drawing() -> Iterator[None]:
    """Hold matplotlib's global settings while a figure is built and saved, then restore them."""
    with _LOCK, matplotlib.style.context(["default", _style()]):
        yield


@cache
def _style() -> dict[str, Any]:
    installed = sorted(filter(_FALLBACK_FONTS.fullmatch, fontManager.get_font_names()))
    return {
        # Naming the last resort keeps matplotlib from warning about each glyph that it draws.
        "font.family": ["DejaVu Sans", *installed, "Last Resort High-Efficiency"],
        "font.size": FONT_SIZE,
        "text.parse_math": False,
        "axes.titlesize": FONT_SIZE + 1,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        # Fixed places spare matplotlib from measuring every tick label once more.
        "axes.titley": 1.0,
        "grid.color": "#E8E8E8",
        "lines.linewidth": 1.4,
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "morap",
        # Publishers refuse the default, Type 3.
        "pdf.fonttype": 42,
    }


def label(name: str, width: int = 44, lines: int = 2) -> str:
    """A user's name, fit for a figure: printable, wrapped, and cut in the middle if too long."""
    name = " ".join("".join(each if each.isprintable() else " " for each in name).split())
    keep = width * lines
    while len(wrapped := textwrap.wrap(_cut(name, keep), width, break_on_hyphens=False)) > lines:
        keep -= 2
    return "\n".join(wrapped)


def labels(names: Sequence[str], width: int, lines: int = 2) -> list[str]:
    """Names that cutting makes alike are told apart by their place in the list."""
    short = [label(name, width, lines) for name in names]
    return [each if short.count(each) == 1 else f"{each} #{at}" for at, each in enumerate(short, 1)]


def _cut(name: str, length: int) -> str:
    half = (length - 1) // 2
    return name if len(name) <= length else f"{name[:half]}…{name[-half:]}"


def inches(texts: Sequence[str]) -> float:
    """The width of the widest line."""
    return max((_points(line) for text in texts for line in text.split("\n")), default=0) / 72


@cache
def _points(line: str) -> float:
    return text_to_path.get_text_width_height_descent(line, FontProperties(), ismath=False)[0]


def panels(
    count: int = 1,
    *,
    height: float = 2.6,
    left: float = 0.85,
    gap: float = 0.9,
    right: float = 0.2,
    width: float = WIDTH,
    title: str = "",
    top: float = 0.12,
    bottom: float = 0.55,
    legend: Sequence[tuple[Artist, str]] = (),
) -> tuple[Figure, list[Axes]]:
    """A row of panels of that height, above a legend.

    Margins are in inches and worked out here: an automatic layout would draw everything twice.
    """
    names = labels([name for _, name in legend], 52)
    columns = max(1, min(len(names), int((width - 0.2) / (inches(names) + 0.6))))
    lines = 2 if any("\n" in name for name in names) else 1
    bottom += math.ceil(len(names) / columns) * (0.07 + 0.14 * lines) + 0.08 * bool(names)
    total = bottom + height + top + 0.25 * bool(title)
    figure = Figure((width, total))
    each = (width - left - right - gap * (count - 1)) / count
    places = [(left + index * (each + gap)) / width for index in range(count)]
    row = [figure.add_axes((x, bottom / total, each / width, height / total)) for x in places]
    if title:
        figure.text(0.5, 1 - 0.08 / total, label(title, 84, 1), ha="center", va="top", size=10)
    if legend:
        key = figure.legend(
            [handle for handle, _ in legend],
            ["-"] * len(names),
            loc="lower center",
            ncols=columns,
            columnspacing=1.4,
        )
        # Set afterwards, since a legend would leave out a name that starts with an underscore.
        for text, name in zip(key.get_texts(), names, strict=True):
            text.set_text(name)
    return figure, row


def line_style(colour: int, dots: bool = False) -> dict[str, Any]:
    marker = {"marker": "os^Dv<"[colour], "markersize": 3, "linewidth": 1} if dots else {}
    return {"color": COLOURS[colour], "linestyle": DASHES[colour], **marker}


def line_of(colour: int, dots: bool = False) -> Line2D:
    """For a legend."""
    return Line2D([], [], **line_style(colour, dots))


def band(axes: Axes, grid: Floats, levels: Floats, colour: int, end_mark: bool = False) -> None:
    """Steps: a line at the second row of `levels`, in a band between the first and the third."""
    low, middle, high = np.where(np.isfinite(levels), levels, np.nan)
    axes.fill_between(grid, low, high, step="post", color=COLOURS[colour], alpha=0.18, lw=0)
    axes.step(grid, middle, where="post", **line_style(colour))
    if end_mark:
        axes.plot(grid[-1:], middle[-1:], "o", color=COLOURS[colour], markersize=4)
