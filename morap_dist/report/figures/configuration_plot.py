"""The picture of one configuration's front, quick enough for thousands of configurations.

Drawing the axes takes nearly all of a plot's time. So their ranges are rounded outwards until most
configurations share them, and only the front and the title are drawn anew.
"""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from morap_dist.analysis.stored_fronts import find_ranking_indicator
from morap_dist.problem.model import ProblemDescription
from morap_dist.report.figures.front_plot import (
    ANSWER,
    FRONT,
    REFERENCE,
    FrontPlot,
    FrontSeries,
    choose_styles,
)
from morap_dist.report.figures.standalone import render_image
from morap_dist.report.figures.style import figure_style, label
from morap_dist.results.manifest import Configuration
from morap_dist.results.points import Points
from morap_dist.results.reader import ResultsReader
from morap_dist.util.arrays import Floats

_DPI, _MOST_CANVASES = 110, 12
# An axis grows past the reference by this share of the reference's range, times a power of 2.
_LEAST_GROWTH = 1 / 16
_canvases: dict[object, "_Canvas"] = {}


def configuration_front_png(
    results: ResultsReader, configuration: Configuration, seed: int, front: Points
) -> bytes:
    """Return a PNG of the reference, and of the front that `choose_shown_run` chose."""
    problem, reference = (
        results.problem(configuration.problem),
        results.reference(configuration.problem),
    )
    name, role = f"front with the median {find_ranking_indicator(results.record).label}", FRONT
    if configuration.single_objective:
        name, role = "best design", ANSWER
    series = [
        FrontSeries(f"{reference.kind} front", reference.front, REFERENCE),
        FrontSeries(name, front, role),
    ]
    if len(shown := [each for each in series if len(each.points.totals)]) < len(series):
        return render_image(problem, shown, configuration.name, "png", _DPI)
    extent = _rounded_extent(reference.front.totals, front.totals)
    extent[:, len(problem.objectives) :] = 0
    styles = choose_styles(series, small=len(problem.objectives) > 2)
    looks = (extent.tobytes(), repr(styles), name)
    key = (problem.fingerprint, reference.kind, reference.stamp, *looks)
    with figure_style():
        _canvases[key] = canvas = _canvases.pop(key, None) or _Canvas(problem, series, extent)
        if len(_canvases) > _MOST_CANVASES:
            del _canvases[next(iter(_canvases))]
        return canvas.draw(front.totals, f"{configuration.name}, seed {seed}")


class _Canvas:
    """A plot whose axes and legend are drawn once. The reference is the first of two series."""

    def __init__(
        self, problem: ProblemDescription, series: Sequence[FrontSeries], extent: Floats
    ) -> None:
        self._plot = FrontPlot(problem, series, "title", extent)
        figure = self._plot.figure
        figure.set_dpi(_DPI)
        self._canvas, self._title = FigureCanvasAgg(figure), figure.texts[0]
        self._reference = self._plot.move_series(0, series[0].points.totals)
        for artist in (self._title, *self._reference, *self._plot.move_series(1, extent)):
            artist.set_animated(True)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def draw(self, totals: Floats, title: str) -> bytes:
        self._canvas.restore_region(self._background)
        self._title.set_text(label(title, 84, 1))
        artists = (*self._reference, *self._plot.move_series(1, totals), self._title)
        for artist in sorted(artists, key=lambda each: each.get_zorder()):
            self._plot.figure.draw_artist(artist)
        content, image = io.BytesIO(), Image.fromarray(np.asarray(self._canvas.buffer_rgba()))
        image.convert("RGB").save(content, "png", compress_level=2)
        return content.getvalue()


def _rounded_extent(reference: Floats, front: Floats) -> Floats:
    """Return the reference's least and greatest totals, grown in steps to hold the front."""
    low, high = reference.min(axis=0), reference.max(axis=0)
    least, most = np.minimum(front.min(axis=0), low), np.maximum(front.max(axis=0), high)
    step = _LEAST_GROWTH * np.where(high > low, high - low, np.maximum(high, 1e-300))
    with np.errstate(divide="ignore", over="ignore"):
        steps = 2.0 ** np.ceil(np.log2(np.maximum((most - high) / step, 1)))
    grown = np.where(most > high, high + step * steps, high)
    # No front passes the reference's least objectives, so that end needs no rounding.
    return np.array([least, np.where(np.isfinite(grown), grown, most)])
