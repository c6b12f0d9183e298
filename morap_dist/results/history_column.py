"""Build a batch's `history` column, and complete that of a batch without unreliabilities."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from morap_dist.results.points import lists_of
from morap_dist.util.arrays import Floats, Ints
from morap_dist.util.near_one import MANY_NINES

HISTORY_FIELDS = ("evaluations", "hypervolume_ratio", "best_reliability", "best_unreliability")


def history_lists(fields: Sequence[Ints | Floats], lengths: Sequence[int] | Ints) -> pa.ListArray:
    """Return a list of checkpoints for each run, from an array for each of `HISTORY_FIELDS`."""
    structs = pa.StructArray.from_arrays([pa.array(each) for each in fields], HISTORY_FIELDS)
    return lists_of(structs, lengths)


def complete_history(batch: pa.Table) -> pa.Table:
    """Return the batch, with `best_unreliability` in its history even if it was stored without."""
    stored = batch.field("history").type.value_type.names
    return batch if "best_unreliability" in stored else derive_unreliabilities(batch)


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
    column = history_lists([*others, reliabilities, np.where(known, values, np.nan)], lengths)
    return batch.set_column(batch.column_names.index("history"), "history", column)
