"""Tables as planners export them."""

from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import cli, run

import simrel
from simrel.readers.tables import Table
from simrel.readers.units import UNITS

BUSES = [{"bus": 1, "peak_load_mw": 50}]


def lolp(generators, *rules, **keys):
    return run(simrel.load({"system": {"buses": BUSES, "generators": generators} | keys, "components": list(rules)}))[
        "lolp"
    ].mean


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Name,Bus,Capacity (MW),FOR (%),MTTR (h)\nA,1,60,0.8,20", 0.008),
        ("Name,Bus,Capacity (MW),FOR (%),MTTR (h)\nA,1,60,0.8%,20", 0.008),
        ("Name;Bus;Capacity (MW);EFORd_pct;MTTR (h)\nA;1;60;0,8;20", 0.008),
        ("Name,Bus,Capacity,EFORd,MTTR\n,,kW,%,d\nA,1,60000,6,2", 0.06),
        ("Name,Bus,Capacity (MW),EFORd,MTTR (h)\nA,1,60,0.06,20\nB,1,5,,", 0.06),
        ("Unit,Node,Pmax,MTTF,MTTR\nA,1,0.06 GW,9 d,24 h", 0.1),
        ("Name,Bus,Capacity [GW],Failure rate (1/yr),Repair time (days)\nA,1,0.06,1,365", 0.5),
        ("Name,Bus,Capacity (MW),in_service,MTTF (h),MTTR (h)\nA,1,60,True,900,100\nB,1,60,False,900,100", 0.1),
        ("Name,Bus,Capacity (MW),Status,MTTF (h),MTTR (h)\nA,1,60,OP,900,100\nB,1,60,Retired,900,100", 0.1),
        ("Name,Bus,Capacity (MW),Number of units,MTTF (h),MTTR (h)\nA,1,60,3,900,100\nB,1,60,0,900,100", 0.001),
        ("Name,Bus,Capacity (MW),FOR,MTTF (h),MTTR (h)\nA,1,60,0.1,900,100\nWind,1,5,0,0,0", 0.1),
        ("Name,Bus,Capacity (MW),MTTF (h),MTTR (h)\nA,1,60,900,100\nTotal,,60,,\nSource: our own,,,,", 0.1),
        ("Name,Bus,Capacity (MW),MTTF (h),MTTR (h)\nA,1,60,900,100\nB,1,5,,\nTOTAL,1,65,,", 0.1),
    ],
)
def test_an_export_gives_the_risk_that_it_means(here, text, expected):
    (here / "units.csv").write_text(text)
    assert lolp("units.csv") == pytest.approx(expected)
    scenario = simrel.load({"system": {"buses": BUSES, "generators": "units.csv"}})
    assert scenario.set({"system.remove": []}).system.generators == scenario.system.generators


def test_a_rate_takes_its_other_mean_from_a_rule():
    units = [{"name": "A", "bus": 1, "capacity_mw": 60, "FOR": 0.06}]
    assert lolp(units, {"repair": simrel.Exponential(24)}) == pytest.approx(0.06)
    assert lolp(units, {"failure": simrel.Weibull(2, mean=500)}) == pytest.approx(0.06)
    assert lolp(units, typical_outages=True) == pytest.approx(0.06)
    with pytest.raises(simrel.InputError, match="A: its forced_outage_rate needs mttr_h"):
        lolp(units)


def test_columns_maps_headings_either_way_round(here):
    (here / "units.csv").write_text("Kraftwerksliste\nBlock;Knoten;Leistung;Ausfall;mttr_h\nA;1;60000;8;20")
    ours = {"name": "Block", "bus": "Knoten", "capacity_kw": "Leistung", "forced_outage_rate_percent": "Ausfall"}
    assert lolp({"file": "units.csv", "columns": ours}) == pytest.approx(0.08)
    assert lolp("units.csv", columns={"generators": {theirs: name for name, theirs in ours.items()}}) == pytest.approx(
        0.08
    )
    with pytest.raises(simrel.InputError, match="no table has the heading 'Typ'"):
        lolp("units.csv", columns=ours | {"unit_type": "Typ"})


def test_a_workbook_with_merged_cells_percent_formats_and_a_sum(here):
    book = openpyxl.Workbook()
    for row in (
        ["Name", "Bus", "Capacity (MW)", "FOR (%)", "MTTR (h)"],
        ["A", 1, 60, 0.1, 20],
        ["B", None, 60, 20, 20],
        ["Total", None, "=SUM(C2:C3)"],
    ):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.active["D2"].number_format = "0%"
    book.save("units.xlsx")
    assert lolp("units.xlsx") == pytest.approx(0.1 * 0.2)


def test_the_placeholder_of_a_formula_is_no_value():
    with pytest.raises(simrel.InputError, match=r"row 3, peak_load_mw: the formula =B2\*2 has no saved value"):
        simrel.load(Path(__file__).parent / "unsaved-formula.xlsx")


def test_run_warns_of_missing_outage_data_and_typical_rates_go_by_kind_and_size(here):
    units = "[{name: A, bus: 1, capacity_mw: 90}, {name: B, bus: 1, capacity_mw: 90, fuel: Hydro}]"
    (here / "s.yaml").write_text(f"system: {{buses: [{{bus: 1, peak_load_mw: 50}}], generators: {units}}}")
    assert "2 of 2 components have no outage data" in cli("run", "s.yaml", "--workers", 1).stderr
    assumed = simrel.load("s.yaml", {"system.typical_outages": True})
    assert run(assumed)["lolp"].mean == pytest.approx(0.04 * 0.01)
    assert [row["outage_data"] for row in assumed.system.generators] == ["assumed"] * 2


@given(st.floats(1e-3, 1e6), st.sampled_from(list(UNITS["h"].items())), st.sampled_from(["", " "]), st.booleans())
def test_a_unit_in_a_cell_overrides_that_of_its_column(value, unit, space, upper):
    table = Table.of([{"mttr_h": f"{value:.2e}{space}{unit[0].upper() if upper else unit[0]}"}])
    table.factors["mttr_h"] = 24.0
    assert table.number(0, "mttr_h") == pytest.approx(float(f"{value:.2e}") * unit[1])
