"""The tables of a result."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from simrel.core.arrays import Array
from simrel.inputs.model.model import Model
from simrel.results.estimate import Estimate, from_sums, mean_and_error, ratio
from simrel.results.tally import ADJUSTED, COSTS, SAMPLES, Tally
from simrel.simulation.outcome import INDICES

#: What each index is called on screen, and its unit.
LABELS = {
    "lole_h": ("LOLE", "h/yr"),
    "lolp": ("LOLP", ""),
    "eens_mwh": ("EENS", "MWh/yr"),
    "lolf": ("LOLF", "/yr"),
    "lold_h": ("LOLD", "h"),
    "days": ("Days short", "/yr"),
    "epns_mw": ("EPNS", "MW"),
    "neue_ppm": ("NEUE", "ppm"),
    "eir": ("EIR", ""),
}
_ALWAYS = (
    "outage_h",
    "up_h",
    "derated_h",
    "repair_h",
    "replacement_h",
    "maintenance_h",
    "failures",
    "end_of_life_failures",
    "replacements",
    "maintenance_actions",
    "involved_mwh",
)
_CHRONOLOGICAL = "lolf", "lold_h", "days", "failures"
_SECTIONS = 10


class Estimator(Protocol):
    """What the tables need of an estimator."""

    controlled: bool

    @property
    def values(self) -> Array: ...
    @property
    def samples(self) -> Array: ...
    def buses(self) -> tuple[Array, Array]: ...
    def bus_duration(self) -> Array: ...


def estimates(rows: dict[str, Estimate], title: str) -> pd.DataFrame:
    """A row per estimate."""
    index = pd.Index(list(rows), name=title, dtype=str)
    return pd.DataFrame(list(rows.values()), index, ["mean", "stderr"], dtype=float)


def columns(figures: dict[str, Any]) -> dict[str, Any]:
    """A column for each figure's mean, and one for its error."""
    table = {}
    for name, (mean, stderr) in figures.items():
        table[name], table[f"{name}_stderr"] = mean, stderr
    return table


def _cost_values(model: Model, samples: Array) -> dict[str, Array]:
    """Each replication's costs per year, their total, and the present value of all its years."""
    costs = samples[..., SAMPLES.index("repair_cost") : len(SAMPLES)]
    discount = (1 + model.scenario.economics.discount_rate) ** -np.arange(samples.shape[1])
    values = dict(zip(COSTS, costs.mean(axis=1).T, strict=True))
    yearly = costs.sum(axis=2)
    return values | {"total_cost": yearly.mean(axis=1), "present_value": (yearly * discount).sum(axis=1)}


def build_tables(model: Model, tally: Tally, estimator: Estimator) -> dict[str, pd.DataFrame]:
    samples, hours = tally.samples[..., : len(SAMPLES)], model.calendar.hours
    figures = estimator.samples
    by_year = [_indices(figures[:, year], hours) for year in range(samples.shape[1])]
    years = {name: np.transpose([year[name] for year in by_year]) for name in LABELS}
    years["total_cost"] = np.array(mean_and_error(figures[..., SAMPLES.index("repair_cost") :].sum(axis=2)))
    costs = _cost_values(model, figures)
    tables = {
        "indices": estimates(_indices(figures.mean(axis=1), hours), "index"),
        "years": pd.DataFrame(columns(years), pd.RangeIndex(1, len(by_year) + 1, name="year")),
        "buses": _buses(model, estimator),
        "components": _components(model, tally),
        "costs": estimates({name: Estimate.of(values) for name, values in costs.items()}, "cost"),
        "metrics": estimates({name: Estimate.of(values) for name, values in tally.metrics.items()}, "metric"),
        "distribution": _distribution(samples),
        "hours": _hours(model, tally),
        "samples": _samples(tally, estimator, costs["present_value"]),
    }
    if model.scenario.run.method == "state_sampling":
        _forget_chronology(tables)
    return tables


def _indices(figures: Array, hours: int) -> dict[str, Estimate]:
    lole, eens, lolf, days, demand = figures.T[:5]
    unserved = ratio(eens, demand)
    return {
        "lole_h": Estimate.of(lole),
        "lolp": Estimate.of(lole / hours),
        "eens_mwh": Estimate.of(eens),
        "lolf": Estimate.of(lolf),
        "lold_h": ratio(lole, lolf),
        "days": Estimate.of(days),
        "epns_mw": Estimate.of(eens / hours),
        "neue_ppm": Estimate(1e6 * unserved.mean, 1e6 * unserved.stderr),
        "eir": Estimate(1 - unserved.mean, unserved.stderr),
    }


