import pytest

from morap_dist.report import build
from tests.report.folders import Report, write_results


@pytest.fixture
def report_of(tmp_path):
    """Runs a study, as `write_results` does, and reads back its report."""

    def report(*study, **options):
        results = write_results(tmp_path, *study, **options)
        build.write_report(results)
        return Report(results)

    return report


@pytest.fixture
def no_figures(monkeypatch):
    """Figures take most of a report's time."""
    monkeypatch.setattr(build, "MOST_FIGURES", 0)
