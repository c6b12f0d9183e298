"""Build the table that a paper has: groups by contenders, marked against a baseline."""

from collections import Counter
from collections.abc import Container
from functools import cached_property
from operator import itemgetter
from typing import Any

from morap_dist.analysis import wording
from morap_dist.analysis.comparison import Comparison
from morap_dist.analysis.groups import Group
from morap_dist.analysis.metrics import SECONDS
from morap_dist.analysis.notes import note_budgets, note_unproven
from morap_dist.analysis.ordering import merge_ties
from morap_dist.analysis.questions import MOST_CONTENDERS
from morap_dist.analysis.stats.mann_whitney import (
    A_IS_BETTER,
    B_IS_BETTER,
    LEVEL,
    NO_DIFFERENCE,
    TOO_FEW_RUNS,
)
from morap_dist.report.figures.style import capitalise
from morap_dist.report.tables.table import ReportColumn, ReportTable
from morap_dist.results.manifest import Question
from morap_dist.util.formatting import (
    ABSENT,
    Bold,
    format_number,
    format_setting,
    join_names,
    pluralize,
    show_name,
)
from morap_dist.util.plain_values import as_list

_MARKS = {A_IS_BETTER: "+", B_IS_BETTER: "−", NO_DIFFERENCE: "=", TOO_FEW_RUNS: "?"}
# For a file, in which a spreadsheet would take a mark for a formula.
_WORDS = {A_IS_BETTER: "better", B_IS_BETTER: "worse"}
_MEANINGS = _WORDS | {NO_DIFFERENCE: "no difference shown", TOO_FEW_RUNS: "too few runs to tell"}
TALLY = "wins/ties/losses"
# More contenders than this get a row each, if that makes the table narrower.
_MOST_COLUMNS = 8


