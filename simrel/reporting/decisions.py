"""The plots of a comparison, a front and a ranking."""

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from simrel.reporting.page import BAR, BLUE, GREY, PALE, figure, label, whiskers


def _panels(title: str, caption: str, table: pd.DataFrame, labels: dict[str, str], factor: float) -> go.Figure:
    made = make_subplots(cols=len(labels), shared_yaxes=True, horizontal_spacing=0.04)
    for column, (name, text) in enumerate(labels.items(), 1):
        colours = [BAR if sure else PALE for sure in table.get(f"{name}_significant", [True] * len(table))]
        errors = whiskers(table[f"{name}_stderr"], factor)
        made.add_bar(
            x=table[name],
            y=list(map(label, table.index)),
            error_x=errors,
            orientation="h",
            marker_color=colours,
            name=text,
            row=1,
            col=column,
        )
        made.update_xaxes(title=text, nticks=4, col=column)
    made.update_yaxes(type="category", autorange="reversed", dtick=1, automargin=True)
    return figure(title, caption, base=made, wide=True, height=110 + 28 * len(table))


def comparison_figures(
    table: pd.DataFrame, differences: pd.DataFrame, labels: dict[str, str], factor: float
) -> dict[str, go.Figure]:
    figures = {"levels": _panels("Indices and costs", "With 95% intervals.", table, labels, factor)}
    if len(table) > 1:
        caption = f"From {table.index[0]}, with 95% intervals. Grey is not significant."
        figures["differences"] = _panels("Paired differences", caption, differences, labels, factor)
    if table["spending"].any():
        traces = []
        for on_front, rows in table.sort_values("spending").groupby("on_front"):
            traces.append(
                go.Scatter(
                    x=rows["spending"],
                    y=rows["eens_mwh"],
                    error_x=whiskers(rows["spending_stderr"], factor),
                    error_y=whiskers(rows["eens_mwh_stderr"], factor),
                    text=list(map(label, rows.index)),
                    mode="lines+markers+text" if on_front else "markers+text",
                    textposition=[("top right", "bottom right")[k % 2] for k in range(len(rows))],
                    textfont={"size": 11},
                    marker={"color": BLUE if on_front else GREY, "size": 9},
                    name="on the front" if on_front else "beaten",
                    cliponaxis=False,
                )
            )
        caption = "A setting is on the front if no other has both lower spending and lower EENS."
        figures["front"] = figure(
            "Spending against EENS",
            caption,
            *traces,
            x="Spending per year",
            y="EENS, MWh/yr",
            wide=True,
            showlegend=True,
            height=460,
            margin={"r": 130},
        )
    return figures


def ranking_figure(title: str, table: pd.DataFrame, labels: dict[str, str], factor: float) -> go.Figure:
    return _panels(
        title, "The first 20 at most, with 95% intervals. Grey is not significant.", table.head(20), labels, factor
    )
