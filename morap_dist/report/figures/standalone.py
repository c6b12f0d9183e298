"""Plot a front to a file of its own, for `morap solve --plot`."""

import io
import os
from pathlib import Path

from morap_dist.problem.model import ProblemDescription
from morap_dist.report.figures.front_plot import ANSWER, FRONT, FrontPlot, FrontSeries
from morap_dist.report.figures.style import figure_style, make_panels
from morap_dist.results.points import Points
from morap_dist.util.arrays import Floats
from morap_dist.util.files import write_atomically

FORMATS = ("png", "pdf", "svg")


def plot_front(
    problem: ProblemDescription, totals: Floats, path: str | Path, knee: int | None
) -> None:
    """Plot a front, which may be empty, with row `knee` marked.

    The path lies in an existing folder, and its suffix is one of `FORMATS`.
    """
    path = Path(path)
    kind = path.suffix.lower().removeprefix(".")
    series = [FrontSeries("front", Points([], totals), FRONT)] if len(totals) else []
    if knee is not None:
        series.append(FrontSeries("knee", Points([], totals[[knee]]), ANSWER, 1))
    content = render_image(problem, series, problem.name, kind, dpi=200)
    # The real path, so that a symbolic link is written through and not replaced.
    write_atomically(Path(os.path.realpath(path)), content)


def render_image(
    problem: ProblemDescription, series: list[FrontSeries], title: str, kind: str, dpi: int
) -> bytes:
    """Return the file of a front plot, or of a sentence if there are no series."""
    content = io.BytesIO()
    with figure_style():
        if series:
            figure = FrontPlot(problem, series, title).figure
        else:
            figure, (axes,) = make_panels(title=title)
            axes.set_axis_off()
            axes.text(0.5, 0.5, "No feasible design was found.", ha="center")
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()
