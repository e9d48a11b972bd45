"""The hours of a study, over all its weather years, years and forecast errors, in classes that are alike in risk."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from simrel.core.arrays import Array, Index, Mask
from simrel.estimators.importance.preparation.margins import extra_loss_mw, with_stores
from simrel.grid.load import ERROR_CHANCES, Demand
from simrel.inputs.model.model import Model
from simrel.outages.sources import OutageSources
from simrel.simulation.moments import Moments

_MOST_SCALES = _MOST_ERAS = 6
_MARGIN_STEPS = 40
#: Where the classes of load begin, as shares of the way down from the highest load to the lowest.
_LOAD_EDGES = 0.04, 0.09, 0.16, 0.25, 0.4, 0.6
_MOST_PATTERNS = 60
#: A variant that differs from the first in less than this share of the hours has those hours kept apart.
_FEW_HOURS = 0.1
#: With no more load profiles than this, each one's high hours are kept apart.
FEW_PROFILES = 6
#: A weather year with a hundredth of the mean risk is drawn 16 times as often, for its risk, as a mean one. That is the
#: limit. The riskiest years keep at least half of their part, so that the whole loses little.
_EVENING, _QUIETEST, _LEAST_FAVOUR = 0.75, 0.01, 1.0


def _eras(model: Model) -> Index:
    """A number for each year, which is the same for years that have the same components."""
    hours = model.calendar.hours
    times_h = np.array([time_h for asset in model.assets for time_h in (asset.commissioned_h, asset.retired_h)])
    first_years = np.unique([np.floor(times_h / hours), np.ceil(times_h / hours)])
    eras = np.unique(first_years.searchsorted(np.arange(model.calendar.years), "right"), return_inverse=True)[1]
    return eras * min(_MOST_ERAS, eras.max() + 1) // (eras.max() + 1)


def _planned_branches(sources: OutageSources) -> Iterator[Mask]:
    """For each branch that is known to be out in some hours of the first year: which those are."""
    model = sources.engine.model
    first = model.network.branches.start
    if any(sources.structure.windows[first:]):
        branches = [k for k, members in enumerate(sources.members) if members[0] >= first]
        yield from sources.planned(np.arange(0.5, model.calendar.hours, dtype=np.float64))[:, branches].T
    known = sources.hourly.of(0)
    is_off = known.factors[: model.calendar.hours, known.followed >= first] == 0
    yield from (hours for hours in is_off.T if hours.any() and not hours.all())


def _known_to_be_away(sources: OutageSources) -> Array:
    """For each hour of the first year: how many components, or parts of them, by their plans and series."""
    hours = sources.engine.model.calendar.hours
    planned = (
        sources.planned(np.arange(0.5, hours, dtype=np.float64)).sum(axis=1) if any(sources.structure.windows) else 0
    )
    return planned + (1 - sources.hourly.of(0).factors[:hours]).sum(axis=1)


def _brief_differences(sources: OutageSources, others: Sequence[OutageSources]) -> Iterator[Mask]:
    """For each variant that differs in only a few hours: which those are. Else they would seldom be drawn."""
    own = _known_to_be_away(sources) if others else 0.0
    for other in others:
        more = _known_to_be_away(other) - own
        differs = ~np.isclose(more, np.median(more))
        if 0 < differs.mean() < _FEW_HOURS:
            yield differs


def _patterns(marks: list[Mask], hours: int) -> Index:
    """A number for each set of marks that come together, by the hour; 0 for none."""
    if not marks:
        return np.zeros(hours, dtype=np.intp)
    by_hour = np.column_stack(marks)
    patterns = np.unique(np.packbits(by_hour, axis=1), axis=0, return_inverse=True)[1].ravel()
    return np.where(by_hour.any(axis=1), 1 + patterns % _MOST_PATTERNS, 0)


class HourClasses:
    """A *cell* is an hour of the profile in one weather year, at one of a few scales of the load.

    The scales stand for all the pairs of a year and a forecast error. Cells of one *era*, with a similar load,
    weather and set of planned branch outages, make a *cluster*, in which the same outages cut load. Those of one
    cluster and scale that also have a similar generation margin make a *class*.
    """

    def __init__(
        self,
        sources: OutageSources,
        loss_sd_mw: float,
        loss_mean_mw: float,
        all_margins: bool,
        others: Sequence[OutageSources] = (),
    ) -> None:
        """Margins that are far beyond the usual loss of generation make one class, unless `all_margins` matter.

        The classes are also to serve some `others`, which are variants of the scenario.
        """
        model = sources.engine.model
        self.hours = model.calendar.hours
        self.weather_years = model.calendar.weather_years
        self._weather_weights = model.calendar.weather.weights
        self._group_by_scale(model)
        margin_mw, load_mw = self.balance(sources)
        pattern = _patterns([*_planned_branches(sources), *_brief_differences(sources, others)], self.hours)
        self.cluster = self._clusters(sources, load_mw, np.resize(pattern, len(load_mw)))
        lowest_mw = margin_mw.min()
        highest_mw = margin_mw.max() if all_margins else loss_mean_mw + 6 * loss_sd_mw
        step_mw = max(loss_sd_mw / 5, (highest_mw - lowest_mw) / _MARGIN_STEPS, 1e-6)
        level = np.minimum((margin_mw - lowest_mw) / step_mw, _MARGIN_STEPS).astype(np.intp)
        scale = np.arange(len(level)) // (self.hours * self.weather_years)
        labels = (scale * (_MARGIN_STEPS + 1) + level) * (self.cluster.max() + 1) + self.cluster
        _, first, self.of_cell, self.sizes = np.unique(labels, True, True, True)
        self._cells = np.lexsort((margin_mw, self.of_cell))
        self.scale_of_class = scale[first]
        self.cluster_of_class = self.cluster[first]
        self._weigh(np.ones(self.weather_years))

    def __len__(self) -> int:
        return len(self.sizes)

    def favour_quiet_years(self, risk: Array) -> None:
        """Given each cell's risk. Every weather year is to have figures of its own, so quiet ones are drawn more."""
        by_cell = risk.reshape(-1, self.weather_years, self.hours)
        parts = self._weather_weights * (self._scale_chances @ by_cell.sum(axis=2))
        if parts.sum() > 0:
            parts = parts / parts.mean()
            self._weigh(_LEAST_FAVOUR + np.maximum(parts, _QUIETEST) ** -_EVENING)

    def _weigh(self, favours: Array) -> None:
        #: Each weather year counts here as if its weight were so many times what it is.
        self.favours: Array = favours / (favours @ self._weather_weights)
        weights = np.maximum(self.favours * self._weather_weights, 1e-12)
        self._cell_weights = np.resize(weights.repeat(self.hours), len(self.of_cell))
        self._class_weights = np.bincount(self.of_cell, self._cell_weights)
        self._cumulative_weights = self._cell_weights[self._cells].cumsum()
        #: The share of all time that falls in each class.
        self.chances = self._scale_chances[self.scale_of_class] * self._class_weights / self.hours

    def means(self, by_cell: Array) -> Array:
        """For each class."""
        return np.bincount(self.of_cell, by_cell * self._cell_weights) / self._class_weights

    def beside(self, classes: Index, moments: Moments) -> Index:
        """The classes of some moments, given those of others in the same years and with the same forecast errors."""
        scale = self.scale_of_class[classes]
        hour = moments.time_h.astype(np.intp) % self.hours
        return self.of_cell[(scale * self.weather_years + moments.weather_year) * self.hours + hour]

    def _group_by_scale(self, model: Model) -> None:
        years, steps = (part.ravel() for part in np.indices((model.calendar.years, len(ERROR_CHANCES))))
        scales = model.demand.errors[steps] * (1 + model.demand.growth) ** years
        eras = _eras(model)[years]
        order = np.lexsort((scales, eras))
        self._years = years[order]
        self._steps = steps[order]
        scales = scales[order]
        eras = eras[order]
        groups = np.minimum((scales - scales.min()) / max(np.ptp(scales) / _MOST_SCALES, 0.01), _MOST_SCALES - 1)
        groups = np.unique(eras * _MOST_SCALES + groups.astype(np.intp), return_inverse=True)[1]
        chances = ERROR_CHANCES[self._steps] / model.calendar.years
        self._cumulative = chances.cumsum()
        self._scale_chances = np.bincount(groups, chances)
        #: The highest pair of a year and an error in each scale, which stands for it in the search.
        self._highest = np.bincount(groups).cumsum() - 1
        #: The era of each cell.
        self.era = eras[self._highest].repeat(self.hours * self.weather_years)

    def moments(self, demand: Demand, cells: Index) -> Moments:
        """The middle of each cell's hour, at the top of its scale."""
        return self._moments(demand, cells, self._highest[cells // (self.hours * self.weather_years)], 0.5)

    def draw(self, demand: Demand, classes: Index, uniform: Callable[[str], Array]) -> Moments:
        """A moment within each of some classes, as often as it comes but for the `favours`."""
        last = self.sizes.cumsum()[classes] - 1
        place = self._cumulative_weights[last] - (1 - uniform("cell")) * self._class_weights[classes]
        places = np.clip(self._cumulative_weights.searchsorted(place), last + 1 - self.sizes[classes], last)
        scale = self.scale_of_class[classes]
        target = self._cumulative[self._highest[scale]] - uniform("year and error") * self._scale_chances[scale]
        pairs = np.minimum(self._cumulative.searchsorted(target), self._highest[scale])
        return self._moments(demand, self._cells[places], pairs, 1e-7 + (1 - 2e-7) * uniform("time"))

    def at(self, demand: Demand, time_h: Array, weather_year: Index, uniforms: Array) -> tuple[Moments, Index]:
        """Moments at some times, with their forecast errors drawn; and their classes."""
        steps = np.minimum(ERROR_CHANCES.cumsum().searchsorted(uniforms), len(ERROR_CHANCES) - 1)
        year, hour = np.divmod(time_h.astype(np.intp), self.hours)
        pairs = np.lexsort((self._steps, self._years))[year * len(ERROR_CHANCES) + steps]
        cells = (self._highest.searchsorted(pairs) * self.weather_years + weather_year) * self.hours + hour
        return Moments(time_h, weather_year, demand.errors[steps]), self.of_cell[cells]

    def _moments(self, demand: Demand, cells: Index, pairs: Index, within_h: Array | float) -> Moments:
        time_h = self._years[pairs] * self.hours + cells % self.hours + np.zeros(len(cells)) + within_h
        return Moments(time_h, cells // self.hours % self.weather_years, demand.errors[self._steps[pairs]])

    def _states(self, sources: OutageSources, cells: Index) -> tuple[Array, Array]:
        moments = self.moments(sources.engine.model.demand, cells)
        return sources.hourly.states(sources.shares_with(sources.planned(moments.time_h), moments), moments)

    def balance(self, sources: OutageSources) -> tuple[Array, Array]:
        """The margin with only planned outages, and the load, in each cell."""
        network = sources.engine.model.network
        cells = np.arange(len(self._highest) * self.weather_years * self.hours)
        margin_mw, total_mw = np.empty((2, len(cells)))
        for block in sources.evaluator.blocks(len(cells)):
            shares, load_mw = self._states(sources, cells[block])
            total_mw[block] = load_mw.sum(axis=1)
            margin_mw[block] = shares[:, network.generators] @ network.capacity_mw[network.generators] - total_mw[block]
        if sources.structure.has_hourly_rates:
            extra_mw = [extra_loss_mw(sources.engine, year) for year in range(self.weather_years)]
            margin_mw -= np.resize(extra_mw, len(cells))
        if len(network.storage):
            first_hour = sources.engine.model.calendar.first_hour
            margin_mw = with_stores(margin_mw.reshape(-1, self.hours), network.storage, first_hour).ravel()
        return margin_mw, total_mw

    def _clusters(self, sources: OutageSources, load_mw: Array, pattern: Index) -> Index:
        model = sources.engine.model
        loads = load_mw[None]
        if 1 < len(model.demand.profiles) <= FEW_PROFILES:  # a local cause bites when its own region's load is high
            loads = self.levels(sources).T
        depths = (loads.max(axis=1, keepdims=True) - loads) / np.maximum(np.ptp(loads, axis=1, keepdims=True), 1e-9)
        by_load = np.searchsorted(_LOAD_EDGES, depths.min(axis=0))
        region = depths.argmin(axis=0)
        coarse = np.where(pattern > 0, by_load // 3, by_load * len(loads) + np.where(by_load < 4, region, 0))
        labels = (pattern * (len(_LOAD_EDGES) + 1) * len(loads) + coarse) * 4
        followed = any(len(sources.hourly.of(year).followed) for year in range(self.weather_years))
        if followed or not model.demand.together or any(sources.structure.windows[model.network.generators]):
            for label in np.unique(labels[pattern == 0]).tolist():
                cells = (labels == label).nonzero()[0]
                labels[cells] += self._quadrants(sources, cells) % (2 if len(loads) > 1 else 4)
        return np.unique(labels * _MOST_ERAS + self.era, return_inverse=True)[1]

    def levels(self, sources: OutageSources) -> Array:
        """[cell, profile]: the level of each load profile."""
        demand = sources.engine.model.demand
        scales = demand.errors[self._steps[self._highest]] * (1 + demand.growth) ** self._years[self._highest]
        levels = np.concatenate([sources.hourly.of(year).levels for year in range(self.weather_years)])
        return np.concatenate([scale * levels for scale in scales])

    def _quadrants(self, sources: OutageSources, cells: Index) -> Index:
        """Splits cells along the two directions in which the buses' surpluses differ most between them."""
        network = sources.engine.model.network

        def surplus_mw(some: Index) -> Array:
            supply, demand = network.balance(*self._states(sources, some))
            return supply - demand

        sample = surplus_mw(cells[:: len(cells) // 300 + 1])
        centre = sample.mean(axis=0)
        directions = np.linalg.svd(sample - centre, full_matrices=False)[2][:2]
        blocks = sources.evaluator.blocks(len(cells))
        sides = np.concatenate([(surplus_mw(cells[block]) - centre) @ directions.T > 1e-6 for block in blocks])
        return sides @ np.array([1, 2])[: sides.shape[1]]
