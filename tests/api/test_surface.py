"""A program that was written against a release keeps working."""

import json
from ast import literal_eval

import pytest
import surface
from support import ROOT

RELEASES = {path.stem: json.loads(path.read_text()) for path in ROOT.glob("tests/fixtures/surface-*.json")}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)
# Each accepts all that it did. `forget` also takes its ids from a file, and `update` the folder's own settings.
WIDENED = {("forget", "person"), ("centrality_udfs.update", "settings")}
# CHANGELOG.md says how to get the earlier behaviour.
NEW_DEFAULTS = {
    "records.country": "'auto'",
    "records.number_rules": "3",
    "records.drop_service": "True",
    "records.service_contacts": "10",
}


def test_every_release_is_held():
    assert {"surface-7579215", "surface-fc297fa", "surface-b3d7a6a"} <= set(RELEASES)


@each_release
def test_functions_and_classes(released):
    now = surface.functions()
    for name, parameters in released["functions"].items():
        for before, after in zip(parameters, now[name][: len(parameters)], strict=True):
            assert after == before or (after[:2] == before[:2] and (name, before[0]) in WIDENED), name
        assert all(added[-1] != "required" for added in now[name][len(parameters) :]), name


@each_release
def test_commands_and_flags(released):
    now = surface.commands()
    for command, flags in released["commands"].items():
        positions = [[name for name in each if not name.startswith("-")] for each in (flags, now[command])]
        assert positions[1] == positions[0], command
        for name, before in flags.items():
            after = now[command][name]
            assert not after["choices"] or set(after["choices"]) >= set(before["choices"]), (command, name)
            assert after["default"] == before["default"] or (command, name) in WIDENED, (command, name)
            assert after["required"] <= before["required"], (command, name)
        assert not any(each["required"] for name, each in now[command].items() if name not in flags), command


@each_release
def test_settings_and_their_defaults(released):
    now, before = surface.defaults(), dict(released["defaults"])
    measures, withheld = before.pop("all"), before.pop("records.withheld")
    assert now["all"][: len(measures)] == measures
    assert set(literal_eval(now["records.withheld"])) >= set(literal_eval(withheld))
    assert {key: now[key] for key in before | NEW_DEFAULTS} == before | NEW_DEFAULTS
    assert all(key in (ROOT / "CHANGELOG.md").read_text() for key in NEW_DEFAULTS)


@pytest.mark.long
def test_columns_and_manifest_keys(spark, tmp_path):
    columns, keys = surface.stored(spark, tmp_path)
    for released in RELEASES.values():
        assert {name: columns[name][: len(each)] for name, each in released["columns"].items()} == released["columns"]
        assert set(keys) >= set(released["manifest"])
