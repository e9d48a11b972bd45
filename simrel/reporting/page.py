"""One HTML file that works offline, and the look that all plots share."""

import html
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from simrel.core.files import write_bytes

BLUE, RED, AMBER, GREEN, PURPLE, GREY = "#2a6fb0", "#c8372d", "#e09a2f", "#3c9d6b", "#7b52a8", "#9aa5b1"
BAR, PALE = "#79a9d8", "#d3d9df"  # light enough to show error bars through


def label(text: object) -> str:
    """A user's text for a plot, where Plotly would otherwise read tags in it."""
    return html.escape(str(text), quote=False)


def figure(
    title: str,
    caption: str,
    *traces: Any,
    x: str = "",
    y: str = "",
    wide: bool = False,
    base: Any = None,
    **layout: Any,
) -> go.Figure:
    """A styled figure. On a page its title and caption become the section's."""
    made = base or go.Figure(list(traces))
    made.update_layout(
        template="plotly_white",
        title=title,
        meta={"caption": caption, "wide": wide},
        height=340,
        margin={"l": 60, "r": 15, "t": 50, "b": 45},
        font={"family": "system-ui, Helvetica, Arial, sans-serif", "color": "#1f2933"},
        colorway=[BLUE, AMBER, GREEN, RED, PURPLE, GREY],
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom"},
        showlegend=False,
    )
    axes = {name: text for name, text in (("xaxis_title", x), ("yaxis_title", y)) if text}
    return made.update_layout(**axes, **layout)


def whiskers(stderr: Any, factor: float) -> dict[str, Any]:
    """95% error bars, which reach so many standard errors."""
    return {"type": "data", "array": factor * stderr, "thickness": 1, "color": "#323f4b"}


def section(title: str, caption: str, body: str, wide: bool = False) -> str:
    width = "wide" if wide else ""
    return f'<section class="{width}"><h2>{html.escape(title)}</h2><p>{html.escape(caption)}</p>{body}</section>'


def table(rows: Sequence[Sequence[object]]) -> str:
    """The first row is the header."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line(rows[0], "th") + "".join(line(cells, "td") for cells in rows[1:]) + "</table>"


def preformatted(text: object) -> str:
    return f"<pre>{html.escape(str(text))}</pre>"


def plot(name: str, made: go.Figure) -> str:
    top_px = 70 if made.layout.showlegend else 30  # room for the legend below the toolbar
    bare = go.Figure(made).update_layout(title=None, margin={"t": top_px})
    config = {
        "displaylogo": False,
        "responsive": True,
        "modeBarButtonsToRemove": ["sendChartToCloud", "lasso2d", "select2d"],
    }
    body = bare.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config)
    return section(made.layout.title.text, made.layout.meta["caption"], body, made.layout.meta["wide"])


def write_page(
    file: str | os.PathLike[str], title: str, subtitle: str, sections: Iterable[str], messages: Iterable[str] = ()
) -> None:
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{html.escape(title)}</title>
<style>{Path(__file__).with_name("style.css").read_text()}</style><script>{get_plotlyjs()}</script></head>
<body><h1>{html.escape(title)}</h1><p>{html.escape(subtitle)}</p>
{"".join(f'<p class="message">{html.escape(message)}</p>' for message in messages)}
<main>{"".join(sections)}</main></body></html>
"""
    write_bytes(file, page.encode())
