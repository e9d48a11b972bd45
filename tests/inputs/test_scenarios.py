"""Scenario files and the command line: right readings, and one clear message for what is wrong."""

import json
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit import cli, cli_json, one_bus, run

import simrel
from simrel.inputs.loading import bundled
from simrel.readers.tree import parse_tree, read_tree

INLINE = (
    "system:\n  buses: [{bus: 1, peak_load_mw: 50}]\n  generators:\n    - {name: A, bus: 1, capacity_mw: 60}\n    - "
)
RULE = "extends: rbts\ncomponents:\n  - "
BOMB = "a0: &a0 [1,1,1,1,1,1,1,1,1]\n" + "".join(f"a{k}: &a{k} [{','.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: rbts\nnetwrk: dc", "s.yaml, line 2: netwrk: unknown key 'netwrk'; did you mean 'network'?"),
        ("extends: rbts\nname: a\nname: b", "line 3: the key 'name' is given twice"),
        ("extends: rbts\nnetwork: coperplate", "did you mean 'copperplate'"),
        ("extends: rts97", "did you mean 'rts"),
        ("extends: rbts\nload: {profile: 0.7}", "for a flat load use `scale`"),
        ("extends: s.yaml", "cycle"),
        ("extends: rbts\nload:\n  scale: -1", "line 3: load.scale: expected greater than or equal to 0, got -1"),
        ("extends: rbts\nload: {scale: 1,5}", "write decimals with a point"),
        ("extends: rbts\nload: {profile: nowhere.csv}", "no file nowhere.csv"),
        ("extends: rbts\nrun: {years: 99999}", "4,000,000 hours at most"),
        ("extends: rbts\n\tname: x", "line 2: not valid YAML"),
        ("name: !!python/object/apply:os.getcwd []", "never runs code"),
        ("name: " + "[" * 60 + "]" * 60, "nested more than 40"),
        pytest.param(BOMB, "aliases are expanded", id="aliases"),
        ("", "expected a scenario"),
        ("name: x", "the key 'system' is missing"),
        ("extends: rts96\ncurtailment: priority", "needs a priority or an interruption cost"),
        (RULE + "select: {name: [G1, G99]}", "line 3: components.0.select.name: matches nothing: unknown name 'G99'"),
        (RULE + "select: {kind: transformer}", "matches nothing"),
        (RULE + "select: {unit_typ: hydro}", "did you mean 'unit_type'"),
        (RULE + "age: 5 months", "expected a duration"),
        (RULE + "failure: {type: weibul}", "did you mean 'weibull'"),
        (RULE + "failure: {type: weibull}", "the key 'shape' is missing"),
        (RULE + "life: {type: weibull, shape: 2}", "needs its mean"),
        (RULE + "crew: night", "unknown crews 'night'"),
        (RULE + "availability: [1, 1, 1, 1, 1]", "a series has 5 hours, but the load profile has 8736"),
        (RULE + "maintenance: {type: age_replacement, age: 9}", "needs `replacement`"),
        (
            INLINE + "{name: B, bus: 1, capacity_mw: .nan}",
            "line 5: system.generators.1.capacity_mw: expected a finite number",
        ),
        (INLINE + "{name: B, bus: 1, capacity_mw: -5}", "expected at least 0, got -5 (B)"),
        (INLINE + "{name: B, bus: 7, capacity_mw: 5}", "unknown bus '7'"),
        (INLINE + "{name: A, bus: 1, capacity_mw: 5}", "the name 'A' is used twice"),
        (INLINE + "{name: B, bus: 1, capacity_mw: 5, mttf_h: 0, mttr_h: 0}", "has no meaning"),
        (INLINE + "{name: B, bus: 1, capacity_mw: 5, mtttf_h: 9}", "did you mean 'mttf_h'"),
        (INLINE + "{name: B, bus: 1, capacity_mw: 5, mttf_h: 9}", "B: it can need a repair"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(here, text, message):
    (here / "s.yaml").write_text(text)
    outcome = cli("run", "s.yaml", code=2)
    assert message in outcome.stderr
    assert outcome.stderr.count("\n") == 1 and not outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "load.scale"], "KEY=VALUE"),
        (["--set", "lod.scale=1"], "did you mean 'load'"),
        (["--cov", 0], "greater than 0"),
        (["--resume"], "needs --out"),
    ],
)
def test_bad_options(arguments, message):
    assert message in cli("run", "rbts", *arguments, code=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_numbers_are_numbers_and_names_stay_as_written(here, encoding):
    rows = "{name: NO, bus: 1, capacity_mw: 1e-4}\n    - {name: 001, bus: 1, capacity_mw: 1}"
    rows += "\n    - {name: 1.10, bus: 1, capacity_mw: 1}"
    text = INLINE + rows + "\ncomponents: [{select: {name: 001}, age: 1e3}]\nname: Köln"
    (here / "s.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    sim = simrel.Simulation(simrel.load("s.yaml"))
    assert {name: (unit.capacity_mw, unit.age_h) for name, unit in sim.units.items()} == {
        "A": (60, 0),
        "NO": (1e-4, 0),
        "001": (1, 1000),
        "1.10": (1, 0),
    }
    assert sim.scenario.name == "Köln"


def test_extends_merges_mappings_appends_rules_and_keeps_paths_relative(here):
    (here / "base").mkdir()
    (here / "base/day.csv").write_text("load\n0.5\n1\n")
    (here / "base/a.yaml").write_text(
        "extends: rbts\nload: {profile: day.csv}\ncomponents: [{age: 5, repair: 3}]\nrun: {replications: 7, seed: 2}"
    )
    (here / "b.yaml").write_text(
        "extends: base/a.yaml\nload: {scale: 2}\ncomponents: [{select: {bus: 6}, age: 9}]\nrun: {cov: 0.1}"
    )
    scenario = simrel.load("b.yaml", {"components.-1.age": "1 d"})
    units = simrel.Simulation(scenario).units
    assert [(units[name].age_h, units[name].asset.repair.mean_h) for name in ("L1", "L9")] == [(5, 3), (24, 3)]
    assert (scenario.name, scenario.load.profile.hours, scenario.load.scale) == ("b", 2, 2)
    assert (scenario.run.replications, scenario.run.cov, scenario.run.seed) == (None, 0.1, 2)


@pytest.mark.parametrize(
    ("select", "names"),
    [
        ({"name": "G3?"}, "G30 G31 G32"),
        ({"capacity_mw": [350, 400.0]}, "G30 G31 G32"),
        ({"kind": "branch", "bus": 24}, "L7 L27"),
        ({"Unit Type": "Nuclear"}, "G31 G32"),
        ({"base_kv": 138, "kind": "generator", "capacity_mw": 100}, "G20 G21 G22"),
    ],
)
def test_select(select, names):
    units = simrel.Simulation(simrel.load("rts79").with_rule(select=select, age=1)).units
    assert [name for name, unit in units.items() if unit.age_h] == names.split()


def test_objects_say_what_yaml_says():
    rule = simrel.Rule(
        select={"name": "G1"}, failure=simrel.Weibull(shape=2), maintenance=simrel.Preventive(every="500 h", duration=1)
    )
    built = simrel.Scenario(
        simrel.System("rbts"), load=simrel.Load(profile="rts79"), components=[rule], run=simrel.Run(seed=4)
    )
    written = {
        "select": {"name": "G1"},
        "failure": {"type": "weibull", "shape": 2},
        "maintenance": {"type": "preventive", "every": 500, "duration": "1 h"},
    }
    assert simrel.replay(built).events.equals(
        simrel.replay(simrel.load({"extends": "rbts", "components": [written], "run": {"seed": 4}})).events
    )
    assert built.set({"components.0.maintenance.every": 9}).components[0].maintenance[0].every == 9


def test_set_reaches_a_row_of_a_table_in_a_file():
    assert cli_json("check", "rbts", "--set", "system.generators.0.capacity_mw=50")["capacity_mw"] == 250


def test_a_disagreeing_outage_rate_is_a_warning():
    row = {"name": "G", "bus": 1, "capacity_mw": 9, "mttf_h": 960, "mttr_h": 40, "forced_outage_rate": 0.1}
    with pytest.warns(simrel.InputWarning, match="G: forced_outage_rate 0.1 disagrees"):
        simrel.run(one_bus(system={"generators": [row]}))


def test_check_list_and_init(here):
    assert all(name in cli("list").stdout for name in ("rts79", "rbts", "rts96"))
    review = cli_json("check", "rts96")
    assert [review[key] for key in ("capacity_mw", "peak_load_mw", "intact_cut_hours", "without_outage_data")] == [
        10215,
        8550,
        0,
        [],
    ]
    (here / "s.yaml").write_text(
        "system: {buses: [{bus: 1, peak_load_mw: 5}, {bus: 2}], generators: [{name: G, bus: 2, capacity_mw: 9}]}"
    )
    assert all(
        text in cli("check", "s.yaml").stdout
        for text in ("G: these never fail", "up to 5 MW, in 8760 hours", "largest: 2")
    )
    cli("init", "new")
    result = cli_json("run", "new/scenario.yaml", "--replications", 1, "--seed", 5)
    assert (result["replications"], result["seed"], result["converged"], result["indices"]["lole_h"]["stderr"]) == (
        1,
        5,
        False,
        None,
    )
    assert "exists" in cli("init", "new", code=2).stderr


def test_help_imports_no_numerical_stack():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "simrel", "--help"], capture_output=True, text=True, check=True
    )
    assert "typer" in imported.stderr
    assert not any(name in imported.stderr for name in ("numpy", "pandas", "scipy", "pulp", "pydantic", "simpy"))


