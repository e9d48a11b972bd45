"""PSS/E, CGMES and the other formats of pypowsybl."""

import zipfile

import pytest
from kit import DATA, cli, cli_json, needs_data
from other_tools import flow_gap_mw, powsybl_flows

import simrel

networks = pytest.importorskip("pypowsybl.network")


@needs_data
@pytest.mark.parametrize(
    ("file", "buses", "branches", "load_mw"),
    [
        ("psse/RTS-GMLC.RAW", 73, 120, 8550),
        ("psse/IEEE_24_bus_rev35.raw", 24, 38, 1619),
        ("psse/IEEE_14_bus_nodeBreaker_rev35.raw", 14, 20, 259),
        ("psse/two_area_case_trf3w.raw", 13 + 1, 15 + 1 + 3, 259),  # with a star point and three windings
        ("powsybl/simple-eu.uct", 12, 18, 24_500),
        ("powsybl/node-breaker.xiidm", 4, 4, 600),
    ],
)
def test_files_have_their_totals_and_their_own_flows(file, buses, branches, load_mw):
    system = simrel.System(DATA / file)
    assert (len(system.buses), len(system.branches)) == (buses, branches)
    assert sum(row["peak_load_mw"] for row in system.buses) == pytest.approx(load_mw)
    assert flow_gap_mw(system, powsybl_flows(networks.load(DATA / file))) < 1e-5


@pytest.mark.parametrize(
    "name",
    [
        "ieee300",
        "micro_grid_be_network",
        "four_substations_node_breaker_network",
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
    ],
)
def test_network_objects_have_their_own_flows(name):
    network = getattr(networks, f"create_{name}")()
    assert flow_gap_mw(simrel.System(network), powsybl_flows(network)) < 1e-5


def test_cgmes_reads_as_an_archive_or_a_folder(here):
    network = networks.create_ieee14()
    (here / "grid.zip").write_bytes(network.save_to_binary_buffer("CGMES").getvalue())
    zipfile.ZipFile("grid.zip").extractall("grid")
    for source in ("grid.zip", "grid"):
        review = simrel.check(source)
        assert (review.counts["buses"], review.peak_load_mw) == (14, pytest.approx(259))


@needs_data
def test_units_out_of_service_can_be_kept_and_check_offers_a_first_study():
    file = DATA / "psse/RTS-GMLC.RAW"
    assert cli_json("check", file, "--set", "system.keep_out_of_service=true")["capacity_mw"] == pytest.approx(14_549.8)
    review = cli_json("check", file)
    assert review["capacity_mw"] == pytest.approx(9076)
    assert simrel.System(file).branches[0]["rating_mw"] == pytest.approx(175)
    outcome = cli(*review["first_study"].split()[1:], "--replications", 3, "--workers", 1)
    assert "are assumed" in outcome.stderr and "no outage data" not in outcome.stderr


def test_a_raw_file_of_another_version_is_named_so(here):
    (here / "old.raw").write_text("0, 100.0, 30, 0, 0, 60.0 / PSS/E\n\n\n0 / END\n")
    assert "it is of version 30" in cli("check", "old.raw", code=2).stderr
