"""Make a small DataFrame quickly. Its constructor takes a third as long as a run of NSGA-II."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from morap_dist.util.arrays import Floats

_TEXT = pd.api.types.pandas_dtype("str")
_from_blocks: Any = None
# It is new in pandas 3.
with suppress(ImportError):
    from pandas.api.internals import create_dataframe_from_blocks

    _from_blocks = create_dataframe_from_blocks


def make_frame(columns: dict[str, list[str] | Floats]) -> pd.DataFrame:
    """Return a frame of these columns, of which at least one holds numbers.

    >>> make_frame({"design": ["2 1"], "cost": np.array([5.0])})
      design  cost
    0    2 1   5.0
    """
    cells = [pd.array(e, dtype=_TEXT) if isinstance(e, list) else e for e in columns.values()]
    if not (_from_blocks and isinstance(_TEXT, pd.StringDtype)):
        return pd.DataFrame(dict(zip(columns, cells, strict=True)))
    places = [at for at, each in enumerate(cells) if isinstance(each, np.ndarray)]
    blocks = [(each, np.array([at])) for at, each in enumerate(cells) if at not in places]
    blocks.append((np.array([cells[at] for at in places], np.float64), np.array(places)))
    return _from_blocks(blocks, pd.RangeIndex(len(cells[0])), _index(*columns).view())


@lru_cache
def _index(*names: str) -> pd.Index:
    return pd.Index(list(names))
