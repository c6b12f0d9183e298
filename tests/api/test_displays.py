"""What a notebook shows of problems, results, studies and estimates."""

import shutil
from html.parser import HTMLParser

import pandas as pd
import pytest

import morap_dist as md
from morap_dist.cli.output.study_output import _tabulate_configurations
from morap_dist.study.dry_run import Estimate
from tests.cli.invocation import morap
from tests.report.folders import write_problem, write_results

MARKUP = "<img src=x>$a$"
BRIEF = {"use": "nsga2", "population": 8, "generations": 3}


class Shown(HTMLParser):
    """An object's display: its text, its elements, and the cells of its tables by row."""

    def __init__(self, value):
        super().__init__()
        self.html, self.text, self.tags, self.rows = value._repr_html_(), "", set(), []
        self._in_cell = False
        self.feed(self.html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell = self._in_cell and tag == "span"

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data


def words(row):
    return " ".join(row).split()


def lines(text):
    return [line.split() for line in text.splitlines()]


def test_a_problem_is_shown_as_check_prints_it():
    problem = md.load_problem("paper-5")
    shown, printed = Shown(problem), lines(morap("check", "paper-5").out)
    assert len(shown.rows) > 6
    # The terminal leaves out the columns that do not fit.
    assert all(
        any(words(row[:5]) == line[: len(words(row[:5]))] for line in printed) for row in shown.rows
    )
    assert repr(problem) == "<Problem 'paper-5': 5 subsystems; reliability and cost; weight ≤ 200>"


def test_a_result_is_shown_as_solve_prints_it():
    result = md.solve("paper-5")
    shown, printed = Shown(result), lines(morap("solve", "paper-5").out)
    for name, *cells in shown.rows[1:]:
        assert words([name, *cells] if name == "knee" else cells) in printed
        row = result.knee if name == "knee" else result.front.loc[int(name)]
        assert cells[-1] == row["design"]
    assert [row[0] for row in shown.rows].count("knee") == 1


def test_a_result_says_what_is_not_proven_and_why_it_is_empty():
    assert "nsga2 is a heuristic" in Shown(md.solve("paper-5", "nsga2", generations=2)).text
    empty = md.solve(md.load_problem("paper-5", {"weight": 1}))
    assert "the limit on weight is 1, but every design needs at least" in Shown(empty).text


def test_large_objects_are_shown_briefly():
    extra = {f"r{at}": 1 for at in range(8)} | {f"note {at}": "x" for at in range(100)}
    frame = pd.DataFrame({"subsystem": [f"{'s' * 500}{at}" for at in range(300)], **extra})
    problem = md.load_problem(frame.assign(reliability=0.99, cost=1), max_units=2, name="n" * 200)
    assert "And 280 more component types" in Shown(problem).text
    for each in (problem, md.solve(problem, "nsga2", generations=2), md.solve("taboada-unmixed")):
        assert len(Shown(each).html) < 40_000
        assert len(repr(each)) < 140


def test_users_text_stays_text(tmp_path):
    frame = pd.DataFrame({"subsystem": [MARKUP], "reliability": 0.9, "cost": 1, MARKUP: "x"})
    problem = md.load_problem(frame, name=MARKUP, max_units=3)
    file = write_problem(tmp_path, "p", name=MARKUP)
    results = write_results(tmp_path, [file], [{**BRIEF, "label": MARKUP}], 1)
    for shown in map(Shown, (problem, md.solve(problem), results)):
        assert MARKUP in shown.text
        assert "img" not in shown.tags and "$a$" not in shown.html
        # A colour of ours could vanish in a dark theme.
        assert "color" not in shown.html and "background" not in shown.html


@pytest.mark.parametrize("sizes", [[8, 12], list(range(8, 60, 2))])
def test_an_unfinished_study_is_shown_with_the_medians_of_its_runs(tmp_path, sizes):
    results = write_results(
        tmp_path,
        ["paper-5"],
        [{"use": "ky"}, {**BRIEF, "population": sizes}],
        4,
        missing=lambda label, seed: label == "ky" or seed == 3,
        fails=lambda _, seed: seed == 0,
    )
    shown, count = Shown(results), len(sizes)
    assert f"{2 * count} done, {count} failed" in shown.text
    assert f"{count + 4} missing" in shown.text
    medians = results.runs["hypervolume_ratio"].fillna(0).groupby(results.runs["configuration"])
    # A long table has only the best, first, and leaves out the problem's name.
    name, runs, median, *_ = row = shown.rows[-1 if count == 2 else 1]
    name = f"paper-5/{name.removeprefix('paper-5/')}"
    assert (runs, float(median)) == ("2 of 3", pytest.approx(medians.median()[name], abs=1e-4))
    assert count == 2 or name == medians.median().idxmax()
    printed = " ".join(" ".join(_tabulate_configurations(results)).split())
    assert " ".join(row[1:]) in printed


def test_a_study_whose_folder_is_gone(tmp_path):
    results = write_results(tmp_path / "s", ["paper-5"], [BRIEF], 1)
    assert "1 done" in Shown(results).text
    shutil.rmtree(results.folder)
    assert "can no longer be read" in Shown(results).text


def test_an_estimate():
    estimate = Estimate(1200, 1000, 4, 600.0, 3, at_least=False)
    assert "200 are done, 1,000 to run" in Shown(estimate).text
    assert "about 10.0 min on 1 core, 2.5 min on 4 cores" in Shown(estimate).text
    assert repr(estimate) == "Estimate(runs=1200, missing=1000, cores=4, seconds=600.0)"
