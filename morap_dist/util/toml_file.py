"""Read a TOML file however an editor saved it, and explain the usual slips."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from morap_dist.util.errors import InputError, short_repr
from morap_dist.util.text_file import decode, read_bytes

_MAX_KEY_DEPTH = 50
# The parser's memory grows with the square of a dotted key's length.
_DEEP_KEY = re.compile(rf"^[ \t\[]*+(?:[\w\"' -]++\.){{{_MAX_KEY_DEPTH}}}", re.MULTILINE)
# A backslash that starts no escape, or one that would put a control character in a file's name.
_WINDOWS_PATH = re.compile(r'"([^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|xlsx|toml))"', re.IGNORECASE)
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u200b": None})
_FIXES = (
    (r"[“”„‘’]", 'Use straight quotes (") in place of curly ones.'),
    (r"[−–—]", "Use a plain minus sign (-)."),
    (r'"[^"]*\\', "Write / in place of \\, or put the text in single quotes."),
    (r"=\s*\d+,\d+\s*(#.*)?$", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*\.\d", "Write a 0 before the decimal point."),
    (r"=\s*[\d.]+\s*%", "Write a fraction, such as 0.99 for 99%."),
    (r"=\s*(True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b", "Write true or false, in lower case."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
    (r"^\s*[\w-]+\s*:", "Write = between a key and its value."),
)


def read_toml(path: str | Path, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """Parse a TOML file. Raises InputError with the line, the cause and the likely fix."""
    text = decode(read_bytes(Path(path)), str(path))
    if _DEEP_KEY.search(text):
        raise _too_deep(path)
    if "\\" in text:
        text = _WINDOWS_PATH.sub(_with_slashes, text)
    try:
        try:
            return tomllib.loads(text, parse_float=parse_float)
        except tomllib.TOMLDecodeError:
            if (visible := text.translate(_INVISIBLE)) == text:
                raise
            return tomllib.loads(visible, parse_float=parse_float)
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None


def _with_slashes(path: re.Match[str]) -> str:
    return re.sub(r"\\\\|\\(?![\"]|u[0-9a-fA-F]{4})", "/", path[0])


def _too_deep(path: str | Path) -> InputError:
    return InputError(f"{path}: keys or lists are nested past the limit. Flatten them.")


def _explain(fault: str, text: str) -> str:
    if fault.startswith(("Cannot", "Invalid value")):
        lines = text.rstrip("\n").split("\n")
        fault = fault.replace("end of document", f"line {len(lines)}, column {len(lines[-1]) + 1}")
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", fault, re.DOTALL)
    if not found:
        return (
            f"not valid TOML: {fault[:100]}. Look for an open quote or bracket, or a long number."
        )
    cause, number, column = found[1][:100], int(found[2]), found[3]
    line = text.split("\n", number)[number - 1].strip()
    fixes = (fix for pattern, fix in _FIXES if re.search(pattern, line[:1000]))
    fix = "Give each key once." if re.search("overwrite|twice", cause) else next(fixes, "")
    return f"line {number}, column {column}: {short_repr(line)} is not valid TOML: {cause}. {fix}"
