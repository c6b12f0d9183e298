"""Choose the fonts of the figures."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset
from matplotlib.font_manager import FontEntry, fontManager

_FALLBACKS = re.compile(
    r"Noto Sans( CJK ..| Devanagari| Thai| Bengali| Tamil)?|Source Han Sans|WenQuanYi.*"
    r"|PingFang SC|Hiragino Sans|Arial Unicode MS|Microsoft YaHei|Malgun Gothic|Yu Gothic"
)
_USUAL_CHARACTERS = "".join(map(chr, range(32, 127))) + "Δε×−–…⁻⁰¹²³⁴⁵⁶⁷⁸⁹"


@cache
def families() -> list[str]:
    """Return the font families. Each character comes from the first of them that has it."""
    installed = sorted(filter(_FALLBACKS.fullmatch, fontManager.get_font_names()))
    # Naming the last resort keeps matplotlib from warning about each glyph that it draws.
    return ["DejaVu Sans", *installed, "Last Resort High-Efficiency"]


@contextmanager
def small_font() -> Iterator[list[str]]:
    """Yield the font families, led by a copy of DejaVu Sans with only the usual characters.

    Every PDF cuts its own subset from the font. Cutting it from the whole font takes longer than
    all the drawing.
    """
    with tempfile.TemporaryDirectory(prefix="morap-font-") as folder:
        # matplotlib remembers the file of each family, so the family is named after the folder.
        entry = FontEntry(str(Path(folder, "small.ttf")), name=Path(folder).name, size="scalable")
        _write_subset(entry.fname)
        fontManager.ttflist.append(entry)
        try:
            yield [entry.name, *families()]
        finally:
            with suppress(ValueError):
                fontManager.ttflist.remove(entry)


def _write_subset(path: str) -> None:
    options = subset.Options(hinting=False, legacy_kern=True, notdef_outline=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    whole = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    with subset.load_font(str(whole), options) as font:
        subsetter = subset.Subsetter(options)
        subsetter.populate(text=_USUAL_CHARACTERS)
        subsetter.subset(font)
        font.save(path)
