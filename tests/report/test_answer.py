"""The table and the findings with which a report opens, and `morap compare`."""

import csv
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import morap_dist as md
from morap_dist.analysis.choice import list_findings
from morap_dist.analysis.questions import list_topics
from morap_dist.cli.main import app
from morap_dist.results.questions import format_question
from tests.report.folders import write_results

GRID = {"use": "nsga2", "max_evaluations": 600, "population": [16, 40], "migration_interval": 2}
ISLANDS = {"where": {"solver": "nsga2"}, "by": ["islands", "topology"], "baseline": {"islands": 1}}
BLOCKS = [
    {**GRID, "label": "single"},
    {**GRID, "label": "islands", "islands": 4, "topology": ["ring", "bands"]},
]
SHORT_AND_LONG = [
    {"use": "nsga2", "label": "short", "population": 8, "generations": 1},
    {"use": "nsga2", "label": "long", "population": 8, "generations": 40},
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return write_results(tmp_path_factory.mktemp("sweep"), ["paper-7"], BLOCKS, 8)


def morap(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_the_table_holds_the_runs_statistics_and_the_tests_verdicts(results, statistic):
    answer = md.compare(results, **ISLANDS, statistic=statistic)
    *rows, tally = csv.DictReader(answer.to_csv().splitlines())
    runs = results.runs.assign(topology=lambda r: r.topology.where(r.islands > 1, ""))
    words = {"a is better": "better", "b is better": "worse"}
    for row, (_, shown) in zip(rows, answer.to_frame().iterrows(), strict=False):
        own = runs[runs.population == int(row["population"])].groupby("topology")
        for name, (_, ratios) in zip(answer.table, own["hypervolume_ratio"], strict=True):
            spread = ("iqr", stats.iqr(ratios)) if statistic == "median" else ("sd", ratios.std())
            assert float(row[name]) == pytest.approx(ratios.agg(statistic))
            assert float(row[f"{name} {spread[0]}"]) == pytest.approx(spread[1])
            assert float(shown[name].split()[0]) == pytest.approx(float(row[name]), abs=1e-4)
        for test in answer.tests.query(f"population == {row['population']}").itertuples():
            assert row[f"{test.contender_a} verdict"] == words.get(test.verdict, test.verdict)
            mark = {"a is better": "+", "b is better": "−"}.get(test.verdict, "=")
            assert shown[test.contender_a].endswith(mark)
    for name, verdicts in answer.tests.groupby("contender_a")["verdict"]:
        counts = [(verdicts == e).sum() for e in ("a is better", "no difference", "b is better")]
        assert tally[f"{name} verdict"] == "{}/{}/{}".format(*counts)
    assert "b is better" in set(answer.tests["verdict"])
    latex = answer.to_latex(label="islands")
    best = [f"\\textbf{{{value:.4f}"[:-1] for value in answer.table.max(axis=1)]
    assert r"\label{tab:islands}" in latex and latex.count(r"\textbf") == len(best) == 2
    assert all(each in latex for each in best)


def test_the_findings_do_not_depend_on_how_the_blocks_were_typed(results, tmp_path):
    block = {"topology": ["bands", "ring"], "islands": [4, 1], **GRID, "population": [40, 16]}
    retyped = write_results(tmp_path, ["paper-7"], [block], 8)
    one, other = (
        {
            topic.question.by: list_findings(topic.comparison, topic.choice)
            for topic in list_topics(each)
        }
        for each in (results, retyped)
    )
    assert one == other and set(one) == {(), ("population",), ("islands", "topology")}
    best = md.compare(results).best.iloc[0]
    assert one[()][0].startswith(f"Use nsga2 with population = {best['population']}")


def test_the_command_under_each_table_prints_that_table(results):
    for topic in list_topics(results):
        _, *command = shlex.split(format_question(topic.question))
        printed = morap(*(results.folder if e == "FOLDER" else e for e in command), "--format=json")
        tests = json.loads(printed)["tests"]
        assert [e["p_holm"] for e in tests] == [e.p_holm for e in topic.comparison.pair_tests]


def test_the_command_gives_what_python_does(results):
    answer = md.compare(results, **ISLANDS)
    options = ["--where=solver=nsga2", "--by=islands", "--by=topology", "--baseline=islands=1"]
    options += ["--where", "population=16", "--where", "population=40"]
    assert morap("compare", results.folder, *options, "--format", "csv") == answer.to_csv()
    assert r"\label{tab:comparison}" in morap("compare", results.folder, *options, "--format=latex")
    printed = " ".join(morap("compare", results.folder, *options).split())
    assert all(" ".join(each.split()) in printed for each in answer.findings)
    assert f"*{answer.table.iloc[0].max():.4f}"[:-1] in printed


def test_a_plot_has_every_median(results):
    from matplotlib.figure import Figure

    answer = md.compare(results, **ISLANDS, names={"islands=1": "one"})
    axes = answer.plot(Figure().subplots())
    assert axes.lines[0].get_label() == "one"
    drawn = np.array([each.get_xdata() for each in axes.lines]).T
    assert drawn == pytest.approx(answer.table.to_numpy())
    assert "<b>" in answer._repr_html_() and "wins/ties/losses" in repr(answer)


def test_a_studys_own_comparisons_lead_its_report_and_change_no_run(report_of, results):
    keys = {"compare": [{**ISLANDS, "metric": "igd_plus"}], "names": {"islands=1": "<one>"}}
    report = report_of(["paper-7"], BLOCKS, 8, keys=keys)
    tables = [own["id"] for tag, own in report.elements if tag == "details"]
    assert tables[0] == "table-answer-igd-plus-nsga2-islands-topology"
    assert not tables[1].startswith("table-answer") and "Against <one>:" in report.text
    assert list(md.load_results(report.folder).runs["key"]) == list(results.runs["key"])
    name = tables[0].removeprefix("table-")
    assert (report.folder / f"report/tables/{name}.csv").read_text("utf-8") == md.compare(
        results, "igd_plus", **ISLANDS
    ).to_csv()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"compare": [{}, {"by": "island"}]}, "[[compare]] 2: by: 'island' is no setting"),
        ({"compare": {"bye": "islands"}}, "[[compare]] 1: unknown key 'bye'"),
        ({"compare": [{"where": {"weight": 3}}]}, "weight = 3. Choose from 280.0"),
        ({"names": {"single": "a", "islands": "a"}}, "[names]: two are named 'a'"),
    ],
)
def test_a_comparison_that_has_no_answer_is_refused_before_any_run(tmp_path, keys, words):
    study = {"problems": ["paper-7"], "solver": BLOCKS, **keys}
    with pytest.raises(md.InputError) as caught:
        md.run_study(study, out=tmp_path / "out")
    assert words in str(caught.value) and not (tmp_path / "out").exists()


