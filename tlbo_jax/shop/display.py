"""The table that a notebook shows for a shop, a schedule or a result."""

import html
import re
from collections.abc import Iterable, Sequence
from itertools import islice

MOST_ROWS = 20
_LONGEST_CELL = 80  # characters
_LONGEST_CAPTION = 300
_ELLIPSIS = "\u2026"


def label(name: object, longest: int = 40) -> str:
    """Give a name on one line, cut to at most `longest` characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= longest else text[: longest - 1] + _ELLIPSIS


def html_table(
    caption: str,
    headers: Sequence[object],
    rows: Iterable[Sequence[object]],
    count: int | None = None,
) -> str:
    """Make a table for `_repr_html_`, in which every text appears as it was typed.

    Args:
        caption: A line above the table.
        headers: The name of each column. With none, the table has no row of headers.
        rows: The cells, row by row. None is an empty cell. Only the first `MOST_ROWS` are shown,
            and a last line counts the others.
        count: The number of all rows. Give it if `rows` is a generator, which is then read only
            as far as it is shown.
    """
    if count is None:
        rows = list(rows)
        count = len(rows)
    shown = list(islice(rows, MOST_ROWS))
    body = [_row("td", row) for row in shown]
    if count > len(shown):
        rest = f"{_ELLIPSIS} and {count - len(shown):,} more"
        body.append(f'<tr><td colspan="{max(map(len, [headers, *shown]))}">{rest}</td></tr>')
    head = f"<thead>{_row('th', headers)}</thead>" if headers else ""
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        '<caption style="caption-side: top; text-align: left">'
        f"{_escaped(label(caption, _LONGEST_CAPTION))}</caption>"
        f"{head}<tbody>{''.join(body)}</tbody></table>"
    )


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (_escaped(label(_text(cell), _LONGEST_CELL)) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"


def _text(cell: object) -> str:
    if cell is None:
        return ""
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def _escaped(text: str) -> str:
    """Escape HTML, and put each sign that could open a formula into an element of its own.

    Not every notebook heeds the table's classes, but none looks for a formula across elements.
    """
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))
