"""Draw a comparison over problems: its mean ranks, and the wins and losses of each pair."""

import math

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from morap_dist.analysis import wording
from morap_dist.analysis.notes import note_unproven
from morap_dist.analysis.ranking import Ranking
from morap_dist.analysis.stats.friedman import Friedman
from morap_dist.analysis.stats.mann_whitney import A_IS_BETTER, B_IS_BETTER, LEVEL
from morap_dist.analysis.verdicts import describe_ranks, format_score
from morap_dist.report.figures import style
from morap_dist.report.figures.lineup import assign_styles
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import INK, SLATE, colour_of, labels, panel_size, text_width

# The second is all pairs of seven solvers, which fill a page.
MOST_RANKS, MOST_PAIRS = 20, 21
_PARTS = {"left one wins": SLATE, "tie": "#DDDDDD", "right one wins": "#C2A878"}
_READINGS = {A_IS_BETTER: "left is better", B_IS_BETTER: "right is better"}
# In inches.
_BAR_PITCH, _LINE_PITCH, _ROW_HEIGHT, HEADROOM = 0.08, 0.15, 0.38, 0.85


class RankDiagram:
    """Mean ranks, with bars that join solvers not told apart (Demšar, 2006).

    It is `depth` inches high below its scale, and its names need `margin` inches on either side.
    """

    def __init__(self, ranking: Ranking, test: Friedman) -> None:
        self._ranks = ranks = list(ranking.mean_ranks.values())[:MOST_RANKS]
        names = labels(list(ranking.mean_ranks)[:MOST_RANKS], 30, 3)
        self._names = [f"{name} ({rank:.2f})" for name, rank in zip(names, ranks, strict=True)]
        styles = assign_styles(ranking.problems[0].results)
        self._colours = [colour_of(styles[name]) for name in ranking.mean_ranks]
        all_drawn = len(ranking.mean_ranks) <= MOST_RANKS
        self._last = len(test.mean_ranks) if all_drawn else math.ceil(ranks[-1] + 0.5)
        self._groups = _visible_groups(test, ranks[-1])
        self._difference = test.critical_difference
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
        axes.add_collection(
            LineCollection(leads, colors=self._colours, linewidths=1.1, clip_on=False)
        )
        for row, ends in enumerate(self._groups):
            y = 0.15 + _BAR_PITCH * row
            axes.plot(ends, (y, y), "s-", color=INK, lw=3, markersize=2.5, clip_on=False)
        _draw_rank_scale(axes, self._difference, last)

    def draw_inside(self, axes: Axes) -> None:
        """Draw the diagram with all its text inside the axes, which may have close neighbours."""
        self.draw(axes)
        share = min(self.margin / panel_size(axes)[0], 0.4)
        room = (self._last - 1) * share / (1 - 2 * share)
        axes.set(xlim=(1 - room, self._last + room), ylim=(self.depth, -HEADROOM))
        axes.spines["top"].set_position(("data", 0))
        axes.spines["top"].set_bounds(1, self._last)


def draw_ranks(ranking: Ranking, test: Friedman) -> Drawing:
    diagram = RankDiagram(ranking, test)
    side, depth, width = diagram.margin, diagram.depth, diagram.width
    figure, (axes,) = style.make_panels(
        height=depth, width=width, left=side, right=side, top=HEADROOM, bottom=0.05
    )
    diagram.draw(axes)
    tests = "the sign test does" if test.is_sign_test else "Friedman's test and Nemenyi's do"
    caption = (
        f"{describe_ranks(ranking, test)} A bar joins solvers that {tests} not tell apart "
        f"at the {LEVEL:.0%} level. That uses only the ranks, so the tests of pairs may show more."
    )
    caption += note_first(MOST_RANKS, len(ranking.mean_ranks), "solvers")
    return Drawing(figure, caption + note_unproven(ranking.problems, ranking.metric))


def draw_pair_bars(axes: Axes, ranking: Ranking) -> None:
    """Draw a bar for each pair of solvers, between their names and under their test's verdict."""
    pairs, names = ranking.tests[:MOST_PAIRS], _label_pairs(ranking)
    counts, starts = [(each.wins, each.ties, each.losses) for each in pairs], [0] * len(pairs)
    for widths, (name, colour) in zip(zip(*counts, strict=True), _PARTS.items(), strict=True):
        axes.barh(range(len(pairs)), widths, 0.36, starts, color=colour, label=name)
        starts = [start + width for start, width in zip(starts, widths, strict=True)]
    for row, pair in enumerate(pairs):
        details = wording.format_p(pair.p_holm, in_sentence=True), wording.format_budgets(pair)
        reading = _READINGS.get(pair.verdict, pair.verdict) + wording.bracket(*details)
        text = f"{format_score(pair)}: {reading}"
        axes.text(0, row - 0.22, text, va="bottom", size=style.FONT_SIZE - 1)
        for side, name in enumerate((pair.a, pair.b)):
            axes.annotate(
                *(names[name], (side, row), (5 if side else -5, 0)),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                ha="left" if side else "right",
                va="center",
            )
    axes.set(xlim=(0, max(starts)), ylim=(len(pairs) - 0.6, -0.75), yticks=[], xlabel="Problems")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.grid(False)
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.set_title(wording.format_basis(e for pair in pairs for both in pair.samples for e in both))


def draw_pairs(ranking: Ranking) -> Drawing:
    drawn = min(len(ranking.tests), MOST_PAIRS)
    margin = max(text_width(list(_label_pairs(ranking).values())) + 0.2, 0.8)
    # Unequal budgets lengthen the verdicts.
    room = 5.6 if any(each.unequal_budgets for each in ranking.tests[:drawn]) else 4.2
    figure, (axes,) = style.make_panels(
        height=_ROW_HEIGHT * (drawn + 0.15),
        left=margin,
        right=margin,
        top=0.3,
        width=max(7.0, 2 * margin + room),
        legend=[(Patch(color=colour), name) for name, colour in _PARTS.items()],
    )
    draw_pair_bars(axes, ranking)
    caption = (
        f"On how many problems each solver has the better median, from {axes.get_title()}. Each "
        "bar has the left one's score, the signed-rank test's verdict and Holm's p."
    )
    caption += note_first(MOST_PAIRS, len(ranking.tests), "pairs")
    return Drawing(figure, caption + note_unproven(ranking.systems, ranking.metric))


def note_first(most: int, count: int, things: str) -> str:
    return (
        f" The first {most} of {count:,} {things} by mean rank are drawn." if count > most else ""
    )


def _label_pairs(ranking: Ranking) -> dict[str, str]:
    names = list(dict.fromkeys(name for each in ranking.tests[:MOST_PAIRS] for name in each[:2]))
    return dict(zip(names, labels(names, 22), strict=True))


def _visible_groups(test: Friedman, worst: float) -> list[tuple[float, float]]:
    """Return the ends of the bars, cut off at the worst mean rank that is drawn."""
    ends: dict[float, float] = {}
    for low, high in test.groups():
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
