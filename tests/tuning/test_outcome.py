"""What a tuning concludes and writes. The runs are made in this process."""

import tomllib
from pathlib import Path

import pytest

import morap_dist as md
from tests.study.harness import QUIET, QUIET_FLAGS, morap, plan_of, run_tasks_here, write_study
from tests.tuning.tasks import write_tune

NSGA2 = 'use = "nsga2"\ncandidates = 2\ntest_seeds = 6'
TOP = 'seeds = 3\nproblems = ["paper-7"]'
FEW = "population = 10\ngenerations = [30, 40]\n[tune.defaults]\ngenerations = 1"


@pytest.fixture(autouse=True)
def tasks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return run_tasks_here(monkeypatch)


def tune_file(settings, top=TOP):
    return write_tune(Path(), settings, NSGA2, top)


def test_candidates_get_one_budget_and_the_winner_is_repeated_with_it():
    tuned = md.tune(tune_file("population = [4, 400]\n[tune.defaults]\npopulation = 2"), **QUIET)
    assert set(tuned.search.runs.evaluations) == set(tuned.results.runs.evaluations) == {15_100}
    assert tuned.settings == {"max_evaluations": 15_100, "population": 400}
    assert "budget" not in tuned.verdict and not tuned.tests.unequal_budgets.any()
    assert set(tuned.search.runs.seed) == {10**9, 10**9 + 1, 10**9 + 2}
    block = Path("results/tune/tuned.toml").read_text()
    [pasted] = plan_of(write_study(Path(), block, 30, '"paper-7"')).record.configurations
    assert pasted.id == tuned.results.record.configuration("paper-7/tuned").id


def test_a_winner_on_a_larger_budget_is_stated_with_both():
    printed = " ".join(morap("tune", tune_file(FEW), *QUIET_FLAGS).stdout.split())
    block = Path("results/tune/tuned.toml").read_text()
    spent = 10 * (tomllib.loads(block)["solver"][0]["generations"] + 1)
    sentence = f"the winner spent {spent} evaluations a run, and the defaults 20."
    assert sentence in printed and sentence in " ".join(block.replace("#", "").split())
    assert f"better, on {spent} against 20 evaluations" in printed


def test_defaults_that_win_on_a_larger_budget_are_stated_with_both():
    verdict = md.tune(tune_file("generations = [1, 2]"), **QUIET).verdict
    assert "candidates spent 200 to 300 evaluations a run, and the defaults 15,100." in verdict


@pytest.mark.parametrize(
    "name", ["tuned.toml", "tuning.csv", "inputs/study.toml", "search/runs.parquet"]
)
def test_a_users_file_is_not_replaced(name, tasks):
    (path := Path("out", name)).parent.mkdir(parents=True)
    path.write_text("mine")
    with pytest.raises(md.InputError, match=f"{path.name} would be replaced"):
        md.tune(tune_file(FEW), "out", **QUIET)
    assert path.read_text() == "mine" and not tasks


def test_an_edited_winner_is_kept_and_another_tuning_gets_another_folder():
    first = md.tune(tune_file(FEW), **QUIET).results.folder
    edited = (first / "tuned.toml").read_text() + "islands = 2\n"
    (first / "tuned.toml").write_text(edited)
    md.tune(tune_file(FEW.replace("40", "50")), **QUIET)
    assert edited in [each.read_text() for each in first.glob("changed/*-tuned.toml")]
    other = tune_file(FEW, TOP.replace("7", "5"))
    assert md.tune(other, **QUIET).results.folder.name == "tune-2"
    with pytest.raises(md.InputError, match="--out"):
        md.tune(other, first, **QUIET)
