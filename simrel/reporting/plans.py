"""The plots of the `plan` commands."""

import pandas as pd
import plotly.graph_objects as go

from simrel.reporting.page import BLUE, RED, figure, whiskers
from simrel.results.estimate import Estimate
from simrel.results.tables import LABELS


def sizing_figure(table: pd.DataFrame, metric: str, target: float, mw: Estimate, quantity: str) -> go.Figure:
    tried = go.Scatter(
        x=table.index,
        y=table[metric],
        error_y=whiskers(table[f"{metric}_stderr"], 1.96),
        mode="lines+markers",
        marker_color=BLUE,
        name="runs",
    )
    marker = {"color": RED, "size": 12, "symbol": "diamond"}
    errors = whiskers(pd.Series([mw.stderr]), 1.96)
    found = go.Scatter(x=[mw.mean], y=[target], error_x=errors, mode="markers", marker=marker, name="the answer")
    caption = "The index in each run of the search, with 95% intervals. The dotted line is the target."
    made = figure(
        "The search", caption, tried, found, x=quantity, y=", ".join(LABELS[metric]), wide=True, showlegend=True
    )
    return made.add_hline(target, line={"color": RED, "dash": "dot", "width": 1})
