"""A scenario with one more component."""

from collections.abc import Mapping
from typing import Any

from simrel.inputs.scenario import Scenario


def table_of(row: Mapping[str, Any]) -> str:
    """The table that a row belongs in, by its columns."""
    if "from_bus" in row:
        return "branches" if "x_pu" in row else "links"
    if "power_mw" not in row:
        return "generators"
    is_demand = "payback_within_h" in row or row.get("kind") in ("demand_response", "interruptible")
    return "demand_response" if is_demand else "storage"


def with_row(base: Scenario, row: Mapping[str, Any]) -> Scenario:
    """The row may have a rule's `availability` or `wind`, and needs no bus where there is no network."""
    row = {"name": "added"} | dict(row)
    if not row.keys() & {"bus", "from_bus"} and (base.network == "copperplate" or len(base.system.buses) == 1):
        row["bus"] = max(base.system.buses, key=lambda bus: bus.get("peak_load_mw", 0.0))["bus"]
    rule = {key: row.pop(key) for key in ("availability", "wind") if key in row}
    larger = base.set({"system.add": {table_of(row): [row]}})
    return larger.with_rule(select={"name": row["name"]}, **rule) if rule else larger
