"""Read a file of bounded size, and decode it however it was saved."""

import codecs
import logging
import re
from pathlib import Path

from morap_dist.util.errors import InputError

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_CODE_PAGES += ["cp950", "mac_roman", "cp850"]
# Those of Windows, of "CSV (Macintosh)" and of "CSV (MS-DOS)".
_WESTERN = ("cp1252", "mac_roman", "cp850")
_INSIDE_A_WORD = re.compile(r"(?<=[A-Za-z])[^\0-\x7f](?=[a-z])")
_NO_LATIN_ACCENT = re.compile(rb"(?<![A-Za-z])[\x80-\xff]")
_SAMPLE_BYTES = 100_000
# Fixed-width exports pad a cell with zeros. A longer run is a hole in a damaged file.
_PADDING = re.compile(r'(?<=[^\0])\0{1,255}(?=[,;\t"\r\n])')
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_HALF_WIDTH_KANA = re.compile("[\uff61-\uff9f]")
# What the surrogateescape handler makes of each byte, and that byte in cp1252.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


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
    """Decode a file in any common encoding, without its byte-order mark and with plain line feeds.

    `place` names the file in notes and errors.
    """
    encoding = _unicode_form(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or content.startswith(codecs.BOM_UTF8):
            raise InputError(
                f"{place}: byte {error.start + 1:,} is not valid {encoding.upper()}, so the file "
                "is damaged or cut short. Save it again as UTF-8."
            ) from None
        text = _with_stray_bytes(content, place) or _from_code_page(content, place)
    # DOS ends a file with Ctrl-Z, and an interrupted copy pads it with zeros.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
        raise _not_text(place)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _CODE_FENCE.sub("", text) if "```" in text else text


def _unicode_form(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _with_stray_bytes(content: bytes, place: str) -> str | None:
    """Decode UTF-8 to which a Windows program has added text, or return None if it is not that."""
    if b"\0" in content.rstrip(b"\0"):
        raise _not_text(place)
    text, sound = content.decode("utf-8", "surrogateescape"), content.decode("utf-8", "ignore")
    if len(sound) - len(sound.encode("ascii", "ignore")) < len(text) - len(sound):
        return None
    log.warning(f"note: {place} mixes UTF-8 and cp1252. If names look wrong, save it as UTF-8.")
    return text.translate(_STRAY_BYTES)


def _from_code_page(content: bytes, place: str) -> str:
    from charset_normalizer import from_bytes

    sample = content[:_SAMPLE_BYTES].rpartition(b"\n")[0] if content[_SAMPLE_BYTES:] else content
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5))
    # Chinese and Korean bytes also read as these, which Japanese text seldom holds.
    matches = [each for each in matches if not _HALF_WIDTH_KANA.search(str(each))] or matches
    # A few accents fit many code pages equally well. Of those, the commonest is taken.
    fitting = {
        encoding
        for match in matches
        if match.chaos <= matches[0].chaos + 0.02
        for encoding in match.could_be_from_charset
    }
    encoding = next((each for each in _CODE_PAGES if each in fitting), _CODE_PAGES[0])
    if encoding == "cp1252" or not _NO_LATIN_ACCENT.search(sample):
        encoding = min(_WESTERN, key=lambda each: _odd_letters(sample.decode(each, "replace")))
    log.warning(
        f"note: {place} is not UTF-8 and was read as {encoding}. "
        "If names look wrong, save it as UTF-8."
    )
    return content.decode(encoding, errors="replace")


def _odd_letters(text: str) -> int:
    """Count the signs of a wrong code page, in which Kühler reads as KŸhler and Gerät as Ger„t."""
    inner = _INSIDE_A_WORD.findall(text)
    return sum(not each.islower() and each not in "’´–—·\u00a0\u00ad°±×®™²³…" for each in inner)


def _not_text(place: str) -> InputError:
    return InputError(f"{place}: this is not a text file. Save it as UTF-8 text.")
