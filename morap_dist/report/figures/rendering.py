"""Render a figure as SVG for the page and as PDF for a paper, and locate its tooltips."""

import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from morap_dist.util.arrays import Floats

_RASTER_DPI = 200
_PIXELS_PER_POINT = 1.65


class Tooltips(NamedTuple):
    """Tooltips: each point's lines of text, and its coordinates in every panel (NaN if hidden)."""

    texts: Sequence[Sequence[str]]
    places: Sequence[tuple[Axes, Floats, Floats]]


class Drawing(NamedTuple):
    """A Matplotlib figure with its caption, before it is rendered."""

    figure: Figure
    caption: str
    tips: Tooltips | None = None


@dataclass(frozen=True)
class Picture:
    """A rendered figure, ready for the page."""

    name: str
    title: str
    caption: str
    svg: str
    pdf: bytes
    # "texts", and "spots": x and y in the SVG's units, then the index of a text.
    tips: dict[str, Any] = field(default_factory=dict)


def render(drawing: Drawing, name: str, title: str) -> Picture:
    """Render a drawing. `name` is its unique file stem. The output has no date, so it is stable."""
    svg = io.StringIO()
    nothing = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    drawing.figure.savefig(svg, format="svg", dpi=_RASTER_DPI, metadata=nothing)
    tips = _locate_tooltips(drawing.figure, drawing.tips) if drawing.tips else {}
    inline = _inline(svg.getvalue(), name)
    _pin_labels(drawing.figure)
    return Picture(name, title, drawing.caption, inline, write_pdf(drawing.figure), tips)


def write_pdf(figure: Figure) -> bytes:
    pdf = io.BytesIO()
    figure.savefig(pdf, format="pdf", dpi=_RASTER_DPI, metadata={"CreationDate": None})
    return pdf.getvalue()


def _pin_labels(figure: Figure) -> None:
    """Keep the axes' labels where the SVG has them, or the PDF would measure each tick again."""
    for axes in figure.axes:
        box = axes.get_position().transformed(Affine2D().scale(*figure.get_size_inches() * 72))
        # A label's distance from its axis is in points, and its place along it a share.
        (along, down), (across, up) = (e.label.get_position() for e in (axes.xaxis, axes.yaxis))
        axes.xaxis.set_label_coords(along, (down - box.y0) / box.height)
        axes.yaxis.set_label_coords((across - box.x0) / box.width, up)


def _locate_tooltips(figure: Figure, tips: Tooltips) -> dict[str, Any]:
    """Return the tooltips' texts, and their positions in the SVG's coordinates."""
    spots: list[tuple] = []
    for axes, xs, ys in tips.places:
        pixels = axes.transData.transform(np.column_stack([xs, ys]))
        pixels[np.isnan(xs)] = np.nan
        points = (pixels * [1, -1] + [0, figure.bbox.height]) * 72 / figure.dpi
        drawn = np.flatnonzero(np.isfinite(points).all(axis=1))
        spots += zip(*points[drawn].round(1).T.tolist(), drawn.tolist(), strict=True)
    return {"texts": tips.texts, "spots": spots}


def _inline(svg: str, name: str) -> str:
    """Prepare an SVG to share a page: make it small, with unique ids and the page's font."""
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r"<defs>\s*<style.*?</style>\s*</defs>", "", svg, count=1, flags=re.DOTALL)
    prefix = f"f{zlib.crc32(name.encode()):x}"
    return re.sub(r"\s*\n\s*(?=<)|<[^>]*>", lambda tag: _compact(tag[0], prefix), svg)


def _compact(tag: str, prefix: str) -> str:
    """Shorten one SVG tag. The text between tags, which may be a user's, is never edited."""
    if not tag.startswith("<"):
        return ""
    if tag.startswith("<g id="):
        return re.sub(r' id="[^"]*"', "", tag)
    if tag.startswith("<svg"):
        tag = re.sub(r' (xmlns(:xlink)?|height|version)="[^"]*"', "", tag)
        return re.sub(
            r'([\d.]+)pt"', lambda width: f'{float(width[1]) * _PIXELS_PER_POINT:.0f}"', tag
        )
    if tag.startswith("<image"):
        return tag
    tag = re.sub(r"font-family: [^;\"]*;? ?| transform=\"rotate\(-0 [^\"]*\"", "", tag)
    tag = re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag)
    return re.sub(r"\s+", " ", re.sub(r"(?<=\d\.\d\d)\d+(?=[ \"\n])", "", tag))
