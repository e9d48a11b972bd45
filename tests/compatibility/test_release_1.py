"""A program written against release 1 keeps working, and what it stored opens whole.

The files in release-1/ and ../stored/format-1* were written by that release. They are never written again.
"""

import hashlib
import json
import shutil

import observe
import pandas as pd
import pytest
from kit import ROOT, cli
from observe import RELEASE_1

import simrel
from simrel.inputs.storing import files_of

STORED = ROOT / "tests" / "stored"


def recorded(name):
    return json.loads((RELEASE_1 / f"{name}.json").read_text())


def assert_takes_the_same_calls(now, then, name):
    """Old arguments keep their places and defaults, and new ones are optional."""
    positional = [argument for argument in then if argument[1] == "POSITIONAL_OR_KEYWORD"]
    assert [argument[0] for argument in now[: len(positional)]] == [argument[0] for argument in positional], name
    defaults = {argument: default for argument, _, default in now}
    for argument, _, default in then:
        assert defaults.pop(argument) == default or default == "required", f"{name}: {argument}"
    assert "required" not in defaults.values(), name


def test_public_names_and_their_arguments():
    now = observe.public_names()
    for name, arguments in recorded("names").items():
        assert_takes_the_same_calls(now[name], arguments, name)


def test_public_members_and_their_arguments():
    made = observe.made_objects()
    for name, arguments in recorded("members").items():
        owner, member = name.split(".")
        assert_takes_the_same_calls(observe.member(made[owner], member), arguments, name)


def test_commands_and_flags():
    now = observe.flags()
    for command, flags in recorded("flags").items():
        assert set(flags) <= set(now[command]), command


def test_scenario_keys_with_their_defaults_and_words():
    now = observe.scenario_keys()
    for key, about in recorded("scenario-keys").items():
        assert set(about.pop("enum", ())) <= set(now[key].get("enum", ())), key
        assert about.items() <= now[key].items(), key


@pytest.mark.parametrize("command", recorded("json-keys"))
def test_json_keys(command, here):
    cli("init")
    shutil.copy(ROOT / "examples" / "outage_records.csv", here)
    assert set(recorded("json-keys")[command]) <= set(observe.json_keys(json.loads(command)))


def test_bundled_scenarios_keep_their_meaning():
    for name, digest in recorded("bundled").items():
        assert hashlib.sha256(files_of(simrel.load(name))["scenario.json"]).hexdigest() == digest, name


@pytest.mark.parametrize("name", recorded("plain-runs"))
def test_plain_figures_and_traces(name, monkeypatch):
    monkeypatch.chdir(RELEASE_1)
    simrel.load_plugin("plugin.py")
    run = recorded("plain-runs")[name]
    now = observe.plain_figures(run["case"])
    assert now.pop("words", None) == run["figures"].pop("words", None)
    for table, figures in run["figures"].items():
        assert {key: now[table][key] for key in figures} == pytest.approx(figures, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("folder", sorted(STORED.glob("format-*")), ids=lambda folder: folder.name)
def test_a_stored_result_opens_whole(folder, tmp_path):
    result, summary = simrel.load_result(folder), json.loads((folder / "summary.json").read_text())
    del summary["format"], summary["fingerprint"]
    assert summary.items() <= result.to_dict().items()
    for file in folder.glob("*.parquet"):
        pd.testing.assert_frame_equal(getattr(result, file.stem), pd.read_parquet(file))
    simrel.load_plugin(RELEASE_1 / "plugin.py")
    result.save(tmp_path / "again")
    assert simrel.load_result(tmp_path / "again").to_dict() == result.to_dict()
    result.report(tmp_path / "report.html")
    assert "Indices" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["format-1-stores", "format-1-plugin"])
def test_a_stored_result_replays_as_it_ran(name):
    simrel.load_plugin(RELEASE_1 / "plugin.py")
    result = simrel.load_result(STORED / name)
    for replication, stored in result.samples.groupby("replication")[["lole_h", "eens_mwh", "lolf"]].mean().iterrows():
        assert simrel.replay(result, replication).indices == pytest.approx(stored.to_dict())


def test_a_replay_that_a_correction_has_changed_says_so(tmp_path):
    folder = STORED / "format-1-maintained"
    for source in (folder, simrel.load_result(folder)):
        with pytest.warns(simrel.InputWarning, match="differs from the stored run.*made by simrel 0.1.0"):
            simrel.replay(source)
    assert "differs from the stored run" in cli("trace", folder, "--worst").stderr
    simrel.load_result(folder).report(tmp_path / "report.html")
    assert "differs from the stored run" in (tmp_path / "report.html").read_text()
