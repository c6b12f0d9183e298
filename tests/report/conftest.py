import re

import pytest

from morap_dist.report import build
from morap_dist.report.figures import rendering
from tests.report.folders import Report, write_results


@pytest.fixture
def report_of(tmp_path, monkeypatch):
    """Runs a study, as `write_results` does, and reads back its report.

    Figures take most of a report's time. So only those whose names match `figures` are drawn, and
    only for the page.
    """
    draw = build._draw
    monkeypatch.setattr(rendering, "write_pdf", lambda figure: b"")

    def report(*study, figures="^$", **options):
        def draw_some(planned, full):
            draw([each for each in planned if re.search(figures, each.name)], full)

        monkeypatch.setattr(build, "_draw", draw_some)
        results = write_results(tmp_path, *study, **options)
        build.write_report(results)
        return Report(results)

    return report
