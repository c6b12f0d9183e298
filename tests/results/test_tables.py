"""Indicators and columns that are added later leave stored folders and users' names alone."""

import pandas as pd
import pytest

import morap_dist as md
from morap_dist.indicators.registry import INDICATORS, Indicator
from morap_dist.results import tables
from morap_dist.results.batch_file import decode_table, parquet_bytes
from morap_dist.results.reference import attempt_reference
from morap_dist.results.writer import FolderWriter
from tests.report.folders import write_results

SMALL = {"use": "nsga2", "population": 8, "generations": 3}
OWN = """
def search(problem, rng, measure):
    problem.evaluate([problem.lower])
    return [problem.lower]
"""


def write_tables(results):
    with FolderWriter(results.folder) as writer:
        list(writer.write_tables(results))
    return pd.read_parquet(results.folder / "runs.parquet")


@pytest.mark.parametrize("pooled", [False, True])
def test_a_new_indicator_is_computed_from_the_fronts_of_earlier_runs(tmp_path, monkeypatch, pooled):
    def add_seeds(seeds):
        options = {"pooled": pooled, "fails": lambda label, seed: seed == 1}
        return write_results(tmp_path, ["paper-5"], [SMALL], seeds, **options)

    write_tables(before := add_seeds(3))
    history = before.history
    size = Indicator("size", "size", lambda front: len(front.totals))
    monkeypatch.setitem(INDICATORS, "size", size)
    monkeypatch.setitem(tables._TRAILING, "size", tables._NUMBER)
    reopened = md.load_results(tmp_path)
    pd.testing.assert_frame_equal(reopened.runs.drop(columns="size"), before.runs)
    pd.testing.assert_frame_equal(reopened.history, history)
    for runs in (reopened.runs, write_tables(add_seeds(5))):
        expected = runs.front_size.where(runs.status == "done")
        assert runs["size"].equals(expected) and expected.isna().sum() == 1


def test_a_setting_that_is_named_like_a_column_keeps_the_name(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    results = write_results(tmp_path, ["paper-5"], [{"use": "own:search", "measure": "mine"}], 1)
    for runs in (results.runs, write_tables(results), md.load_results(tmp_path).runs):
        assert runs[["measure", "morap.measure"]].values.tolist() == [["mine", "reliability"]]
    ours = md.load_results(tmp_path).read_table("runs", ["measure"])
    assert ours.to_pylist() == [{"measure": "reliability"}]


def test_an_unproven_front_of_the_exact_solver_joins_the_pool(tmp_path):
    results = write_results(tmp_path, ["paper-7"], [SMALL], 1, pooled=True)
    assert results.runs.hypervolume_ratio[0] == 1
    proven = write_results(tmp_path / "proven", ["paper-7"], [SMALL], 1).runs
    attempt = decode_table(attempt_reference(md.load_problem("paper-7")))
    attempt = attempt.set_column(attempt.column_names.index("proven"), "proven", [[False, False]])
    with FolderWriter(tmp_path) as writer:
        writer.add_reference(results.record.problems[0].id, parquet_bytes(attempt))
    runs = md.load_results(tmp_path).runs
    assert runs.reference[0] == "pooled"
    assert runs.hypervolume_ratio[0] == proven.hypervolume_ratio[0] < 1


def test_readers_compile_no_problem(tmp_path, monkeypatch):
    write_results(tmp_path, ["paper-5"], [SMALL, {"use": "ky"}], 2, pooled=True)
    monkeypatch.setattr("morap_dist.problem.compile.build.compile_problem", pytest.fail)
    assert len(md.load_results(tmp_path).comparisons)
