"""What every decision has in common: an answer in words, and the evidence for it."""

import os
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from simrel.core.text import wrapped
from simrel.reporting.page import Listing, Page

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

#: Plots by name. Plotly is slow to import, and is left until one is drawn.
Figures: TypeAlias = "dict[str, Figure]"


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

    def figures(self) -> Figures:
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

    def _page(self, figures: Figures) -> Page:
        return Page(self.title, self.answer, [*figures.items(), *self.listings()], assumptions=self.remarks())

    def _repr_html_(self) -> str:
        return self._page({}).for_notebook()

    def report(self, file: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        self._page(self.figures()).write(file)
