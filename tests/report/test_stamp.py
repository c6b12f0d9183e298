"""A report is written again only if it is out of date or no longer intact."""

import morap_dist as md
from morap_dist.report import build, stamp
from morap_dist.results.inventory import Inventory
from tests.report.folders import write_results

SMALL = {"use": "nsga2", "population": 8, "generations": 3}


def write_stand_in(results):
    files = {"report.html": stamp.sign_page(results), "report/tables/a.csv": b"1"}
    Inventory(results.folder).write_report(files)


def test_a_report_is_current_until_its_runs_its_files_or_the_code_change(tmp_path, monkeypatch):
    results = write_results(tmp_path, ["paper-5"], [SMALL], 2)
    assert not stamp.is_report_current(results)
    write_stand_in(results)
    assert stamp.is_report_current(md.load_results(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(stamp, "_hash_code", lambda: "another release")
        assert not stamp.is_report_current(results)
    (tmp_path / "report/tables/a.csv").unlink()
    assert not stamp.is_report_current(results)
    write_stand_in(results)
    assert not stamp.is_report_current(write_results(tmp_path, ["paper-5"], [SMALL], 3))


def test_running_a_finished_study_leaves_its_report_alone(tmp_path, monkeypatch):
    write_results(tmp_path, ["paper-5"], [SMALL], 2)
    monkeypatch.setattr(build, "_draw", lambda *_: None)
    times = []
    for _ in range(2):
        md.run_study(tmp_path / f"{tmp_path.name}.toml", tmp_path, tracking=False)
        times.append((tmp_path / "report.html").stat().st_mtime_ns)
    assert times[0] == times[1]
