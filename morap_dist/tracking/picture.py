"""Draw a configuration's front beside the reference, quickly enough for thousands of them.

Matplotlib would take ten times as long, and far more for each new pair of axes. The picture has a
palette, so it is also small and quick to compress.
"""

import io
import math
from functools import cache, lru_cache
from importlib import util
from itertools import accumulate
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from morap_dist.pareto.thinning import spaced_indices
from morap_dist.problem.model import ProblemDescription
from morap_dist.util.arrays import Floats
from morap_dist.util.formatting import format_tick

# Of one panel, in pixels. There is one for each resource among the objectives.
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 640, 420, 90, 615, 62, 370
# The side of the square that holds a letter.
_EM = 18
_MOST_POINTS, _MOST_TICKS, _MOST_CHARACTERS = 3000, 7, 84
# The palette runs from white to black, for smooth text, and ends with the colour of the front.
_GRID, _REFERENCE, _INK, _FRONT = 6, 22, 63, 64
_PALETTE = [255 - 4 * shade for shade in range(_FRONT) for _ in "rgb"] + [0x00, 0x72, 0xB2]
_RADII = {_REFERENCE: 4.5, _FRONT: 2.5}


def draw_front(
    problem: ProblemDescription, title: str, reference: tuple[str, Floats], own: tuple[str, Floats]
) -> bytes:
    """Return a PNG of two fronts, each given as its name and its totals.

    The reliability has a logit scale, on which each nine takes the same room.
    """
    resources = problem.objectives[1:]
    image = Image.new("L", (_WIDTH * len(resources), _HEIGHT))
    fronts = {_REFERENCE: reference[1], _FRONT: own[1]}
    for panel, resource in enumerate(resources):
        points = {colour: _to_plane(totals, 1 + panel) for colour, totals in fronts.items()}
        image.paste(_draw_panel(points, resource, problem.measure), (panel * _WIDTH, 0))
    title = " ".join(title.split())
    _write(image, "…" * (len(title) > _MOST_CHARACTERS) + title[-_MOST_CHARACTERS:], 10, 16, 0)
    for colour, name, left in ((_REFERENCE, reference[0], 200), (_FRONT, own[0], 340)):
        if len(fronts[colour]):
            ImageDraw.Draw(image).ellipse((left - 4, 40, left + 4, 48), colour)
            _write(image, name, left + 10, 44, 0)
    image.putpalette(_PALETTE)
    image.save(content := io.BytesIO(), "png", compress_level=1)
    return content.getvalue()


def _to_plane(totals: Floats, column: int) -> Floats:
    """Return each design's resource, and the decimal logarithm of its odds of working."""
    totals = totals[spaced_indices(len(totals), _MOST_POINTS)]
    losses = totals[:, 0].clip(1e-200, 460)
    return np.column_stack([totals[:, column], -np.log10(np.expm1(losses))])


def _draw_panel(points: dict[int, Floats], resource: str, measure: str) -> Image.Image:
    if not len(every := np.concatenate(list(points.values()))):
        return Image.new("L", (_WIDTH, _HEIGHT))
    low, high = every.min(axis=0), every.max(axis=0)
    margin = np.where(high > low, 0.03 * (high - low), 0.5)
    low, high = low - margin, high + margin
    scale = np.array([_RIGHT - _LEFT, _TOP - _BOTTOM]) / (high - low)
    origin = np.array([_LEFT, _BOTTOM]) - low * scale
    panel = Image.new("L", (_WIDTH, _HEIGHT))
    pen = ImageDraw.Draw(panel)
    for amount in _list_round_numbers(low[0], high[0]):
        x = round(origin[0] + amount * scale[0])
        pen.line((x, _TOP, x, _BOTTOM), _GRID)
        _write(panel, format_tick(amount), x, _BOTTOM + 14, 0.5)
    for odds, text in _list_chances(low[1], high[1]):
        y = round(origin[1] + odds * scale[1])
        pen.line((_LEFT, y, _RIGHT, y), _GRID)
        _write(panel, text, _LEFT - 6, y, 1)
    pen.line((_LEFT, _TOP, _LEFT, _BOTTOM, _RIGHT, _BOTTOM), _INK)
    _write(panel, resource[:60], (_LEFT + _RIGHT) // 2, _BOTTOM + 36, 0.5)
    _write(panel, measure, 10, 44, 0)
    pixels = np.array(panel)
    for colour, own in points.items():
        x, y = (origin + own * scale).round().astype(int).T
        rows, columns = np.nonzero(np.hypot(*np.ogrid[-4:5, -4:5]) <= _RADII[colour])
        pixels[y[:, None] + rows - 4, x[:, None] + columns - 4] = colour
    return Image.fromarray(pixels)


def _list_round_numbers(low: float, high: float) -> list[float]:
    unit = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(f * unit for f in (1, 2, 5, 10) if (high - low) / (f * unit) <= _MOST_TICKS)
    return [step * each for each in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _list_chances(low: float, high: float) -> list[tuple[float, str]]:
    """Return ticks between two log odds: at 0.9, 0.99 and so on, or else at round chances."""
    if high - low < 2:
        # Of the two chances, the smaller has the digits.
        sign = 1 if low + high > 0 else -1
        ends = sorted(1 / (1 + 10 ** (sign * each)) for each in (low, high))
        ticks = [(sign, each) for each in _list_round_numbers(*ends) if 0 < each < 1]
    else:
        decades = range(math.ceil(low), math.floor(high) + 1)
        spaced = decades[:: math.ceil(len(decades) / _MOST_TICKS)]
        ticks = [(1 if each > 0 else -1, 10.0 ** -abs(each) if each else 0.5) for each in spaced]
    return [(sign * math.log10(1 / rare - 1), _format_chance(sign, rare)) for sign, rare in ticks]


def _format_chance(sign: int, rare: float) -> str:
    """Format the chance `rare`, or with a positive sign its complement."""
    if sign < 0:
        return f"{rare:.6g}"
    return f"{1 - rare:.9g}" if rare > 5e-7 else f"1−{rare:.3g}"


def _write(image: Image.Image, text: str, x: int, y: int, share_before: float) -> None:
    """Write a line that is centred on y, with that share of its width to the left of x."""
    mask = _set_line(text)
    image.paste(_INK, (x - round(share_before * (mask.width - _EM)), y - _EM // 2), mask)


@lru_cache(maxsize=256)
def _set_line(text: str) -> Image.Image:
    """Join the letters' masks. The font itself would take most of a picture's time for a title."""
    letters = [_draw_letter(each) for each in text]
    starts = [round(each) for each in accumulate((width for _, width in letters), initial=0.0)]
    line = np.zeros((_EM, starts[-1] + _EM), np.uint8)
    for start, (mask, _) in zip(starts, letters, strict=False):
        line[:, start : start + _EM] |= mask
    return Image.fromarray(line)


@lru_cache(maxsize=1024)
def _draw_letter(letter: str) -> tuple[np.ndarray, float]:
    """Return a letter's mask and its width."""
    mask, font = Image.new("L", (_EM, _EM)), _load_font()
    ImageDraw.Draw(mask).text((0, 1), letter, 255, font)
    return np.asarray(mask), font.getlength(letter)


@cache
def _load_font() -> ImageFont.FreeTypeFont:
    spec = util.find_spec("matplotlib")
    assert spec and spec.origin
    return ImageFont.truetype(Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf", 13)
