"""Encode and decode batch files, which hold a group of runs on one problem, one row each.

Workers encode a batch with its fronts and histories, so the driver only has bytes to write.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, groupby, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from morap_dist.indicators.registry import INDICATORS
from morap_dist.results.manifest import StudyRecord, run_key
from morap_dist.results.paths import DamagedFile, checksum, read_file
from morap_dist.results.points import lists_of, point_structs, totals_of
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.near_one import MANY_NINES

if TYPE_CHECKING:
    from morap_dist.indicators.scorer import Scorer
    from morap_dist.problem.model import Problem
    from morap_dist.solvers.outcome import History, Outcome

HISTORY_FIELDS = ("evaluations", "hypervolume_ratio", "best_reliability", "best_unreliability")
# Designs are written as text in groups of about this many genes, as each word is a Python object.
_GENES_AT_ONCE = 1_000_000
_DESIGNS = re.compile(r"front\.\w+\.\w+\.design")

# What was wrong in the file of a run from elsewhere. Only studies with such runs have the columns.
OUTSIDE_COLUMNS = {
    "infeasible_rows": pa.int64(),
    "differing_rows": pa.int64(),
    "remark": pa.string(),
}


class FinishedRun(NamedTuple):
    """A run as a worker hands it over, with either its outcome or its error."""

    configuration_id: str
    seed: int
    single_objective: bool
    seconds: float
    # One of these two is None.
    outcome: "Outcome | None"
    error: str | None = None


class _Trace(NamedTuple):
    """What the scorer needs to know of a run. A failed run has no history."""

    totals: Floats
    history: "History | None"
    single_objective: bool


def encode_batch(
    problem: "Problem",
    runs: Sequence[FinishedRun],
    scorer: "Scorer | None",
    fronts: pa.ListArray | None = None,
) -> bytes:
    """Return the content of a batch file, with a row for each of at least one run on `problem`.

    `scorer` has a proven reference. Without one, the objective values at every checkpoint are
    stored instead, so that readers can score the runs later. `fronts` is the column `front`, if
    that is already encoded.
    """
    outcomes = [run.outcome for run in runs]
    if scorer:
        outcomes = [each and each.check_against(scorer.front_totals) for each in outcomes]
    no_totals = np.empty((0, 1 + len(problem.resources)))
    traces = [
        _Trace(each.totals, each.history, run.single_objective)
        if each
        else _Trace(no_totals, None, run.single_objective)
        for run, each in zip(runs, outcomes, strict=True)
    ]
    fronts = front_lists(problem, outcomes) if fronts is None else fronts
    columns = {
        "key": [run_key(run.configuration_id, run.seed) for run in runs],
        "configuration_id": [run.configuration_id for run in runs],
        "seed": pa.array([run.seed for run in runs], pa.int64()),
        "status": ["done" if each else "failed" for each in outcomes],
        "error": pa.array([run.error for run in runs], pa.string()),
        "evaluations": pa.array([each.evaluations if each else 0 for each in outcomes], pa.int64()),
        "seconds": pa.array([run.seconds for run in runs], pa.float64()),
        "proven": [bool(each and each.proven) for each in outcomes],
        "front_size": [len(trace.totals) for trace in traces],
        "front": fronts,
        "best_design": _list_best_designs(fronts),
        "scored": [scorer is not None] * len(runs),
        **_score_columns(traces, scorer),
        "checkpoints": _checkpoint_lists([None if scorer else each.history for each in traces]),
        "checkpoint_seconds": _time_lists(runs),
    }
    table = pa.table(columns)
    return parquet_bytes(
        _add_own_columns(table, [each.columns if each else {} for each in outcomes])
    )


def _add_own_columns(table: pa.Table, own: Sequence[dict[str, Any]]) -> pa.Table:
    """Return the batch with each run's `Outcome.columns`. A new column is null for the others."""
    columns = dict(zip(table.column_names, table.columns, strict=True))
    for name in dict.fromkeys(name for each in own for name in each):
        usual = columns.get(name, pa.nulls(len(table), OUTSIDE_COLUMNS.get(name)))
        values = [each.get(name, value) for each, value in zip(own, usual.to_pylist(), strict=True)]
        columns[name] = pa.array(values, usual.type)
    return pa.table(columns)


