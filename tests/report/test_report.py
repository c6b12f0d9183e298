import re
import shutil
import subprocess
import sys

import matplotlib
import pandas as pd
import pytest
from matplotlib.font_manager import fontManager

from morap_dist.analysis.results import load_results
from morap_dist.report import build
from morap_dist.report.build import write_report
from morap_dist.report.figures.rendering import Picture
from morap_dist.util.errors import InputError
from tests.browser import browser, page  # noqa: F401
from tests.report.folders import Report, write_results

SOLVERS = [{"use": "nsga2"}, {"use": "nsga2", "label": "brief", "population": 10, "generations": 9}]
SOLVERS += [{"use": "ky"}, {"use": "rm"}]
BLANK = Picture("blank", "", "", "<svg></svg>", b"")
KINDS = ("fronts", "attainment", "convergence", "distributions")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    problems = ["paper-5-reconciled", "paper-7-reconciled"]
    results = write_results(tmp_path_factory.mktemp("paper") / "study", problems, SOLVERS, 9)
    write_report(results)
    return results


@pytest.fixture(scope="module")
def report(results):
    return Report(results)


def test_it_opens_with_the_findings_and_ends_with_how_to_reproduce(report, results):
    for sentence in (
        "The study has 72 runs of 8 configurations on 2 problems. None failed",
        "nsga2 has the best median hypervolume ratio, 1 over 9 runs.",
        "It is significantly better than brief (15,100 against 100 evaluations).",
        "The single-objective optimum has reliability 0.965619 and cost 235.338.",
        "Budgets are unequal. Median evaluations: brief 100, ",
        "nsga2 has the best mean rank by hypervolume ratio over 2 problems, 1.00.",
        "too few problems to be told from brief (2 wins, 0 ties, 0 losses; Holm's p = 0.5; 15,100 "
        "against 100 evaluations)",
        "By the sign test, p is 0.5.",
    ):
        assert sentence in report.text
    assert report.text.index("over 9 runs") < report.text.index("Dots are the exact front")
    ending = report.text.rpartition("How to reproduce the study")[2]
    assert "morap run inputs/study.toml --out ." in ending and results.runs["key"][0] in ending
    assert "mutation_rate = 0.2" in ending and "numba" in ending
    assert not re.search(r"\b(nan|inf)\b", report.text, re.IGNORECASE)


@pytest.mark.parametrize(
    ("problem", "design", "reliability", "cost"),
    [
        ("paper-5-reconciled", "2 3 3 2 3", 0.9702, 146.8368),
        ("paper-7-reconciled", "2 3 3 3 3 3 3", 0.9656, 235.338),
    ],
)
def test_best_designs_are_the_papers_rows(report, problem, design, reliability, cost):
    rows = report.by_configuration(f"{problem}-best-designs")
    for row in (rows[name] for name in ("(optimum)", "nsga2", "ky", "rm")):
        assert row["design"] == design
        numbers = float(row["reliability"]), float(row["cost"])
        assert numbers == pytest.approx((reliability, cost), abs=5e-5)


def test_the_figure_shows_the_front_with_the_median_hypervolume(report, results):
    runs = results.runs.query("configuration == 'paper-7-reconciled/brief'")
    (key,) = runs.loc[runs["hypervolume_ratio"] == runs["hypervolume_ratio"].median(), "key"]
    shown = {name: set() for name in ("exact front", "brief", "nsga2", "ky", "rm")}
    for design, _, holders in report.tips[1]["texts"]:
        for name in holders.split(", "):
            shown[name].add(design)
    assert shown["brief"] == set(results.fronts.loc[results.fronts["key"] == key, "design"])
    assert len(shown["exact front"]) == 31 and shown["ky"] == shown["rm"] == {"2 3 3 3 3 3 3"}


def test_tables_hold_the_statistics_of_the_runs(report, results):
    runs = results.runs.query("configuration == 'paper-7-reconciled/brief'")
    fronts, single, effort = (
        report.by_configuration(f"paper-7-reconciled-{name}")
        for name in ("indicators", "single-objective", "runs")
    )
    assert list(fronts) == ["nsga2", "brief", "(exact front)"]
    for row, name, column in (
        (fronts["brief"], "hypervolume_ratio", "hypervolume_ratio"),
        (fronts["brief"], "delta", "delta"),
        (single["brief"], "reliability", "best_reliability"),
    ):
        found = [float(row[f"{name}_{part}"]) for part in ("q1", "median", "q3")]
        assert found == pytest.approx(list(runs[column].quantile([0.25, 0.5, 0.75])))
    assert float(single["nsga2"]["found_low"]) == pytest.approx(9 / (9 + 1.96**2), abs=1e-4)
    history = results.history.merge(results.runs.query("label == 'nsga2'")[["key", "problem"]])
    reached = history.query("problem == 'paper-7-reconciled' and hypervolume_ratio >= 0.999")
    needed = reached.groupby("key")["evaluations"].min().median()
    assert float(effort["nsga2"]["to_target_median"]) == needed
    assert (effort["brief"]["reached_target"], effort["brief"]["to_target_median"]) == ("0", "inf")
    written = pd.read_csv(report.folder / "report/tables/comparisons.csv")
    pd.testing.assert_frame_equal(written, results.comparisons)


