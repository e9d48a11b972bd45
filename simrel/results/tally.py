"""What a run keeps of its replications. Tallies of consecutive batches merge into that of the whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simrel.core.arrays import Array, Index, Mask, spread
from simrel.core.quantities import INSTANT_H
from simrel.grid.shortfalls import Pieces, entries
from simrel.inputs.model.model import Model
from simrel.simulation.outcome import INDICES, LEDGER_COSTS, Curtailments, Outcome

COSTS = (*LEDGER_COSTS, "holding_cost", "unserved_cost")
#: The figures kept for each year of each replication.
SAMPLES = (*INDICES, "days", "demand_mwh", *COSTS)
#: The figures that the control adjusts. The cost of unserved energy takes the control of EENS.
ADJUSTED = (*INDICES, "unserved_cost")
#: Replications are dealt into this many folds, so that a coefficient can be fitted on the others.
FOLDS = 8


def _sums(keys: Index, size: int, *weights: Any) -> Array:
    return np.array([np.bincount(keys, weight, size) for weight in weights], dtype=float)


def _moments(values: Array) -> Array:
    return np.array([values.sum(axis=0), (values * values).sum(axis=0)])


@dataclass
class Tally:
    """Figures by replication stay as rows. Those by bus, component and hour are kept as sums, per year."""

    #: [replication, year, figure]: `SAMPLES`, then the six figures of the control.
    samples: Array
    metrics: dict[str, Array]
    #: [Σy | Σy² | Σy·control, fold, index, bus]. A fourth index, LOLE + LOLF, gives their covariance.
    buses: Array
    #: By heading: [Σy | Σy², component]
    components: dict[str, Array]
    #: [Σy | Σy², index, hour of the pass]
    hours: Array
    #: A row of `SHORTFALLS` for each unbroken shortfall.
    shortfalls: Array
    #: What looked wrong in a user's code, as text.
    warnings: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.samples)

    @classmethod
    def of(cls, model: Model, first: int, outcomes: Sequence[Outcome]) -> Self:
        """From consecutive replications, starting with number `first`."""
        count, years = len(outcomes), model.calendar.years
        cuts = Curtailments(outcomes, model.calendar)
        pieces = cuts.pieces
        cost_per_h = np.bincount(pieces.piece, pieces.cut_mw * model.cost_per_mwh[pieces.bus], len(cuts.span_h))
        hours, days = _by_hour(model, pieces, cuts.owner, cuts.year, cuts.entered, count)
        books = np.array([outcome.years for outcome in outcomes])
        books[:, 1:, 1:] = np.diff(books[:, :, 1:], axis=1)
        none = np.zeros((years, 6))
        control = np.array([none if outcome.control is None else outcome.control for outcome in outcomes])
        names = sorted({name for outcome in outcomes for name in outcome.metrics})
        return cls(
            np.concatenate(
                (cuts.indices(), days[..., None], books, cuts.by_year(cuts.span_h * cost_per_h), control), axis=2
            ),
            {name: np.array([outcome.metrics.get(name, 0.0) for outcome in outcomes]) / years for name in names},
            _by_bus(model, first, pieces, cuts.owner, (control[..., :3] - control[..., 3:]).mean(axis=1)),
            _by_component(model, outcomes),
            hours,
            cuts.shortfalls(first),
            np.unique(np.array([text for outcome in outcomes for text in outcome.warnings], dtype=str)),
        )

    def merge(self, later: "Tally") -> None:
        """Add the replications that follow these."""
        for name in sorted(self.metrics.keys() | later.metrics.keys()):
            self.metrics[name] = np.concatenate([part.metrics.get(name, np.zeros(len(part))) for part in (self, later)])
        for heading, sums in later.components.items():
            self.components[heading] = self.components.get(heading, 0.0) + sums
        self.samples = _extended(self.samples, later.samples)
        self.shortfalls = np.concatenate((self.shortfalls, later.shortfalls))
        self.warnings = np.union1d(self.warnings, later.warnings)
        self.buses = self.buses + later.buses
        self.hours = self.hours + later.hours

    def arrays(self) -> dict[str, Array]:
        """Flat, for a file."""
        plain = {name: value for name, value in vars(self).items() if not isinstance(value, dict)}
        return plain | {
            f"{group} {key.encode().hex()}": value
            for group in ("metrics", "components")
            for key, value in getattr(self, group).items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        fields: dict[str, Any] = {"metrics": {}, "components": {}}
        for name, value in arrays.items():
            group, space, key = name.partition(" ")
            (fields[group] if space else fields)[bytes.fromhex(key).decode() if space else name] = value
        return cls(**fields)


class _Roomy(np.ndarray):
    """A buffer with room for more rows."""


def _extended(rows: Array, more: Array) -> Array:
    """The rows and then more, without copying all of them for every batch."""
    size, room = len(rows) + len(more), rows.base
    if not isinstance(room, _Roomy) or len(room) < size:
        room = _Roomy((2 * size, *rows.shape[1:]))
        room[: len(rows)] = rows
    room[len(rows) : size] = more
    return np.ndarray((size, *rows.shape[1:]), buffer=room)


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


def _by_bus(model: Model, first: int, pieces: Pieces, owner: Index, control: Array) -> Array:
    count, buses = len(control), len(model.buses)
    keys = owner[pieces.piece] * buses + pieces.bus
    order = keys.argsort(kind="stable")
    keys, start_h, end_h = keys[order], pieces.start_h[pieces.piece[order]], pieces.end_h[pieces.piece[order]]
    entered = entries(keys, start_h, end_h) & (start_h > INSTANT_H)
    values = _sums(keys, count * buses, end_h - start_h, (end_h - start_h) * pieces.cut_mw[order], entered)
    values = values.reshape(3, count, buses).swapaxes(0, 1) / model.calendar.years
    values = np.concatenate((values, values[:, :1] + values[:, 2:]), axis=1)
    control = np.pad(control, ((0, 0), (0, 1)))
    terms = np.array([values, values * values, values * control[..., None]])
    return np.stack([terms[:, (fold - first) % FOLDS :: FOLDS].sum(axis=1) for fold in range(FOLDS)], axis=1)


def _by_component(model: Model, outcomes: Sequence[Outcome]) -> dict[str, Array]:
    none = np.zeros(len(model.assets))
    columns = {"involved_mwh": np.array([none + outcome.shortfalls.involved_mwh for outcome in outcomes])}
    for heading in {heading for outcome in outcomes for heading in outcome.ledger}:
        columns[heading] = np.array([outcome.ledger.get(heading, none) for outcome in outcomes])
    return {heading: _moments(values / model.calendar.years) for heading, values in columns.items()}
