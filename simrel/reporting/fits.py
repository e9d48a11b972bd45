"""Fitted laws against the records that they were fitted to."""

import numpy as np
import plotly.graph_objects as go

from simrel.components.distributions.distribution import Distribution
from simrel.core.quantities import HOURS_PER_YEAR
from simrel.core.series import Array
from simrel.fitting.estimation import failure_times
from simrel.fitting.fit import Fit
from simrel.reporting.page import figure

#: The title, caption and axes of each part's plot.
_WORDS = {
    "failure": ("Failures", "The mean number of failures of a unit.", "Operating hours", "Failures so far"),
    "repair": ("Repair times", "The first law is the best by AIC.", "Hours", "Share still in repair"),
    "life": ("Life", "From the youngest age seen, allowing for survivors and late entry.", "Age, years", "Share alive"),
}


def _steps(events: Array, entries: Array, exits: Array) -> tuple[Array, Array]:
    """The Nelson-Aalen estimate of the cumulative hazard: each event adds one over the number at risk."""
    events = np.sort(events)
    at_risk = np.sort(entries).searchsorted(events) - np.sort(exits).searchsorted(events * (1 - 1e-12))
    return np.append(0.0, events), np.append(0.0, np.cumsum(1 / at_risk))


def fit_figures(fit: Fit) -> dict[str, go.Figure]:
    figures = {}
    for part, laws in fit.laws.items():
        unit_h, start_h = 1.0, 0.0
        if part == "failure":
            failures, exits = failure_times(fit.records.histories.values())
            ages, observed = _steps(failures, np.zeros(len(exits)), exits)
        elif part == "repair":
            ages = np.append(0.0, np.sort(fit.records.repairs_h))
            observed = np.linspace(1, 0, len(ages))
        else:
            entries, exits, died = np.transpose(fit.records.lives_h)
            ages, hazard = _steps(exits[died > 0], entries, exits)
            observed, unit_h, start_h = np.exp(-hazard), HOURS_PER_YEAR, entries.min()
        line = {"shape": "hv", "color": "#1f2933", "width": 1}
        traces = [go.Scatter(x=ages / unit_h, y=observed, mode="lines", line=line, name="records")]
        grid = np.linspace(start_h, ages[-1] * 1.02, 200)
        for law in laws:
            hazard = np.array(list(map(Distribution.parse(law.keys).cumulative_hazard, grid.tolist())))
            fitted = hazard if part == "failure" else np.exp(hazard[0] - hazard)
            traces.append(go.Scatter(x=grid / unit_h, y=fitted, mode="lines", name=law.type))
        title, caption, x, y = _WORDS[part]
        figures[part] = figure(title, caption, *traces, x=x, y=y, showlegend=True)
    return figures
