"""The parts of a report in HTML."""

import base64
import html
from collections.abc import Collection
from itertools import repeat

from matchgym._results.columns import Columns
from matchgym._text import printable

_PAGE_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<style>
body { font: 15px/1.4 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em }
h3 { font-size: 1.5em; line-height: 1.25 }
h3, p, caption, th, .words { overflow-wrap: anywhere }
table { border-collapse: collapse; min-width: 70%; margin: 2em 0 }
caption { text-align: left; font-weight: bold; padding: 0.4em 0.6em }
caption, thead { break-after: avoid }
th, td { text-align: right; padding: 0.2em 0.6em; border-bottom: 1px solid #ddd }
th { vertical-align: bottom; border-color: black; min-width: 5em }
td { white-space: nowrap; vertical-align: top }
.words { text-align: left; white-space: normal; min-width: 6em }
img { display: block; max-width: 100%; margin: 2em 0 }
small { font-size: 1em }
tr { break-inside: avoid }
@media print { body { font-size: 9pt; margin: 0 } img { max-height: 23cm } }
</style>
"""


def page(title: str, body: str) -> bytes:
    """A file that needs no other."""
    return f"{_PAGE_HEAD}<title>{html.escape(printable(title))}</title>\n{body}\n</html>\n".encode()


def html_table(caption: str, columns: Columns, labels: Collection[int]) -> str:
    """The columns of ``labels`` are aligned left."""
    classes = [' class="words"' if k in labels else "" for k in range(len(columns))]
    head = "".join(map(element, repeat("th"), columns, classes))
    lines = ["<table>", element("caption", caption), f"<thead><tr>{head}</tr></thead>"]
    for cells in zip(*columns.values(), strict=True):
        lines.append(f"<tr>{''.join(map(element, repeat('td'), cells, classes))}</tr>")
    return "\n".join([*lines, "</table>"])


def html_picture(shows: str, png: bytes) -> str:
    return f'<img alt="{shows}" src="data:image/png;base64,{base64.b64encode(png).decode()}"/>'


def element(tag: str, text: str, attributes: str = "") -> str:
    # A lone $ in a span of its own cannot start a notebook's mathematics.
    escaped = html.escape(printable(text)).replace("$", "<span>$</span>")
    return f"<{tag}{attributes}>{escaped}</{tag}>"
