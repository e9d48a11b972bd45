"""The larger systems of the benchmark."""

import simrel

TIE = {"x_pu": 0.08, "rating_mw": 500, "failure_rate_per_year": 0.5, "repair_h": 11}
TYPICAL_OUTAGES = [
    {"select": {"kind": "generator"}, "failure": simrel.Exponential(1200), "repair": simrel.Exponential(50)},
    {"select": {"kind": "line"}, "failure": simrel.Exponential(8760 / 0.4), "repair": simrel.Exponential(11)},
    {"select": {"kind": "transformer"}, "failure": simrel.Exponential("50 y"), "repair": simrel.Exponential(768)},
]


def copies_of_rts79(count):
    """Copies in a chain, each tied to the next by three 500 MW lines."""
    base, tables = simrel.load("rts79"), {"buses": [], "generators": [], "branches": []}
    for copy in range(count):
        for name, rows in tables.items():
            for row in getattr(base.system, name):
                keys = row.keys() & {"name", "bus", "from_bus", "to_bus"}
                rows.append(row | {key: f"{copy}-{row[key]}" for key in keys})
        for bus in (13, 15, 23) if copy else ():
            ends = {"from_bus": f"{copy - 1}-{bus}", "to_bus": f"{copy}-{bus}"}
            tables["branches"].append({"name": f"tie-{copy}-{bus}"} | ends | TIE)
    return base.replace(system=simrel.System(**tables))


def with_typical_outages(case):
    """A MATPOWER case with outage rates like those of RTS-79, under its hourly load."""
    return simrel.load({"system": case, "load": {"profile": "rts79"}, "components": TYPICAL_OUTAGES})


def rts96_with_planned_outages():
    return simrel.load("rts96").with_rule(select={"kind": "generator"}, maintenance="planned")


def rts96_wearing_and_maintained():
    wear = {"failure": simrel.Weibull(1.5), "maintenance": simrel.Preventive(1500, duration=8)}
    return simrel.load("rts96").with_rule(select={"kind": "generator"}, **wear)
