"""Plot a front to a file of its own, for `morap solve --plot`."""

import io
import os
from pathlib import Path

from morap_dist.problem.model import Problem
from morap_dist.report.figures.front_plot import ANSWER, FRONT, FrontPlot, Series
from morap_dist.report.figures.style import figure_style, make_panels
from morap_dist.results.points import Points
from morap_dist.util.arrays import Floats
from morap_dist.util.errors import InputError
from morap_dist.util.files import write_atomically

FORMATS = ("png", "pdf", "svg")


def plot_front(problem: Problem, totals: Floats, path: str | Path, knee: int | None) -> None:
    """Plot a front, and write it to a file.

    Parameters
    ----------
    problem
        The problem, which names the axes and the plot.
    totals
        A row for each design: its loss, −ln R, and then its resources. There may be none.
    path
        A file in an existing folder. Its suffix chooses PNG, PDF or SVG.
    knee
        The row of `totals` to mark as the knee, or None.

    Raises
    ------
    InputError
        If the suffix is another one, or the file cannot be written.
    """
    path = Path(path)
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"--plot {path}: the file's name must end in .png, .pdf or .svg.")
    series = [Series("front", Points([], totals), FRONT)] if len(totals) else []
    if knee is not None:
        series.append(Series("knee", Points([], totals[[knee]]), ANSWER, 1))
    content = render_image(problem, series, problem.name, kind, dpi=200)
    try:
        # A mistyped folder is an error, not one to create.
        path.parent.stat()
        # The real path, so that a symbolic link is written through and not replaced.
        write_atomically(Path(os.path.realpath(path)), content)
    except OSError as error:
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise InputError(f"--plot {path}: cannot write it: {cause.strerror}.") from None


def render_image(problem: Problem, series: list[Series], title: str, kind: str, dpi: int) -> bytes:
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
