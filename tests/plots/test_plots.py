"""The report's figures as functions."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import morap_dist as md
from morap_dist.report.figures.style import figure_style, text_width
from morap_dist.report.outline import Outline
from tests.report.folders import write_problem, write_results, write_search

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

GRID = {"use": "nsga2", "population": [4, 8], "generations": [1, 2]}
# As a formula, matplotlib would refuse it.
ODD = r"_$\odd$"
KY = {"use": "ky", "iterations": [1, 2, 3], "label": ODD}
OF_TUNING = ("importances", "search_history")
THREE = ["reliability", "cost", "weight"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    swept = {"use": write_problem(folder, "p"), "limits": {"weight": [1, 12, 20]}}
    problems = ["paper-5", swept, write_problem(folder, "three", objectives=THREE)]
    results = write_results(folder, problems, [GRID, KY], 3)
    write_search(folder)
    return results


@pytest.fixture(scope="module")
def unstarted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unstarted")
    return write_results(folder, ["paper-5"], [GRID], 1, missing=lambda *_: True)


@pytest.fixture(scope="module")
def planned(results):
    return {each.name: each for s in Outline(results).all_sections() for each in s.figures}


def draw(name, *arguments, **options):
    ax = Figure().subplots()
    assert getattr(md.plots, name)(*arguments, ax=ax, **options) is ax
    return ax


def data(ax):
    """Every coordinate and colour value that is drawn, with the labels of both axes."""
    parts = [line.get_xydata() for line in ax.lines]
    for each in ax.collections:
        parts += [path.vertices for path in each.get_paths()]
        parts += [] if each.get_array() is None else [each.get_array().filled(np.nan)]
    return repr([each.tolist() for each in parts]), ax.get_xlabel(), ax.get_ylabel()


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("stem", "panel", "name", "options"),
    [
        ("paper-5-fronts", 0, "fronts", {}),
        ("paper-5-attainment", 1, "attainment", {"shortfall": True}),
        ("three-attainment", 1, "attainment", {"problem": "three", "x": "weight"}),
        ("paper-5-fronts", 1, "fronts", {"y": "unreliability"}),
        ("paper-5-convergence", 0, "convergence", {}),
        (
            "paper-5-convergence",
            3,
            "convergence",
            {"metric": "best_reliability", "configurations": ODD},
        ),
        ("search", 0, "search_history", {}),
        ("search", 1, "search_history", {"x": "population"}),
        ("paper-5-heat-map-nsga2-population-generations", 0, "heat_map", {}),
        ("paper-5-setting-odd-iterations", 0, "response", {"x": "iterations"}),
        ("p-optimum", 0, "limit_sweep", {"problem": "p"}),
        ("p-shortfall", 0, "limit_sweep", {"problem": "p[weight=12]", "metric": "gap"}),
    ],
)
def test_a_function_draws_what_the_report_does(results, planned, stem, panel, name, options):
    with figure_style():
        expected = planned[stem].draw().figure.axes[panel]
    problem = {} if name in OF_TUNING else {"problem": "paper-5"}
    found = draw(name, results, **problem | options)
    assert data(found) == data(expected)


@pytest.mark.parametrize("name", md.plots.__all__)
def test_each_opens_one_figure_and_changes_no_setting(results, name):
    pyplot.switch_backend("agg")
    settings = matplotlib.rcParams.copy()
    of_all = name in ("critical_difference", "pairs", "sizes", "targets")
    options = {"metric": "single_objective"} if of_all else {"problem": "p[weight=20]"}
    ax = getattr(md.plots, name)(results, **({} if name in OF_TUNING else options))
    assert [pyplot.figure(each) for each in pyplot.get_fignums()] == [ax.figure]
    ax.figure.set_layout_engine("none")
    ax.figure.draw_without_rendering()
    pyplot.close("all")
    assert ax.has_data() and matplotlib.rcParams == settings


def test_boxes_are_at_the_medians_of_the_runs(results):
    ax = draw("distributions", results.folder, "paper-5", metric="igd_plus")
    runs = results.runs.query("problem == 'paper-5' and solver == 'nsga2'")
    medians = runs.groupby("configuration")["igd_plus"].median().sort_values()
    assert [each[0, 0] for each in ax.collections[-1].get_segments()] == pytest.approx(
        list(medians)
    )
    best = medians.index[0].replace("population", "pop").replace("generations", "gen")
    assert f"paper-5/{ax.get_yticklabels()[0].get_text()}" == best


def test_choosing_configurations_and_objectives(results):
    chosen = ["nsga2 population=4 generations=2", ODD]
    ax = draw("fronts", results, "three", configurations=chosen, x="weight", y="cost")
    assert legend(ax)[:2] == ["exact front", "nsga2 pop=4 gen=2"] and len(legend(ax)) == 5
    exact = md.solve(results.folder / "three.toml").front[["weight", "cost"]]
    assert ax.lines[0].get_xydata().tolist() == exact.to_numpy().tolist()


def test_a_loaded_problem_is_found_by_its_content(results):
    renamed = md.load_problem("paper-5", name="other")
    assert draw("fronts", results, renamed).get_title() == "paper-5"
    with pytest.raises(md.InputError, match="no such problem"):
        draw("fronts", results, md.load_problem("paper-5", max_units=2))


def test_a_subfigure_in_a_dark_style_with_large_text(results):
    with figure_style():
        width = text_width(["0.9"])
    with pyplot.style.context(["dark_background", {"font.size": 17}]):
        ax = md.plots.fronts(results, "paper-5", Figure().subfigures(2)[0].subplots())
        ax.figure.figure.draw_without_rendering()
        assert text_width(["0.9"]) > 1.9 * width
    assert min(matplotlib.colors.to_rgb(ax.lines[0].get_color())) > 0.8


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("fronts", {}, "This study has 5 problems. Give one as problem: 'paper-5', "),
        ("fronts", {"problem": "paper5"}, "no such problem. Did you mean 'paper-5'?"),
        ("fronts", {"problem": "p"}, "'p' stands for 3 problems"),
        ("fronts", {"problem": "p[weight=1]"}, "No feasible design of p[weight=1] is known"),
        ("fronts", {"problem": "three", "configurations": "nsga"}, "Did you mean 'nsga2'?"),
        ("fronts", {"problem": "paper-5", "x": "weight"}, "Choose from: cost."),
        ("attainment", {"problem": "three", "configurations": ODD}, "that seeks a front"),
        ("convergence", {"problem": "three", "metric": "hypervolume"}, "'hypervolume_ratio'?"),
        ("heat_map", {"problem": "p", "x": "size"}, "nsga2 sweeps weight limit, population and"),
        ("heat_map", {"problem": "p", "x": "population", "y": "iterations"}, "No solver sweeps"),
        ("response", {"problem": "three", "label": "rm"}, "no such label"),
        ("limit_sweep", {"problem": "paper-5"}, "sweeps no limit"),
        ("critical_difference", {"metric": "seconds"}, "no such metric"),
        ("targets", {"subsystems": 4}, "no run is left with subsystems = 4"),
    ],
)
def test_refusals_leave_no_figure_open(results, name, options, words):
    pyplot.switch_backend("agg")
    with pytest.raises(md.InputError) as caught:
        getattr(md.plots, name)(results, **options)
    assert words in str(caught.value)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("name", md.plots.__all__)
def test_a_study_without_runs_is_refused(unstarted, name):
    results = unstarted
    if name == "fronts":
        assert legend(draw(name, results)) == ["exact front"]
    else:
        with pytest.raises(md.InputError):
            draw(name, results)