def front_lists(problem: "Problem", outcomes: Sequence["Outcome | None"]) -> pa.ListArray:
    """Return the column `front`: for each outcome, a list of its designs with their totals."""
    done = [each for each in outcomes if each]
    totals = np.concatenate([np.empty((0, 1 + len(problem.resources))), *(e.totals for e in done)])
    texts = [
        _design_texts(form, np.concatenate([each.designs for each in alike]))
        for form, alike in groupby(done, lambda each: each.find_problem(problem))
    ]
    words = pa.concat_arrays([pa.array([], pa.string()), *texts])
    if any(each.words for each in done):
        written = iter(words.to_pylist())
        parts = (each.words or islice(written, len(each.designs)) for each in done)
        words = pa.array(list(chain.from_iterable(parts)), pa.string())
    errors = np.concatenate([totals[:0], *(e.errors for e in done if e.errors is not None)])
    named = problem.error_columns(errors) if len(errors) == len(totals) else {}
    structs = point_structs(words, totals, problem.columns(totals), named)
    return lists_of(structs, [len(each.totals) if each else 0 for each in outcomes])


def _design_texts(problem: "Problem", designs: np.ndarray) -> pa.Array:
    """Return each design as text. Runs mostly find the same designs, so each is formatted once."""
    width = designs.itemsize * designs.shape[1]
    buffers = [None, pa.py_buffer(np.ascontiguousarray(designs))]
    encoded = pa.Array.from_buffers(pa.binary(width), len(designs), buffers).dictionary_encode()
    examples = np.empty(len(encoded.dictionary), np.int64)
    examples[encoded.indices.to_numpy()] = np.arange(len(designs))
    groups = np.array_split(examples, len(examples) * designs.shape[1] // _GENES_AT_ONCE + 1)
    texts = pa.concat_arrays(
        [pa.array(problem.design_texts(designs[each]), pa.string()) for each in groups]
    )
    return texts if len(texts) == len(designs) else texts.take(encoded.indices)


def _list_best_designs(fronts: pa.ListArray | pa.ChunkedArray) -> pa.Array:
    """Return the last design of each front, which is its most reliable, or null."""
    sizes = pc.list_value_length(fronts).to_numpy()
    designs = pc.struct_field(pc.list_flatten(fronts), "design")
    return designs.take(pa.array(np.cumsum(sizes) - 1, mask=sizes == 0))


def _score_columns(traces: Sequence[_Trace], scorer: "Scorer | None") -> dict[str, pa.Array]:
    """Return the columns that depend on the reference. An absent value is NaN."""
    scores = [
        scorer.score(trace.totals, trace.single_objective) if scorer and trace.history else {}
        for trace in traces
    ]
    return {
        "found_optimum": pa.array([bool(score.get("found_optimum")) for score in scores]),
        **{
            name: pa.array(np.array([score.get(name, np.nan) for score in scores], np.float64))
            for name in INDICATORS
        },
        "history": _score_histories([trace.history for trace in traces], scorer),
    }


def _score_histories(
    histories: Sequence["History | None"], scorer: "Scorer | None"
) -> pa.ListArray:
    """Return the `history` column. Without a scorer, only its evaluations are known."""
    present = [each for each in histories if each]
    evaluations = _concatenate([each.evaluations for each in present], np.int64)
    progress = [np.full(len(evaluations), np.nan)] * (len(HISTORY_FIELDS) - 1)
    if scorer and present:
        progress = list(map(np.concatenate, zip(*map(scorer.progress, present), strict=True)))
    lengths = [len(each.evaluations) if each else 0 for each in histories]
    return _history_lists([evaluations, *progress], lengths)


def _history_lists(fields: Sequence[Ints | Floats], lengths: Sequence[int] | Ints) -> pa.ListArray:
    """Return a list of checkpoints for each run, from an array for each of `HISTORY_FIELDS`."""
    structs = pa.StructArray.from_arrays([pa.array(each) for each in fields], HISTORY_FIELDS)
    return lists_of(structs, lengths)


def _checkpoint_lists(histories: Sequence["History | None"]) -> pa.ListArray:
    """Return, for each run and checkpoint, its points' objective values as one flat list."""
    present = [each for each in histories if each]
    values = _concatenate([each.points.ravel() for each in present], np.float64)
    sizes: Ints = _concatenate(
        [np.diff(each.first) * each.points.shape[1] for each in present], np.int64
    )
    counts = [len(each.evaluations) if each else 0 for each in histories]
    return lists_of(lists_of(pa.array(values), sizes), counts)


def _time_lists(runs: Sequence[FinishedRun]) -> pa.ListArray:
    """Return when each run passed each checkpoint. The last is at its end."""
    times = []
    for run in runs:
        own = np.full(len(run.outcome.history.evaluations) if run.outcome else 0, np.nan)
        if run.outcome and run.outcome.checkpoint_seconds is not None:
            own = np.minimum(run.outcome.checkpoint_seconds, run.seconds)
        own[-1:] = run.seconds
        times.append(own)
    return lists_of(pa.array(_concatenate(times, np.float64)), list(map(len, times)))


def _concatenate(arrays: Sequence[np.ndarray], dtype: type) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays])


