"""pandapower networks, as objects or JSON files."""

import copy
import io
import json
import warnings
from math import isfinite, sqrt
from pathlib import Path
from typing import Any

from simrel.core.errors import InputError
from simrel.readers.tables import Table
from simrel.readers.text import read_text

_BRANCHES = {"line": "line", "trafo": "transformer", "trafo3w": "transformer", "impedance": "line", "switch": "line"}
_READ = {"bus", "load", "gen", "sgen", "ext_grid", "storage", "dcline", "shunt", "ward", *_BRANCHES}
_OUTAGE_COLUMNS = "mttf_h", "mttr_h", "failure_rate_per_year", "repair_h", "forced_outage_rate"


def _library() -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError("reading a pandapower network needs simrel's extra [pandapower]") from None
    return pandapower


def read_pandapower(path: Path) -> dict[str, Any]:
    """Only the file's tables and numbers are taken: pandapower's own loader would import what the file names."""
    import pandas as pd

    text = read_text(path)
    net, skipped = _library().create_empty_network(), []
    try:
        document = json.loads(text)
        contents: Any = document["_object"] if document["_class"] == "pandapowerNet" else None
        for name, entry in (json.loads(contents) if isinstance(contents, str) else contents).items():
            if isinstance(entry, dict) and entry.get("_class") == "DataFrame" and not name.startswith(("res_", "_")):
                frame = pd.read_json(
                    io.StringIO(entry["_object"]),
                    orient="split",
                    dtype=False,
                    convert_axes=False,
                    precise_float=True,
                    convert_dates=False,
                )
                if name in _READ or name == "trafo_characteristic_table":
                    numeric = {
                        column: float for column, kind in entry.get("dtype", {}).items() if kind.startswith("float")
                    }
                    net[name] = frame.astype(numeric) if len(frame) else net.get(name)
                elif len(frame):
                    skipped.append(name)
            elif name in ("sn_mva", "f_hz"):
                net[name] = float(entry)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a pandapower network saved with to_json ({type(error).__name__}: {error})"
        ) from None
    return from_pandapower(net, skipped)


