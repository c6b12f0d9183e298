"""Give the examples in docstrings the results folders that they name."""

import pytest

# Small stand-ins for what the studies in experiments/ write: their problems and solvers.
_BRIEF = {"use": "nsga2", "population": 8, "generations": 5}
_STUDIES = {
    "paper": (["paper-5", "paper-7"], [_BRIEF, {"use": "ky"}]),
    "sweep": (
        ["fyffe"],
        [{"use": "nsga2", "generations": 30, "population": [20, 40], "mutation_rate": [0.02, 0.1]}],
    ),
    "fyffe": ([{"use": "paper-5", "limits": {"weight": [150, 200]}}], [_BRIEF]),
    "tune": (["paper-5"], [_BRIEF]),
    "scaling": (["series-s3-t2-i1", "series-s4-t2-i1"], [{**_BRIEF, "population": [8, 16]}]),
}


@pytest.fixture(scope="session")
def example_folder(tmp_path_factory):
    from tests.report.folders import write_results, write_search

    folder = tmp_path_factory.mktemp("examples")
    for name, (problems, solvers) in _STUDIES.items():
        write_results(folder / "results" / name, problems, solvers, 2)
    write_search(folder / "results" / "tune")
    return folder


@pytest.fixture(autouse=True)
def _beside_example_results(request):
    doctest = getattr(request.node, "dtest", None)
    if not (doctest and any('"results/' in each.source for each in doctest.examples)):
        yield
        return
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("example_folder"))
    yield
    pyplot.close("all")
