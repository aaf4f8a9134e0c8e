"""A report, as text for a terminal, and as HTML for a notebook or a file."""

import base64
import html
from collections.abc import Mapping
from itertools import repeat
from typing import NamedTuple

from matchgym._results.figures import Columns
from matchgym._terminal import paragraph, text_table
from matchgym._text import printable

_ALIGNED_LEFT = ("type", "server", "sees", "needs")  # as are "policy" and the labels before it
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


class Document(NamedTuple):
    heading: str  # what was run
    main: Columns
    answer: list[str]  # sentences, of which the first can stand alone
    tables: dict[str, Columns]  # the further ones, by their captions
    small_print: list[str]  # paragraphs

    def text(self, wide: bool = False, captions: bool = False) -> str:
        """Unless it is ``wide``, the policies' labels are wrapped to fit a terminal."""
        parts = [paragraph(self.heading), columns_text(self.main, wide)]
        parts.append(paragraph(" ".join(self.answer)))
        for caption, columns in self.tables.items():
            above = f"{paragraph(caption)}:\n" if captions else ""
            parts.append(above + columns_text(columns, wide))
        parts.append("\n".join(map(paragraph, filter(None, self.small_print))))
        return "\n\n".join(filter(None, parts))

    def html(self, pictures: Mapping[str, bytes]) -> str:
        """``pictures`` are PNG files, by what they show."""
        answer, *more = self.answer
        parts = [_element("h3", answer), _element("p", " ".join(more))]
        parts.append(_html_table(self.heading, self.main))
        for shows, png in pictures.items():
            source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
            parts.append(f'<img alt="{shows}" src="{source}"/>')
        parts += [_html_table(caption, columns) for caption, columns in self.tables.items()]
        parts += [f"<p>{_element('small', text)}</p>" for text in self.small_print]
        return "\n".join(parts)

    def page(self, title: str, pictures: Mapping[str, bytes]) -> bytes:
        """An HTML file that needs no other."""
        title = html.escape(printable(title))
        return f"{_PAGE_HEAD}<title>{title}</title>\n{self.html(pictures)}\n</html>\n".encode()


def columns_text(columns: Columns, wide: bool) -> str:
    titles = list(columns)
    rows = zip(*columns.values(), strict=True)
    return text_table(titles, rows, _left(columns), None if wide else titles.index("policy"))


def _left(columns: Columns) -> list[int]:
    """The columns that are aligned left."""
    policy = list(columns).index("policy")
    return [k for k, title in enumerate(columns) if k <= policy or title in _ALIGNED_LEFT]


def _html_table(caption: str, columns: Columns) -> str:
    classes = [' class="words"' if k in _left(columns) else "" for k in range(len(columns))]
    head = "".join(map(_element, repeat("th"), columns, classes))
    lines = ["<table>", _element("caption", caption), f"<thead><tr>{head}</tr></thead>"]
    for cells in zip(*columns.values(), strict=True):
        lines.append(f"<tr>{''.join(map(_element, repeat('td'), cells, classes))}</tr>")
    return "\n".join([*lines, "</table>"])


def _element(tag: str, text: str, attributes: str = "") -> str:
    # A lone $ in a span of its own cannot start a notebook's mathematics.
    escaped = html.escape(printable(text)).replace("$", "<span>$</span>")
    return f"<{tag}{attributes}>{escaped}</{tag}>"
