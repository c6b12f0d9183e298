"""`compare`, which answers one question about a study's results."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from morap_dist.analysis.choice import list_findings
from morap_dist.analysis.comparison import COLUMNS, Comparison, tabulate_tests
from morap_dist.analysis.notes import note_answer
from morap_dist.analysis.questions import answer_question
from morap_dist.analysis.settings import find_varied
from morap_dist.api.folders import Folder, locate_folder
from morap_dist.report.tables.answer_table import AnswerTable, name_settings
from morap_dist.report.tables.table import ReportTable
from morap_dist.results.manifest import Question
from morap_dist.results.questions import read_names, read_question
from morap_dist.results.reader import ResultsReader, open_results
from morap_dist.util.errors import InputError
from morap_dist.util.html import html_block, html_lines, html_table
from morap_dist.util.plain_values import to_plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_TEST_COLUMNS = ("contender_a", "contender_b", "seeds_needed")
_BEST_COLUMNS = ("problem", "configuration", "solver", "label", "median", "first_share")
_MOST_ROWS = 40


class Answer:
    """The result of `compare`. A notebook shows its table and findings.

    Attributes
    ----------
    table : DataFrame
        The medians, or means, with a row for each group and a column for each contender.
    tests : DataFrame
        A row for each test in a group: the columns of `Results.comparisons`, `contender_a` and
        `contender_b`, the group's settings, and `seeds_needed`, which would show the difference
        seen with a power of 90%. Holm's correction counts just these tests.
    best : DataFrame
        The configurations that are not shown to be behind their problem's best, best first, with
        the settings that vary, the `median`, and `first_share`: how often it leads in resamples of
        the seeds.
    findings : list of str
        Who leads, what to use and what ties with it, and what to keep in mind.
    """

    def __init__(self, comparison: Comparison, question: Question) -> None:
        self._comparison, self._statistic = comparison, question.statistic
        self._table = AnswerTable(comparison, question)

    @cached_property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        comparison, keys = self._comparison, pd.DataFrame(self._table.keys)
        rows = [
            {k: e.summarise(comparison.metric, self._statistic).value for k, e in g.samples.items()}
            for g in comparison.groups
        ]
        return pd.DataFrame(rows, keys.set_index(list(keys)).index, comparison.contenders)

    @cached_property
    def tests(self) -> "pd.DataFrame":
        rows = (
            each.to_row()
            | dict(zip(_TEST_COLUMNS, (each.a, each.b, each.seeds_needed), strict=True))
            | name_settings(each.group.settings, (*COLUMNS, *_TEST_COLUMNS))
            for each in self._comparison.pair_tests
        )
        return tabulate_tests(rows, *_TEST_COLUMNS)

    @cached_property
    def best(self) -> "pd.DataFrame":
        import pandas as pd

        comparison, rows = self._comparison, []
        varied = find_varied(e.settings for g in comparison.groups for e in g.samples.values())
        for part in comparison.by_problem.values():
            for sample, _, share in part.find_best():
                own = sample.configuration
                cells = (own.problem, own.name, own.solver, own.label, sample.median(part.metric))
                settings = {name: sample.settings.get(name) for name in varied}
                row = dict(zip(_BEST_COLUMNS, (*cells, share), strict=True))
                rows.append(row | name_settings(settings, _BEST_COLUMNS))
        return pd.DataFrame(rows)

    @cached_property
    def findings(self) -> list[str]:
        caveats = note_answer(self._comparison).strip()
        return list_findings(self._comparison, self._comparison) + [caveats] * bool(caveats)

    def to_frame(self) -> "pd.DataFrame":
        """Return the table as text: figures with their spread and marks, and last the tally."""
        import pandas as pd

        header, *rows = self._table.rows()
        return pd.DataFrame(rows, columns=header, dtype="str")

    def to_latex(self, path: str | Path | None = None, label: str = "comparison") -> str:
        r"""Return the table for `\input`, and write it to `path` if that is given.

        It is `\ref{tab:LABEL}`, and needs the packages booktabs and graphicx.
        """
        return _write(self.for_reading(label).latex(), path)

    def to_csv(self, path: str | Path | None = None) -> str:
        """Return the table with every digit, and write it to `path` if that is given."""
        return _write(self.for_reading().csv(), path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot each median with its quartiles, on `ax` or a new pyplot figure. Return the Axes."""
        from morap_dist.report.figures.comparison_plot import ComparisonPlot
        from morap_dist.report.figures.result_plot import choose_axes, finish_axes

        plot = ComparisonPlot(self._comparison)
        plot.draw(axes := choose_axes(ax, (7.0, plot.height)))
        if plot.note:
            logging.getLogger(__name__).warning("note:%s", plot.note)
        return finish_axes(axes, self._table.title)

    def for_reading(self, name: str = "comparison") -> ReportTable:
        """Return the table as the report has it. This is internal."""
        return self._table.build(name)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False)
        return "\n".join([table, "", self._table.caption, *self.findings])

    def _repr_html_(self) -> str:
        table = self.for_reading()
        rows = [[each.header for each in table.columns], *table.cells(_MOST_ROWS), table.footer]
        left = [at for at, each in enumerate(table.columns) if each.kind == "reading"]
        cut = [f"Shown: {_MOST_ROWS} of {len(table.records):,} rows. All are in .table."]
        notes = [table.caption, *cut * (len(table.records) > _MOST_ROWS)]
        cells = html_table(list(filter(None, rows)), left)
        return html_block(
            table.title, cells, html_lines(notes, faint=True), html_lines(self.findings)
        )


