"""The plots of one result."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy import special

from simrel.reporting.causes import blame
from simrel.reporting.network import network_figure
from simrel.reporting.page import BAR, BLUE, GREY, RED, figure, label, whiskers
from simrel.reporting.summary import HOURLY, MAIN
from simrel.reporting.timeline import timeline_figure
from simrel.results.findings import Findings
from simrel.results.tally import COSTS
from simrel.simulation.trace import Trace


def figures_of(result: Findings, trace: Trace | None) -> dict[str, go.Figure]:
    """The figures that the result has data for, with the timeline of a trace if there is one."""
    sequential, short = result.method != "state_sampling", bool(result.samples["eens_mwh"].any())
    figures = {"convergence": _convergence(result)}
    if result.short_term:
        figures["hours"] = _hours(result)
    if short and sequential:
        figures["distribution"] = _distribution(result)
    if result.hours["eens_mwh"].any() and not result.short_term:
        figures["risk"] = _risk(result)
    if len(result.years) > 1:
        figures["trend"] = _trend(result)
    figures["network"] = network_figure(result)
    if result.components[blame(result)].any():
        figures["components"] = _components(result)
    if result["total_cost"].mean:
        figures["costs"] = _costs(result)
    if trace is not None:
        figures["timeline"] = timeline_figure(trace)
    return figures


def _convergence(result: Findings) -> go.Figure:
    values = result.per_replication("eens_mwh")
    counts = np.unique(np.linspace(min(max(len(values) // 40, 3), len(values)), len(values), 300).astype(int))
    histories = counts * result.replications / len(values)
    mean = values.cumsum()[counts - 1] / counts
    half = special.stdtrit(np.maximum(counts - 1, 1), 0.975) * np.sqrt(
        np.maximum((values**2).cumsum()[counts - 1] / counts - mean**2, 0) / np.maximum(counts - 1, 1)
    )
    band = go.Scatter(
        x=np.r_[histories, histories[::-1]],
        y=np.r_[mean + half, np.maximum(mean - half, 0)[::-1]],
        fill="toself",
        mode="none",
        fillcolor="rgba(42,111,176,0.15)",
        hoverinfo="skip",
    )
    line = go.Scatter(
        x=histories, y=mean.round(9), mode="lines" if len(counts) > 1 else "markers", line={"color": BLUE}, name="EENS"
    )
    return figure(
        "Convergence",
        "The running estimate of EENS, with its 95% interval.",
        band,
        line,
        x="Replications",
        y="EENS, MWh",
    )


def _distribution(result: Findings) -> go.Figure:
    values, tail = result.samples["eens_mwh"].to_numpy(), result.distribution["eens_mwh"]
    counts, edges = np.histogram(values, bins=40, range=(0, values.max()))
    bars = go.Bar(
        x=(edges[1:] + edges[:-1]) / 2, y=np.where(counts, counts / len(values), np.nan), marker_color=BAR, name=""
    )
    what = "replications" if result.short_term else "years"
    caption = f"{(values == 0).mean():.0%} of {what} have no shortfall. CVaR is the mean of the worst 5%."
    made = figure(
        f"Distribution over {what}",
        caption,
        bars,
        x="Unserved energy, MWh",
        y=f"Share of {what}",
        yaxis={"type": "log", "dtick": 1, "exponentformat": "none"},
        bargap=0.05,
    )
    for key, text, shift in (("p95", "95th percentile", 0), ("cvar95", "CVaR", -18)):
        line = {"color": RED, "dash": "dot", "width": 1}
        made.add_vline(tail[key], line=line, annotation={"text": text, "yshift": shift})
    return made


def _risk(result: Findings) -> go.Figure:
    hours = result.hours.index.to_numpy()
    risk = np.zeros((24, hours[-1] // 168 + 1))
    np.add.at(risk, (hours % 24, hours // 168), result.hours["eens_mwh"].to_numpy())
    heat = go.Heatmap(
        z=risk,
        x0=1,
        colorscale=[[0, "#f7f9fb"], [0.1, "#fbe0b5"], [0.4, "#e8793a"], [1, "#7d1512"]],
        colorbar={"title": "MWh", "thickness": 12},
        hovertemplate="week %{x}, hour %{y}: %{z:.3g} MWh<extra></extra>",
    )
    caption = "EENS by week of the profile and hour of the day."
    return figure("When the risk falls", caption, heat, x="Week", y="Hour of the day")


def _trend(result: Findings) -> go.Figure:
    made, years = make_subplots(cols=3, horizontal_spacing=0.08), result.years
    for column, (name, title) in enumerate(MAIN.items(), 1):
        made.add_scatter(
            x=years.index,
            y=years[name],
            error_y=whiskers(years[f"{name}_stderr"], result.interval_factor),
            line={"color": BLUE},
            name=title,
            row=1,
            col=column,
        )
        made.update_yaxes(title=title, rangemode="tozero", col=column)
    made.update_xaxes(title="Year", dtick=max(len(years) // 8, 1))
    return figure("Year by year", "With 95% intervals.", base=made, wide=True)


def _hours(result: Findings) -> go.Figure:
    made, hours = make_subplots(cols=3, horizontal_spacing=0.09), result.hours
    for column, (name, title) in enumerate(HOURLY.items(), 1):
        for key, text, colour in ((name, "with conditions", BLUE), (f"constant_{name}", "constant rates", GREY)):
            if key in hours:
                errors = whiskers(hours[f"{key}_stderr"], result.interval_factor)
                made.add_scatter(
                    x=hours.index,
                    y=hours[key],
                    error_y=errors,
                    line={"color": colour},
                    name=text,
                    legendgroup=text,
                    showlegend=column == 1,
                    row=1,
                    col=column,
                )
        made.update_yaxes(title=title, rangemode="tozero", exponentformat="none", col=column)
    made.update_xaxes(title="Hour of the profile")
    return figure("Hour by hour", "With 95% intervals.", base=made, wide=True, showlegend="constant_lolp" in hours)


def _components(result: Findings) -> go.Figure:
    name = blame(result)
    top = result.components.nlargest(12, name).query(f"{name} > 0").iloc[::-1]
    errors = whiskers(top[f"{name}_stderr"], result.interval_factor)
    bars = go.Bar(
        x=top[name], y=list(map(label, top.index)), error_x=errors, orientation="h", marker_color=BAR, name=""
    )
    title, caption = "Components that cause the risk", "The EENS that would go if each were never out."
    if name == "involved_mwh":
        title, caption = "Components most involved", "The EENS that falls while each is out or derated."
    caption += " Several often cause one shortfall together, so these do not add up."
    return figure(title, caption, bars, x="MWh", yaxis={"type": "category", "dtick": 1, "automargin": True})


def _costs(result: Findings) -> go.Figure:
    costs = result.costs.loc[[name for name in COSTS[::-1] if name in result.costs.index]]
    names, errors = costs.index.str.removesuffix("_cost"), whiskers(costs["stderr"], result.interval_factor)
    bars = go.Bar(x=costs["mean"], y=names, error_x=errors, orientation="h", marker_color=BAR, name="")
    per = "" if result.short_term else " per year"
    return figure("Costs", f"{result['total_cost']} in all{per}.", bars, x="Cost")
