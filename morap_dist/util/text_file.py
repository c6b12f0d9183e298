"""Read text and TOML files of bounded size, in the encodings that editors and spreadsheets use."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from morap_dist.util.errors import InputError, short_repr

MAX_FILE_BYTES = 64 * 2**20

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_ENCODINGS += ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "mac_roman", "cp850"]
# The parser's memory grows with the square of a dotted key's length.
_DEEP_KEY = re.compile(r"^[ \t\[]*+(?:[\w\"' -]++\.){50}", re.MULTILINE)
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_WINDOWS_PATH = re.compile(r'"[^"\n]*\\[^"\n]*\.(?:csv|tsv|txt|xlsx|toml)"', re.IGNORECASE)


def read_bytes(path: Path) -> bytes:
    """Return a file's content. Raises InputError if it is unreadable or past the size limit."""
    try:
        size = path.stat().st_size
        if size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                # A pipe has no size, so it is read to just past the limit.
                content = file.read(size or MAX_FILE_BYTES + 1)
            size = len(content)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {cause}. Name a readable file.") from None
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file is past the limit of {MAX_FILE_BYTES // 2**20} MiB. "
            "Remove the rows and columns that are not needed."
        )
    return content


def decode(content: bytes, place: str) -> str:
    """Return a file's text, without byte-order marks and with plain line feeds.

    `place` names the file in errors. A wrong code page can garble a name, but no number.
    """
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=9, preemptive_behaviour=False)
    # Valid UTF-8 wins. Otherwise the least garbled text does, and of equals the commonest.
    ranked = [
        (name != "utf_8" or "\0" in str(match), round(match.chaos * 10), _ENCODINGS.index(name), at)
        for at, match in enumerate(matches)
        for name in match.could_be_from_charset
        if name in _ENCODINGS
    ]
    # DOS ends a file with Ctrl-Z, and an interrupted copy pads it with zeros.
    text = str(matches[min(ranked)[-1]]).rstrip("\x1a\0") if ranked else "\0"
    # UTF-8 with a few other bytes has no right reading, and one name would be read as two.
    sound = content.decode("utf-8", "ignore") if ranked and min(ranked)[0] else ""
    if "\0" in text or ("\0" not in sound and re.search("[a-z][À-ž]|[À-ž][a-z]", sound)):
        raise InputError(
            f"{place}: this is not a text file, as it has zero bytes or mixes encodings. "
            "Save it as UTF-8."
        )
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Return the text of a file that a user saved."""
    return decode(read_bytes(path), str(path))


def read_toml(path: str | Path, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """Read and parse a TOML file."""
    return parse_toml(read_text(Path(path)), str(path), parse_float)


def parse_toml(text: str, place: str, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    """Parse TOML, in which a path may have backslashes. An error quotes the line."""
    # What a problem's copy holds of its models, their code included, stays as it is.
    text, *verbatim = text.partition("\n[own_columns]\n")
    # Both come with text that is copied from a web page.
    text = _CODE_FENCE.sub("", text).replace("\u00a0", " ")
    if "\\" in text:
        text = _WINDOWS_PATH.sub(lambda m: re.sub(r"\\\\|\\(?!u[\da-fA-F]{4})", "/", m[0]), text)
    try:
        if _DEEP_KEY.search(text):
            raise RecursionError
        return tomllib.loads("".join([text, *verbatim]), parse_float=parse_float)
    except RecursionError:
        raise InputError(f"{place}: keys or lists nest past the limit. Flatten them.") from None
    except ValueError as error:
        number = int(found[1]) if (found := re.search(r"at line (\d+)", str(error))) else 0
        line = text.rstrip("\n").split("\n")[number - 1].strip()
        raise InputError(
            f"{place}: {short_repr(line)} is not valid TOML: {str(error)[:150]}. Give each key "
            'once, and write values like these: "text in straight quotes", true, 0.5.'
        ) from None
