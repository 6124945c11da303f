"""interface.json was recorded from the first release, with scripts/fixtures/release_record.py."""

import json
from pathlib import Path

import pytest

from areacast.gridrun.storage.format1 import ADDED_KEYS, FLAG_COUNTS, upgraded_settings
from scripts.fixtures import release_record

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def present():
    return release_record.python_interface()


def test_every_public_name_still_exists(present):
    assert set(RELEASED["python"]) - set(present) == set()


@pytest.mark.parametrize("name", [name for name, parameters in RELEASED["python"].items() if parameters])
def test_a_released_call_still_binds(present, name):
    before, now = RELEASED["python"][name], {each["name"]: each for each in present[name]}
    positional = [each["name"] for each in before if each["kind"] in POSITIONAL]
    assert [key for key, each in now.items() if each["kind"] in POSITIONAL][: len(positional)] == positional
    assert {each["name"] for each in before} <= set(now)
    required = {each["name"] for each in before if each["required"]}
    assert {key for key, each in now.items() if each["required"] and "VAR_" not in each["kind"]} <= required


def test_every_command_and_flag_still_exists():
    assert set(RELEASED["command_line"]) - set(release_record.command_line()) == set()


def test_every_setting_still_exists():
    assert set(RELEASED["settings"]) - set(release_record.settings_keys()) == set()


@pytest.mark.parametrize("name", RELEASED["checkpoints"])
def test_checkpoints_keep_the_released_keys_and_shapes(name):
    _, parts = release_record.stored_run(upgraded_settings(release_record.CHECKPOINTED_RUNS[name]))
    for released, now in zip(RELEASED["checkpoints"][name], parts[:2], strict=True):
        # The migration gives the counts room for the flags that came later.
        kept = {key: shape for key, shape in released.items() if key != FLAG_COUNTS}
        assert {key: now.get(key) for key in kept} == kept
        assert all(key.startswith(ADDED_KEYS) for key in now.keys() - released.keys())
