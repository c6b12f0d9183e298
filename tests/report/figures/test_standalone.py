import numpy as np
import pytest

from morap_dist import load_problem
from morap_dist.report.figures.standalone import plot_front
from tests.report.folders import write_problem

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_suffix_chooses_the_format(tmp_path, suffix, start):
    problem = load_problem(write_problem(tmp_path, "p", name="泵 $x^$"), folder=tmp_path)
    plot_front(problem, np.array([[0.7, 6, 6], [0.3, 9, 8]]), tmp_path / f"front.{suffix}", knee=1)
    assert (tmp_path / f"front.{suffix}").read_bytes().startswith(start)


def test_a_plot_is_written_through_a_link_and_leaves_no_draft(tmp_path):
    (tmp_path / "link.svg").symlink_to(tmp_path / "real.svg")
    plot_front(load_problem("paper-5"), np.empty((0, 3)), tmp_path / "link.svg", None)
    assert (tmp_path / "real.svg").read_bytes().startswith(b"<?xml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.svg", "real.svg"]
