"""Draw the wins, ties and losses of each pair of solvers, with the verdict of its test."""

from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from morap_dist.analysis.stats.mann_whitney import A_IS_BETTER, B_IS_BETTER
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.criteria import FRONTS
from morap_dist.analysis.suite.model import Suite
from morap_dist.analysis.suite.pairs import PairTest
from morap_dist.report import suite_wording as words
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import COLOURS, FONT_SIZE, labels, make_panels, text_width
from morap_dist.util.errors import InputError

# All pairs of seven solvers, which fill a page.
MOST_DRAWN = 21
_PARTS = {"left one wins": COLOURS[0], "tie": "#C8C8C8", "right one wins": COLOURS[4]}
_READINGS = {A_IS_BETTER: "left is better", B_IS_BETTER: "right is better"}
# In inches.
_ROW_HEIGHT = 0.38


def draw_pairs(ax: Axes, suite: Suite, metric: str = FRONTS.name) -> None:
    """Draw a bar for each pair of solvers, between their names and under their test's verdict.

    Raise InputError if the study has no such metric, or no two solvers share a problem.
    """
    contest = suite.contest(metric)
    if not (pairs := suite.pairs[contest][:MOST_DRAWN]):
        raise InputError(f"No two solvers have a result for '{metric}' on the same problem.")
    counts, starts = [(each.wins, each.ties, each.losses) for each in pairs], [0] * len(pairs)
    for widths, (name, colour) in zip(zip(*counts, strict=True), _PARTS.items(), strict=True):
        ax.barh(range(len(pairs)), widths, 0.36, starts, color=colour, label=name)
        starts = [start + width for start, width in zip(starts, widths, strict=True)]
    names = _label_solvers(pairs)
    for row, pair in enumerate(pairs):
        score = words.format_score(pair.wins, pair.ties, pair.losses)
        reading = _READINGS.get(pair.verdict, pair.verdict)
        p = words.format_p(pair.p_holm, in_sentence=True)
        mark = " †" if pair.unequal_budgets else ""
        ax.text(0, row - 0.22, f"{score}: {reading} ({p}){mark}", va="bottom", size=FONT_SIZE - 1)
        for side, name in enumerate((pair.a, pair.b)):
            ax.annotate(
                *(names[name], (side, row), (5 if side else -5, 0)),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                ha="left" if side else "right",
                va="center",
            )
    ax.set(xlim=(0, max(starts)), ylim=(len(pairs) - 0.6, -0.75), yticks=[], xlabel="Problems")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.grid(False)
    ax.spines[["left", "right", "top"]].set_visible(False)
    ax.set_title(_describe_basis(contest, pairs))


def pairs_figure(suite: Suite, contest: Contest) -> Drawing:
    """Draw the pairs of a contest, which must have some."""
    everyone = suite.pairs[contest]
    pairs = everyone[:MOST_DRAWN]
    margin = max(text_width(list(_label_solvers(pairs).values())) + 0.2, 0.8)
    figure, (ax,) = make_panels(
        height=_ROW_HEIGHT * (len(pairs) + 0.15),
        left=margin,
        right=margin,
        top=0.3,
        width=max(7.0, 2 * margin + 4.2),
        legend=[(Patch(color=colour), name) for name, colour in _PARTS.items()],
    )
    draw_pairs(ax, suite, contest.criterion.name)
    caption = (
        f"On how many problems each solver has the better median, from "
        f"{_describe_basis(contest, pairs)}. Each bar has the left one's score, the test's verdict "
        f"and Holm's p.{words.tests_note(contest, everyone)}"
    )
    if len(pairs) < len(everyone):
        caption += f" The first {len(pairs)} of {len(everyone):,} pairs by mean rank are drawn."
    if any(each.unequal_budgets for each in pairs):
        caption += " † Unequal budgets of evaluations."
    return Drawing(figure, caption + words.unproven_note(contest, words.tested_cases(pairs)))


def _label_solvers(pairs: list[PairTest]) -> dict[str, str]:
    names = list(dict.fromkeys(name for each in pairs for name in (each.a, each.b)))
    return dict(zip(names, labels(names, 22), strict=True))


def _describe_basis(contest: Contest, pairs: list[PairTest]) -> str:
    samples = {
        sample
        for each in pairs
        for name in (each.a, each.b)
        for sample in contest.samples(name, each.cases)
    }
    return words.format_basis(sum(map(len, samples)), len(words.tested_cases(pairs)))
