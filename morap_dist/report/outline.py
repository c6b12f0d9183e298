"""Plan a report section by section. Figures are only planned here, and drawn later."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from morap_dist.analysis.comparisons import compare_on_all
from morap_dist.analysis.loading import load_cases, read_histories
from morap_dist.analysis.ranking import Ranking, rank_solvers
from morap_dist.analysis.samples import HYPERVOLUME, Case
from morap_dist.analysis.suite.detection import is_suite
from morap_dist.analysis.suite.model import load_suite
from morap_dist.analysis.sweeps import find_sweeps, limit_families
from morap_dist.report.figures.attainment import draw_attainment, draw_fronts
from morap_dist.report.figures.box_plots import draw_distributions
from morap_dist.report.figures.convergence import draw_convergence, select_convergence_samples
from morap_dist.report.figures.critical_difference import draw_critical_difference, rank_table
from morap_dist.report.figures.heat_maps import draw_heat_map, swept_pairs
from morap_dist.report.figures.limit_sweeps import LimitSweep
from morap_dist.report.figures.response_curves import draw_response
from morap_dist.report.files import FileStems
from morap_dist.report.sections import PlannedFigure, Priority, Section
from morap_dist.report.suite_outline import list_comparisons, plan_suite_sections
from morap_dist.report.tables import problem_tables, study_tables, suite_tables
from morap_dist.report.tables.improvement import improvement_table
from morap_dist.report.tables.table import Table
from morap_dist.report.text import findings
from morap_dist.report.text.problem_findings import Tests, describe_problem
from morap_dist.report.text.suite_findings import describe_problems

if TYPE_CHECKING:
    from morap_dist.results.reader import ResultsReader

# This many problems come first when not all figures can be drawn.
_FEATURED = 6
# A limit with no more values than this gives problems that each stand on their own.
_FEW_LIMITS = 3
# The bytes that the tooltips of fronts may add to the page, in all and for one figure.
_TIP_BYTES, _TIP_BYTES_EACH = 2_400_000, 1_300_000


class Outline:
    """The findings, tables and planned figures of a study's report.

    A suite gets sections on all its problems together, and one for each only if `full`.
    """

    def __init__(self, results: "ResultsReader", full: bool = False) -> None:
        stem = FileStems()
        self.is_suite = is_suite(results.record)
        self.has_problem_sections = full or not self.is_suite
        # The rows of `Results.comparisons`, or None if there are too many to write.
        self.comparisons: list[dict] | None
        if self.is_suite:
            self._plan_suite(results, stem, full)
        else:
            self._plan_problems(results, stem)

    def all_sections(self) -> list[Section]:
        """Return the sections in page order, folded ones included."""
        return [each for section in self.sections for each in (section, *section.folded)]

    def _plan_suite(self, results: "ResultsReader", stem: FileStems, full: bool) -> None:
        suite = load_suite(results)
        self.summary = f"{findings.describe_study(suite.cases)} {describe_problems(suite)}"
        self.sections = plan_suite_sections(suite, stem, full)
        self.settings = suite_tables.settings_table(suite, stem("settings"))
        if full:
            problems = _ProblemSections(results, stem)
            self.sections += problems.sections
            self.comparisons = problems.comparisons
        else:
            self.comparisons = list_comparisons(suite)

    def _plan_problems(self, results: "ResultsReader", stem: FileStems) -> None:
        failed_runs, problems = stem("failed-runs"), _ProblemSections(results, stem)
        self.summary = findings.describe_study(problems.cases)
        self.sections, self.comparisons = problems.sections, problems.comparisons
        if (failures := study_tables.failure_table(problems.cases, failed_runs)).records:
            self.sections.insert(0, Section("Failed runs", stem("failures"), tables=[failures]))
        if ranked := rank_solvers(problems.cases):
            self.sections.append(_ranking_section(ranked, stem))
        self.settings = study_tables.settings_table(problems.cases, stem("settings"))


class _ProblemSections:
    """A section for each problem, with the tests between its configurations."""

    def __init__(self, results: "ResultsReader", stem: FileStems) -> None:
        self._results, self._stem = results, stem
        self.cases = load_cases(results)
        self._histories = read_histories(results)
        self._tip_bytes = min(_TIP_BYTES // min(max(len(self.cases), 1), 80), _TIP_BYTES_EACH)
        self._unfolded = 0
        self.comparisons: list[dict] = []
        self.sections = [
            each for family in limit_families(self.cases) for each in self._family_sections(family)
        ]

    def _family_sections(self, cases: Sequence[Case]) -> list[Section]:
        """Return the sections for one problem, with an overview if its limits are swept."""
        if len(cases) == 1:
            section = self._problem_section(cases[0], folded=False)
            section.figures[1:1] = self._sweep_figures(cases, section.title)
            return [section]
        overview, fold = self._overview_section(LimitSweep(cases)), len(cases) > _FEW_LIMITS
        sections = [self._problem_section(case, folded=fold) for case in cases]
        overview.figures += self._sweep_figures(cases, overview.title)
        if not fold:
            return [overview, *sections]
        overview.folded = sections
        return [overview]

    def _overview_section(self, sweep: LimitSweep) -> Section:
        name, stem = sweep.name, partial(self._stem, sweep.name)
        section = Section(name, stem("limits"), findings.describe_limit_sweep(sweep))
        plans = []
        if any(case.has_optimum for case in sweep.cases):
            plans.append(("optimum", f"The optimum of {name} by limit", sweep.optimum_figure))
        if sweep.solvers:
            plans.append(("shortfall", f"Shortfalls on {name} by limit", sweep.shortfall_figure))
            section.tables.append(sweep.solver_table(stem("solvers")))
        section.figures = [
            PlannedFigure(stem(kind), title, Priority.OVERVIEW, draw) for kind, title, draw in plans
        ]
        section.tables.append(sweep.optimum_table(stem("optima")))
        return section

    def _problem_section(self, case: Case, folded: bool) -> Section:
        tests = defaultdict(list)
        for comparison in compare_on_all(case):
            tests[comparison.record["metric"]].append(comparison)
            self.comparisons.append(comparison.record)
        section = Section(case.name, self._stem(case.name, "problem"))
        section.finding = describe_problem(case, tests)
        self._unfolded += not folded
        if case.has_front:
            section.figures = self._problem_figures(case, folded)
        section.tables = self._problem_tables(case, tests)
        return section

    def _problem_figures(self, case: Case, folded: bool) -> list[PlannedFigure]:
        featured = not folded and self._unfolded <= _FEATURED
        first = Priority.FEATURED if featured else Priority.FRONT
        rest = (
            Priority.FOLDED_DETAIL
            if folded
            else (Priority.FEATURED if featured else Priority.DETAIL)
        )
        plans = [("fronts", first, partial(draw_fronts, self._results, case, self._tip_bytes))]
        if case.contenders(HYPERVOLUME):
            plans.append(("attainment", rest, partial(draw_attainment, self._results, case)))
        if select_convergence_samples(case):
            plans.append(("convergence", rest, partial(draw_convergence, case, self._histories)))
        if any(not each.failed.all() for each in case.contenders(case.single_metric)):
            plans.append(("distributions", rest, partial(draw_distributions, case)))
        return [
            PlannedFigure(
                self._stem(case.name, kind), f"{kind.title()} on {case.name}", priority, draw
            )
            for kind, priority, draw in plans
        ]

    def _problem_tables(self, case: Case, tests: Tests) -> list[Table]:
        stem = partial(self._stem, case.name)
        tables = []
        if case.has_optimum:
            tables.append(problem_tables.best_design_table(case, stem("best-designs")))
        if case.has_front and any(each.has(HYPERVOLUME) for each in case.samples):
            tables.append(problem_tables.indicator_table(case, stem("indicators")))
        if case.has_optimum and any(map(len, case.samples)):
            tables.append(problem_tables.single_objective_table(case, stem("single-objective")))
        ranged = case.problem.definition.reliability_range and case.maximises_reliability
        if ranged and case.has_optimum and case.contenders(case.single_metric):
            tables.append(improvement_table(case, stem("unreliability-removed")))
        tables.append(problem_tables.effort_table(case, self._histories, stem("runs")))
        metrics = [HYPERVOLUME] if case.has_front else []
        if case.has_optimum:
            metrics.append(case.single_metric)
        return tables + [
            study_tables.comparison_table(
                case, metric, tests[metric.name], stem("tests", metric.name)
            )
            for metric in metrics
            if tests[metric.name]
        ]

    def _sweep_figures(self, cases: Sequence[Case], name: str) -> list[PlannedFigure]:
        figures = []
        for sweep in find_sweeps(cases):
            for y, x in swept_pairs(sweep):
                stem = self._stem(name, "heat-map", sweep.label, y, x)
                title, draw = (
                    f"Heat map of {y} and {x} on {name}",
                    partial(draw_heat_map, sweep, y, x),
                )
                figures.append(PlannedFigure(stem, title, Priority.SWEEP, draw))
            if len(cases) == len(sweep.levels) == 1:
                (x,) = sweep.levels
                stem, draw = (
                    self._stem(name, "setting", sweep.label, x),
                    partial(draw_response, sweep, x),
                )
                figures.append(
                    PlannedFigure(stem, f"Effect of {x} on {name}", Priority.SWEEP, draw)
                )
        return figures


def _ranking_section(ranked: Sequence[Ranking], stem: FileStems) -> Section:
    """Return the section that ranks the solvers across problems."""
    section = Section("Across problems", stem("across-problems"))
    section.finding, section.overall = findings.describe_rankings(ranked), True
    for ranking in ranked:
        name, title = stem("ranks", ranking.title), f"Ranks by {ranking.title}"
        draw = partial(draw_critical_difference, ranking)
        section.figures.append(PlannedFigure(name, title, Priority.OVERVIEW, draw))
        section.tables.append(rank_table(ranking, name))
    return section
