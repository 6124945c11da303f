"""`Forecaster.save` and `load`."""

import dataclasses
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from pypower_runs import readings, truth_of

import areacast
from areacast.gridrun.storage.grid_record import grid_from_record, grid_record
from scripts.accuracy.changing_grid.meters import changes
from scripts.accuracy.changing_grid.true_grid import Outage

# Branch 3 is reported, branch 5 is inferred, and branch 7 is planned.
OUTAGES = (Outage(3, 52, 5), Outage(5, 55, 4), Outage(7, 62, 3))
HOURS, SAVED_AT = 66, 56


@pytest.fixture(scope="module")
def scans():
    truth = truth_of(*OUTAGES)
    warmth = pd.DataFrame(
        {"time": truth.times[::2], "kind": "temperature", "element": "grid", "value": np.sin(range(132))}
    )
    rows = pd.concat([readings(truth), changes(truth, "status").query("element == 3"), warmth])
    return [scan for _, scan in rows.groupby("time")][:HOURS]


@pytest.fixture(scope="module")
def schedule():
    times = truth_of(*OUTAGES).times
    return pd.DataFrame({"time": times[[62, 65]], "kind": "status", "element": [7, "7"], "value": [0, 1]})


@pytest.fixture(scope="module")
def history(scans, schedule, tmp_path_factory):
    """The file saved while two branches are open, and what the saved forecaster went on to give."""
    path = tmp_path_factory.mktemp("saved") / "forecaster.npz"
    times = truth_of(*OUTAGES).times
    ahead = {"schedule": schedule, "weather_file": pd.DataFrame({"time": times, "temperature": times.hour})}
    forecaster = areacast.Forecaster("case14", timezone="UTC", horizons=[1, 3], **ahead)
    for scan in scans[:SAVED_AT]:
        forecaster.step(scan)
    forecaster.save(path)
    return path, [forecaster.step(scan) for scan in scans[SAVED_AT:]]


def assert_equal(ours, theirs, tolerance=0.0):
    for table in dataclasses.fields(ours):
        first, second = getattr(ours, table.name), getattr(theirs, table.name)
        pd.testing.assert_frame_equal(first, second, check_exact=not tolerance, rtol=0, atol=tolerance)


def test_a_forecaster_that_is_saved_and_loaded_in_every_step_gives_the_same_bits(scans, history, tmp_path):
    path, expected = history
    for scan, theirs in zip(scans[SAVED_AT:], expected, strict=True):
        forecaster = areacast.Forecaster.load(path)
        assert_equal(forecaster.step(scan), theirs)
        forecaster.save(path := tmp_path / "again")
    assert set(pd.concat([step.events for step in expected]).element) == {"3", "5", "7"}
    assert [file.name for file in tmp_path.iterdir()] == ["again"]


def test_other_predictors_learn_again_from_the_saved_scans(scans, history, monkeypatch):
    path, expected = history
    monkeypatch.setattr("areas.checkpointing.Checkpointer.is_compatible", lambda *_: False)
    with pytest.warns(UserWarning, match="learnt again from its last 56 steps"):
        forecaster = areacast.Forecaster.load(path)
    for scan, theirs in zip(scans[SAVED_AT:], expected, strict=True):
        assert_equal(forecaster.step(scan), theirs, tolerance=1e-3)


def test_a_status_older_than_the_saved_scans_still_holds(scans, tmp_path, monkeypatch):
    monkeypatch.setattr("areacast.gridrun.storage.recent_scans.MOST_STEPS", 2)
    forecaster = areacast.Forecaster("case14", timezone="UTC", infer=False)
    for scan in scans[50:57:2]:
        forecaster.step(scan)
    forecaster.save(tmp_path / "saved")
    monkeypatch.setattr("areas.checkpointing.Checkpointer.is_compatible", lambda *_: False)
    with pytest.warns(UserWarning, match="last 2 steps"):
        events = areacast.Forecaster.load(tmp_path / "saved").step(scans[57]).events
    assert events[["element", "value"]].to_numpy().tolist() == [["3", 1]]