def test_the_json_schema_takes_the_bundled_files_and_refuses_a_slip():
    jsonschema = pytest.importorskip("jsonschema")
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    for path in bundled().values():
        validator.validate(read_tree(path))
    assert not validator.is_valid({"components": [{"failure": {"type": "weibull", "shap": 2}}]})


TREES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(10**9), 10**9)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text("aNO01.e-: #", max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "file", "name", "mean", "a"]), inner, max_size=3)
    ),
    max_leaves=8,
)


@given(TREES)
def test_json_is_yaml(tree):
    assert parse_tree(json.dumps(tree), "text") == tree


@given(st.text("ab1:-[]{},&*!|>'\"#%?\n \t<", max_size=25))
def test_any_text_is_read_or_refused_cleanly(text):
    with suppress(simrel.InputError):
        assert isinstance(parse_tree(text, "text"), dict | list | str | int | float | None)


KEYS = "system system.buses system.generators.0 system.add system.profiles load"
KEYS += " load.profile load.series_mw run spares crews.a observers common_mode components"


@given(st.sampled_from(KEYS.split() + [f"components.0.{key}" for key in simrel.Rule.__dataclass_fields__]), TREES)
def test_any_value_anywhere_is_taken_or_refused_cleanly(key, value):
    with suppress(simrel.InputError):
        assert isinstance(simrel.load(one_bus(hours=2), {key: value}), simrel.Scenario)


@pytest.mark.parametrize(
    ("load", "warning"),
    [
        ({"profile": [1, 1]}, "load.profile replaces that of bus A"),
        ({"series_mw": {"A": [100, 100]}}, "load.series_mw replaces the profile of bus A"),
    ],
)
def test_a_profile_that_is_overridden_is_named(load, warning):
    system = {"buses": [{"bus": "A", "peak_load_mw": 100, "profile": "own"}], "profiles": {"own": [0.5, 0.5]}}
    with pytest.warns(simrel.InputWarning, match=warning):
        assert run(simrel.load({"system": system, "load": load}), replications=1)["eens_mwh"].mean == 200
