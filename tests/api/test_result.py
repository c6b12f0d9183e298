"""What `md.solve` returns: its knee, its plot, and that it still pickles."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import morap_dist as md
from tests.cli.invocation import morap

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def small(*reliabilities, **keys):
    components = [
        {"subsystem": at, "reliability": each, "cost": at + 1, "weight": 3 - at}
        for at, each in enumerate(reliabilities)
    ]
    return {"components": components, "max_units": 3, **keys}


def drawn(result, ax=None, **options):
    ax = result.plot(ax or Figure().subplots(), **options)
    ax.figure.draw_without_rendering()
    return ax


def legend(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", ["paper-5", "taboada-unmixed"])
def test_the_knee_is_the_commands(name):
    result = md.solve(name)
    assert result.knee == morap("solve", name, "--format=json").json["knee"]
    assert result.knee in result.front.to_dict("records")
    result.knee.clear()
    assert result.knee


def test_a_result_pickles():
    result = md.solve("paper-5")
    drawn(result)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.knee, copy.best, repr(copy)) == (result.knee, result.best, repr(result))


def test_a_function_as_the_solver():
    def search(problem, rng, workers):
        genes = rng.integers(problem.lower, problem.upper + 1, (workers, len(problem.lower)))
        problem.evaluate(genes)
        return genes

    result = md.solve("paper-5", search, workers=200)
    assert result.evaluations == 200
    assert legend(drawn(result))[0] == "search()"


def test_the_plot_holds_the_front_and_rings_the_knee():
    result = md.solve("paper-5")
    ax = drawn(result)
    assert np.allclose(ax.collections[0].get_offsets(), result.front[["cost", "reliability"]])
    assert np.allclose(ax.lines[0].get_xydata(), [result.knee["cost"], result.knee["reliability"]])
    assert (ax.get_title(), legend(ax)) == ("paper-5", ["exact", "knee"])


def test_the_third_objective_is_a_colour():
    result = md.solve("taboada-unmixed")
    ax = drawn(result, drawn(result))
    assert ax.collections[0].get_array().tolist() == result.front["weight"].tolist()
    assert [each.get_ylabel() for each in ax.figure.axes] == ["Unreliability, 1 − R", "Weight"]
    assert drawn(result, color="red").collections[0].get_array() is None


def test_fronts_that_share_an_axes_share_its_scale():
    many_nines, few = md.solve(small(0.999, 0.999)), md.solve(small(0.7, 0.8))
    ax = drawn(few, drawn(many_nines), label="_$a$")
    assert np.allclose(ax.collections[1].get_offsets()[:, 1], few.front["unreliability"])
    assert ax.get_ylim()[0] > few.front["unreliability"].max()
    assert legend(ax) == ["exact", "knee", "\u200b_\\$a\\$"]
    other = md.solve(small(0.9, objectives=["reliability", "weight"]))
    with pytest.raises(md.InputError, match="ax shows reliability and cost"):
        other.plot(ax)
    ax.clear()
    assert drawn(other, ax).get_xlabel() == "Weight"


def test_no_design_and_one_design():
    empty, single = md.solve(small(0.9, limits={"weight": 1})), md.solve("paper-5", single=True)
    assert empty.knee is single.knee is None
    ax = drawn(empty)
    assert legend(ax) == ["exact: no feasible design"]
    assert len(drawn(single, ax).collections[1].get_offsets()) == 1
    assert len(ax.get_xticks())


def test_availability_is_named():
    components = [{"subsystem": 1, "availability": 0.7, "cost": 1}]
    keys = {"objectives": ["availability", "cost"], "max_units": 3}
    assert drawn(md.solve({"components": components, **keys})).get_ylabel() == "Availability"


def test_a_grid_of_axes_is_refused():
    with pytest.raises(md.InputError, match=r"pick one, as in axes\[0\]"):
        md.solve("paper-5").plot(Figure().subplots(2))


def test_a_key_of_the_problem_is_sent_to_load_problem():
    with pytest.raises(md.InputError, match=r"'limits' is no setting .* load_problem"):
        md.solve("paper-5", limits={"weight": 100})
