"""`morap tune` as a process, on Ray and MLflow, with a user's solver."""

import csv
import shutil
import signal
import tomllib

import pytest
from scipy import stats

from morap_dist import load_results
from morap_dist.tuning.search import Race
from tests.study.harness import QUIET_FLAGS, Command, morap, plan_of, run_tasks_here, write_study
from tests.tracking.checks import artifact, assert_mirrored, client_of, runs_in
from tests.tuning.tasks import AIM, task_of, write_plan, write_tune

pytestmark = pytest.mark.slow

TABLE = 'use = "aimed:search"\ncandidates = 6\nbatch = 3\ntest_seeds = 8'


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    """It is interrupted once. Returns the folder, what was printed, and the first runs."""
    home = tmp_path_factory.mktemp("tune")
    out = home / "out"
    arguments = (home / "log", "tune", write_tune(home, AIM, TABLE), "--out", out)
    with Command(*arguments, *QUIET_FLAGS, "--workers", 1) as first:
        first.wait_until(lambda: any(out.glob("search/batches/*/*.parquet")))
        first.process.send_signal(signal.SIGINT)
        assert first.finish() == 130 and "resume" in first.errors
    kept = load_results(out / "search").runs
    with Command(*arguments) as second:
        assert second.finish() == 0, second.errors
        assert not second.survivors()
    return out, second.output, kept


def test_a_resumed_search_on_ray_is_the_search_made_here(tuned, tmp_path):
    out, _, kept = tuned
    here = Race(task_of(tmp_path, AIM, TABLE), lambda plan: write_plan(tmp_path, plan), print)
    here.run()
    runs = load_results(out / "search").runs
    assert runs.drop(columns="seconds").equals(load_results(tmp_path).runs.drop(columns="seconds"))
    assert len(kept.merge(runs, on=["key", "seconds"])) == len(kept) > 0
    rows = list(csv.DictReader((out / "tuning.csv").read_text().splitlines()))
    assert [float(row["aim"]) for row in rows if row["state"] == "winner"] == [
        here.leader.values["aim"]
    ]
    assert sum(int(row["runs"]) for row in rows) == len(runs) < 7 * 6


def test_the_winner_meets_the_defaults_on_new_seeds(tuned):
    out, printed, _ = tuned
    runs = load_results(out).runs
    assert set(runs.seed).isdisjoint(load_results(out / "search").runs.seed)
    ratios = dict(list(runs.groupby("label").hypervolume_ratio))
    assert {label: len(each) for label, each in ratios.items()} == {"tuned": 8, "defaults": 8}
    row = next(line.split() for line in printed.splitlines() if line.startswith("paper-5"))
    # The defaults repeat one run, so they are one value, which meets the winner in a sign test.
    (fixed,) = set(ratios["defaults"])
    test = stats.binomtest(wins := int((ratios["tuned"] > fixed).sum()), 8)
    expected = [ratios["tuned"].median(), fixed, wins / 8]
    assert list(map(float, row[1:4])) == pytest.approx(expected, abs=0.01)
    assert (float(row[4]), row[5]) == (pytest.approx(test.pvalue, rel=0.01), "better")
    page = (out / "report.html").read_text("utf-8")
    assert "History of the search" in page and "Against defaults" in page


def test_the_written_block_gives_the_winners_runs(tuned):
    out, printed, _ = tuned
    block = (out / "tuned.toml").read_text()
    assert block.partition("[[solver]]")[2] in printed
    assert tomllib.loads(block)["solver"][0]["use"] == "aimed:search"
    (pasted,) = plan_of(write_study(out.parent, block)).record.configurations
    assert pasted.id == load_results(out).record.configuration("paper-5/tuned").id


def test_both_folders_are_in_mlflow(tuned):
    out, *_ = tuned
    assert_mirrored(out / "search")
    assert_mirrored(out)
    client = client_of(out / "mlflow.db")
    (summary,) = runs_in(client, "tune", "tags.`morap.kind` = 'report'")
    assert artifact(client, summary, "tuned.toml") == (out / "tuned.toml").read_bytes()


def test_the_same_command_again_computes_nothing(tuned, monkeypatch):
    out, *_ = tuned
    before, tasks = (out / "tuned.toml").read_bytes(), run_tasks_here(monkeypatch)
    again = morap("tune", out.parent / "tune.toml", "--out", out, *QUIET_FLAGS)
    assert again.exit_code == 0 and ", 0 computed" in again.stdout and not tasks
    assert (out / "tuned.toml").read_bytes() == before


def test_no_file_names_a_winner_if_every_candidate_fails(tuned, tmp_path, monkeypatch):
    run_tasks_here(monkeypatch)
    shutil.copytree(tuned[0], tmp_path / "out")
    path = write_tune(tmp_path, f'{AIM}\nstyle = "broken"', TABLE)
    assert list((tmp_path / "out" / "mlartifacts").rglob("tuned.toml"))
    tuning = morap("tune", path, "--out", tmp_path / "out")
    assert tuning.exit_code == 1 and not list((tmp_path / "out").rglob("tuned.toml"))
    assert "no winner" in tuning.stdout and "ValueError: out of order" in tuning.stderr
    for name in ("tuned.toml", "tuning.csv", "report.html", "runs.parquet"):
        assert (tuned[0] / name).exists() and not (tmp_path / "out" / name).exists()
    assert [each.label for each in load_results(tmp_path / "out").record.configurations] == [
        "defaults"
    ]