def test_every_figure_and_table_is_a_file_and_every_link_leads_somewhere(report):
    assert report.figures == {
        *(f"paper-{size}-reconciled-{kind}" for size in (5, 7) for kind in KINDS),
        *("ranks-hypervolume-ratio", "ranks-single-objective-result"),
    }
    ids = [attributes["id"] for _, attributes in report.elements if "id" in attributes]
    assert len(set(ids)) == len(ids)
    links = {attributes["href"] for tag, attributes in report.elements if tag == "a"}
    written = {
        path.relative_to(report.folder).as_posix() for path in report.folder.glob("report/*/*")
    }
    assert {link for link in links if link[0] != "#"} == written
    assert {link[1:] for link in links if link[0] == "#"} <= set(ids)
    for path in report.folder.glob("report/figures/*"):
        assert b"/FontFile2" in path.read_bytes() and b"/Type3" not in path.read_bytes()


def test_the_command_writes_the_same_bytes_in_a_copy_of_the_folder(report, tmp_path):
    copy = shutil.copytree(
        report.folder, tmp_path / "a copy", ignore=shutil.ignore_patterns("report*")
    )
    command = [sys.executable, "-m", "morap_dist", "report", "a copy"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[0] == "a copy/report.html"
    assert done.stderr == "Writing the report...\n"
    for path in (report.folder / "report.html", *report.folder.glob("report/*/*")):
        assert (copy / path.relative_to(report.folder)).read_bytes() == path.read_bytes(), path


def test_a_smaller_report_removes_only_its_own_old_files(report, tmp_path, monkeypatch):
    copy = shutil.copytree(report.folder, tmp_path / "copy")
    (copy / "report/figures/mine.pdf").write_text("mine")
    monkeypatch.setattr(build, "MOST_FIGURES", 1)
    monkeypatch.setattr(build, "MOST_ROWS", 2)
    before = dict(matplotlib.rcParams), list(fontManager.ttflist)
    write_report(results := load_results(copy))
    assert (dict(matplotlib.rcParams), fontManager.ttflist) == before
    smaller = Report(results)
    assert smaller.figures == {"mine", "ranks-hypervolume-ratio"}
    assert "4 more figures are left out" in smaller.text and "first 2 rows" in smaller.text
    assert len(smaller.rows("paper-5-reconciled-best-designs")) == 5
    # A full report lifts both limits.
    drawn = []
    monkeypatch.setattr(build, "render", lambda _, name, title: drawn.append(name) or BLANK)
    write_report(results, full=True)
    assert set(drawn) == report.figures and "first 2 rows" not in Report(results).text


def test_a_folder_that_cannot_be_written_is_named(report, tmp_path, monkeypatch):
    monkeypatch.setattr(build, "MOST_FIGURES", 0)
    copy = shutil.copytree(report.folder, tmp_path / "c", ignore=shutil.ignore_patterns("report*"))
    (copy / "report").write_text("a file")
    with pytest.raises(InputError, match=re.escape(str(copy / "report"))):
        write_report(load_results(copy))


def test_in_a_browser_the_page_stands_alone_and_points_show_their_design(page, report, tmp_path):  # noqa: F811
    alone = shutil.copy(report.folder / "report.html", tmp_path / "alone.html")
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: page.errors.append(message.text))
    page.context.set_offline(True)
    page.goto(alone.as_uri())
    figure, tip = page.locator("#figure-paper-7-reconciled-fronts"), page.locator("#tip")
    # Found by where they are drawn, not by the data behind the pointer.
    markers = figure.locator("g[clip-path] use")
    for marker, design in ((markers.first, "1 1 1 1 1 1 1"), (markers.last, "2 3 3 3 3 3 3")):
        marker.scroll_into_view_if_needed()
        box = marker.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        assert tip.inner_text().splitlines()[0] == design
    assert "reliability 0.965619, cost 235.338" in tip.inner_text()
    page.mouse.down()
    page.mouse.up()
    page.mouse.move(box["x"] - 500, box["y"])
    assert tip.is_hidden() and design in figure.locator(".pinned").inner_text()
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert requests == [alone.as_uri()] and not page.errors
