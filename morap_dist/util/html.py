"""Write what a notebook shows of an object. Every text is escaped here.

No colour is set, so that the page's own theme holds, whether light or dark.
"""

import html
from collections.abc import Container, Iterable, Sequence

from morap_dist.util.formatting import Bold

_LONGEST_CELL, _LONGEST_LINE = 100, 600
_MOST_COLUMNS = 16


def html_block(title: str, *parts: str) -> str:
    """Return a bold title above `parts`, which are HTML from the other functions here."""
    # The classes keep MathJax from reading users' text as formulas.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.5">'
        f"<div><strong>{_escape(title, _LONGEST_LINE)}</strong></div>{''.join(parts)}</div>"
    )


def html_lines(lines: Iterable[str], *, faint: bool = False) -> str:
    style = ' style="opacity:0.75;font-size:0.92em"' if faint else ""
    return "".join(f"<div{style}>{_escape(line, _LONGEST_LINE)}</div>" for line in lines)


def html_table(
    rows: Sequence[Sequence[str]], left: Container[int] = (0,), bold: int | None = None
) -> str:
    """Return a table whose first row is its heading.

    The columns in `left` are flush left and the others flush right. Row `bold` stands out. Of
    very many columns, those before the last are left out.
    """

    def write(row: Sequence[str], tag: str, style: str = "") -> str:
        cells = list(enumerate(row))
        if len(cells) > _MOST_COLUMNS:
            cells[_MOST_COLUMNS - 2 : -1] = [(-1, "…")]
        written = (
            f'<{tag} style="text-align:{"left" if at in left else "right;white-space:nowrap"}">'
            f"{_write_cell(text)}</{tag}>"
            for at, text in cells
        )
        return f"<tr{style}>{''.join(written)}</tr>"

    body = (
        write(row, "td", ' style="font-weight:bold"' if at == bold else "")
        for at, row in enumerate(rows[1:], start=1)
    )
    return (
        '<div style="overflow-x:auto"><table class="dataframe" style="margin:0.5em 0">'
        f"<thead>{write(rows[0], 'th')}</thead><tbody>{''.join(body)}</tbody></table></div>"
    )


def html_details(summary: str, *parts: str) -> str:
    """Return `parts` folded away under a line to click."""
    line = f'<summary style="cursor:pointer">{_escape(summary, _LONGEST_LINE)}</summary>'
    return f"<details>{line}{''.join(parts)}</details>"


def _write_cell(text: str) -> str:
    escaped = _escape(text, _LONGEST_CELL)
    return f"<b>{escaped}</b>" if isinstance(text, Bold) else escaped


def _escape(text: str, longest: int) -> str:
    r"""Return text as HTML, cut in the middle if it is too long.

    >>> _escape("<b>\x1b$", 9), _escape("abcdefgh", 5)
    ('&lt;b&gt; <span>$</span>', 'ab…gh')
    """
    if len(text) > longest:
        text = f"{text[: longest // 2]}…{text[-(longest // 2) :]}"
    text = html.escape("".join(each if each.isprintable() else " " for each in text))
    # For a MathJax that knows neither class: it finds no formula across elements.
    return text.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