def test_an_unfinished_study_is_tested_on_the_seeds_that_both_sides_have(tmp_path):
    results = write_results(
        tmp_path,
        ["paper-7"],
        SHORT_AND_LONG,
        12,
        missing=lambda label, seed: label == "long" and seed > 5,
        fails=lambda label, seed: label == "long" and seed == 0,
    )
    answer = md.compare(results)
    ratios = results.runs.query("seed <= 5").groupby("label")["hypervolume_ratio"]
    expected = stats.mannwhitneyu(
        *(each.fillna(0) for _, each in ratios), method=stats.PermutationMethod()
    )
    assert answer.tests["p"].item() == pytest.approx(expected.pvalue)
    assert answer.findings[0].startswith("So far, ") and "not finished" in answer.findings[-1]


def test_no_winner_is_named_before_all_have_run(tmp_path):
    solvers = [*SHORT_AND_LONG, {"use": "nsga2", "label": "late", "generations": 60}]
    results = write_results(tmp_path, ["paper-7"], solvers, 6, missing=lambda e, _: e == "late")
    assert md.compare(results).findings[0].startswith("It is too early to choose on paper-7: 1 ")


def test_many_contenders_get_a_row_each(tmp_path):
    solver = {"use": "nsga2", "population": 4, "generations": 1}
    solver["mutation_rate"] = np.linspace(0.1, 0.9, 9).round(1).tolist()
    answer = md.compare(write_results(tmp_path, ["paper-7"], [solver], 3), "single_objective")
    table = answer.for_reading()
    assert [each.header for each in table.columns] == ["contender", "paper-7"]
    shown = pd.Series({name: float(text.split()[0]) for name, text in table.cells()})
    assert list(shown) == pytest.approx(sorted(answer.table.iloc[0], reverse=True), abs=1e-4)
