"""Nothing that an earlier command wrote is left to pass for the latest one's."""

import pytest

from morap_dist.report import build
from morap_dist.results.outputs import remove_tuning_files
from morap_dist.results.writer import FolderWriter
from tests.report.folders import write_results

KY = {"use": "ky"}
WINNER = '# Tuned for hypervolume_ratio.\n[[solver]]\nuse = "ky"\n'


def outputs(folder):
    patterns = ("report.html", "report/tables/*", "*.parquet", "tun*")
    return {path.name for pattern in patterns for path in folder.glob(pattern)}


def test_another_study_removes_the_outputs_and_the_same_study_keeps_them(tmp_path, monkeypatch):
    results = write_results(tmp_path, ["paper-5"], [KY], 2)
    with FolderWriter(tmp_path) as writer:
        list(writer.write_tables(results))
    monkeypatch.setattr(build, "MOST_FIGURES", 0)
    build.write_report(results)
    (tmp_path / "search").mkdir()
    (tmp_path / "tuned.toml").write_text(WINNER)
    (tmp_path / "tuning.csv").write_text("candidate,batch,state,score\n")
    (tmp_path / "report/tables/mine.csv").touch()
    before = outputs(tmp_path)
    write_results(tmp_path, ["paper-5"], [KY], 2)
    assert outputs(tmp_path) == before > {"report.html", "runs.parquet", "settings.tex"}
    write_results(tmp_path, ["paper-5"], [KY], 1)
    assert outputs(tmp_path) == {"mine.csv"}


@pytest.mark.parametrize(("text", "study"), [("seeds = 3\n" + WINNER, ""), (WINNER, WINNER)])
def test_a_winners_file_that_became_a_study_file_stays(tmp_path, text, study):
    (tmp_path / "search").mkdir()
    (tmp_path / "tuned.toml").write_text(text)
    remove_tuning_files(tmp_path, study)
    assert (tmp_path / "tuned.toml").read_text() == text