class AnswerTable:
    """A comparison's "median" with its interquartile range, or "mean" with its deviation."""

    def __init__(self, comparison: Comparison, question: Question) -> None:
        self._comparison, self._question, self._statistic = comparison, question, question.statistic
        groups = comparison.groups
        self._settings = list(dict.fromkeys(name for each in groups for name in each.settings))
        # Among many, the first contender is no yardstick. The correction counts all pairs anyway.
        is_crowded = len(comparison.contenders) > MOST_CONTENDERS
        is_crowded |= any(map(comparison.meets_only_best, groups))
        self._meets_best = is_crowded and not comparison.baseline

    @cached_property
    def keys(self) -> list[dict[str, Any]]:
        """What tells each group from the others."""
        blank = dict.fromkeys(self._settings)
        own = ((each.on.name, blank | each.settings) for each in self._comparison.groups)
        return [{"problem": name} | name_settings(settings, ["problem"]) for name, settings in own]

    def rows(self, contenders: list[str] | None = None) -> list[list[str]]:
        """Return the cells as text: a heading, a row for each group, and the tally if any meet."""
        contenders = contenders or self._comparison.contenders
        rows = [[*self.keys[0], *contenders]]
        for key, group in zip(self.keys, self._comparison.groups, strict=True):
            cells = self._format_cells(group)
            texts = [ABSENT if value is None else format_setting(value) for value in key.values()]
            rows.append([*texts, *(cells.get(name, ABSENT) for name in contenders)])
        if self._tally:
            blank = [""] * (len(self.keys[0]) - 1)
            rows.append([TALLY, *blank, *(self._tally.get(name, "") for name in contenders)])
        return rows

    def records(self) -> list[dict[str, Any]]:
        """Return the rows with every digit: each contender's statistic, spread and verdict."""
        spread, records = "iqr" if self._statistic == "median" else "sd", []
        metric = self._comparison.metric
        for key, group in zip(self.keys, self._comparison.groups, strict=True):
            records.append(record := dict(key))
            for name in self._comparison.contenders:
                sample, verdict = group.samples.get(name), self._verdicts[group].get(name)
                found = sample.summarise(metric, self._statistic)[:2] if sample else (None, None)
                record[f"{name} value" if name in key else name], record[f"{name} {spread}"] = found
                record[f"{name} verdict"] = verdict and _WORDS.get(verdict, verdict)
            record.setdefault("reference", group.on.reference.kind)
        tally = {f"{name} verdict": text for name, text in self._tally.items()}
        kinds = " and ".join(sorted({on.reference.kind for on in self._comparison.by_problem}))
        return [*records, {"problem": TALLY, "reference": kinds, **tally}] if tally else records

    def build(self, name: str, most_columns: int | None = None) -> ReportTable:
        """Return it as a report's table. Of more than `most_columns` contenders it has the best."""
        comparison, note = self._comparison, ""
        contenders, groups = comparison.contenders, comparison.groups
        is_turned = len(contenders) > max(_MOST_COLUMNS, len(groups))
        ranked = list(dict.fromkeys([*comparison.ranking.mean_ranks, *contenders]))
        if is_turned:
            contenders = ranked
        elif most_columns and len(contenders) > most_columns:
            kept = [*ranked[:most_columns], *([] if self._meets_best else [comparison.reference])]
            note = f" Of {len(contenders):,} contenders, only the best are shown."
            contenders = [each for each in contenders if each in kept]
        header, *rows = self.rows(contenders)
        width = len(self.keys[0])
        if width > 1 and len(comparison.by_problem) == 1:
            # The title names the one problem.
            header, *rows = ([row[1] or row[0], *row[2:]] for row in (header, *rows))
            width -= 1
        footer = rows.pop() if self._tally else []
        if is_turned:
            footer = footer if rows[1:] else []
            names = [self._name_group(header[:width], row[:width]) for row in rows]
            lines = [header, *rows, *([footer] if footer else [])]
            rows = [list(row) for row in zip(*lines, strict=True)][width:]
            header, footer, width = ["contender", *names, *footer[:1]], [], 1
        columns = [
            ReportColumn(show_name(text), itemgetter(at), "reading" if at < width else "figure")
            for at, text in enumerate(header)
        ]
        cells = [dict(enumerate(map(show_name, row))) for row in rows]
        return ReportTable(
            name,
            self.title,
            self.caption + note,
            columns,
            cells,
            footer=footer,
            filed=self.records(),
        )

    @property
    def title(self) -> str:
        """The metric, what is compared, and the problem if there is only one."""
        (on, *others), question = self._comparison.by_problem, self._question
        kept = [
            text if name in ("solver", "label") else f"{name} = {text}"
            for name, values in question.where.items()
            if name != "problem"
            for text in [join_names(list(map(format_setting, as_list(values))), 4, "or")]
        ]
        return (
            capitalise(self._comparison.metric.label)
            + (f" of {', '.join(kept)}" if kept else "")
            + ("" if others else f" on {on.name}")
            + (f", by {join_names(question.by, 6)}" if question.by else "")
        )

    @property
    def caption(self) -> str:
        comparison = self._comparison
        sizes = sorted({len(e) for group in comparison.groups for e in group.samples.values()})
        runs = f"{sizes[0]:,} to " * (len(sizes) > 1) + pluralize(sizes[-1], "run")
        kind = "Median (interquartile range)"
        text = f"{kind if self._statistic == 'median' else 'Mean (standard deviation)'} of {runs}"
        text += "; the best is bold." if len(comparison.contenders) > 1 else "."
        if used := {verdict for each in self._verdicts.values() for verdict in each.values()}:
            rival = "the best" if self._meets_best else wording.quote_name(comparison.reference)
            marks = (f"{_MARKS[each]} {_MEANINGS[each]}" for each in _MARKS if each in used)
            family = " on each problem" if comparison.per_problem else " over all problems"
            text += (
                f" Against {rival}: {', '.join(marks)}, by two-sided Mann-Whitney tests at the "
                f"{LEVEL:.0%} level with Holm's correction"
                f"{family * (len(comparison.by_problem) > 1)}."
            )
            text += " Wins, ties and losses count these marks." * (len(comparison.groups) > 1)
        text += note_budgets(comparison.ranking)
        is_timed = comparison.metric is SECONDS
        return text if is_timed else text + note_unproven(comparison.by_problem, comparison.metric)

    @cached_property
    def _verdicts(self) -> dict[Group, dict[str, str]]:
        """In each group, the verdict on each contender that met the reference, or else the best."""
        comparison, found = self._comparison, {}
        for group in comparison.groups:
            name = comparison.rank_in(group)[0] if self._meets_best else comparison.reference
            rival = group.samples.get(name)
            verdicts = {
                other: NO_DIFFERENCE if each is rival else comparison.verdicts.get((each, rival))
                for other, each in group.samples.items()
                if rival is not None and other != name
            }
            found[group] = {other: verdict for other, verdict in verdicts.items() if verdict}
        return found

    @cached_property
    def _tally(self) -> dict[str, str]:
        counts = Counter(item for each in self._verdicts.values() for item in each.items())
        # Where no test could tell, a tally would read as all ties.
        told = (name for name, verdict in counts if verdict != TOO_FEW_RUNS)
        ties = {name: counts[name, NO_DIFFERENCE] + counts[name, TOO_FEW_RUNS] for name in told}
        return {
            name: f"{counts[name, A_IS_BETTER]}/{tied}/{counts[name, B_IS_BETTER]}"
            for name, tied in ties.items()
        }

    def _format_cells(self, group: Group) -> dict[str, str]:
        metric, cells = self._comparison.metric, {}
        found = [each.summarise(metric, self._statistic) for each in group.samples.values()]
        scores = merge_ties([each.score for each in found])
        for (name, sample), summary, score in zip(
            group.samples.items(), found, scores, strict=True
        ):
            text = wording.format_value(sample, metric, self._statistic)
            text += f" ({format_number(summary.spread, 2)})" if len(sample) > 1 else ""
            text += f" {_MARKS[verdict]}" if (verdict := self._verdicts[group].get(name)) else ""
            is_best = len(found) > 1 and score == scores.min() < float("inf")
            cells[name] = Bold(text) if is_best else text
        return cells

    @staticmethod
    def _name_group(names: list[str], values: list[str]) -> str:
        pairs = (each for each in zip(names, values, strict=True) if each[1] != ABSENT)
        return " ".join(value if name == "problem" else f"{name}={value}" for name, value in pairs)


def name_settings(settings: dict[str, Any], taken: Container[str]) -> dict[str, Any]:
    """Return a group's settings as columns beside others. A user's may be named "p"."""
    return {f"setting_{name}" if name in taken else name: each for name, each in settings.items()}
