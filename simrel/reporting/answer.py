"""What every decision has in common: an answer in words, and the evidence for it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from simrel.core.text import aligned, wrapped

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Listing(NamedTuple):
    """A table for people to read. The first row is its header."""

    title: str
    caption: str
    rows: list[list[str]]
    #: A terminal shows only so many of its rows.
    most: int = 1000

    def __str__(self) -> str:
        more = len(self.rows) - 1 - self.most
        return aligned(self.rows[: self.most + 1]) + (
            f"\n  and {more} more; --json and --out give them all" * (more > 0)
        )


class Answer:
    """It prints as text, shows as a page in a notebook, and writes that page with `report`."""

    #: What it is about, and the answer in a sentence or two.
    title: str
    answer: str
    table: pd.DataFrame

    def listings(self) -> list[Listing]:
        return []

    def remarks(self) -> list[str]:
        """How it was worked out, and what was left out."""
        return []

    def figures(self) -> dict[str, Figure]:
        """The plots, by name."""
        return {}

    def to_frame(self) -> pd.DataFrame:
        return self.table

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = [wrapped(self.answer), *map(str, self.listings()), "\n".join(map(wrapped, self.remarks()))]
        return "\n\n".join(filter(None, parts))

    def report(self, file: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from simrel.reporting.page import page_of, write_page  # Plotly is slow to import

        write_page(file, page_of(self))
