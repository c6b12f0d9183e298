"""Draw the share of a suite's targets that each solver reaches against the evaluations spent."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from morap_dist.analysis.samples import Case
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS
from morap_dist.analysis.suite.groups import (
    SIZE,
    STRUCTURE,
    group_cases,
    select_cases,
    varying_features,
)
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.records import MOST_GROUPS
from morap_dist.report import suite_wording as words
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import (
    COLOURS,
    FONT_SIZE,
    label,
    legend_label,
    legend_line,
    line_style,
    make_panels,
)
from morap_dist.report.figures.suite_selection import select_solvers, selection_note
from morap_dist.util.formatting import format_decade, join_names


def draw_targets(ax: Axes, suite: Suite, metric: str = FRONTS.name, **where: Any) -> None:
    """Draw a curve for each solver, over the problems whose features have the values in `where`.

    Raise InputError if the study has no such metric, feature or value.
    """
    contest = suite.contest(metric)
    _draw_curves(ax, suite, contest, select_cases(contest.cases, where))


def targets_figure(suite: Suite, contest: Contest) -> Drawing:
    """Draw the curves over the whole suite."""
    legend = _legend(suite, contest)
    figure, (ax,) = make_panels(height=2.9, left=1.2, right=0.8, top=0.3, legend=legend)
    draw_targets(ax, suite, contest.criterion.name)
    return Drawing(figure, _caption(suite, contest, contest.cases) + words.targets_note(contest))


def grouped_targets_figure(suite: Suite, contest: Contest, feature: str) -> Drawing:
    """Draw the curves in a panel for each value of a feature, all on the same scales."""
    groups = group_cases(contest.cases, feature, MOST_GROUPS)[:MOST_GROUPS]
    columns = 2 if len(groups) in (2, 4) else 3
    rows = math.ceil(len(groups) / columns)
    figure, panels = make_panels(
        columns, rows=rows, height=1.7, left=0.7, gap=0.25, top=0.45, legend=_legend(suite, contest)
    )
    for at, (ax, group) in enumerate(zip(panels, groups, strict=False)):
        _draw_curves(ax, suite, contest, group.cases)
        name = {SIZE: f"{group.name} {SIZE}", STRUCTURE: group.name}.get(feature)
        title = label(name or f"{feature} = {group.name}", 28, 1)
        ax.set_title(f"{title}\n{ax.get_title()}", size=FONT_SIZE - 0.5)
        if at % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        if at + columns < len(groups):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    limits = np.array([ax.get_xlim() for ax in panels[: len(groups)]])
    for ax in panels[: len(groups)]:
        ax.set_xlim(limits.min(), limits.max())
    for ax in panels[len(groups) :]:
        ax.remove()
    cases = [case for group in groups for case in group.cases]
    caption = _caption(suite, contest, cases)
    if others := [each for each in varying_features(cases) if each != feature]:
        caption += f" The groups may also differ in {join_names(others, last='or')}."
    return Drawing(figure, caption + words.targets_note(contest))


def _draw_curves(ax: Axes, suite: Suite, contest: Contest, cases: Sequence[Case]) -> None:
    drawn = select_solvers(suite, contest.mean_ranks)
    curves = {name: contest.curve(name, cases).thin() for name in drawn}
    # A failed run has no evaluations, so the end is 0 for a solver that always failed.
    ends = {
        name: max(each.runs["evaluations"].max() for each in contest.samples(name, cases))
        for name in drawn
    }
    last = max(10, *ends.values())
    start = min(each.evaluations.min(initial=last) for each in curves.values())
    # At least one whole factor of ten, so that the axis has two ticks.
    first = min(start, 10 ** math.floor(math.log10(last) - 1), *filter(None, ends.values()))
    for name, colour in drawn.items():
        curve, end = curves[name], ends[name]
        evaluations = [0.5, *curve.evaluations, end or last]
        shares = [0, *curve.shares, curve.share_within()]
        ax.step(evaluations, shares, where="post", label=legend_label(name), **line_style(colour))
        if end:
            ax.plot([end], shares[-1:], "o", color=COLOURS[colour], markersize=4)
    ax.set(xscale="log", xlim=(first / 1.3, last * 1.3), ylim=(-0.02, 1.03))
    ax.xaxis.set_major_locator(ticker.LogLocator(numticks=8))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: format_decade(value)))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0%", "25%", "50%", "75%", "100%"])
    ax.set(xlabel="Evaluations", ylabel="Targets reached")
    ax.set_title(words.format_basis(contest.count_runs(list(drawn), cases), len(cases)))


def _legend(suite: Suite, contest: Contest) -> list[Any]:
    drawn = select_solvers(suite, contest.mean_ranks)
    return [(legend_line(colour), name) for name, colour in drawn.items()]


def _caption(suite: Suite, contest: Contest, cases: Sequence[Case]) -> str:
    drawn = select_solvers(suite, contest.mean_ranks)
    basis = words.format_basis(contest.count_runs(list(drawn), cases), len(cases))
    return (
        f"The share of targets reached within a number of evaluations, from {basis}. A dot marks "
        "a solver's longest run, and a run that failed reaches no target."
        + selection_note(len(drawn), len(contest.solvers))
        + words.block_note(contest)
    )
