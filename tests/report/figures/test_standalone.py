import numpy as np
import pytest
from matplotlib.image import imread

from morap_dist import load_problem, solve
from morap_dist.analysis.median_run import read_front
from morap_dist.report.figures.standalone import configuration_front_png, plot_front
from morap_dist.util.errors import InputError
from tests.report.folders import write_problem, write_results

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_suffix_chooses_the_format(tmp_path, suffix, start):
    problem = load_problem(write_problem(tmp_path, "p", name="泵 $x^$"), folder=tmp_path)
    plot_front(problem, solve(problem).outcome.totals, tmp_path / f"front.{suffix}", knee=3)
    assert (tmp_path / f"front.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "words"), [("f.gif", "must end in"), ("no/f.png", "cannot write")]
)
def test_a_bad_path_is_named(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        plot_front(load_problem("paper-5"), np.empty((0, 3)), tmp_path / name, None)


def test_a_plot_is_written_through_a_link_and_leaves_no_draft(tmp_path):
    (tmp_path / "link.svg").symlink_to(tmp_path / "real.svg")
    plot_front(load_problem("paper-5"), np.empty((0, 3)), tmp_path / "link.svg", None)
    assert (tmp_path / "real.svg").read_bytes().startswith(b"<?xml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.svg", "real.svg"]


def test_a_configurations_plot_has_colour_only_for_what_its_runs_found(tmp_path):
    solvers = [{"use": "nsga2"}, {"use": "ky"}, {"use": "rm"}]
    results = write_results(tmp_path, ["paper-5"], solvers, 2, fails=lambda who, _: who == "rm")
    coloured = []
    for each in results.record.configurations:
        front = read_front(results, results.numbering.of_configuration(each).start)
        (tmp_path / "front.png").write_bytes(configuration_front_png(results, each, 0, front))
        coloured.append((np.ptp(imread(tmp_path / "front.png")[..., :3], axis=2) > 0.3).sum())
    assert coloured[0] > coloured[1] > coloured[2] == 0
