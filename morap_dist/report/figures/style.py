"""Give all figures one style, font and layout, and labels in which users' names stay text."""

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
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from morap_dist.pareto.thinning import spaced_indices
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import show_name, wrap_lines

# From the palette of Okabe and Ito. Series also differ in marker or dash.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
INK, GREY = "#222222", "#8A8A8A"
# In inches: the text width of a paper.
WIDTH = 7.0
FONT_SIZE = 8.5
_ROW_GAP = 0.55
_FALLBACKS = re.compile(
    r"Noto Sans( CJK ..| Devanagari| Thai| Bengali| Tamil)?|Source Han Sans|WenQuanYi.*"
    r"|PingFang SC|Hiragino Sans|Arial Unicode MS|Microsoft YaHei|Malgun Gothic|Yu Gothic"
)
_USUAL_CHARACTERS = "".join(map(chr, range(32, 127))) + "Δε×−–…⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOCK = threading.RLock()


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
    legend: Sequence[tuple[Artist, str]] = (),
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, in `rows` rows of `count` from the top left, over a legend.

    All sizes are in inches, and `height` is that of one panel. The layout is computed here, because
    an automatic one would draw everything twice.
    """
    names = labels([name for _, name in legend], 52)
    columns = max(1, min(len(names), int((width - 0.2) / (text_width(names) + 0.6))))
    heights = np.array([0.19 + 0.13 * name.count("\n") for name in names])
    bottom += max(map(sum, np.array_split(heights, columns))) + (0.08 if names else 0)
    floors = [bottom + row * (height + _ROW_GAP) for row in reversed(range(rows))]
    total = floors[0] + height + top + (0.25 if title else 0)
    figure = Figure((width, total))
    each = (width - left - right - gap * (count - 1)) / count
    places = [(left + index * (each + gap)) / width for index in range(count)]
    size = (each / width, height / total)
    grid = [figure.add_axes((x, floor / total, *size)) for floor in floors for x in places]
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
    return figure, grid


def panel_size(axes: Any) -> tuple[float, float]:
    """Return the width and height of a panel, in inches."""
    figure = axes.figure
    # A subfigure knows its size only in pixels.
    whole = (
        figure.get_size_inches() if isinstance(figure, Figure) else figure.bbox.size / figure.dpi
    )
    width, height = axes.get_position().size * whole
    return width, height


def choose_colours(everyone: Sequence[str], ranked: Sequence[str]) -> dict[str, int]:
    """Return those of `ranked` to draw, in the order of `everyone`, each with its colour's index.

    Where there are no more names than colours, each has the same one in every figure.
    """
    chosen = {ranked[index] for index in spaced_indices(len(ranked), len(COLOURS))}
    coloured = everyone if len(everyone) <= len(COLOURS) else [e for e in everyone if e in chosen]
    return {name: colour for colour, name in enumerate(coloured) if name in chosen}


def note_drawn(drawn: int, in_all: int) -> str:
    """Return a sentence on the solvers that `choose_colours` left out, or ""."""
    if drawn == in_all:
        return ""
    return f" Of {in_all:,} solvers {drawn} are drawn, evenly spaced from the best to the worst."


def line_style(colour: int, dots: bool = False) -> dict[str, Any]:
    marker = {"marker": "os^Dv<"[colour], "markersize": 3, "linewidth": 1} if dots else {}
    return {"color": COLOURS[colour], "linestyle": DASHES[colour], **marker}


def line_legend(colours: Mapping[str, int], dots: bool = False) -> list[tuple[Artist, str]]:
    """Return the entries of a legend for lines with those names and colours."""
    return [(Line2D([], [], **line_style(colour, dots)), name) for name, colour in colours.items()]


def draw_band(
    axes: Axes, grid: Floats, levels: Floats, colour: int, name: str, end_mark: bool = False
) -> None:
    """Draw the second row of `levels` as a step line, in a band between the first and the third."""
    low, middle, high = np.where(np.isfinite(levels), levels, np.nan)
    axes.fill_between(grid, low, high, step="post", color=COLOURS[colour], alpha=0.18, lw=0)
    axes.step(grid, middle, where="post", label=legend_label(name), **line_style(colour))
    if end_mark:
        axes.plot(grid[-1:], middle[-1:], "o", color=COLOURS[colour], markersize=4)
