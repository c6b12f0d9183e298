"""A dry run counts and estimates, and writes nothing."""

import pytest

import morap_dist as md
from morap_dist.solvers.registry import configure
from morap_dist.study import dry_run
from tests.study.harness import morap, write_study


def test_it_counts_a_million_runs_and_starts_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(dry_run.Pool, "start", lambda _: pytest.fail("Ray was started"))
    block = "[[solver]]\nuse = 'nsga2'\npopulation = [10, 20]\ngenerations = 10_000_000"
    path = write_study(tmp_path, block, 500_000)
    done = morap("run", path, "--dry-run")
    assert done.exit_code == 0 and list(tmp_path.iterdir()) == [path]
    assert "1,000,000 runs of 2 configurations" in done.stdout and "days" in done.stdout


def test_a_long_runs_time_is_extrapolated_from_its_start(monkeypatch):
    def at_a_microsecond_each(problem, solver, seed, max_evaluations):
        return max_evaluations * 1e-6, max_evaluations

    monkeypatch.setattr(dry_run, "_time_run", at_a_microsecond_each)
    problem = md.load_problem("paper-5")
    sample = dry_run.sample_run(problem, configure("nsga2", {"generations": 999_999}, problem), 0)
    assert sample.seconds == pytest.approx(100) and sample.spent < 2 and not sample.at_least
    assert dry_run.sample_run(problem, configure("rm", {}, problem), 0).at_least