def _buses(model: Model, estimator: Estimator) -> pd.DataFrame:
    lole, eens, lolf = np.stack(estimator.buses(), axis=1)
    hours = model.calendar.hours
    figures = {"lole_h": lole, "lolp": lole / hours, "eens_mwh": eens, "lolf": lolf}
    figures |= {"lold_h": estimator.bus_duration(), "epns_mw": eens / hours, "unserved_cost": eens * model.cost_per_mwh}
    places = {
        key: [row.get(key, np.nan) for row in model.buses]
        for key in ("latitude", "longitude")
        if any(key in row for row in model.buses)
    }
    index = pd.Index(model.network.buses, name="bus", dtype=str)
    return pd.DataFrame(columns(figures) | {"peak_load_mw": model.demand.peak_mw} | places, index)


def _components(model: Model, tally: Tally) -> pd.DataFrame:
    none = np.zeros((2, len(model.assets)))
    headings = [*_ALWAYS, *sorted(tally.components.keys() - set(_ALWAYS))]
    figures = {name: from_sums(tally.components.get(name, none), len(tally)) for name in headings}
    out_h, error_h = figures["outage_h"]
    figures = {"availability": (1 - out_h / model.calendar.hours, error_h / model.calendar.hours)} | figures
    about = {
        "kind": [asset.kind for asset in model.assets],
        "bus": [asset.row.get("from_bus" if "to_bus" in asset.row else "bus") for asset in model.assets],
        "to_bus": [asset.row.get("to_bus", "") for asset in model.assets],
        "capacity_mw": model.network.capacity_mw,
    }
    return pd.DataFrame(about | columns(figures), pd.Index(model.network.names, name="name", dtype=str))


def _tail(values: Array) -> Array:
    """Percentiles, and the mean of the worst 5%."""
    worst = np.sort(values, axis=None)[::-1]
    weights = np.clip(0.05 * len(worst) - np.arange(len(worst)), 0.0, 1.0)
    return np.append(np.percentile(worst, [50, 90, 95, 99]), weights @ worst / weights.sum())


def _distribution(samples: Array) -> pd.DataFrame:
    """Over single years. The errors come from the scatter between ten groups of replications."""
    figures = {}
    for column, name in enumerate(INDICES):
        values = samples[..., column]
        sections = [_tail(values[k::_SECTIONS]) for k in range(min(_SECTIONS, len(values)))]
        figures[name] = _tail(values), mean_and_error(np.array(sections))[1]
    return pd.DataFrame(columns(figures), pd.Index(["p50", "p90", "p95", "p99", "cvar95"], name="statistic"))


def _hours(model: Model, tally: Tally) -> pd.DataFrame:
    calendar = model.calendar
    figures = dict(zip(("lolp", "eens_mwh", "lolf"), np.stack(from_sums(tally.hours, len(tally)), axis=1), strict=True))
    index = pd.RangeIndex(calendar.first_hour, calendar.first_hour + calendar.hours, name="hour")
    return pd.DataFrame(columns(figures), index)


def _samples(tally: Tally, estimator: Estimator, present_value: Array) -> pd.DataFrame:
    count, years = tally.samples.shape[:2]
    frame = pd.DataFrame(tally.samples[..., : len(SAMPLES)].reshape(count * years, -1), columns=SAMPLES)
    frame.insert(0, "year", np.tile(np.arange(1, years + 1), count))
    frame.insert(0, "replication", np.arange(count).repeat(years))
    frame["present_value"] = present_value.repeat(years)
    if estimator.controlled:
        frame[[f"adjusted_{name}" for name in ADJUSTED]] = estimator.values.reshape(count * years, -1)
    return frame.assign(**{f"metric_{name}": values.repeat(years) for name, values in tally.metrics.items()})


def _forget_chronology(tables: dict[str, pd.DataFrame]) -> None:
    """Independent states say nothing of frequency, duration, or how whole years are distributed."""
    tables["indices"].loc[["lolf", "lold_h", "days"]] = np.nan
    tables["distribution"].loc[:] = np.nan
    for frame in tables.values():
        frame[[column for column in frame if column.removesuffix("_stderr") in _CHRONOLOGICAL]] = np.nan
