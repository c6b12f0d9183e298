"""Write TOML as people do, with a value on one line. tomli_w spreads each list over many."""

from collections.abc import Mapping
from typing import Any

import tomli_w

_LINE_LENGTH = 100


def format_toml_lines(table: Mapping[str, Any]) -> str:
    """Return a line for each key. A list too long for that gets a line for each item.

    A `NearOne` keeps its nines. TOML has no None, so reading it back fails at that line.

    >>> print(format_toml_lines({"a b": [1, {"log": True}], "name": "x"}), end="")
    "a b" = [1, { log = true }]
    name = "x"
    """
    lines = []
    for key, value in table.items():
        line = f"{_format_key(key)} = {_format_value(value)}\n"
        if isinstance(value, list) and len(line) > _LINE_LENGTH:
            items = "".join(f"    {_format_value(each)},\n" for each in value)
            line = f"{_format_key(key)} = [\n{items}]\n"
        lines.append(line)
    return "".join(lines)


def _format_key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _format_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_format_key(key)} = {_format_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_format_value, value)) + "]"
    if isinstance(value, str | bool):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
    return repr(value)
