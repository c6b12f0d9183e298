import re

import pytest

from morap_dist.report import build
from morap_dist.results.reader import open_results
from morap_dist.results.writer import FolderWriter
from morap_dist.study.plan import Planner
from morap_dist.study.schema import read_study
from tests.report.folders import ERROR, Report, write_problem

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

BRIEF = {"use": "nsga2", "population": 8, "generations": 5}
GOOD = {"use": "nsga2", "population": 40, "generations": 20}
KY, EXACT = {"use": "ky"}, {"use": "exact"}


def test_a_grid_has_heat_maps_and_a_lone_setting_a_curve(report_of):
    grid = {**BRIEF, "population": [8, 40], "islands": 2, "topology": ["ring", "none"]}
    solvers = [{**grid, "crossover_rate": [0.8, 0.9]}, {**KY, "iterations": [1, 2, 3]}]
    report = report_of(["paper-7"], solvers, 4, figures="heat-map|setting")
    assert report.figures == {
        "paper-7-heat-map-nsga2-population-crossover-rate",
        "paper-7-setting-ky-iterations",
    }
    lead = "population=40 has the best mean rank by hypervolume ratio over 4 groups, 1.00."
    assert f"{lead} It has a better median than population=8 in 4 of 4 (" in report.text
    assert "240 against 48 evaluations" in report.findings
    assert "topology=none" in report.text and "pools" not in report.text


def test_a_heat_maps_cells_hold_the_medians(report_of):
    report = report_of(
        ["paper-7"],
        [{**BRIEF, "population": [8, 16], "generations": [4, 9]}],
        3,
        figures="heat-map",
    )
    rows = report.by_configuration("paper-7-indicators")
    medians = [
        float(rows[f"nsga2 population={size} generations={age}"]["hypervolume_ratio_median"])
        for size in (8, 16)
        for age in (4, 9)
    ]
    cells = re.search(r"4 9 generations 8 16 population ((?:\S+ ){4})", report.text)[1].split()
    assert list(map(float, cells)) == pytest.approx(medians, abs=5e-5)


def test_a_limit_sweep_is_seen_as_a_whole(report_of, tmp_path):
    problem = {"use": write_problem(tmp_path, "p"), "limits": {"weight": [1, 6, 9, 24]}}
    report = report_of(
        [problem], [GOOD, KY, EXACT], 3, figures="^p-(optimum|shortfall|weight-9-fronts)"
    )
    assert "4 limits on weight. No feasible design is known under 1 of them" in report.findings
    assert "Every run of nsga2 and ky found the single-objective optimum" in report.findings
    optima = [row["design"] for row in report.rows("p-optima")]
    assert optima == ["none feasible", "1 1 1", "1 2 2", "4 4 4"]
    assert {"p-optimum", "p-shortfall", "p-weight-9-fronts"} <= report.figures
    assert "the limit on weight is 1, but every design needs at least 6" in report.text


def test_three_objectives_get_each_pair_and_many_nines_a_log_scale(report_of):
    report = report_of(
        ["taboada-unmixed"], [BRIEF, {**GOOD, "label": "good"}], 2, figures="fronts|attainment"
    )
    (tips,) = report.tips
    on_the_reference = [at for at, text in enumerate(tips["texts"]) if "exact" in text[2]]
    assert len(on_the_reference) == 577
    assert sum(spot[2] == on_the_reference[0] for spot in tips["spots"]) == 2 * 3
    assert all(label in report.text for label in ("Unreliability, 1 − R", "10⁻⁸", "Weight"))
    assert "reliability 1 − 2.985e-9 and cost 217" in report.findings


def test_every_table_of_results_says_that_the_reference_is_pooled(report_of):
    problem = {"use": "paper-5", "limits": {"weight": [150, 200]}}
    report = report_of([problem], [BRIEF, {**GOOD, "label": "good"}, KY], 4, pooled=True)
    assert len(report.tables) == 20 and "pooled over this study's runs" in report.findings
    for table in report.tables - {"settings"}:
        of_answers = table.startswith(("suite", "answer")) and table.endswith("single-objective")
        words = "best design known stands in" if of_answers else "pooled over this study's runs"
        assert words in report.latex(table), table
        for row in report.rows(table):
            assert row.get("reference") == "pooled" or row["unproven"] == "2", table
    assert "reference is the exact front" not in report.text


