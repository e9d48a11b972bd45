"""PyPSA networks, as objects, netCDF files or folders of CSV files."""

import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from simrel.core.arrays import Array
from simrel.core.errors import InputError
from simrel.core.series import Series
from simrel.core.text import some
from simrel.readers.extras import library
from simrel.readers.supply import limit_the_unlimited
from simrel.readers.tables import Table, heading
from simrel.readers.text import read_bytes

_ELECTRIC = "", "ac", "dc", "electricity", "elec", "low voltage"
_SHEDDING = re.compile(r"load|.*(shed|unserved|curtail|voll|slack).*", re.IGNORECASE)
_KINDS = "generators", "storage_units", "stores", "lines", "transformers", "links"


def is_pypsa_folder(folder: Path) -> bool:
    return (folder / "buses.csv").is_file() and any((folder / it).is_file() for it in ("network.csv", "snapshots.csv"))


@contextmanager
def _quietly(pypsa: Any) -> Iterator[None]:
    """PyPSA logs what it does, and would look online for a newer version of itself."""
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), pypsa.option_context("general.allow_network_requests", False):
            yield
    finally:
        logger.setLevel(level)


def read_pypsa(path: Path, keep_out_of_service: bool = False) -> dict[str, Any]:
    pypsa = library("pypsa", "pypsa", f"reading {path}")
    if not path.is_dir():
        read_bytes(path)
    with _quietly(pypsa):
        try:
            network = pypsa.Network(path)
        except Exception as error:  # it passes on the errors of netCDF, xarray and pandas
            raise InputError(f"{path}: PyPSA cannot read it ({type(error).__name__}: {error})") from None
    return from_pypsa(network, keep_out_of_service, path.name)


def from_pypsa(network: Any, keep_out_of_service: bool = False, source: str = "PyPSA") -> dict[str, Any]:
    """The tables and hourly profiles of a system, from the electric part of a network."""
    if network.has_scenarios or len(network.investment_periods) > 1:
        raise InputError(f"{source} has several scenarios or investment periods; save the one to study on its own")
    with _quietly(library("pypsa", "pypsa", "reading a PyPSA network")):
        try:
            network = _without_model(network)
            network.calculate_dependent_values()
            reader = _Network(network, keep_out_of_service)
            tables = {"buses": reader.buses(), "generators": reader.generators(), "storage": reader.storage()}
            tables |= {"branches": reader.branches(), "links": reader.links()}
        except (ValueError, KeyError) as error:
            raise InputError(f"{source}: {error}") from None
    load_mw = sum(abs(row["peak_load_mw"]) for row in tables["buses"].rows)
    for name, column in (("generators", "capacity_mw"), ("storage", "power_mw"), ("links", "rating_mw")):
        reader.notes += limit_the_unlimited(tables[name], load_mw, column)
    for name, table in tables.items():
        table.source = f"{source}, {name}"
    return tables | {"profiles": reader.profiles, "notes": [f"{source}: {note}" for note in reader.remarks()]}


def _without_model(network: Any) -> Any:
    """A copy to work on. PyPSA will not copy a network together with its solver's model."""
    model, network._model = network._model, None
    try:
        return network.copy()
    finally:
        network._model = model


