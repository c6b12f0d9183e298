import numpy as np
from matplotlib.image import imread

from morap_dist.analysis.stored_fronts import read_front
from morap_dist.report.figures import configuration_plot
from morap_dist.report.figures.configuration_plot import configuration_front_png
from tests.report.folders import write_results


def test_a_configurations_plot_has_colour_only_for_what_its_runs_found(tmp_path):
    solvers = [{"use": "nsga2"}, {"use": "ky"}, {"use": "rm"}]
    results = write_results(tmp_path, ["paper-5"], solvers, 2, fails=lambda who, _: who == "rm")
    coloured = []
    for each in results.record.configurations:
        front = read_front(results, results.numbering.of_configuration(each).start)
        (tmp_path / "front.png").write_bytes(configuration_front_png(results, each, 0, front))
        coloured.append((np.ptp(imread(tmp_path / "front.png")[..., :3], axis=2) > 0.3).sum())
    assert coloured[0] > coloured[1] > coloured[2] == 0


def test_a_picture_does_not_depend_on_those_drawn_before_it(tmp_path):
    solver = {"use": "nsga2", "population": [8, 30], "generations": [3, 50]}
    results = write_results(tmp_path, ["paper-5", "taboada-unmixed"], [solver], 1)

    def draw(configuration):
        front = read_front(results, results.numbering.of_configuration(configuration).start)
        return configuration_front_png(results, configuration, 0, front)

    configuration_plot._canvases.clear()
    in_turn = [draw(each) for each in results.record.configurations]
    assert len(configuration_plot._canvases) < len(set(in_turn)) == 8
    # The last on each problem follows all the others.
    for configuration, picture in list(zip(results.record.configurations, in_turn, strict=True))[
        3::4
    ]:
        configuration_plot._canvases.clear()
        assert draw(configuration) == picture
