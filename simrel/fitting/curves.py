"""The curves that show how well each law fits the records."""

import numpy as np

from simrel.components.distributions.distribution import Distribution
from simrel.core.arrays import Array
from simrel.core.quantities import HOURS_PER_YEAR
from simrel.fitting.estimation import Law, failure_times
from simrel.fitting.records import Records

Curve = tuple[Array, Array]


def _steps(events: Array, entries: Array, exits: Array) -> tuple[Array, Array]:
    """The Nelson-Aalen estimate of the cumulative hazard: each event adds one over the number at risk."""
    events = np.sort(events)
    at_risk = np.sort(entries).searchsorted(events) - np.sort(exits).searchsorted(events * (1 - 1e-12))
    return np.append(0.0, events), np.append(0.0, np.cumsum(1 / at_risk))


def curves(part: str, records: Records, laws: list[Law]) -> tuple[Curve, dict[str, Curve]]:
    """(x, y) of the records and of each law: failures so far, or the share that is still in repair or alive."""
    unit_h, start_h = 1.0, 0.0
    if part == "failure":
        failures, exits = failure_times(records.histories.values())
        ages, observed = _steps(failures, np.zeros(len(exits)), exits)
    elif part == "repair":
        ages = np.append(0.0, np.sort(records.repairs_h))
        observed = np.linspace(1, 0, len(ages))
    else:
        entries, exits, died = np.transpose(records.lives_h)
        ages, hazard = _steps(exits[died > 0], entries, exits)
        observed, unit_h, start_h = np.exp(-hazard), HOURS_PER_YEAR, entries.min()
    grid, fitted = np.linspace(start_h, ages[-1] * 1.02, 200), {}
    for law in laws:
        hazard = np.array(list(map(Distribution.parse(law.keys).cumulative_hazard, grid.tolist())))
        fitted[law.type] = grid / unit_h, hazard if part == "failure" else np.exp(hazard[0] - hazard)
    return (ages / unit_h, observed), fitted
