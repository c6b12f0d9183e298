"""A study on nodes that keep going away."""

import pytest

import morap_dist as md
from morap_dist.study.execution.work import MOST_IN_A_ROW, Interruptions
from tests.study.harness import QUIET, assert_as_if_run_here, run_tasks_here, write_study

STUDY = """
[[solver]]
use = "nsga2"
generations = 4
islands = 2
migration_interval = 2
placement = ["together", "spread"]
label = "ea"
"""


def test_lost_nodes_fail_no_run_and_are_reported(tmp_path, monkeypatch, capsys):
    run_tasks_here(monkeypatch, 7)
    path = write_study(tmp_path, STUDY)
    assert_as_if_run_here(md.run_study(path, tmp_path / "out", workers=1, **QUIET), path)
    said = " ".join(capsys.readouterr().err.split())
    assert "the exact front of paper-5 was interrupted 5 times: a node was lost" in said


def test_a_study_whose_nodes_never_last_stops_and_says_so(tmp_path, monkeypatch):
    run_tasks_here(monkeypatch, 10**6)
    with pytest.raises(ConnectionError, match="nodes may not last as long as a run"):
        md.run_study(write_study(tmp_path, STUDY), tmp_path / "out", **QUIET)
    assert not list(tmp_path.glob("out/batches/*/*"))


def test_a_study_goes_on_while_anything_finishes():
    notes = []
    interruptions = Interruptions(notes.append)
    for _ in range(2 * MOST_IN_A_ROW):
        interruptions.record("seed 1", "a node was lost")
        interruptions.record("seed 2", "a node was lost")
        interruptions.record_progress()
    assert len(notes) == 8 and "seed 1 was interrupted 40 times" in notes[-1]
