"""The table that a `system_model` gets as `components`, which it may overwrite."""

from collections.abc import Mapping
from typing import Any


class LentTable:
    """Gives every call the table as it was read, and copies it only after a call has changed it.

    A copy for each call would add 2% to a model of 5 ms. Only pandas's private blocks show a change
    in less time than that.

    Examples
    --------
    >>> table = LentTable({"cost": (3, 2), "maker": ("Acme", "Bolt")})
    >>> table.lend() is table.lend()
    True
    >>> table.lend().loc[0, "maker"] = "Other"
    >>> table.lend()["maker"].tolist()
    ['Acme', 'Bolt']
    """

    def __init__(self, columns: Mapping[str, tuple[Any, ...]]) -> None:
        import pandas as pd

        # With text as objects, every block is an array of NumPy's.
        kinds = {name: object if str in map(type, c) else None for name, c in columns.items()}
        self._original = pd.DataFrame({n: pd.Series(columns[n], dtype=kinds[n]) for n in columns})
        self._copy()

    def lend(self) -> Any:
        """Return the DataFrame for one call."""
        is_same = list(map(id, self._list_parts())) == list(map(id, self._parts))
        if not (is_same and self._read_cells() == self._cells):
            self._copy()
        return self._lent

    def _copy(self) -> None:
        self._lent: Any = self._original.copy()
        self._parts, self._cells = self._list_parts(), self._read_cells()

    def _list_parts(self) -> list[Any]:
        return [*self._lent._mgr.axes, *self._lent._mgr.blocks]

    def _read_cells(self) -> list[bytes]:
        return [block.values.tobytes() for block in self._lent._mgr.blocks]