def test_the_file_needs_no_other_and_takes_a_newer_schedule(scans, schedule, tmp_path):
    schedule.to_csv(file := tmp_path / "schedule.csv", index=False)
    areacast.Forecaster(areacast.load_case("case14"), timezone="UTC", schedule=file).save(tmp_path / "new")
    file.unlink()
    forecaster = areacast.Forecaster.load(tmp_path / "new")
    forecaster.step(scans[60])
    forecaster.save(tmp_path / "begun")
    planned = areacast.Forecaster.load(tmp_path / "begun").step(scans[62]).events
    assert planned.query("element == '7'").source.tolist() == ["reported"]
    withdrawn = areacast.Forecaster.load(tmp_path / "begun", schedule=schedule[1:]).step(scans[62]).events
    assert "reported" not in withdrawn.source.tolist()


class Persistence:
    def learn(self, x, y):
        pass

    def predict(self, x):
        return 0 * x[..., 0]


class RememberingPersistence(Persistence):
    remembers = ()


def test_a_predictor_that_is_an_object_is_passed_again(scans, tmp_path):
    forecasters = [
        areacast.Forecaster("case14", experts=[kind()]) for kind in (Persistence, RememberingPersistence)
    ]
    for forecaster in forecasters:
        forecaster.step(scans[0])
    with pytest.raises(areacast.InputError, match="Persistence has no `remembers`"):
        forecasters[0].save(tmp_path / "saved")
    forecasters[1].save(tmp_path / "saved")
    with pytest.raises(areacast.InputError, match="Python object for experts"):
        areacast.Forecaster.load(tmp_path / "saved")
    loaded = areacast.Forecaster.load(tmp_path / "saved", experts=[RememberingPersistence()])
    assert_equal(loaded.step(scans[1]), forecasters[1].step(scans[1]))


def test_changed_settings_are_refused(history):
    with pytest.raises(areacast.InputError, match="seed was 0 and is now 1"):
        areacast.Forecaster.load(history[0], seed=1)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "text"])
def test_a_damaged_file_is_named(history, tmp_path, damage):
    content = history[0].read_bytes()
    half = len(content) // 2
    flipped = content[:half] + bytes([content[half] ^ 1]) + content[half + 1 :]
    damaged = {"empty": b"", "cut": content[:half], "flipped": flipped, "text": b"time,value\n"}[damage]
    (tmp_path / "saved").write_bytes(damaged)
    with pytest.raises(areacast.InputError, match=r"saved is damaged .* load an earlier copy"):
        areacast.Forecaster.load(tmp_path / "saved")


def test_other_files_are_named_for_what_they_are(plain, tmp_path):
    with zipfile.ZipFile(tmp_path / "later", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": 99}))
    for path, message in {
        tmp_path / "later": "from a later Areacast",
        tmp_path / "none": "cannot read .* No such file",
        plain.path / "checkpoint.npz": "checkpoint of a run",
    }.items():
        with pytest.raises(areacast.InputError, match=message):
            areacast.Forecaster.load(path)


def test_a_failed_save_leaves_the_earlier_file(history, tmp_path, monkeypatch):
    forecaster = areacast.Forecaster.load(history[0])
    (tmp_path / "saved").write_text("earlier")

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("zipfile.ZipFile.writestr", full_disk)
    with pytest.raises(areacast.InputError, match="No space left"):
        forecaster.save(tmp_path / "saved")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("case", ["case300", "example_multivoltage"])
def test_a_grid_survives_json_to_the_last_bit(case):
    grid = areacast.load_case(case)
    restored = grid_from_record(json.loads(json.dumps(grid_record(grid))))
    np.testing.assert_equal(dataclasses.asdict(restored), dataclasses.asdict(grid))
    assert restored.network.admittance.dtype == complex and restored.has_generator.dtype == bool
