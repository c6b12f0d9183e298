"""Give all figures one style, font and layout, and labels in which users' names stay text."""

import colorsys
import re
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from fontTools import subset
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import show_name, wrap_lines

# The first six are from the palette of Okabe and Ito. Series also differ in marker or dash.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#999933", "#882255", "#A040F0", "#70C800", "#7A4B12"),
)
MARKERS = "osD^v<>phH*d"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
# No contender has these. The last is for figures of settings.
INK, GREY, SLATE = "#222222", "#8A8A8A", "#4F5F6F"
# In inches: the text width of a paper.
WIDTH = 7.0
FONT_SIZE = 8.5
_FALLBACKS = re.compile(
    r"Noto Sans( CJK ..| Devanagari| Thai| Bengali| Tamil)?|Source Han Sans|WenQuanYi.*"
    r"|PingFang SC|Hiragino Sans|Arial Unicode MS|Microsoft YaHei|Malgun Gothic|Yu Gothic"
)
_USUAL_CHARACTERS = "".join(map(chr, range(32, 127))) + "Δε×−–…⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOCK = threading.RLock()

# Its entries: each a handle with its name.
Legend = Sequence[tuple[Artist, str]]


@contextmanager
def figure_style(many_pdfs: bool = False) -> Iterator[None]:
    """Hold matplotlib's global settings while figures are built and saved, then restore them."""
    with (
        _LOCK,
        _small_font() if many_pdfs else nullcontext(_families()) as fonts,
        matplotlib.style.context(["default", _style(fonts)]),
    ):
        yield


@cache
def _families() -> list[str]:
    """Return the font families. Each character comes from the first of them that has it."""
    installed = sorted(filter(_FALLBACKS.fullmatch, fontManager.get_font_names()))
    # Naming the last resort keeps matplotlib from warning about each glyph that it draws.
    return ["DejaVu Sans", *installed, "Last Resort High-Efficiency"]


@contextmanager
def _small_font() -> Iterator[list[str]]:
    """Yield the font families, led by a copy of DejaVu Sans with only the usual characters.

    Every PDF cuts its own subset from the font. Cutting it from the whole font takes longer than
    all the drawing.
    """
    with tempfile.TemporaryDirectory(prefix="morap-font-") as folder:
        # matplotlib remembers the file of each family, so the family is named after the folder.
        entry = FontEntry(str(Path(folder, "small.ttf")), name=Path(folder).name, size="scalable")
        _write_subset(entry.fname)
        fontManager.ttflist.append(entry)
        try:
            yield [entry.name, *_families()]
        finally:
            with suppress(ValueError):
                fontManager.ttflist.remove(entry)