def complete_batch(batch: pa.Table) -> pa.Table:
    """Return a batch of any release with today's columns. An indicator that it lacks is null."""
    if "best_design" not in batch.column_names:
        is_known = "design" in batch.field("front").type.value_type.names
        best = _list_best_designs(batch["front"]) if is_known else pa.nulls(len(batch), pa.string())
        batch = batch.append_column("best_design", best)
    for name in INDICATORS.keys() - batch.column_names:
        batch = batch.append_column(name, pa.nulls(len(batch), pa.float64()))
    if "checkpoint_seconds" not in batch.column_names:
        lengths = pc.list_value_length(batch["history"]).to_numpy()
        times = np.full(lengths.sum(), np.nan)
        times[lengths.cumsum()[lengths > 0] - 1] = batch["seconds"].to_numpy()[lengths > 0]
        batch = batch.append_column("checkpoint_seconds", lists_of(pa.array(times), lengths))
    is_complete = "best_unreliability" in batch.field("history").type.value_type.names
    return batch if is_complete else derive_unreliabilities(batch)


def derive_unreliabilities(batch: pa.Table) -> pa.Table:
    """Return the batch, with each checkpoint's unreliability derived from its reliability.

    It is NaN where the reliability has too many nines to tell. A run's last checkpoint holds its
    front, which always tells.
    """
    lists = batch["history"].combine_chunks()
    lengths, sizes = pc.list_value_length(lists).to_numpy(), batch["front_size"].to_numpy()
    *others, reliabilities = (lists.flatten().field(name).to_numpy() for name in HISTORY_FIELDS[:3])
    designs = batch["front"].combine_chunks().flatten()
    best = designs.take(pa.array(np.cumsum(sizes) - 1, mask=sizes == 0))
    final_reliabilities, final_unreliabilities = (
        np.repeat(pc.struct_field(best, name).to_numpy(zero_copy_only=False), lengths)
        for name in ("reliability", "unreliability")
    )
    known = 1 - reliabilities >= MANY_NINES
    known[np.cumsum(lengths)[lengths > 0] - 1] = True
    values = np.where(
        reliabilities == final_reliabilities, final_unreliabilities, 1 - reliabilities
    )
    column = _history_lists([*others, reliabilities, np.where(known, values, np.nan)], lengths)
    return batch.set_column(batch.column_names.index("history"), "history", column)


