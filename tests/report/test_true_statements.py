"""Studies on which a careless report, or terminal, would say something false."""

import csv
from decimal import Decimal

import numpy as np
import pytest

from morap_dist.analysis.loading import load_cases
from morap_dist.analysis.medians import median_loss
from morap_dist.cli.output.study_output import _tabulate_configurations
from morap_dist.report.build import write_report
from morap_dist.report.figures.style import figure_style
from morap_dist.report.outline import Outline
from tests.report.folders import Report, write_problem, write_results

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

BRIEF = {"use": "nsga2", "max_evaluations": 200, "population": 20}
SAMPLER = """
def search(problem, rng, size=1, samples=200, unused=0):
    count = int(size) if isinstance(size, int) else int(size * samples)
    genes = rng.integers(problem.lower, problem.upper + 1, (count, len(problem.lower)))
    return genes[problem.evaluate(genes).violation == 0]
"""
GRID = """
import itertools
import numpy as np

def search(problem, rng, most=3):
    genes = np.array(list(itertools.product(range(1, 4), range(1, 2), range(1, most + 1))))
    return genes[problem.evaluate(genes).violation == 0]
"""


def figure(results, name):
    """Draw one figure of the report."""
    planned = (each for section in Outline(results).all_sections() for each in section.figures)
    with figure_style():
        return next(each for each in planned if each.name == name).draw()


def row_labels(drawing):
    return [each.get_text() for each in drawing.figure.axes[0].get_yticklabels()]


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("shaky", "steady", "table"),
    [
        (
            {**BRIEF, "max_evaluations": 3000},
            {**BRIEF, "population": list(range(4, 29))},
            "indicators",
        ),
        ({"use": "ky"}, {"use": "ky", "max_evaluations": list(range(5, 30))}, "single-objective"),
    ],
)
def test_the_terminal_crowns_the_reports_best_and_no_survivor(tmp_path, shaky, steady, table):
    solvers = [{**shaky, "label": "shaky"}, {**steady, "label": "steady"}]
    results = write_results(
        tmp_path, ["paper-5"], solvers, 6, fails=lambda label, seed: label == "shaky" and seed > 1
    )
    write_report(results)
    best = Report(results).rows(f"paper-5-{table}")[0]
    row = " ".join(_tabulate_configurations(results)[1:3]).split()
    assert best["configuration"].startswith("steady")
    assert set(f"paper-5/{best['configuration']}".split()) <= set(row)


def test_a_box_plot_draws_no_median_of_survivors(tmp_path):
    results = write_results(tmp_path, ["paper-5"], [BRIEF], 5, fails=lambda _, seed: seed > 1)
    panels = figure(results, "paper-5-distributions").figure.axes
    assert [len(axes.collections[-1].get_segments()) for axes in panels] == [1, 0, 0]


@pytest.mark.usefixtures("no_figures")
def test_settings_without_effect_count_once_in_the_correction(report_of):
    grid = {"islands": [1, 4], "topology": ["ring", "star", "none"], "migration_interval": [2, 5]}
    report = report_of(
        ["paper-7"], [{**BRIEF, "max_evaluations": 800, "population": 40, **grid}], 6
    )
    assert "the 12 configurations count as 6" in report.findings
    tests = report.rows("paper-7-tests-hypervolume-ratio")
    assert len(tests) == 66
    assert min(float(each["p_holm"]) for each in tests) == pytest.approx(15 * 2 / 924)


@pytest.mark.usefixtures("no_figures")
def test_a_setting_that_a_users_solver_ignores_counts_once_too(report_of, tmp_path):
    (tmp_path / "ignoring.py").write_text(SAMPLER)
    solver = {"use": "ignoring:search", "label": "s", "size": [20, 900], "unused": [0, 1, 2]}
    report = report_of(["paper-5", {"use": "paper-5", "limits": {"weight": 250}}], [solver], 5)
    assert "the 6 configurations count as 2" in report.findings
    assert all(row["p"] == row["p_holm"] for row in report.rows("paper-5-tests-hypervolume-ratio"))
    ranks = report.rows("ranks-hypervolume-ratio")
    assert [float(row["mean_rank"]) for row in ranks] == [1, 1, 1, 2, 2, 2]
    assert "The sign test shows" in report.findings


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("label", ["default", "swept"])
def test_a_value_that_is_the_default_on_one_problem_is_ranked(report_of, order, label):
    solvers = [
        {**BRIEF, "label": "default"},
        {**BRIEF, "label": label, "mutation_rate": [0.2, 0.9]},
    ]
    report = report_of(["paper-5", "paper-7"], solvers[::order], 3)
    ranked = {row["solver"]: row["problems"] for row in report.rows("ranks-hypervolume-ratio")}
    names = ["default", f"{label} mutation_rate=0.2", f"{label} mutation_rate=0.9"]
    assert ranked == dict.fromkeys(names, "2") and "Left out" not in report.findings
    assert len(report.rows("paper-5-indicators")) == 2 + 1