def _write_subset(path: str) -> None:
    options = subset.Options(hinting=False, legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(str(whole), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_USUAL_CHARACTERS)
        subsetter.subset(font)
        font.save(path)


def _style(fonts: list[str]) -> dict[str, Any]:
    return {
        "font.family": fonts,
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


def capitalise(name: str) -> str:
    """Make the first letter upper case and, unlike `str.capitalize`, leave the others alone."""
    return name[:1].upper() + name[1:]


def label(name: str, width: int = 44, lines: int = 2) -> str:
    """Return a user's name fit for a figure: printable, wrapped, cut in the middle if too long."""
    name = " ".join(
        "".join(each if each.isprintable() else " " for each in show_name(name)).split()
    )
    keep = width * lines
    while len(wrapped := wrap_lines(_cut(name, keep), width, break_words=True)) > lines:
        keep -= 2
    text = "\n".join(wrapped)
    # Outside `figure_style`, what stands between two dollar signs would be read as a formula.
    return re.sub(r"(?<!\\)\$", r"\\$", text) if matplotlib.rcParams["text.parse_math"] else text


def legend_label(name: str) -> str:
    """Return a name as an artist's label. A legend would skip one that starts with "_"."""
    return re.sub("^_", "\N{ZERO WIDTH SPACE}_", label(name))


def labels(names: Sequence[str], width: int, lines: int = 2) -> list[str]:
    """Return a label for each name. Those that cutting makes alike get their position appended."""
    short = [label(name, width, lines) for name in names]
    return [each if short.count(each) == 1 else f"{each} #{at}" for at, each in enumerate(short, 1)]


def _cut(name: str, length: int) -> str:
    half = (length - 1) // 2
    return name if len(name) <= length else f"{name[:half]}…{name[-half:]}"


def text_width(texts: Sequence[str]) -> float:
    """Return the width of the widest line of the texts, in inches."""
    font, lines = FontProperties(), (line for text in texts for line in text.split("\n"))
    return max((_points(line, font) for line in lines), default=0) / 72


@lru_cache(2**16)
def _points(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]


def make_panels(
    count: int = 1,
    *,
    rows: int = 1,
    height: float = 2.6,
    left: float = 0.98,
    gap: float = 1.0,
    right: float = 0.2,
    width: float = WIDTH,
    title: str = "",
    top: float = 0.12,
    bottom: float = 0.55,
    legend: Legend = (),
    headers: Sequence[Legend] = (),
    row_gap: float = 0.55,
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, in `rows` rows of `count` from the top left, over a legend.

    Each row may have a legend of its own above it, in `headers`. All sizes are in inches, and
    `height` is that of one panel. The layout is computed here, because an automatic one would draw
    everything twice.
    """
    keys = [_Key(each, width) for each in (legend, *reversed(headers or [()] * rows))]
    floors, level = [], bottom + keys[0].height
    for key in keys[1:]:
        floors.append(level)
        level += height + key.height + row_gap + 0.12 * bool(key.height and key is not keys[-1])
    total = level - row_gap + top + (0.25 if title else 0)
    figure = Figure((width, total))
    each = (width - left - right - gap * (count - 1)) / count
    places = [(left + index * (each + gap)) / width for index in range(count)]
    size = (each / width, height / total)
    grid = [figure.add_axes((x, floor / total, *size)) for floor in floors[::-1] for x in places]
    if title:
        figure.text(0.5, 1 - 0.08 / total, label(title, 84, 1), ha="center", va="top", size=10)
    feet = [0, *(floor + height + top - 0.12 for floor in floors)]
    for key, foot in reversed(list(zip(keys, feet, strict=True))):
        key.draw(figure, foot / total)
    return figure, grid


class _Key:
    """A legend across a figure, whose height is known before it is drawn."""

    def __init__(self, entries: Legend, width: float) -> None:
        self._handles = [handle for handle, _ in entries]
        self._names = names = labels([name for _, name in entries], 44)
        widths = np.array([text_width([name]) + 0.55 for name in names])
        fitting = (
            count
            for count in range(len(names), 1, -1)
            if sum(map(max, np.array_split(widths, count))) <= width - 0.1
        )
        self._columns = next(fitting, 1)
        heights = np.array([0.19 + 0.13 * name.count("\n") for name in names])
        self.height = max(map(sum, np.array_split(heights, self._columns))) + 0.08 * bool(names)

    def draw(self, figure: Figure, foot: float) -> None:
        if not self._names:
            return
        place: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, foot)}
        blank = ["-"] * len(self._names)
        key = figure.legend(self._handles, blank, ncols=self._columns, columnspacing=1.4, **place)
        # Set afterwards, since a legend would leave out a name that starts with an underscore.
        for text, name in zip(key.get_texts(), self._names, strict=True):
            text.set_text(name)


def place_legends(rows: Sequence[Legend]) -> dict[str, Any]:
    """Return the arguments of `make_panels` for rows that each show other contenders."""
    return {"rows": len(rows), **({"headers": rows} if rows[1:] else {"legend": rows[0]})}


def panel_size(axes: Any) -> tuple[float, float]:
    """Return the width and height of a panel, in inches."""
    figure = axes.figure
    # A subfigure knows its size only in pixels.
    whole = (
        figure.get_size_inches() if isinstance(figure, Figure) else figure.bbox.size / figure.dpi
    )
    width, height = axes.get_position().size * whole
    return width, height


def colour_of(style: int) -> str:
    """Return the colour of the contender with that style. Past `COLOURS`, hues are spread out."""
    if style < len(COLOURS):
        return COLOURS[style]
    # Irrational steps never return to a colour, and keep those that follow each other far apart.
    hue, lightness = style * 0.618034 % 1, 0.28 + 0.27 * (style * 0.414214 % 1)
    # From yellow to cyan, colours look lighter than they are.
    return to_hex(colorsys.hls_to_rgb(hue, lightness * (0.75 if 0.1 < hue < 0.55 else 1), 0.75))


def line_style(style: int, dots: bool = False) -> dict[str, Any]:
    marker = {"marker": MARKERS[style % len(MARKERS)], "markersize": 3, "linewidth": 1}
    dash = _DASHES[style % len(_DASHES)]
    return {"color": colour_of(style), "linestyle": dash, **(marker if dots else {})}


def line_legend(styles: Mapping[str, int], dots: bool = False) -> list[tuple[Artist, str]]:
    """Return the entries of a legend for lines with those names and styles."""
    return [(Line2D([], [], **line_style(style, dots)), name) for name, style in styles.items()]


def draw_band(
    axes: Axes, grid: Floats, levels: Floats, style: int, name: str, end_mark: bool = False
) -> None:
    """Draw the second row of `levels` as a step line, in a band between the first and the third."""
    low, middle, high = np.where(np.isfinite(levels), levels, np.nan)
    axes.fill_between(grid, low, high, step="post", color=colour_of(style), alpha=0.18, lw=0)
    axes.step(grid, middle, where="post", label=legend_label(name), **line_style(style))
    if end_mark:
        axes.plot(grid[-1:], middle[-1:], "o", color=colour_of(style), markersize=4)
