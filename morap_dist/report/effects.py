"""Say how much each setting matters, in a sweep or in the search of a tuning."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from morap_dist.analysis.notes import note_unproven
from morap_dist.analysis.samples import ProblemRuns
from morap_dist.analysis.search import DROPPED, LEAST_FOR_IMPORTANCE, Search
from morap_dist.analysis.sweeps import Sweep, find_sweeps
from morap_dist.analysis.variance import SEEDS, Source, average_shares
from morap_dist.analysis.wording import quote_name
from morap_dist.report.figures.measures import RunMeasure, list_leading_measures
from morap_dist.report.figures.rendering import Drawing
from morap_dist.report.figures.style import capitalise
from morap_dist.report.figures.sweeps import compose_shares
from morap_dist.report.findings import Finding
from morap_dist.report.tables.table import ReportTable, column, text_column
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_percent, format_setting, join_names, pluralize

_MOST_BARS, _MOST_NAMED = 14, 4
# A sentence names a source from the first share on, and warns of a pair from the second.
_NOTABLE, _STRONG = 0.02, 0.1
IMPORTANCE = (
    "By Optuna's PED-ANOVA: how far a setting's values among the best candidates differ from those "
    "among all. It holds for the ranges searched, and with few candidates it is rough."
)


@dataclass(frozen=True, eq=False)
class Effects:
    """The shares of the variance in one solver's runs, on each problem on which it is swept."""

    sweeps: list[Sweep]

    @property
    def name(self) -> str:
        return self.sweeps[0].name

    def share_variance(self, measure: RunMeasure) -> dict[Source, Floats]:
        """Return each source's share on each problem whose runs differ, the largest first."""
        found = [own for each in self.sweeps if (own := each.share_variance(measure.of_runs))]
        return {e: np.array([own.get(e, 0.0) for own in found]) for e in average_shares(found)}

    def name_sources(
        self, shares: dict[Source, Floats], order: Sequence[Source]
    ) -> dict[str, Floats]:
        """Return the bars of a figure: the first sources in `order`, and the remainders."""
        drawn = [e for at, e in enumerate(order) if at < _MOST_BARS or isinstance(e, str)]
        return {self._describe(each): shares.get(each, np.zeros(1)) for each in drawn}

    @cached_property
    def leading(self) -> dict[RunMeasure, dict[Source, Floats]]:
        """The shares for each of the report's measures in which the runs differ."""
        measures = list_leading_measures(self.sweeps[0].samples, of_rates=False)
        return {each: shares for each in measures if (shares := self.share_variance(each))}

    def describe(self) -> Finding:
        """Say what matters most for the first measure, and for the others if that differs."""
        points, firsts = [], set()
        for measure, shares in self.leading.items():
            terms = [each for each in shares if not isinstance(each, str)]
            if terms[0] not in firsts:
                points.append(
                    self._describe_shares(measure, {k: e.mean() for k, e in shares.items()})
                )
            firsts.add(terms[0])
        return Finding(
            points, "The shares hold for the values tried, and say nothing of which is best."
        )

    def draw(self) -> Drawing:
        panels = {
            self._label(e): self.name_sources(own, self._order) for e, own in self.leading.items()
        }
        dots = " A bar is the mean over the problems, and a dot is one." if self.sweeps[1:] else ""
        unproven = note_unproven(each.samples[0].on for each in self.sweeps)
        caption = "What each setting explains, and each pair (×) only together."
        return compose_shares(panels, caption + dots + unproven)

    def tabulate(self, name: str) -> ReportTable:
        records = [
            {
                "source": self._describe(source),
                "problems": len(self.sweeps),
                "reference": self._kinds,
            }
            | {e.name: float(np.mean(own.get(source, 0.0))) for e, own in self.leading.items()}
            for source in self._order
        ]
        columns = [
            column(capitalise(self._label(e)), e.name, "{:.1%}".format) for e in self.leading
        ]
        title = f"Shares of the variance of {self.name}"
        return ReportTable(
            name, title, self._caption, [text_column("Source", "source"), *columns], records
        )

    @property
    def _order(self) -> list[Source]:
        every = dict.fromkeys(source for own in self.leading.values() for source in own)
        return sorted(every, key=lambda each: (each == SEEDS, isinstance(each, str)))

    @property
    def _kinds(self) -> str:
        return " and ".join(sorted({each.samples[0].on.reference.kind for each in self.sweeps}))

    @property
    def _caption(self) -> str:
        problems = [each.samples[0].on for each in self.sweeps]
        where = (
            f", on average over {len(problems):,} problems"
            if problems[1:]
            else f" on {problems[0].name}"
        )
        return (
            f"How much of the variance between runs each setting explains{where}. A pair's share "
            "is what the two explain only together. A setting that has an effect at only some "
            f"values of another adds to that one's share.{note_unproven(problems)}"
        )

    def _label(self, measure: RunMeasure) -> str:
        return measure.describe(self.sweeps[0].samples[0]).removesuffix(" (%)")

    def _describe(self, source: Source) -> str:
        if isinstance(source, str):
            return f"({source})"
        return " × ".join(map(self.sweeps[0].describe, source))

    def _describe_shares(self, measure: RunMeasure, shares: dict[Source, float]) -> str:
        first, *terms = (each for each in shares if not isinstance(each, str))
        named = [first, *(each for each in terms[: _MOST_NAMED - 1] if shares[each] >= _NOTABLE)]
        parts = [
            f"{self._describe(each)}{' explains' * (each is first)} {format_percent(shares[each])}"
            for each in named
        ]
        parts += [f"the seeds {format_percent(shares[SEEDS])}"] if SEEDS in shares else []
        text = f"Of the variance in the {self._label(measure)} of {quote_name(self.name)}, "
        text += f"{join_names(parts, 9)}."
        if pair := next((each for each in named if each[1:] and shares[each] >= _STRONG), None):
            one, other = map(self.sweeps[0].describe, pair)
            text += f" The effect of {one} depends on {other}, so choose them together."
        return text


