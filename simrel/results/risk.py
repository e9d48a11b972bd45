"""Independent estimates of the figures of risk: one from each replication, or one from each batch of instants."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simrel.core.arrays import Array, Index, Mask, extended, spread
from simrel.core.quantities import INSTANT_H
from simrel.grid.shortfalls import Pieces, entries
from simrel.inputs.model.model import Model
from simrel.results.short_states import ShortStates
from simrel.simulation.outcome import INDICES, Curtailments, Outcome

#: The figures that each estimate gives for each year.
RISKS = (*INDICES, "days", "unserved_cost")


def moments(values: Array) -> Array:
    """Σy and Σy² along the first axis."""
    return np.array([values.sum(axis=0), (values * values).sum(axis=0)])


@dataclass
class Risk:
    """Figures by year stay as rows. Those by bus, hour and component are kept as sums, per year."""

    #: [estimate, year, figure of `RISKS`]
    years: Array
    #: [Σy | Σy² | Σy · the system's y, index, bus]. A fourth index, LOLE + LOLF, gives their covariance.
    buses: Array
    #: [Σy | Σy², index, hour of the pass]
    hours: Array
    #: [Σy | Σy², component]: the energy that is cut while it is out or derated.
    involved: Array
    states: ShortStates

    def __len__(self) -> int:
        return len(self.years)

    @classmethod
    def of(cls, years: Array, buses: Array, hours: Array, involved: Array, states: ShortStates) -> "Risk":
        """With `buses` as [estimate, index, bus], and `involved` as [estimate, component]."""
        buses = np.concatenate((buses, buses[:, :1] + buses[:, 2:]), axis=1)
        system = np.pad(years[..., :3].mean(axis=1), ((0, 0), (0, 1)))
        products = (buses * system[..., None]).sum(axis=0)
        return cls(years, np.array([*moments(buses), products]), hours, moments(involved), states)

    @classmethod
    def of_histories(cls, model: Model, first: int, outcomes: Sequence[Outcome], cuts: Curtailments) -> "Risk":
        """Each replication as an estimate of its own."""
        pieces, count, years = cuts.pieces, len(outcomes), model.calendar.years
        cost_per_h = np.bincount(pieces.piece, pieces.cut_mw * model.cost_per_mwh[pieces.bus], len(cuts.span_h))
        hours, days = _by_hour(model, pieces, cuts.owner, cuts.year, cuts.entered, count)
        by_year = np.concatenate((cuts.indices(), days[..., None], cuts.by_year(cuts.span_h * cost_per_h)), axis=2)
        involved = np.array([np.zeros(len(model.assets)) + outcome.shortfalls.involved_mwh for outcome in outcomes])
        states = ShortStates.of(model, outcomes, first)
        return cls.of(by_year, _by_bus(model, pieces, cuts.owner, count), hours, involved / years, states)

    def merge(self, later: "Risk") -> None:
        """Add the estimates that follow these."""
        self.states = self.states.followed_by(later.states, len(self))
        self.years = extended(self.years, later.years)
        self.buses = self.buses + later.buses
        self.hours = self.hours + later.hours
        self.involved = self.involved + later.involved


def _sums(keys: Index, size: int, *weights: Any) -> Array:
    return np.array([np.bincount(keys, weight, size) for weight in weights], dtype=float)


def _by_hour(
    model: Model, pieces: Pieces, owner: Index, passes: Index, entered: Mask, count: int
) -> tuple[Array, Array]:
    """The sums for each hour of the pass, and the days with a shortfall in each year of each replication."""
    calendar = model.calendar
    first = np.floor(pieces.start_h + INSTANT_H / 2).astype(np.intp)
    piece, hour = spread(first, np.maximum(np.ceil(pieces.end_h - INSTANT_H / 2).astype(np.intp) - first, 1))
    span_h = np.minimum(pieces.end_h[piece], hour + 1) - np.maximum(pieces.start_h[piece], hour)
    keys, which = np.unique(owner[piece] * calendar.hours + hour % calendar.hours, return_inverse=True)
    entering = entered[piece] & (hour == first[piece])
    values = _sums(which, len(keys), span_h, span_h * pieces.total_mw[piece], entering) / calendar.years
    hours = np.array([_sums(keys % calendar.hours, calendar.hours, *power) for power in (values, values * values)])
    width = calendar.profile_h // 24 + 1
    days = np.unique(passes[piece] * width + (hour % calendar.hours + calendar.first_hour) // 24) // width
    return hours, _sums(days, count * calendar.years, None).reshape(count, calendar.years)


def _by_bus(model: Model, pieces: Pieces, owner: Index, count: int) -> Array:
    """[replication, index, bus], per year."""
    buses = len(model.buses)
    keys = owner[pieces.piece] * buses + pieces.bus
    order = keys.argsort(kind="stable")
    keys, start_h, end_h = keys[order], pieces.start_h[pieces.piece[order]], pieces.end_h[pieces.piece[order]]
    entered = entries(keys, start_h, end_h) & (start_h > INSTANT_H)
    values = _sums(keys, count * buses, end_h - start_h, (end_h - start_h) * pieces.cut_mw[order], entered)
    return values.reshape(3, count, buses).swapaxes(0, 1) / model.calendar.years
