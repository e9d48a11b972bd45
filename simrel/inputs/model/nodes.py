"""The nodes of the network, and where each component is connected to them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simrel.components.asset import SWITCHES, SWITCHGEAR, Asset
from simrel.core.errors import InputError
from simrel.core.text import natural, some
from simrel.grid.stations import Equipment, Stations, Terminal
from simrel.inputs.tables.columns import Row
from simrel.inputs.tables.layouts import stations_of
from simrel.inputs.tables.system import System

#: By the word in a branch's `breakers`: whether it has one at its `from_bus`, and at its `to_bus`.
_OWN_BREAKERS = {"both": (True, True), "from": (True, False), "to": (False, True), "none": (False, False)}
_EDGES = "line", "transformer", "link", *SWITCHES


class Nodes:
    """The buses in order of name, and then the inner nodes of the stations that layouts build."""

    def __init__(self, system: System) -> None:
        self.buses = sorted(system.buses, key=lambda row: natural(row["bus"]))
        self._stations = stations_of(vars(system))
        self.rows: list[Row] = list(self.buses)
        for row in self.buses:
            station = self._stations.get(row["bus"])
            if station:
                area = {"area": row["area"]} if "area" in row else {}
                self.rows += [{"bus": node} | area for node in station.inner_nodes]
        self.numbers: dict[str, int] = {}
        for number, row in enumerate(self.rows):
            if self.numbers.setdefault(row["bus"], number) != number:
                raise InputError(f"a layout needs the name '{row['bus']}' for a node, but it is taken", ("system",))

    def of(self, row: Mapping[str, Any], is_edge: bool) -> list[int]:
        """The node of a component, or its two."""
        name = row["name"]
        nodes = [row["from_bus"], row["to_bus"]] if is_edge else [row["bus"]]
        for end, bus in enumerate(nodes):
            station = self._stations.get(bus)
            if station:
                if name in station.breakers:
                    return [self.numbers[node] for node in station.breakers[name]]
                nodes[end] = station.busbars.get(name) or station.node_of.get(name, bus)
        return [self.numbers[node] for node in nodes]

    def stations(self, assets: Sequence[Asset]) -> Stations | None:
        """None if every outage takes out only its own component."""
        if not any(asset.has_faults or asset.kind in SWITCHGEAR for asset in assets):
            return None
        faulting = {asset.row["part_of"] for asset in assets if asset.has_faults and "part_of" in asset.row}
        equipment = [
            Equipment(
                asset.kind,
                tuple(map(Terminal, self.of(asset.row, asset.kind in _EDGES), self._own_breakers(asset))),
                is_open=asset.is_open_point,
                is_source=asset.kind == "generator" and asset.capacity_mw > 0,
                has_faults=asset.has_faults or asset.row.get("part_of") in faulting,
                stuck_chance=asset.protection.stuck if asset.protection else 0.0,
            )
            for asset in assets
        ]
        return Stations(equipment, len(self.rows))

    def _own_breakers(self, asset: Asset) -> tuple[bool, ...]:
        """At each end. At a bus with a layout, the station's breakers take their place."""
        row = asset.row
        if asset.kind not in ("line", "transformer", "link"):
            return False, False
        word = "both" if asset.kind == "link" else str(row.get("breakers", "both")).lower()
        if word not in _OWN_BREAKERS:
            problem = f"{asset.name}: expected both, from, to or none for `breakers`, got '{row['breakers']}'"
            raise InputError(problem, ("system", "branches"))
        ends = zip(_OWN_BREAKERS[word], (row["from_bus"], row["to_bus"]), strict=True)
        return tuple(has_one and bus not in self._stations for has_one, bus in ends)


def on_unbounded_zones(stations: Stations | None, assets: Sequence[Asset]) -> Iterator[str]:
    if stations is None:
        return
    zones = {asset.name: stations.usual_zone(index) for index, asset in enumerate(assets) if asset.has_faults}
    names = [name for name, zone in zones.items() if not (zone.tripped or zone.tripped_branches)]
    if names:
        yield f"no breaker bounds the zone of {some(names)}, so a fault there takes out all that is connected to it"
