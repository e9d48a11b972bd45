"""Keeps "± 0" for what is exact.

Values that all came out alike give a standard error of 0. Where chance could have made them differ, nothing is known
of the error, and it is withdrawn: NaN in a table, null in JSON, and "± ?" on screen.
"""

from typing import Any

import numpy as np
import pandas as pd

from simrel.components.asset import NEVER, Asset
from simrel.components.conditions.outages import Spells
from simrel.components.distributions.distribution import Distribution, Fixed, Never
from simrel.core.spec import parts_of
from simrel.inputs.model.model import Model
from simrel.policies.policy import Policy
from simrel.policies.predictive import Predictive
from simrel.policies.preventive import Preventive
from simrel.policies.replacement import UpdatedType
from simrel.simulation.outcome import INDICES

#: The indices that convolution gives.
EXACT = *INDICES, "lole_d"
_MAINTENANCE, _REPLACEMENT = (
    ("maintenance_h", "maintenance_actions"),
    ("replacement_h", "replacements", "end_of_life_failures"),
)


def is_random(asset: Asset, steady: bool) -> bool:
    """Whether two replications can give a component different histories."""
    if asset.model or not all(behaviour.is_built_in() for behaviour in asset.behaviours):
        return True
    if asset.failure.memoryless and asset.failure is not NEVER:
        return True
    parts = asset.failure, asset.repair, asset.life, asset.initial, asset.replacement, *asset.behaviours
    laws = [law for _, law in parts_of(parts, Distribution)]
    if asset.failure is NEVER and not asset.initial and not any(getattr(it, "deficient", 0) for it in asset.behaviours):
        laws.remove(asset.repair)
    chances = [getattr(behaviour, "deficient", 0) for behaviour in asset.behaviours]
    chances += [updated.probability for _, updated in parts_of(parts, UpdatedType)]
    has_phase = asset.failure is not NEVER or any(
        isinstance(it, Spells | Preventive | Predictive) for it in asset.behaviours
    )
    in_repair = asset.initial is not None and asset.initial.state == "repair" and not asset.initial.remaining
    fixed = all(type(law) in (Fixed, Never) for law in laws) and all(chance in (0, 1) for chance in chances)
    return not fixed or in_repair or (steady and has_phase)


def is_never_out(asset: Asset) -> bool:
    return asset.failure is NEVER and asset.life is NEVER and not (asset.behaviours or asset.model or asset.initial)


def has_chance(model: Model) -> bool:
    """Whether two replications can differ."""
    scenario = model.scenario
    if scenario.observers or scenario.load.uncertainty or model.calendar.weather_years > 1:
        return True
    return any(is_random(asset, scenario.run.start == "steady") for asset in model.assets)


def withdraw(errors: Any, exact: Any = False) -> Any:
    """The same errors, with NaN for each 0 that is not exact."""
    return np.where((errors == 0) & ~np.asarray(exact, dtype=bool), np.nan, errors)


def withdraw_unearned_zeros(
    tables: dict[str, pd.DataFrame], model: Model, exact_indices: bool, exact_buses: bool
) -> None:
    if not has_chance(model):
        return
    priced, demand = model.cost_per_mwh > 0, model.demand
    unloaded = (demand.base_mw == 0) & (demand.fixed_mw <= 0)
    indices, costs = tables["indices"], tables["costs"]
    indices["stderr"] = withdraw(indices["stderr"], exact_indices & (indices.index != "days"))
    free = {f"{kind}_cost": not _can_cost(model, kind) for kind in ("repair", "maintenance", "replacement", "holding")}
    free["capital_cost"] = True
    free["unserved_cost"] = exact_buses or not priced.any()
    free["total_cost"] = free["present_value"] = all(free.values())
    free["residual_value"] = not any(
        model.assets[index].replacement or model.assets[index].life is not NEVER for index in model.depreciation
    )
    free["net_present_cost"] = all(free.values())
    costs["stderr"] = withdraw(costs["stderr"], [free[name] for name in costs.index])
    for name in _figures(years := tables["years"]):
        _withdraw_column(years, name, free.get(name, exact_indices and name != "days"))
    for name in _figures(buses := tables["buses"]):
        _withdraw_column(buses, name, unloaded | exact_buses | (~priced & (name == "unserved_cost")))
    for name in _figures(areas := tables["areas"]):
        _withdraw_column(areas, name, (model.network.in_areas(~unloaded * 1.0) == 0) | exact_buses)
    for table in (tables["hours"], tables["distribution"]):
        for name in _figures(table):
            _withdraw_column(table, name, False)
    random = [(asset, is_random(asset, model.scenario.run.start == "steady")) for asset in model.assets]
    for name in _figures(components := tables["components"]):
        _withdraw_column(components, name, [_is_certain(*pair, name) for pair in random])


def _figures(table: pd.DataFrame) -> list[str]:
    return [name for name in table if f"{name}_stderr" in table]


def _withdraw_column(table: pd.DataFrame, name: str, exact: Any) -> None:
    table[f"{name}_stderr"] = withdraw(table[f"{name}_stderr"].to_numpy(), exact)


def _is_acted_on(asset: Asset) -> bool:
    return bool(
        asset.model or asset.initial or any(isinstance(it, Policy) or not it.is_built_in() for it in asset.behaviours)
    )


def _can_cost(model: Model, kind: str) -> bool:
    if kind == "holding":
        return any(pool.holding_cost_per_year for pool in model.scenario.spares.values())
    for asset in model.assets:
        prices = [getattr(asset.costs, key, 0.0) for key in (kind, f"{kind}_per_h")]
        if kind == "replacement":
            prices.append(getattr(asset.costs, "end_of_life", 0.0))
        if kind == "maintenance":
            prices += [not it.is_built_in() or any("cost" in key for key in it.arguments()) for it in asset.behaviours]
        if any(prices):
            return True
    return False


def _is_certain(asset: Asset, random: bool, figure: str) -> bool:
    """Whether chance has no say in one of a component's figures."""
    if figure == "involved_mwh":
        return is_never_out(asset)
    if figure in ("absent_h", "capital_cost"):
        return True
    if figure in ("used_mwh", "used_h"):
        return asset.kind not in ("storage", "demand_response")
    shares_something = asset.crew or getattr(asset.replacement, "spares", None)
    if not (random or shares_something):
        return True
    if figure in _REPLACEMENT:
        return asset.life is NEVER and asset.replacement is None
    if figure == "derated_h":
        return not asset.behaviours and not asset.model
    return figure in _MAINTENANCE and not _is_acted_on(asset)
