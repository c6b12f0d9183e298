"""Histories keep their nines, and batches that were stored without them still open."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import morap_dist as md
from morap_dist.report.outline import Outline
from morap_dist.results.batch_file import HISTORY_FIELDS, parquet_bytes, read_batch_file
from morap_dist.results.paths import checksum
from tests.report.folders import write_results
from tests.results.released import STORED

DEEP = """
max_units = 9
components = [
    { subsystem = "A", failure_probability = 1e-5, cost = 3 },
    { subsystem = "B", failure_probability = 3e-5, cost = 2 },
    { subsystem = "C", failure_probability = 2e-5, cost = 5 },
    { subsystem = "D", failure_probability = 5e-5, cost = 4 },
]
[limits]
cost = 90
"""


def deep_results(folder, seeds, **options):
    (folder / "deep.toml").write_text(DEEP)
    return write_results(folder, ["deep.toml"], [{"use": "ky"}], seeds, **options)


def strip_unreliabilities(folder):
    """Rewrite the batches in the form that the first release gave them."""
    for path in list(folder.glob("batches/*/*.parquet")):
        batch = read_batch_file(path)
        fields = list(batch.field("history").type.value_type)[:-1]
        history = batch["history"].cast(pa.list_(pa.struct(fields)))
        content = parquet_bytes(
            batch.set_column(batch.column_names.index("history"), "history", history)
        )
        path.unlink()
        path.with_stem(f"{path.stem.partition('-')[0]}-{checksum(content)}").write_bytes(content)


def effort(results):
    return next(each for each in Outline(results).sections[-1].tables if each.name == "deep-runs")


def test_the_optimum_is_reached_when_its_unreliability_is(tmp_path):
    results = deep_results(tmp_path, 9)
    final = results.history.groupby("key", sort=False)["best_unreliability"].last()
    assert final.tolist() == results.runs["best_unreliability"].tolist() and final.max() < 1e-28
    assert effort(results).records[0]["to_target_median"] == 71


@pytest.mark.parametrize("pooled", [False, True])
def test_old_and_new_batches_open_together_and_replay(tmp_path, pooled):
    def fails(label, seed):
        return seed == 1

    whole = deep_results(tmp_path, 3, pooled=pooled, fails=fails).history
    strip_unreliabilities(tmp_path)
    results = deep_results(tmp_path, 5, pooled=pooled, fails=fails)
    old = results.history["best_unreliability"][: len(whole)]
    known = old.notna()
    assert np.allclose(old[known], whole["best_unreliability"][known], rtol=1e-3, atol=0)
    assert known.groupby(whole["key"]).last().all()
    # Batches without a reference hold every checkpoint's losses, so nothing is unknown.
    assert known.equals(whole["best_unreliability"].notna()) == pooled
    assert np.isnan(effort(results).records[0]["to_target_median"]) != pooled
    for key in results.runs["key"][[0, 4]]:
        assert md.replay(results, key).identical


def test_a_released_table_file_gains_the_column():
    assert "best_unreliability" not in pq.read_schema(STORED / "history.parquet").names
    history = md.load_results(STORED).history.dropna(subset=HISTORY_FIELDS)
    assert tuple(history.columns[1:]) == (*HISTORY_FIELDS, "seconds") and len(history)
    # Such a run's time is known only at its end.
    assert history.groupby("key")["seconds"].count().eq(1).all()
    assert np.allclose(history["best_reliability"] + history["best_unreliability"], 1)
