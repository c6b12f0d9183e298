"""A finished figure: SVG for the page, PDF for a paper, and what its points say when pointed at."""

import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from morap_dist.util.arrays import Floats

_RASTER_DPI = 200
_PIXELS_PER_POINT = 1.65


class Tips(NamedTuple):
    """For each point its lines of text, and its coordinates in every panel, or NaN."""

    texts: Sequence[Sequence[str]]
    places: Sequence[tuple[Axes, Floats, Floats]]


class Drawing(NamedTuple):
    figure: Figure
    caption: str
    tips: Tips | None = None


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    svg: str
    pdf: bytes
    # "texts", and "spots": x and y in the SVG's units, then the index of a text.
    tips: dict[str, Any] = field(default_factory=dict)


def render(drawing: Drawing, name: str, title: str) -> Picture:
    """`name` is a file stem, unique in the report. Nothing that is written holds a date."""
    svg, pdf = io.StringIO(), io.BytesIO()
    nothing = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    drawing.figure.savefig(svg, format="svg", dpi=_RASTER_DPI, metadata=nothing)
    drawing.figure.savefig(pdf, format="pdf", dpi=_RASTER_DPI, metadata={"CreationDate": None})
    tips = _located(drawing.figure, drawing.tips) if drawing.tips else {}
    return Picture(
        name, title, drawing.caption, _inline(svg.getvalue(), name), pdf.getvalue(), tips
    )


def _located(figure: Figure, tips: Tips) -> dict[str, Any]:
    spots: list[tuple] = []
    for axes, xs, ys in tips.places:
        pixels = axes.transData.transform(np.column_stack([xs, ys]))
        pixels[np.isnan(xs)] = np.nan
        points = (pixels * [1, -1] + [0, figure.bbox.height]) * 72 / figure.dpi
        drawn = np.flatnonzero(np.isfinite(points).all(axis=1))
        spots += zip(*points[drawn].round(1).T.tolist(), drawn.tolist(), strict=True)
    return {"texts": tips.texts, "spots": spots}


def _inline(svg: str, name: str) -> str:
    """Make an SVG file one of many in a page: small, with ids of its own and the page's font."""
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r"<defs>\s*<style.*?</style>\s*</defs>", "", svg, count=1, flags=re.DOTALL)
    prefix = f"f{zlib.crc32(name.encode()):x}"
    return re.sub(r"\s*\n\s*(?=<)|<[^>]*>", lambda tag: _compact(tag[0], prefix), svg)


def _compact(tag: str, prefix: str) -> str:
    """Only tags are edited, never the text between them, which may be a user's."""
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
