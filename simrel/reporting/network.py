"""The network, drawn with the risk at each bus."""

import networkx as nx
import numpy as np
import plotly.graph_objects as go

from simrel.core.arrays import Array
from simrel.reporting.page import AMBER, GREEN, GREY, figure, label
from simrel.results.estimate import Estimate
from simrel.results.findings import Findings

_MOST_LABELS = 130


def _positions(graph: nx.Graph) -> Array:
    """Classical scaling of the hop counts to some pivot buses, refined where the network is small."""
    buses = list(graph)
    hops = [nx.single_source_shortest_path_length(graph, pivot) for pivot in buses[:: max(len(buses) // 50, 1)]]
    far = max(max(row.values()) for row in hops) + 1
    squares = np.array([[row.get(bus, far) for row in hops] for bus in buses], dtype=float) ** 2
    squares -= squares.mean(axis=0)
    left, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = np.pad(left * np.sqrt(values), ((0, 0), (0, 1)))[:, :2]
    if not 2 < len(buses) <= _MOST_LABELS:
        return points
    lengths = {bus: dict.fromkeys(buses, far) | dict(row) for bus, row in nx.shortest_path_length(graph)}
    points += np.random.default_rng(0).normal(0, 0.01, points.shape)
    return np.array(list(nx.kamada_kawai_layout(graph, lengths, dict(zip(buses, points, strict=True))).values()))


def network_figure(result: Findings) -> go.Figure:
    buses, branches = result.buses, result.components[result.components["to_bus"] != ""]
    graph = nx.empty_graph(list(buses.index))
    graph.add_edges_from(zip(branches["bus"], branches["to_bus"], strict=True))
    mapped = {"longitude", "latitude"} <= set(buses) and buses[["longitude", "latitude"]].notna().all(axis=None)
    points = buses[["longitude", "latitude"]].to_numpy() if mapped else _positions(graph)
    place, traces = dict(zip(buses.index, points, strict=True)), []
    for kind, colour in (("line", GREY), ("transformer", AMBER), ("link", GREEN)):
        if len(rows := branches[branches["kind"] == kind]):
            ends = zip(rows["bus"], rows["to_bus"], strict=True)
            x, y = np.array([(place[a], place[b], (np.nan, np.nan)) for a, b in ends]).reshape(-1, 2).T
            line = {"color": colour, "width": 1.3}
            traces.append(go.Scatter(x=x, y=y, mode="lines", line=line, name=kind, hoverinfo="skip"))
    eens, small = buses["eens_mwh"].clip(lower=0), len(buses) <= _MOST_LABELS
    marker = {
        "size": (7 if small else 3) + 20 * np.sqrt(eens / (eens.max() or 1)),
        "color": eens,
        "cmin": 0,
        "cmax": eens.max() or 1,
        "opacity": 1,
        "colorscale": [[0, "#e4e7eb"], [0.15, "#fbd59a"], [1, "#b3261e"]],
        "colorbar": {"title": "MWh", "thickness": 12},
        "line": {"color": "#52606d", "width": 0.5},
    }
    names = list(map(label, buses.index))
    hover = [
        f"bus {name}: EENS {Estimate(*pair)} MWh"
        for name, pair in zip(names, buses[["eens_mwh", "eens_mwh_stderr"]].to_numpy().tolist(), strict=True)
    ]
    dots = go.Scatter(
        x=points[:, 0],
        y=points[:, 1],
        mode="markers+text" if small else "markers",
        marker=marker,
        text=names,
        textposition="top center",
        textfont={"size": 10},
        hovertext=hover,
        hoverinfo="text",
        showlegend=False,
        cliponaxis=False,
    )
    hidden = {"visible": False}
    return figure(
        "Where the risk falls",
        "EENS at each bus.",
        *traces,
        dots,
        xaxis=hidden,
        yaxis=hidden,
        showlegend=True,
        height=420,
        margin={"l": 10, "b": 10},
    )