def lacks_scores(rows: pa.Table) -> bool:
    """Return whether some row was stored before its reference, or some indicator, was known."""
    return not rows["scored"].to_numpy().all() or any(rows[n].null_count for n in INDICATORS)


def complete_scores(rows: pa.Table, record: StudyRecord, scorer: "Scorer") -> pa.Table:
    """Return the same rows, with the scores that they lack computed from their stored fronts."""
    traces = [_read_trace(rows, row, record) for row in range(len(rows))]
    was_scored = rows["scored"].to_numpy()
    for name, computed in _score_columns(traces, scorer).items():
        stored = rows[name].combine_chunks()
        is_kept = was_scored & stored.is_valid().to_numpy(zero_copy_only=False)
        both = pa.concat_arrays([computed.cast(stored.type), stored])
        column = both.take(np.arange(len(rows)) + len(rows) * is_kept)
        rows = rows.set_column(rows.column_names.index(name), name, column)
    return rows


def _read_trace(rows: pa.Table, row: int, record: StudyRecord) -> _Trace:
    """Rebuild a row's trace. That of a row that was scored has a history with no checkpoints."""
    from morap_dist.solvers.outcome import History

    configuration = record.configurations[record.positions[rows["configuration_id"][row].as_py()]]
    totals = totals_of(rows["front"][row].values)
    if rows["status"][row].as_py() != "done":
        return _Trace(totals, None, configuration.single_objective)
    objectives = len(record.problem(configuration.problem).objectives)
    checkpoints = rows["checkpoints"][row].values
    sizes = checkpoints.value_lengths().to_numpy().astype(np.int64) // objectives
    # Copies, because Arrow's arrays are read-only, which is another type to Numba.
    history = History(
        rows["history"][row].values.field("evaluations").to_numpy()[: len(sizes)].copy(),
        np.concatenate([[0], np.cumsum(sizes)]),
        checkpoints.flatten().to_numpy().reshape(-1, objectives).copy(),
    )
    return _Trace(totals, history, configuration.single_objective)


def parquet_bytes(table: pa.Table) -> bytes:
    """Return a table as the content of a compressed Parquet file with page checksums."""
    sink = pa.BufferOutputStream()
    pq.write_table(
        table, sink, compression="zstd", write_statistics=False, write_page_checksum=True
    )
    return sink.getvalue().to_pybytes()


def read_batch_file(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    return open_batch_file(path).read(columns, use_threads=False)


def open_batch_file(path: Path) -> pq.ParquetFile:
    """Open a batch file. Raise DamagedFile if it is gone or fails the checksum in its name."""
    with suppress(FileNotFoundError):
        if path.stem.endswith(checksum(content := read_file(path))):
            return open_content(content)
    raise DamagedFile(f"{path} is damaged or missing. `morap run` computes its runs again.")


def decode_table(content: bytes) -> pa.Table:
    return open_content(content).read(use_threads=False)


def open_content(content: bytes) -> pq.ParquetFile:
    """Open a Parquet file's content. Reading from it verifies the page checksums."""
    # A copy that Arrow owns: its threads abort an exiting process when they release Python's bytes.
    copy = pa.BufferOutputStream()
    copy.write(content)
    return pq.ParquetFile(pa.BufferReader(copy.getvalue()), page_checksum_verification=True)


def read_without_designs(file: pq.ParquetFile) -> pa.Table:
    """Read a batch, with only the numbers of each point in `front`."""
    leaves = [".".join(path) for path in file.reader.column_paths]
    return file.read([each for each in leaves if not _DESIGNS.fullmatch(each)], use_threads=False)


def read_designs(file: pq.ParquetFile, fronts: Ints, places: Ints) -> list[str]:
    """Return some designs of a batch, by their row and their place on its front."""
    leaf = next(filter(_DESIGNS.fullmatch, map(".".join, file.reader.column_paths)))
    lists = file.read([leaf], use_threads=False)["front"].combine_chunks()
    return lists.values.field("design").take(lists.offsets.to_numpy()[fronts] + places).to_pylist()
