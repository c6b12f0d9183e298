"""Draw the search of a tuning: each candidate's score, in turn and by each setting."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from morap_dist.analysis.search import DROPPED, FAILED, FINISHED, WINNER, Search
from morap_dist.report.figures import style
from morap_dist.report.figures.axes import log_axis, named_ticks, plain_axis
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import GREY, INK, SLATE, label, labels
from morap_dist.report.figures.sweeps import draw_shares

_MOST_SETTINGS, _MOST_BARS = 6, 20
_MARKS: dict[str, dict] = {
    FINISHED: {"marker": "o", "markersize": 4, "color": SLATE},
    DROPPED: {"marker": "o", "markersize": 4, "color": GREY, "fillstyle": "none"},
    FAILED: {"marker": "x", "markersize": 4, "color": INK},
    WINNER: {"marker": "*", "markersize": 11, "color": style.COLOURS[0]},
}
_SCORE = (
    "A score is the share of all runs that beat one of the candidate's, so lower is better. "
    "A dropped candidate ran only the first seeds."
)


def compose_history(search: Search) -> Drawing:
    """Draw the scores in turn, and below them by the settings that matter most."""
    names = list(dict.fromkeys([*search.importances, *search.settings]))[:_MOST_SETTINGS]
    columns = 2 if len(names) in (1, 3) else 3
    marks = [(Line2D([], [], ls="", **_MARKS[e]), e) for e in _MARKS if e in search.states]
    lines = [
        (Line2D([], [], color=INK, lw=1), "best so far"),
        (Line2D([], [], color=GREY, ls="--", lw=1), "defaults"),
    ]
    rows = math.ceil((len(names) + 1) / columns)
    figure, grid = style.make_panels(
        columns, rows=rows, height=1.8, left=0.7, gap=0.25, legend=marks + lines
    )
    for at, (axes, name) in enumerate(zip(grid, [None, *names], strict=False)):
        draw_scores(axes, search, name)
        axes.tick_params(labelleft=not at % columns)
        axes.yaxis.label.set_visible(not at % columns)
    for axes in grid[len(names) + 1 :]:
        axes.remove()
    some = (
        f"the {len(names)} settings that matter most"
        if search.settings.keys() - names
        else "each setting"
    )
    return Drawing(
        figure, f"Each candidate's score, in the order of the search and by {some}. {_SCORE}"
    )


def draw_scores(axes: Axes, search: Search, setting: str | None) -> None:
    """Draw the scores against a setting, or for None against the candidates' numbers."""
    xs: np.ndarray = np.arange(len(search.scores)) if setting is None else search.settings[setting]
    kinds, places = np.unique(xs, return_inverse=True)
    is_choice = setting is not None and (xs.dtype.kind != "f" or len(kinds) <= 4)
    for state in (each for each in _MARKS if each in search.states):
        own = search.states == state
        axes.plot(
            (places if is_choice else xs)[own],
            search.scores[own],
            ls="",
            label=state,
            **_MARKS[state],
        )
    axes.axhline(search.scores[0], color=GREY, ls="--", lw=1, zorder=1, label="defaults")
    plain_axis(axes.yaxis, "score (lower is better)")
    if setting is None:
        axes.step(
            xs, search.best_so_far, where="post", color=INK, lw=1, zorder=1.5, label="best so far"
        )
        axes.xaxis.get_major_locator().set_params(integer=True, nbins=5)  # type: ignore[call-arg]
    elif is_choice:
        texts = [each if isinstance(each, str) else f"{each:g}" for each in kinds.tolist()]
        named_ticks(axes.xaxis, np.arange(len(kinds)), labels(texts, 14, 1))
        axes.set_xlim(-0.5, len(kinds) - 0.5)
    else:
        log_axis(axes.xaxis, setting, xs, 4, least_span=12)
    axes.set_xlabel(label(setting or "Candidate", 28, 1))


def compose_importances(search: Search) -> Drawing:
    names = labels(list(search.importances)[:_MOST_BARS], 36, 1)
    left = style.text_width(names) + 0.2
    figure, (axes,) = style.make_panels(height=0.24 * len(names), left=left, width=left + 3.6)
    draw_importances(axes, search)
    return Drawing(figure, "Each setting's share of the importance, by Optuna's PED-ANOVA.")


def draw_importances(axes: Axes, search: Search) -> None:
    shares = list(search.importances.items())[:_MOST_BARS]
    draw_shares(axes, {name: np.array([share]) for name, share in shares}, "importance")
