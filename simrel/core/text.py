"""Names and rows as text, for a terminal or for JSON."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from datetime import datetime
from math import isfinite
from typing import Any

#: The columns that text for a terminal may fill.
WIDTH = 100


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that a name cannot command the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows of cells in columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def wrapped(text: str) -> str:
    """A paragraph in lines that fit."""
    return textwrap.fill(printable(text), WIDTH, break_long_words=False, break_on_hyphens=False)


def some(names: list[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def natural(name: str) -> tuple[list[Any], str]:
    """A sort key that puts G2 before G10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]{1,18})", name))], name


def json_records(frame: Any) -> list[dict[str, Any]]:
    """A table's rows, with null for a figure that is missing or unlimited."""
    return [{key: _as_json(cell) for key, cell in row.items()} for row in frame.to_dict("records")]


def _as_json(cell: Any) -> Any:
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "minutes")
    return None if isinstance(cell, float) and not isfinite(cell) else cell
