"""One replication through time: the components' states above the load and the available capacity."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from simrel.core.text import natural
from simrel.reporting.page import AMBER, BLUE, GREEN, GREY, PURPLE, RED, figure, label
from simrel.simulation.trace import Trace

_COLOURS = {"repair": "#3e4c59", "replacement": PURPLE, "maintenance": GREEN, "derated": AMBER}
_MOST_ROWS = 45
_MOST_HOURS = 50_000


def timeline_figure(trace: Trace) -> go.Figure:
    hourly, states = trace.hourly, trace.select(kind="state").copy()
    states["end_h"] = states.groupby("component")["time_h"].shift(-1).fillna(float(len(hourly)))
    worst_h = int(hourly["curtailment_mw"].idxmax())
    first_h = max(min(worst_h - _MOST_HOURS // 2, len(hourly) - _MOST_HOURS), 0)
    hourly = hourly.iloc[first_h : first_h + _MOST_HOURS]
    shown = (states["end_h"] >= first_h) & (states["time_h"] <= first_h + len(hourly))
    spells = states[shown & (states["state"] != "up")]
    # Where there are too many components to show, those out in the deepest shortfall come first.
    in_worst = (spells["time_h"] <= worst_h + 1) & (spells["end_h"] > worst_h)
    spells = spells.assign(weight=spells["end_h"] - spells["time_h"] + 1e9 * in_worst)
    names = sorted(spells.groupby("component")["weight"].sum().nlargest(_MOST_ROWS).index, key=natural)
    rows_px = 12 * len(names) + 30
    made = make_subplots(rows=2, shared_xaxes=True, row_heights=[rows_px, 260], vertical_spacing=0.02)
    for state, rows in spells[spells["component"].isin(names)].groupby("state"):
        hover = [
            label(f"{row.component}: {state} from {row.time_h:.1f} to {row.end_h:.1f} h ({row.cause})")
            for row in rows.itertuples()
        ]
        colour = _COLOURS.get(state, BLUE)
        made.add_bar(
            base=rows["time_h"],
            x=rows["end_h"] - rows["time_h"],
            y=list(map(label, rows["component"])),
            orientation="h",
            name=label(state),
            marker={"color": colour, "line": {"color": colour, "width": 0.5}},
            hovertext=hover,
            hoverinfo="text",
            row=1,
            col=1,
        )
    for column, name, colour in (("load_mw", "load", GREY), ("available_mw", "available generation", BLUE)):
        made.add_scatter(
            x0=first_h,
            mode="lines",
            y=hourly[column].to_numpy(np.float32),
            line={"color": colour, "width": 1, "shape": "hv"},
            name=name,
            row=2,
            col=1,
        )
    cut = hourly[hourly["curtailment_mw"] > 1e-9]
    hover = [f"hour {hour}: {mw:.4g} MWh cut" for hour, mw in cut["curtailment_mw"].items()]
    made.add_scatter(
        x=cut.index + 0.5,
        y=cut["load_mw"],
        mode="markers",
        marker={"color": RED, "size": 5},
        name="shortfall",
        hovertext=hover,
        hoverinfo="text",
        row=2,
        col=1,
    )
    made.update_yaxes(
        type="category",
        categoryorder="array",
        categoryarray=list(map(label, names[::-1])),
        dtick=1,
        tickfont={"size": 9},
        fixedrange=True,
        automargin=True,
        row=1,
    )
    made.update_yaxes(title="MW", fixedrange=True, row=2)
    made.update_xaxes(range=[first_h, first_h + len(hourly)])
    made.update_xaxes(title="Hour", row=2)
    caption = f"{trace}. Drag across the plot to zoom, and double-click to go back."
    return figure(
        "The worst replication", caption, base=made, wide=True, showlegend=True, barmode="overlay", height=rows_px + 360
    )
