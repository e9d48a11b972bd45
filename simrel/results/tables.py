"""The tables of a result."""

import numpy as np
import pandas as pd

from simrel.core.arrays import Array
from simrel.inputs.model.model import Model
from simrel.results.certainty import EXACT, withdraw_unearned_zeros
from simrel.results.estimate import Estimate, columns, estimates, from_sums, mean_and_error, ratio
from simrel.results.risk import Risk, moments
from simrel.results.standard import against_standard
from simrel.results.tally import COSTS, SAMPLES, Tally
from simrel.simulation.outcome import INDICES

#: What each index is called on screen, and its unit.
LABELS = {
    "lole_h": ("LOLE", "h/yr"),
    "lolp": ("LOLP", ""),
    "eens_mwh": ("EENS", "MWh/yr"),
    "lolf": ("LOLF", "/yr"),
    "lold_h": ("LOLD", "h"),
    "days": ("Days short", "/yr"),
    "lole_d": ("Daily-peak LOLE", "d/yr"),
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


def unit_of(index: str, per: str) -> str:
    return LABELS[index][1].replace("/yr", per)


def title_of(index: str, per: str) -> str:
    """For a column or an axis."""
    return f"{LABELS[index][0]} {unit_of(index, per)}".strip()


def _cost_values(model: Model, samples: Array) -> dict[str, Array]:
    """Each replication's costs per year, and their total; the present value of all its years, and of what is left."""
    years = samples.shape[1]
    costs = samples[..., SAMPLES.index("repair_cost") : len(SAMPLES)]
    discount = (1 + model.scenario.economics.discount_rate) ** -np.arange(years)
    values = dict(zip(COSTS, costs.mean(axis=1).T, strict=True))
    yearly = costs.sum(axis=2)
    values |= {"total_cost": yearly.mean(axis=1), "present_value": (yearly * discount).sum(axis=1)}
    residual = samples[:, -1, SAMPLES.index("residual_value")] * (1 + model.scenario.economics.discount_rate) ** -years
    return values | {"residual_value": residual, "net_present_cost": values["present_value"] - residual}


def build_tables(model: Model, tally: Tally, exact: Array | None) -> dict[str, pd.DataFrame]:
    """`exact` is [year, index of `EXACT`] where convolution gives those."""
    figures, hours = tally.by_estimate(), model.calendar.hours
    if exact is not None:
        figures = _with_exact_indices(model, figures, exact)
    by_year = [_indices(figures[:, year], hours) for year in range(figures.shape[1])]
    years = {name: np.transpose([year[name] for year in by_year]) for name in LABELS}
    years["total_cost"] = np.array(mean_and_error(figures[..., SAMPLES.index("repair_cost") :].sum(axis=2)))
    years |= {name: np.array(mean_and_error(figures[..., SAMPLES.index(name)])) for name in COSTS}
    costs = _cost_values(model, figures)
    are_replications = exact is None and len(figures) == len(tally) and (figures == tally.samples).all()
    tables = {
        "indices": estimates(_indices(figures.mean(axis=1), hours), "index"),
        "years": pd.DataFrame(columns(years), pd.RangeIndex(1, len(by_year) + 1, name="year")),
        **_places(model, tally.risk, exact),
        "components": _components(model, tally),
        "costs": estimates({name: Estimate.of(values) for name, values in costs.items()}, "cost"),
        "metrics": estimates({name: Estimate.of(values) for name, values in tally.metrics.items()}, "metric"),
        "distribution": _distribution(tally.samples),
        "hours": _hours(model, tally.risk),
        "samples": _rows(model, tally.samples, "replication"),
        "estimates": _rows(model, figures[:0] if are_replications else figures, "estimate"),
    }
    metrics = {f"metric_{name}": values.repeat(len(by_year)) for name, values in tally.metrics.items()}
    tables["samples"] = tables["samples"].assign(**metrics)
    withdraw_unearned_zeros(
        tables, model, exact_indices=exact is not None, exact_buses=exact is not None and _cut_alike(model)
    )
    if model.scenario.run.method == "state_sampling":
        _forget_chronology(tables)
    return tables | {"standard": against_standard(model.scenario.standard, tables["indices"], len(figures))}


def _cut_alike(model: Model) -> bool:
    """Whether, without a network, every bus with load always takes the same part of a cut."""
    network = model.network
    return len(model.buses) == 1 or (model.demand.together and not (network.ranks.any() or network.by_area))


def _parts_of_load(model: Model) -> Array:
    base_mw = model.demand.base_mw
    return base_mw / base_mw.sum() if len(base_mw) > 1 else np.ones(1)


def _with_exact_indices(model: Model, figures: Array, exact: Array) -> Array:
    """The sample then only says what the average MWh that is cut costs."""
    eens, cost = figures[..., 1], figures[..., -1]
    if _cut_alike(model) or not eens.any():
        cost = np.zeros_like(cost) + exact[:, 1] * (_parts_of_load(model) @ model.cost_per_mwh)
    else:
        price = cost.mean() / eens.mean()
        cost = price * exact[:, 1] + (cost - price * eens).mean(axis=1, keepdims=True) * exact[:, 1] / eens.mean()
    figures[..., [SAMPLES.index(name) for name in EXACT]], figures[..., -1] = exact, cost
    return figures


def _indices(figures: Array, hours: int) -> dict[str, Estimate]:
    lole, eens, lolf, days, daily_peaks, demand = figures.T[:6]
    unserved = ratio(eens, demand)
    return {
        "lole_h": Estimate.of(lole),
        "lolp": Estimate.of(lole / hours),
        "eens_mwh": Estimate.of(eens),
        "lolf": Estimate.of(lolf),
        "lold_h": ratio(lole, lolf),
        "days": Estimate.of(days),
        "lole_d": Estimate.of(daily_peaks),
        "epns_mw": Estimate.of(eens / hours),
        "neue_ppm": Estimate(1e6 * unserved.mean, 1e6 * unserved.stderr),
        "eir": Estimate(1 - unserved.mean, unserved.stderr),
    }


def _places(model: Model, risk: Risk, exact: Array | None) -> dict[str, pd.DataFrame]:
    """The tables `buses` and `areas`."""
    network, count = model.network, len(model.buses)
    figures = _by_place(model, risk, None if exact is None else exact[:, : len(INDICES)])
    buses, areas = ({name: it[:, part] for name, it in figures.items()} for part in (slice(count), slice(count, None)))
    buses["unserved_cost"] = np.where(model.cost_per_mwh > 0, buses["eens_mwh"] * model.cost_per_mwh, 0.0)
    demand_mwh = network.in_areas(model.demand.yearly_mwh)
    areas["neue_ppm"] = 1e6 * areas["eens_mwh"] / np.where(demand_mwh > 0, demand_mwh, np.nan)
    about = {"peak_load_mw": model.demand.peak_mw} | {
        key: [row.get(key, np.nan) for row in model.buses]
        for key in ("latitude", "longitude")
        if any(key in row for row in model.buses)
    }
    return {
        "buses": pd.DataFrame(columns(buses) | about, pd.Index(network.buses, name="bus", dtype=str)),
        "areas": pd.DataFrame(columns(areas), pd.Index(network.areas, name="area", dtype=str)),
    }


def _by_place(model: Model, risk: Risk, exact: Array | None) -> dict[str, Array]:
    """[mean | error, bus and then area] of each index."""
    means, errors = from_sums(risk.buses[:2], len(risk))
    of_lole, _, of_lolf, of_sum = errors**2
    lold_h = means[0] / np.where(means[2] > 0, means[2], np.nan)
    variance = of_lole - lold_h * (of_sum - of_lole - of_lolf) + lold_h**2 * of_lolf
    relative = np.sqrt(np.maximum(variance, 0.0)) / np.where(means[0] > 0, means[0], np.nan)
    means, errors = means[:3], errors[:3]
    if exact is not None and _cut_alike(model):
        parts = np.append(parts := _parts_of_load(model), model.network.in_areas(parts))
        means, errors = exact.mean(axis=0)[:, None] * np.array([parts > 0, parts, parts > 0]), np.zeros_like(errors)
        relative = np.zeros(len(parts))
    elif exact is not None:
        means, errors = (exact.mean(axis=0)[:, None] * part for part in _parts_of_system(risk))
    lole, eens, lolf = np.stack((means, errors), axis=1)
    hours, lold_h = model.calendar.hours, means[0] / np.where(means[2] > 0, means[2], np.nan)
    figures = {"lole_h": lole, "lolp": lole / hours, "eens_mwh": eens, "lolf": lolf}
    return figures | {"lold_h": np.array([lold_h, lold_h * relative]), "epns_mw": eens / hours}


def _parts_of_system(risk: Risk) -> tuple[Array, Array]:
    """[index, bus] of each bus's index over the system's, and the errors of these ratios."""
    (y, yy, xy), count = risk.buses[:, :3], len(risk)
    x, xx = moments(risk.years[..., :3].mean(axis=1))[..., None]
    x = np.where(x > 0, x, np.inf)
    squares = yy - 2 * y / x * xy + (y / x) ** 2 * xx
    return y / x, np.sqrt(np.where(squares > 1e-10 * yy, squares, 0.0) * count / max(count - 1, 1)) / x


def _components(model: Model, tally: Tally) -> pd.DataFrame:
    none = np.zeros((2, len(model.assets)))
    headings = [*_ALWAYS, *sorted(tally.components.keys() - set(_ALWAYS))]
    figures = {name: from_sums(tally.components.get(name, none), len(tally)) for name in headings}
    figures["involved_mwh"] = from_sums(tally.risk.involved, len(tally.risk))
    if len(model.network.storage):
        used = np.zeros((2, 2, len(model.assets)))
        used[..., model.network.stores] = tally.risk.used
        figures |= {name: from_sums(used[:, k], len(tally.risk)) for k, name in enumerate(("used_mwh", "used_h"))}
    out_h, error_h = figures["outage_h"]
    calendar = model.calendar
    present_h = np.array([asset.hours_present(calendar.horizon_h) or np.nan for asset in model.assets]) / calendar.years
    figures = {"availability": (1 - out_h / present_h, error_h / present_h)} | figures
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


def _hours(model: Model, risk: Risk) -> pd.DataFrame:
    calendar = model.calendar
    figures = dict(zip(("lolp", "eens_mwh", "lolf"), np.stack(from_sums(risk.hours, len(risk)), axis=1), strict=True))
    index = pd.RangeIndex(calendar.first_hour, calendar.first_hour + calendar.hours, name="hour")
    return pd.DataFrame(columns(figures), index)


def _rows(model: Model, figures: Array, title: str) -> pd.DataFrame:
    """A row for each year of each replication or estimate."""
    count, years = figures.shape[:2]
    frame = pd.DataFrame(figures.reshape(count * years, len(SAMPLES)), columns=SAMPLES)
    frame.insert(0, "year", np.tile(np.arange(1, years + 1), count))
    frame.insert(0, title, np.arange(count).repeat(years))
    values = _cost_values(model, figures)
    for name in ("present_value", "net_present_cost"):
        frame[name] = values[name].repeat(years)
    return frame


def _forget_chronology(tables: dict[str, pd.DataFrame]) -> None:
    """Independent states say nothing of frequency, duration, or how whole years are distributed."""
    tables["indices"].loc[["lolf", "lold_h", "days"]] = np.nan
    tables["distribution"].loc[:] = np.nan
    for frame in tables.values():
        frame[[column for column in frame if column.removesuffix("_stderr") in _CHRONOLOGICAL]] = np.nan