def find_effects(problems: Sequence[ProblemRuns], label: str | None = None) -> list[Effects]:
    """Return the effects for each solver, or that of a label, that has settings swept in a grid."""
    of_solver = defaultdict(list)
    for sweep in (each for on in problems for each in find_sweeps([on], label)):
        if sweep.is_grid:
            configuration = sweep.samples[0].configuration
            of_solver[configuration.solver, configuration.source].append(sweep)
    return list(map(Effects, of_solver.values()))


def describe_search(search: Search) -> Finding:
    """Say when the search found its winner, and which settings mattered."""
    count, dropped = len(search.scores) - 1, int((search.states == DROPPED).sum())
    text = f"The search tried {pluralize(count, 'candidate')}, and dropped {dropped:,} early. "
    values = [
        f"{k} = {format_setting(own[search.winner].item())}" for k, own in search.settings.items()
    ]
    won = f"Number {search.winner:,} won, with {join_names(values, 8)}."
    text += won if search.winner else "None beat the defaults."
    if search.winner > 0.75 * count:
        text += " It came late, so more candidates may find a better one."
    shares = [f"{name} {format_percent(share)}" for name, share in search.importances.items()]
    points = [text, f"The settings by importance: {join_names(shares, 6)}." if shares else ""]
    is_short = count < LEAST_FOR_IMPORTANCE and len(search.settings) > 1
    note = f" The settings' importance needs {LEAST_FOR_IMPORTANCE} candidates." * is_short
    return Finding(points, "These runs chose the winner, so only the test above judges it." + note)


def tabulate_importances(search: Search, name: str) -> ReportTable:
    records = [{"setting": key, "importance": share} for key, share in search.importances.items()]
    columns = [
        text_column("Setting", "setting"),
        column("Importance", "importance", format_percent),
    ]
    return ReportTable(name, "Importance of the settings", IMPORTANCE, columns, records)
