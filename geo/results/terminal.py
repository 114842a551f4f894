"""Lays out the summary that ends a run, from paragraphs and tables."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

WIDTH = 118  # characters


class Table(NamedTuple):
    """Rows of cells. The first `text_columns` are aligned left, and the others right."""

    rows: Sequence[Sequence[str]]
    text_columns: int


type Block = str | Table | None
"""A paragraph or a table. An empty text is a blank line, and None is left out."""


def as_text(blocks: Iterable[Block]) -> str:
    """Return the blocks as lines. A long paragraph has a hanging indent."""
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Table):
            lines += _aligned(block)
        elif block is not None:
            lines += textwrap.wrap(
                block, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            ) or [""]
    return "".join(f"{line}\n" for line in lines)


def _aligned(table: Table) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table.rows, strict=True)]
    for row in table.rows:
        cells = [(cell.ljust if i < table.text_columns else cell.rjust)(widths[i]) for i, cell in enumerate(row)]
        yield "  " + "  ".join(cells).rstrip()