@pytest.mark.usefixtures("no_figures")
def test_the_text_and_the_diagram_follow_the_sign_test(tmp_path):
    (tmp_path / "grid.py").write_text(GRID)
    # A third unit of the last subsystem fits under six of the sixteen limits.
    limits = {"cost": [*np.arange(9, 11.5, 0.25).tolist(), *range(20, 26)]}
    problem = {"use": write_problem(tmp_path, "p", max_units=3), "limits": limits}
    results = write_results(tmp_path, [problem], [{"use": "grid:search", "most": [2, 3]}], 1)
    text = " ".join(Outline(results).sections[-1].finding.points)
    assert (
        "a difference (p\u00a0=\u00a00.0312), and puts “grid:search most=2” significantly" in text
    )
    drawing = figure(results, "ranks-hypervolume-ratio")
    assert "Nemenyi" not in text + drawing.caption
    assert not [line for line in drawing.figure.axes[0].lines if line.get_marker() == "s"]


def test_values_that_python_calls_equal_get_their_own_names_and_rows(tmp_path):
    (tmp_path / "sized.py").write_text(SAMPLER)
    solver = {"use": "sized:search", "label": "s", "size": [1, 1.0, True, 0.5, 0.5000001]}
    results = write_results(tmp_path, ["paper-5"], [{**solver, "samples": [200, 400]}], 2)
    sizes = ["0.5", "0.5000001", "1", "1.0", "true"]
    expected = {f"paper-5/s size={size} samples={count}" for size in sizes for count in (200, 400)}
    assert set(results.runs["configuration"]) == expected
    assert row_labels(figure(results, "paper-5-heat-map-s-size-samples")) == sizes


@pytest.mark.usefixtures("no_figures")
def test_floors_with_many_nines_can_be_told_apart(tmp_path):
    form = {"optimize": "cost", "min_reliability": 0.99}
    problem = write_problem(tmp_path, "p", [0.9999] * 3, max_units=6, single_objective=form)
    floors = [Decimal(1) - Decimal(10) ** -nines for nines in (5, 9, 11, 17, 19)]
    solvers = [{**BRIEF, "population": [4, 10]}]
    results = write_results(
        tmp_path, [{"use": problem, "limits": {"reliability": floors}}], solvers, 2
    )
    texts = ["0.99999", "1 − 1e-9", "1 − 1e-11", "1 − 1e-17", "1 − 1e-19"]
    (table,) = (each for each in Outline(results).sections[0].tables if each.name == "p-optima")
    assert [row[0] for row in table.cells()] == texts
    rests = [row["limit_unreliability"] for row in csv.DictReader(table.csv().splitlines())]
    assert list(map(float, rests)) == [1e-5, 1e-9, 1e-11, 1e-17, 1e-19]
    assert row_labels(figure(results, "p-heat-map-nsga2-reliability-limit-population")) == texts
    drawn = figure(results, "p-optimum").figure.axes[0].lines[0].get_xdata()
    assert drawn.tolist() == [1e-5, 1e-9, 1e-11, 1e-17, 1e-19]


@pytest.mark.usefixtures("no_figures")
def test_what_the_exact_solver_found_is_not_denied(report_of):
    report = report_of(["paper-7"], [{**BRIEF, "population": [4, 6]}, {"use": "exact"}], 3)
    assert "highest median hypervolume ratio of the seeded solvers" in report.findings
    assert "No run of a seeded solver found the whole exact front" in report.findings
    assert "over 3 runs." in report.findings and "bootstrap interval 0" not in report.findings


def test_configurations_are_ordered_by_the_median_that_is_printed(tmp_path):
    assert np.exp(-median_loss(-np.log([0.5, 0.99]))) == pytest.approx(0.745)
    assert median_loss(np.array([1e-30, 3e-30])) == pytest.approx(2e-30, abs=0)
    solver = {"use": "rm", "max_evaluations": list(range(2, 12))}
    (case,) = load_cases(write_results(tmp_path, [write_problem(tmp_path, "p")], [solver], 2))
    medians = [np.median(case.answers(e)["reliability"]) for e in case.ranked(case.single_metric)]
    assert medians == pytest.approx(sorted(medians, reverse=True))
