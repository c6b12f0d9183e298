"""The chances that a `subsystem_model` has returned, as a problem's copy holds them."""

from contextlib import suppress
from hashlib import sha256
from typing import Any

from morap_dist.util.errors import InputError

# For each call's key, the chance of failing for each `n`, which is written as in "3" or "2+1".
ModelTable = dict[str, dict[str, float]]


def write_table(table: ModelTable) -> dict[str, Any]:
    """Return the [model_table] section of a problem file."""
    return {"checksum": _checksum(table), **table} if table else {}


def read_table(section: dict[str, Any], place: str) -> ModelTable:
    """Return the table that `write_table` wrote, or raise InputError if it has changed since."""
    with suppress(AttributeError, TypeError, ValueError):
        calls = {key: each for key, each in section.items() if key != "checksum"}
        table = {key: {n: float(q) for n, q in each.items()} for key, each in calls.items()}
        if not section or section.get("checksum") == _checksum(table):
            return table
    raise InputError(
        f"{place}: model_table is damaged or was edited. Remove it, and the model is called again."
    )


def _checksum(table: ModelTable) -> str:
    listed = sorted((key, sorted(chances.items())) for key, chances in table.items())
    return sha256(repr(listed).encode()).hexdigest()[:16]
