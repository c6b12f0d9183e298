"""Show the ranking across problems as a critical-difference diagram and as a table."""

import math

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.stats.mann_whitney import LEVEL
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import (
    COLOURS,
    GREY,
    INK,
    labels,
    make_panels,
    panel_size,
    text_width,
)
from morap_dist.report.tables.table import Table, column, text_column
from morap_dist.report.wording import pooled_note, rank_copies_note, reference_kinds
from morap_dist.util import formatting

MOST_DRAWN = 20
# In inches.
_BAR_PITCH, _LINE_PITCH, HEADROOM = 0.08, 0.15, 0.85


class RankDiagram:
    """Mean ranks, with bars that join solvers not told apart (Demšar, 2006).

    It is `depth` inches high below its scale, and its names need `margin` inches on either side.
    """

    def __init__(self, ranking: Ranking) -> None:
        self._ranks = ranks = list(ranking.mean_ranks.values())[:MOST_DRAWN]
        names = labels(list(ranking.mean_ranks)[:MOST_DRAWN], 30, 3)
        self._names = [f"{name} ({rank:.2f})" for name, rank in zip(names, ranks, strict=True)]
        all_drawn = len(ranking.mean_ranks) <= MOST_DRAWN
        self._last = len(ranking.test.mean_ranks) if all_drawn else math.ceil(ranks[-1] + 0.5)
        self._groups = _visible_groups(ranking, ranks[-1])
        self._difference = ranking.test.critical_difference
        self._first_row = 0.3 + _BAR_PITCH * len(self._groups)
        self._half = math.ceil(len(ranks) / 2)
        self._pitch = 0.12 + _LINE_PITCH * max(len(name.splitlines()) for name in self._names)
        self.margin = text_width(self._names) + 0.25
        self.depth = self._first_row + self._pitch * (self._half - 0.5)
        self.width = max(7.0, 2 * self.margin + 2.4)

    def draw(self, axes: Axes) -> None:
        """Draw the diagram, with the names and the headings outside the axes."""
        ranks, last, half = self._ranks, self._last, self._half
        axes.set(xlim=(1, last), ylim=(self.depth, 0), yticks=[])
        leads = []
        for place, (name, rank) in enumerate(zip(self._names, ranks, strict=True)):
            on_left = place < half
            y = self._first_row + self._pitch * (place if on_left else len(ranks) - 1 - place)
            x = 1 - 0.02 * (last - 1) if on_left else last + 0.02 * (last - 1)
            leads.append([(rank, 0), (rank, y), (x, y)])
            side, shift = ("right", -3) if on_left else ("left", 3)
            axes.annotate(
                *(name, (x, y), (shift, 0)),
                textcoords="offset points",
                ha=side,
                va="center",
                annotation_clip=False,
            )
        axes.add_collection(LineCollection(leads, colors=GREY, linewidths=0.8, clip_on=False))
        for row, ends in enumerate(self._groups):
            y = 0.15 + _BAR_PITCH * row
            axes.plot(ends, (y, y), "s-", color=COLOURS[0], lw=3, markersize=2.5, clip_on=False)
        _draw_rank_scale(axes, self._difference, last)

    def draw_inside(self, axes: Axes) -> None:
        """Draw the diagram with all its text inside the axes, which may have close neighbours."""
        self.draw(axes)
        share = min(self.margin / panel_size(axes)[0], 0.4)
        room = (self._last - 1) * share / (1 - 2 * share)
        axes.set(xlim=(1 - room, self._last + room), ylim=(self.depth, -HEADROOM))
        axes.spines["top"].set_position(("data", 0))
        axes.spines["top"].set_bounds(1, self._last)


def draw_critical_difference(ranking: Ranking) -> Drawing:
    """Draw a ranking's diagram."""
    diagram = RankDiagram(ranking)
    figure, (axes,) = make_panels(
        height=diagram.depth,
        left=diagram.margin,
        right=diagram.margin,
        top=HEADROOM,
        bottom=0.05,
        width=diagram.width,
    )
    diagram.draw(axes)
    return Drawing(figure, _caption(ranking))


def _visible_groups(ranking: Ranking, worst: float) -> list[tuple[float, float]]:
    """Return the ends of the bars, cut off at the worst mean rank that is drawn."""
    ends: dict[float, float] = {}
    for low, high in ranking.test.groups():
        if low <= worst:
            ends.setdefault(min(high, worst), low)
    return [(low, high) for high, low in ends.items()]


def _draw_rank_scale(axes: Axes, difference: float, last: int) -> None:
    """Draw the scale of ranks along the top, and above it the length of the critical difference."""
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.xaxis.tick_top()
    ticks = MaxNLocator(8, integer=True).tick_values(1, last)
    axes.set_xticks([1, *(tick for tick in ticks if 1 + last / 20 < tick <= last)])
    axes.text(1, -0.36, "Mean rank (1 is best)")
    text = f"Critical difference: {difference:.2f}"
    if difference <= last - 1:
        axes.plot((1, 1 + difference), (-0.58, -0.58), "|-", color=INK, lw=1, clip_on=False)
    else:
        text += ", longer than the scale"
    axes.text(1, -0.66, text)


def _caption(ranking: Ranking) -> str:
    tests = (
        "the sign test does" if ranking.test.is_sign_test else "Friedman's test and Nemenyi's do"
    )
    caption = (
        f"Mean ranks by median {ranking.title} over {len(ranking.cases)} problems. A bar joins "
        f"solvers that {tests} not tell apart at the {LEVEL:.0%} level."
    )
    if len(ranking.mean_ranks) > MOST_DRAWN:
        caption += f" The best {MOST_DRAWN} of {len(ranking.mean_ranks)} are drawn."
    return caption + rank_copies_note(ranking.copies) + pooled_note(ranking.cases)


def rank_table(ranking: Ranking, name: str) -> Table:
    test = ranking.test
    records = [
        {"solver": solver, "mean_rank": rank, "problems": len(ranking.cases)}
        | {
            "friedman_p": test.p,
            "critical_difference": test.critical_difference,
            "reference": reference_kinds(ranking.cases),
            "copy_of": ranking.copies.get(solver),
        }
        for solver, rank in ranking.mean_ranks.items()
    ]
    caption = (
        f"Over {len(ranking.cases)} problems; rank 1 is the best. By {test.name}, p is "
        f"{'' if test.is_exact else 'at most '}{formatting.format_p_value(test.p)}. "
        f"The critical difference is {test.critical_difference:.2f}."
        + rank_copies_note(ranking.copies)
    )
    if ranking.unequal_budgets:
        caption += " Budgets are unequal."
    columns = [text_column("Solver", "solver"), column("Mean rank", "mean_rank", "{:.2f}".format)]
    title = f"Mean ranks by {ranking.title}"
    return Table(name, title, caption + pooled_note(ranking.cases), columns, records)
