"""What a scenario's rules say of its components, as a planner needs to know it."""

from typing import Any

from simrel.components.asset import NEVER, Asset
from simrel.components.conditions.cnaim import Cnaim
from simrel.components.conditions.health import Health
from simrel.inputs.model.model import Model
from simrel.inputs.model.selection import Selector
from simrel.inputs.rules import Rule


def chosen(model: Model, select: dict[str, Any] | None) -> list[int]:
    """The components that a rule with this `select` would hold for, and that are there at some time."""
    selected = Selector(model.scenario.system).selected(Rule.parse({"select": select}).select)
    return [index for index in selected if model.assets[index].hours_present(model.calendar.horizon_h)]


def has_health(asset: Asset) -> bool:
    return any(isinstance(behaviour, Health | Cnaim) for behaviour in asset.behaviours)


def ages(mode: Asset) -> bool:
    """Whether a component, or one of its modes, gets worse with the years."""
    return mode.life is not NEVER or bool(mode.q and not mode.failure.memoryless)