class _Network:
    def __init__(self, network: Any, keep_out_of_service: bool) -> None:
        self._n, self._keeps = network, keep_out_of_service
        self.notes: list[str] = []
        self.profiles: dict[str, Series] = {}
        self._left_out: Counter[str] = Counter()
        self._electric = set(network.buses.index[network.buses.carrier.str.lower().isin(_ELECTRIC)])
        self._uses = Counter(name for kind in _KINDS for name in getattr(network, kind).index)
        self._edges_h = np.append(0.0, network.snapshot_weightings["generators"].cumsum())
        sizes = (getattr(network, kind).filter(regex="_nom_opt$").to_numpy() for kind in _KINDS)
        self._is_solved = any(np.nan_to_num(size).any() for size in sizes)
        self._extendable: list[str] = []

    def remarks(self) -> Iterator[str]:
        yield from self.notes
        if self._extendable:
            size = "optimised capacity" if self._is_solved else "present capacity, since the network is not optimised"
            yield f"{len(self._extendable)} extendable component(s) have their {size}: {some(self._extendable, 3)}"
        if not np.allclose(np.diff(self._edges_h), 1.0):
            yield (
                f"each snapshot lasts its weight in hours, in their order, which makes {round(self._edges_h[-1])} hours"
            )
        yield from (f"left out {count} {what}" for what, count in self._left_out.items())
        yield "left out: costs, losses, minimum outputs, ramp rates, global constraints and reactive power"

    def _rows(self, kind: str) -> Iterator[tuple[str, Any]]:
        for name, row in getattr(self._n, kind).to_dict("index").items():
            if row.get("active", True) or (self._keeps and kind in ("generators", "storage_units")):
                yield name, row
            else:
                self._left_out[f"of the {kind} that are not active"] += 1

    def _on_grid(self, kind: str) -> Iterator[tuple[str, Any]]:
        return ((name, row) for name, row in self._rows(kind) if row.get("bus", row.get("bus0")) in self._electric)

    def _hourly(self, kind: str, name: str, row: Any, attribute: str) -> Array:
        """An attribute in each hour, or one number if it does not change."""
        varying = getattr(self._n, f"{kind}_t")[attribute]
        if name not in varying:
            return np.nan_to_num([row[attribute]])
        values, edges_h = varying[name].fillna(row[attribute]).to_numpy(dtype=float), self._edges_h
        if (np.diff(edges_h) == 1).all():
            return values
        area = np.append(0.0, np.cumsum(values * np.diff(edges_h)))
        hours = np.minimum(np.arange(max(round(edges_h[-1]), 1) + 1.0), edges_h[-1])
        return np.diff(np.interp(hours, edges_h, area)) / np.diff(hours)

    def _profile(self, name: str, values: Array) -> str:
        label = f"{heading(name)}_{len(self.profiles) + 1}"
        self.profiles[label] = Series(values)
        return label

    def _size(self, name: str, row: Any, attribute: str) -> float:
        if row[f"{attribute}_extendable"]:
            self._extendable.append(name)
        return row[f"{attribute}_opt" if row[f"{attribute}_extendable"] and self._is_solved else attribute]

    def _component(self, kind: str, name: str, row: Any, column: str, size_mw: float, shares: Array) -> dict[str, Any]:
        """Its name, the user's own columns, and its size with the profile that it follows."""
        standard = self._n.components[kind].defaults.index
        own = {
            key: cell
            for key, cell in row.items()
            if key not in standard and key != "v_nom" and cell == cell and cell != ""
        }
        own = {key: cell for key, cell in own.items() if not key.startswith(("wkt", "geom", "circuits", "status"))}
        varies = np.ptp(shares) > 0 or (kind == "generators" and shares[0] < 1)  # a unit keeps its nameplate
        top = max(shares.max(), 1.0) if varies else max(shares[0], 0.0)
        own |= {"name": name if self._uses[name] == 1 else f"{kind.removesuffix('s')} {name}", column: size_mw * top}
        if varies:
            own["profile"] = self._profile(name, np.clip(shares / top, 0.0, 1.0))
        return own | {"carrier": row.get("carrier") or None}

    def buses(self) -> Table:
        hours = max(round(self._edges_h[-1]), 1)
        loads_mw: dict[str, Array] = {}
        for name, row in self._on_grid("loads"):
            load_mw = -row["sign"] * self._hourly("loads", name, row, "p_set")
            loads_mw[row["bus"]] = loads_mw.get(row["bus"], np.zeros(hours)) + load_mw
        rows, has_places = [], self._n.buses[["x", "y"]].to_numpy().any()
        shunts_mw = self._n.shunt_impedances.groupby("bus")["g_pu"].sum()
        for name, bus in self._n.buses.to_dict("index").items():
            if name in self._electric:
                load_mw = loads_mw.get(name, np.zeros(1))
                peak_mw = load_mw.max() if load_mw.max() > 0 else load_mw.min()
                row = {
                    "bus": name,
                    "peak_load_mw": peak_mw,
                    "base_kv": bus["v_nom"],
                    "fixed_load_mw": shunts_mw.get(name),
                }
                row |= {
                    key: bus[key]
                    for key in ("area", "zone", "country", "priority", "interruption_cost_per_kwh")
                    if key in bus and bus[key] == bus[key]
                }
                if peak_mw and len(self._edges_h) > 2:
                    row["profile"] = self._profile(f"load {name}", load_mw / peak_mw)
                rows.append(row | ({"longitude": bus["x"], "latitude": bus["y"]} if has_places else {}))
        if carriers := sorted(set(self._n.buses.carrier[~self._n.buses.index.isin(self._electric)])):
            self.notes.append(f"left out the buses of {some(carriers)}, with their loads and units")
        return Table.of(rows)

    def generators(self) -> Table:
        rows = []
        for name, row in self._on_grid("generators"):
            if _SHEDDING.fullmatch(row["carrier"]) or "shedding" in name.lower() or row["sign"] <= 0:
                self._left_out["generator(s) that stand for shed load or take power"] += 1
                continue
            size_mw, shares = (
                self._size(name, row, "p_nom") * row["sign"],
                self._hourly("generators", name, row, "p_max_pu"),
            )
            rows.append(self._component("generators", name, row, "capacity_mw", size_mw, shares) | {"bus": row["bus"]})
        for name, row in self._converters(to_grid=True):
            if self._store_at(row["bus0"]) is None:  # a power station, whose fuel is taken to be there
                rows.append(self._output(name, row, "capacity_mw"))
        return Table.of(rows)

    def _converters(self, to_grid: bool) -> Iterator[tuple[str, Any]]:
        """The links between the grid and another carrier."""
        links = self._n.links[self._n.links.active].to_dict("index").items()
        return (
            (name, it)
            for name, it in links
            if (it["bus0"] in self._electric, it["bus1"] in self._electric) == (not to_grid, to_grid)
        )

    def _output(self, name: str, link: Any, column: str) -> dict[str, Any]:
        shares = self._hourly("links", name, link, "p_max_pu") * self._hourly("links", name, link, "efficiency")
        size_mw = self._size(name, link, "p_nom") * shares.max()
        return self._component("links", name, link, column, size_mw, shares / (shares.max() or 1.0)) | {
            "bus": link["bus1"]
        }

    def _store_at(self, bus: str) -> tuple[str, Any] | None:
        """The store at a bus of another carrier, if the grid is what fills it."""
        stores = self._n.stores[(self._n.stores.bus == bus) & self._n.stores.active]
        if not len(stores) or bus in set(self._n.generators.bus):
            return None
        return next(iter(stores.to_dict("index").items()))

    def storage(self) -> Table:
        rows = []
        for name, row in self._on_grid("storage_units"):
            size_mw, shares = self._size(name, row, "p_nom"), self._hourly("storage_units", name, row, "p_max_pu")
            store = self._component("storage_units", name, row, "power_mw", size_mw, shares) | {"bus": row["bus"]}
            store["charge_mw"] = size_mw * max(-self._hourly("storage_units", name, row, "p_min_pu").mean(), 0.0)
            store["energy_mwh"] = size_mw * row["max_hours"]
            store["initial_mwh"] = (
                None if row["cyclic_state_of_charge"] else min(row["state_of_charge_initial"], store["energy_mwh"])
            )
            store |= {
                "charge_efficiency": row["efficiency_store"] or None,
                "discharge_efficiency": row["efficiency_dispatch"],
            }
            store["self_discharge_per_h"] = row["standing_loss"] or None
            if (inflow_mw := self._hourly("storage_units", name, row, "inflow")).any():
                deliverable_mw = np.maximum(inflow_mw, 0.0) * row["efficiency_dispatch"]
                store["inflow_mw"] = self._profile(f"inflow {name}", deliverable_mw)
            rows.append(store)
        for name, row in self._on_grid("stores"):
            rows.append(
                self._component("stores", name, row, "power_mw", inf, np.ones(1))
                | {"bus": row["bus"]}
                | self._energy(name, row)
            )
        chargers = {row["bus1"]: (name, row) for name, row in self._converters(to_grid=False)}
        for name, row in self._converters(to_grid=True):
            if found := self._store_at(row["bus0"]):
                store = (
                    self._output(name, row, "power_mw")
                    | self._energy(*found)
                    | {"discharge_efficiency": row["efficiency"]}
                )
                charger = chargers.pop(row["bus0"], None)
                store["charge_mw"] = self._size(*charger, "p_nom") if charger else 0.0
                rows.append(store | {"charge_efficiency": charger[1]["efficiency"] if charger else None})
        if chargers:
            self._left_out["link(s) that feed other carriers, such as heat pumps, and so the power that they take"] = (
                len(chargers)
            )
        return Table.of(rows)

    def _energy(self, name: str, store: Any) -> dict[str, float | None]:
        size_mwh = min(self._size(name, store, "e_nom"), 1e12)
        usable_mwh = size_mwh * (store["e_max_pu"] - store["e_min_pu"])
        initial_mwh = min(max(store["e_initial"] - size_mwh * store["e_min_pu"], 0.0), usable_mwh)
        return {
            "energy_mwh": usable_mwh,
            "initial_mwh": None if store["e_cyclic"] else initial_mwh,
            "self_discharge_per_h": store["standing_loss"] or None,
        }

    def branches(self) -> Table:
        rows, is_dc = [], self._n.buses.carrier == "DC"
        for kind in ("lines", "transformers"):
            for name, row in self._on_grid(kind):
                size_mw, shares = self._size(name, row, "s_nom"), self._hourly(kind, name, row, "s_max_pu")
                branch = self._component(kind, name, row, "rating_mw", min(size_mw, 1e12), shares)
                if branch["rating_mw"] < 1e-6:
                    self._left_out["branch(es) whose s_nom is 0"] += 1
                    continue
                x_pu = 100 * row["r_pu_eff" if is_dc[row["bus0"]] else "x_pu_eff"]  # PyPSA's base is 1 MVA
                branch |= {"from_bus": row["bus0"], "to_bus": row["bus1"], "kind": kind.removesuffix("s"), "x_pu": x_pu}
                rows.append(branch | {"shift_deg": row.get("phase_shift"), "num_parallel": row["num_parallel"]})
        if doubled := sum(row["num_parallel"] > 1 for row in rows):
            self.notes.append(f"{doubled} branch(es) with num_parallel above 1 fail as a whole")
        return Table.of(rows)

    def links(self) -> Table:
        rows = []
        for name, row in self._on_grid("links"):
            if row["bus1"] in self._electric:
                size_mw = self._size(name, row, "p_nom")
                link = self._component(
                    "links", name, row, "rating_mw", size_mw, self._hourly("links", name, row, "p_max_pu")
                )
                back_mw = min(size_mw, 1e9) * max(-self._hourly("links", name, row, "p_min_pu").min(), 0.0)
                rows.append(link | {"from_bus": row["bus0"], "to_bus": row["bus1"], "reverse_rating_mw": back_mw})
        return Table.of(rows)