def test_failed_infeasible_and_missing_runs_are_counted(report_of):
    report = report_of(
        ["fyffe"],
        [{**BRIEF, "generations": 1}, KY, {"use": "rm"}],
        4,
        fails=lambda label, seed: label == "rm" or (label == "ky" and seed == 2),
        missing=lambda label, seed: label == "nsga2" and seed == 0,
        figures="convergence|distributions|attainment",
    )
    assert "1 of 12 runs are missing. 5 runs failed. 3 runs found no feasible" in report.findings
    counts = {
        name: [int(row[key]) for key in ("runs", "failed", "infeasible", "not_run")]
        for name, row in report.by_configuration("fyffe-runs").items()
    }
    assert counts == {"nsga2": [3, 0, 3, 1], "ky": [4, 1, 0, 0], "rm": [4, 4, 0, 0]}
    assert [row["first_seed"] for row in report.rows("failed-runs")] == ["2", "0"]
    assert report.by_configuration("fyffe-best-designs")["rm"]["design"] == "all runs failed"
    assert "ky (1 of 4 with no design)" in report.text
    assert ERROR in report.text and not re.search(r"\b(nan|inf)\b", report.text, re.IGNORECASE)


@pytest.mark.parametrize("rule", ["fails", "missing"])
def test_a_study_with_no_run_done_still_has_a_report(report_of, rule):
    report = report_of(["paper-5"], [BRIEF, KY], 2, figures="", **{rule: lambda label, seed: True})
    assert "No run on it is done." in report.findings and "paper-5-fronts" in report.figures


@pytest.mark.parametrize(
    ("seeds", "words", "never"),
    [(1, "too few runs", "no difference"), (5, "shows no difference from", "too few")],
)
def test_one_seed_and_all_ties_in_words(report_of, tmp_path, seeds, words, never):
    solvers = [{**GOOD, "population": [40, 42]}, KY]
    report = report_of([write_problem(tmp_path, "p", max_units=3)], solvers, seeds)
    assert words in report.findings and never not in report.findings


def test_it_says_when_not_all_pairs_are_compared(report_of):
    report = report_of(["paper-5"], [{**BRIEF, "generations": list(range(1, 22))}], 2)
    for text in (report.findings, report.latex("paper-5-tests-hypervolume-ratio")):
        assert "each is compared with the best, not all pairs" in text


@pytest.mark.parametrize(
    ("keys", "finding"),
    [
        ({"limits": {"cost": 5}}, "No design is feasible: the limit on cost is 5, but every"),
        ({"limits": {"cost": 6}, "max_units": 2}, "the whole exact front of 1 point"),
        ({"reliabilities": [1, 1]}, "optimum has reliability 1 and cost 3"),
        ({"reliabilities": [1e-10] * 3}, "optimum has reliability 6.4e-29"),
        ({"single_objective": {"limits": {"cost": 1}}}, "No design meets the limits of the single"),
        ({"single_objective": {"optimize": "cost", "min_reliability": 0.95}}, "and cost 17."),
    ],
)
def test_unusual_problems(report_of, tmp_path, keys, finding):
    report = report_of([write_problem(tmp_path, "p", **keys)], [GOOD, KY, EXACT], 2, figures="")
    assert finding in report.findings
    assert not re.search(r"\b(nan|inf)\b", report.text, re.IGNORECASE)


def test_a_study_given_as_a_dict_is_reproduced_from_the_folders_copy(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "MOST_FIGURES", 0)
    study = read_study({"seeds": 1, "problems": ["paper-5"], "solver": [KY]}, out=tmp_path)
    plan = Planner(study).plan(study.blocks)
    with FolderWriter(tmp_path) as writer:
        writer.adopt(plan.record, plan.copies())
    build.write_report(results := open_results(tmp_path))
    assert "morap run inputs/study.toml --out . # in the results" in Report(results).text
