"""A study of repaired systems, from a user's solver to the report and MLflow."""

import html
import re
import sqlite3

import pytest

import morap_dist as md
from tests.study.harness import run_tasks_here

STUDY = """
seeds = 3
problems = [{ use = "crews", limits = { availability = [0.9, 0.99] } }]

[[solver]]
use = "guess:search"

[[solver]]
use = "ky"
"""
SOLVER = """
def search(problem, rng):
    genes = rng.integers(problem.lower, problem.upper + 1, (200, len(problem.lower)))
    problem.evaluate(genes)
    return genes
"""


@pytest.mark.slow
def test_all_that_people_read_says_availability(tmp_path, monkeypatch):
    run_tasks_here(monkeypatch)
    (tmp_path / "guess.py").write_text(SOLVER)
    (tmp_path / "study.toml").write_text(STUDY)
    results = md.run_study(tmp_path / "study.toml", out=tmp_path / "out", workers=1)
    assert set(results.runs["status"]) == {"done"}
    assert set(results.runs["measure"]) == {"availability"}
    assert results.runs["best_reliability"].between(0.9, 0.9981).all()

    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    words = html.unescape(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page))
    assert "Availability" in words
    assert not re.findall(r".{0,30}[Rr]eliab.{0,30}", words)

    store = sqlite3.connect(next((tmp_path / "out").rglob("mlflow.db")))
    measures = store.execute("SELECT value FROM params WHERE key = 'measure'").fetchall()
    store.close()
    assert measures == [("availability",)] * (4 + 12)
