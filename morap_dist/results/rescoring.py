"""Score stored runs against a reference that was not known when they ran."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from morap_dist.results.batch_file import ScoringInput, score_columns
from morap_dist.results.manifest import StudyRecord
from morap_dist.results.points import totals_of
from morap_dist.solvers.outcome import History

if TYPE_CHECKING:
    from morap_dist.indicators.scorer import Scorer


def rescore(rows: pa.Table, record: StudyRecord, scorer: "Scorer") -> pa.Table:
    """Return the same batch rows, with those that no worker scored now scored by `scorer`."""
    was_scored = rows["scored"].to_numpy()
    stale = rows.filter(~was_scored)
    traces = [_scoring_input(stale, row, record) for row in range(len(stale))]
    for name, column in score_columns(traces, scorer).items():
        field = stale.field(name)
        stale = stale.set_column(stale.column_names.index(name), field, column.cast(field.type))
    order = np.argsort(np.argsort(was_scored, kind="stable"))
    return pa.concat_tables([stale, rows.filter(was_scored)]).take(order)


def _scoring_input(rows: pa.Table, row: int, record: StudyRecord) -> ScoringInput:
    """Rebuild what the scorer needs from one row's stored front and checkpoints."""
    configuration = record.configurations[record.positions[rows["configuration_id"][row].as_py()]]
    totals = totals_of(rows["front"][row].values)
    if rows["status"][row].as_py() != "done":
        return ScoringInput(totals, None, configuration.single_objective)
    objectives = len(record.problem(configuration.problem).objectives)
    checkpoints = rows["checkpoints"][row].values
    offsets = checkpoints.offsets.to_numpy().astype(np.int64)
    # Copies, because Arrow's arrays are read-only, which is another type to Numba.
    history = History(
        rows["history"][row].values.field("evaluations").to_numpy().copy(),
        (offsets - offsets[0]) // objectives,
        checkpoints.flatten().to_numpy().reshape(-1, objectives).copy(),
    )
    return ScoringInput(totals, history, configuration.single_objective)