def from_pandapower(net: Any, skipped: list[str] | None = None) -> dict[str, Any]:
    """The tables of a system. Buses keep their index, and components are named by table and index: line_3."""
    pandapower, net = _library(), copy.deepcopy(net)
    from pandapower.converter.pypower import to_ppc

    others = [name for name, table in net.items() if hasattr(table, "columns") and len(table) and name not in _READ]
    notes = ["left out, as in any DC model: reactive power, resistance and voltages"]
    if unused := sorted({*(skipped or ()), *(name for name in others if not name.startswith(("res_", "_")))}):
        notes.append(f"left out the tables {', '.join(unused)}")
    units = {name: net[name].copy() for name in ("gen", "sgen", "ext_grid", "load", "storage", "dcline")}
    try:
        # pandapower works out switches and per-unit values. It needs a slack bus, and nothing else that injects.
        for name in (*units, *(name for name in others if "in_service" in net[name])):
            net[name] = net[name].iloc[:0]
        pandapower.create_ext_grid(net, net.bus.index[net.bus.in_service.astype(bool)][0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            to_ppc(net, calculate_voltage_angles=True, check_connectivity=False, init="flat", mode="pf")
    except Exception as error:  # pandapower has no common error type
        raise InputError(f"pandapower cannot convert this network ({type(error).__name__}: {error})") from None
    reader = _Net(net, units, notes)
    tables = {"branches": reader.branches(), "generators": reader.generators(), "storage": reader.storage()}
    tables |= {"links": reader.links(), "buses": reader.buses()}
    for name, table in tables.items():
        table.source = f"pandapower {name}"
    return tables | {"notes": [f"pandapower: {note}" for note in notes]}


def _given(row: Any, *columns: str) -> float | None:
    values = (row.get(column) for column in columns)
    return next((float(value) for value in values if isinstance(value, int | float) and isfinite(value)), None)


class _Net:
    def __init__(self, net: Any, units: dict[str, Any], notes: list[str]) -> None:
        self._net, self._units, self._notes = net, units, notes
        self._ppc, self._place = net._ppc, net._pd2ppc_lookups["bus"]
        self._live = set(net.bus.index[net.bus.in_service.astype(bool)])
        self._names: dict[int, str] = {}
        for index in sorted(self._live):
            self._names.setdefault(int(self._place[index]), str(index))
        if fused := len(self._live) - len(self._names):
            notes.append(f"{fused} bus(es) behind closed switches are merged into the one with the lowest index")

    def _bus(self, place: float) -> str:
        return self._names.setdefault(int(place), f"inner_{int(place)}")

    def _rows(self, name: str, *ends: str) -> dict[str, Any]:
        rows = self._units[name].to_dict("index")
        kept = {
            f"{name}_{k}": row
            for k, row in rows.items()
            if row["in_service"] and {row[end] for end in ends} <= self._live
        }
        if len(kept) < len(rows):
            self._notes.append(f"left out {len(rows) - len(kept)} {name} row(s) that are out of service")
        return kept

    def _component(self, name: str, row: Any, **ends: str) -> dict[str, Any]:
        label = {"label": row["name"]} if isinstance(row.get("name"), str) else {}
        buses = {ours: self._bus(self._place[row[theirs]]) for ours, theirs in ends.items()}
        return {"name": name} | label | buses | {key: _given(row, key) for key in _OUTAGE_COLUMNS if key in row}

    def buses(self) -> Table:
        bus = self._ppc["bus"].real
        rows = {
            name: {
                "bus": name,
                "peak_load_mw": 0.0,
                "fixed_load_mw": float(bus[k, 2] + bus[k, 4]) or None,
                "base_kv": bus[k, 9],
            }
            for k, name in self._names.items()
        }
        for row in self._rows("load", "bus").values():
            rows[self._bus(self._place[row["bus"]])]["peak_load_mw"] += row["p_mw"] * row["scaling"]
        return Table.of(list(rows.values()))

    def generators(self) -> Table:
        rows = []
        for table in ("gen", "sgen", "ext_grid"):
            for name, row in self._rows(table, "bus").items():
                capacity_mw = _given(row, "max_p_mw")
                if capacity_mw is None and table != "ext_grid":
                    capacity_mw = row["p_mw"] * row["scaling"]
                elif capacity_mw is None or capacity_mw >= 1e6:
                    capacity_mw = 10 * float(self._units["load"].p_mw.abs().sum()) or 1.0
                    self._notes.append(
                        f"{name} has no real max_p_mw, so it gets {capacity_mw:g} MW, ten times the load"
                    )
                if capacity_mw <= 0:
                    self._notes.append(f"left out {name}, whose capacity is {capacity_mw:g} MW")
                else:
                    rows.append(
                        self._component(name, row, bus="bus") | {"capacity_mw": capacity_mw, "unit_type": table}
                    )
        return Table.of(rows)

    def storage(self) -> Table:
        rows = []
        for name, row in self._rows("storage", "bus").items():
            energy_mwh, charged = _given(row, "max_e_mwh") or 0.0, _given(row, "soc_percent")
            power_mw = abs(_given(row, "min_p_mw", "sn_mva", "max_p_mw", "p_mw") or 0.0)
            sizes = {"power_mw": power_mw, "charge_mw": _given(row, "max_p_mw"), "energy_mwh": energy_mwh}
            initial = {"initial_mwh": None if charged is None else energy_mwh * charged / 100}
            rows.append(self._component(name, row, bus="bus") | sizes | initial)
        return Table.of(rows)

    def links(self) -> Table:
        rows = self._rows("dcline", "from_bus", "to_bus")
        if rows:
            self._notes.append("DC lines are lossless and carry up to max_p_mw either way")
        ends = {"from_bus": "from_bus", "to_bus": "to_bus"}
        ratings = {name: {"rating_mw": abs(_given(row, "max_p_mw", "p_mw") or 0.0)} for name, row in rows.items()}
        return Table.of([self._component(name, row, **ends) | ratings[name] for name, row in rows.items()])

    def branches(self) -> Table:
        rows, left_out = [], 0
        for table, (start, stop) in self._net._pd2ppc_lookups["branch"].items():
            if table not in _BRANCHES:
                continue
            frame = self._net[table][self._net._impedance_bb_switches] if table == "switch" else self._net[table]
            sources = list(frame.to_dict("index").items())
            for k, branch in enumerate(self._ppc["branch"][start:stop].real.tolist()):
                (index, row), winding = sources[k % len(sources)], ("hv", "mv", "lv")[k // len(sources)]
                dead = any(self._ppc["bus"][int(end), 1] == 4 for end in branch[:2])
                if not branch[10] or dead or branch[0] == branch[1]:
                    left_out += 1
                    continue
                name = f"{table}_{index}_{winding}" if table == "trafo3w" else f"{table}_{index}"
                rows.append(
                    self._component(name, row)
                    | {"from_bus": self._bus(branch[0]), "to_bus": self._bus(branch[1]), "kind": _BRANCHES[table]}
                    | {"x_pu": branch[3] * 100 / self._ppc["baseMVA"], "tap": branch[8] or 1.0, "shift_deg": branch[9]}
                    | {"rating_mw": self._rating(table, row, winding)}
                )
        if left_out:
            self._notes.append(f"left out {left_out} branch(es) that are out of service or short-circuited")
        return Table.of(rows)

    def _rating(self, table: str, row: Any, winding: str) -> float | None:
        if table == "line":
            rating = (_given(row, "max_i_ka") or 0.0) * sqrt(3) * self._net.bus.vn_kv[row["from_bus"]]
        else:
            rating = _given(row, "sn_mva" if table == "trafo" else f"sn_{winding}_mva") or 0.0
        derating, parallel = _given(row, "df") or 1, _given(row, "parallel") or 1
        rating *= derating * parallel * (_given(row, "max_loading_percent") or 100) / 100
        return rating or None