def compare(
    results: Folder,
    metric: str | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    baseline: Mapping[str, Any] | None = None,
    *,
    statistic: str = "median",
    per_problem: bool = False,
    names: Mapping[str, str] | None = None,
) -> Answer:
    """Compare some of a study's configurations with all else equal, as `morap compare` does.

    A label is no setting. A setting with no effect agrees with any value, and configurations that
    differ only in such settings are one contender. Equal evaluations are one budget.

    Parameters
    ----------
    results : Results, str or Path
        The study or its folder, finished or not.
    metric : str, optional
        An indicator, "single_objective" or "seconds". The default is the hypervolume ratio, or the
        single-objective result if no solver seeks a front.
    where : dict, optional
        Keeps the configurations with these values of `problem`, `solver`, `label`, a limit, a
        generator's key or a setting. A list means any of its values.
    by : str or list of str, optional
        The settings, `solver` or `label` whose values tell the contenders apart. Configurations
        that agree in the problem and in every other setting form a group, and only those meet.
        By default each configuration is a contender, and each problem a group.
    baseline : dict, optional
        The values of the one contender that each other one meets. By default all pairs meet, and
        the table marks them against the first, or among more than twelve against the best.
    statistic : {"median", "mean"}, default "median"
        What the table shows, with the interquartile range or the standard deviation. The tests
        use ranks either way.
    per_problem : bool, default False
        Whether Holm's correction counts the tests on each problem apart, and not all together.
    names : dict, optional
        Other names for contenders, labels or settings, as in a study's [names].

    Returns
    -------
    Answer
        It has the DataFrames `table`, `tests` and `best`, the `findings`, and `to_latex()`,
        `to_csv()`, `to_frame()` and `plot()`.

    Raises
    ------
    InputError
        If a name or value is unknown, no run is left, the baseline is not one contender, or `by`
        lets no two contenders meet.

    Examples
    --------
    >>> import morap_dist as md
    >>> answer = md.compare("results/sweep", by="population", baseline={"population": 20})
    >>> answer.table.index.names, list(answer.table)
    (FrozenList(['problem', 'mutation_rate']), ['population=20', 'population=40'])
    >>> list(answer.tests["mutation_rate"])
    [0.02, 0.1]
    """
    given = {"metric": metric, "where": where, "by": by, "baseline": baseline}
    question = read_question(to_plain(given | {"statistic": statistic, "per_problem": per_problem}))
    study = results if isinstance(results, ResultsReader) else open_results(locate_folder(results))
    renames = read_names(to_plain(names or {}), study.record, "names")
    comparison = answer_question(study, question, renames)
    if not comparison.groups:
        raise InputError(
            f"No run here has a {comparison.metric.label} to compare: none is finished, no "
            "feasible design is known, or it does not apply to the problem."
        )
    return Answer(comparison, question)


def _write(text: str, path: str | Path | None) -> str:
    if path is not None:
        Path(path).expanduser().write_text(text, encoding="utf-8")
    return text
