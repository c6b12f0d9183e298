"""Plan the sections that a report gives to a suite of problems as a whole."""

from dataclasses import replace
from functools import partial

from morap_dist.analysis.comparisons import compare_on, count_comparisons
from morap_dist.analysis.samples import FRONT_METRICS
from morap_dist.analysis.suite.contest import Contest
from morap_dist.analysis.suite.groups import SIZE, STRUCTURE, varying_features
from morap_dist.analysis.suite.model import Suite
from morap_dist.report import suite_wording as words
from morap_dist.report.figures.suite_pairs import pairs_figure
from morap_dist.report.figures.suite_sizes import sizes_figure
from morap_dist.report.figures.suite_targets import grouped_targets_figure, targets_figure
from morap_dist.report.files import FileStems
from morap_dist.report.sections import PlannedFigure, Priority, Section
from morap_dist.report.tables import study_tables, suite_tables
from morap_dist.report.tables.table import Table
from morap_dist.report.text import suite_findings
from morap_dist.report.wording import capitalise

# Unless a full report is asked for, these bound its files however many problems there are.
MOST_TABLE_ROWS, MOST_FAILURE_ROWS, MOST_COMPARISONS = 5_000, 250, 10_000


def plan_suite_sections(suite: Suite, stem: FileStems, full: bool) -> list[Section]:
    """Return the sections on the whole suite: one for each criterion, on size, and for look-up."""
    sections = [_contest_section(suite, contest, stem) for contest in suite.contests]
    if suite.samples:
        sections.append(_size_section(suite, stem))
        table = suite_tables.problem_table(suite, stem("suite-problems"))
        sections.append(Section("Each problem", stem("each-problem"), tables=[table]))
    if (failures := study_tables.failure_table(suite.cases, stem("failed-runs"))).records:
        table = failures if full else _shorten(failures, MOST_FAILURE_ROWS)
        sections.insert(0, Section("Failed runs", stem("failures"), tables=[table]))
    for section in () if full else sections:
        section.tables = [_shorten(each, MOST_TABLE_ROWS) for each in section.tables]
    return sections


def list_comparisons(suite: Suite) -> list[dict] | None:
    """Return the rows of `Results.comparisons`, or None if there are too many for a report."""
    tests = [(case, each) for case in suite.cases for each in (*FRONT_METRICS, case.single_metric)]
    if sum(count_comparisons(*each) for each in tests) > MOST_COMPARISONS:
        return None
    known = {
        (case, contest.metrics[case]): found
        for contest in suite.contests
        for case, found in contest.comparisons.items()
    }
    return [each.record for test in tests for each in known.get(test) or compare_on(*test)]


def _contest_section(suite: Suite, contest: Contest, stem: FileStems) -> Section:
    metric, title = contest.criterion.name, contest.criterion.title
    finding = suite_findings.describe_contest(suite, contest)
    section = Section(capitalise(title), stem("suite", metric), finding, overall=True)
    targets = stem("suite-targets", metric)
    plans = [(targets, f"Targets of the {title}", partial(targets_figure, suite, contest))]
    section.tables = [suite_tables.solver_table(suite, contest, stem("suite-solvers", metric))]
    if suite.pairs[contest]:
        name, draw = stem("suite-pairs", metric), partial(pairs_figure, suite, contest)
        plans.append((name, f"Wins, ties and losses by {title}", draw))
        section.tables.append(suite_tables.pair_table(suite, contest, name))
    for feature in varying_features(contest.cases):
        # The other features are drawn for the leading criterion alone, and tabulated for both.
        if feature in (SIZE, STRUCTURE) or contest is suite.contests[0]:
            draw = partial(grouped_targets_figure, suite, contest, feature)
            plans.append((stem(targets, feature), f"Targets of the {title}, by {feature}", draw))
    section.figures = [
        PlannedFigure(name, heading, Priority.OVERVIEW, draw) for name, heading, draw in plans
    ]
    section.tables.append(suite_tables.target_table(suite, contest, targets))
    if (curves := suite_tables.curve_table(contest, stem("suite-curves", metric))).records:
        section.tables.append(curves)
    return section


def _size_section(suite: Suite, stem: FileStems) -> Section:
    finding = suite_findings.describe_sizes(suite)
    section = Section(finding.subject, stem("size-and-time"), finding, overall=True)
    for contest in [*suite.contests, None]:
        name = stem("suite-sizes", contest.criterion.name if contest else "seconds")
        title = f"{capitalise(words.value_name(contest)) if contest else 'Time'} against size"
        draw = partial(sizes_figure, suite, contest)
        section.figures.append(PlannedFigure(name, title, Priority.OVERVIEW, draw))
        section.tables.append(suite_tables.size_table(suite, contest, name))
    section.tables.append(suite_tables.effort_table(suite, stem("suite-effort")))
    return section


def _shorten(table: Table, most: int) -> Table:
    """Return the table with at most that many rows, and a caption that says if some are cut."""
    if len(table.records) <= most:
        return table
    note = (
        f" This table is cut to the first {most:,} of {len(table.records):,} rows, which a full "
        "report has."
    )
    return replace(table, caption=table.caption + note, records=table.records[:most])
