import dataclasses
import json
import resource
import shutil
import signal
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import areacast
from areacast.gridrun.storage import checkpoint, folder
from areacast.gridrun.storage.checkpoint import Checkpoint
from cases.bundled import texas_loads
from scripts.checks.cluster_jobs import largest_difference, read_tables

SETTINGS = {"case": "case14", "areas": 2, "horizons": [1, 24], "report": False, "svr": {"window": 48}}


def run(out, **changes):
    return areacast.run(out=out, **SETTINGS | changes)


def contents(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole"), hours=230).path


@pytest.fixture(scope="module")
def first_part(tmp_path_factory):
    return run(tmp_path_factory.mktemp("part"), hours=101).path


@pytest.fixture
def begun(first_part, tmp_path):
    return shutil.copytree(first_part, tmp_path / "run")


def rewrite_checkpoint(out, change):
    stored = Checkpoint.read(out / "checkpoint.npz")
    paths = [out / checkpoint.AREA_STATES / name for name in stored.area_files]
    areas = list(map(checkpoint.read_area_state, paths))
    change([*stored.states, *areas])
    with (out / "checkpoint.npz").open("wb") as file:
        stored.write(file)
    for path, state in zip(paths, areas, strict=True):
        checkpoint.write_area_state(path, state)


def rewrite_summary(out, change):
    summary = json.loads((out / "summary.json").read_text())
    change(summary)
    (out / "summary.json").write_text(json.dumps(summary))


class Drift:
    """A user's predictor whose memory begins as None and as an empty list. It can signal its own process."""

    remembers = ("last", "means")

    def __init__(self, signals=None):
        self.last, self.means, self.signals = None, [], signals or {}

    def learn(self, x, y):
        self.last = y[-1]
        self.means.append(float(y.mean()))
        if len(self.means) in self.signals:
            signal.raise_signal(self.signals[len(self.means)])

    def predict(self, x):
        return np.zeros(x.shape[:2]) + 0.1 * self.last + np.mean(self.means)


class Forgetful:
    def learn(self, x, y):
        pass

    def predict(self, x):
        return np.zeros(x.shape[:2])


class Mean:
    def fit(self, x, y):
        self.mean = y.mean()

    def predict(self, x):
        return np.full(len(x), self.mean)


def test_an_extended_run_equals_an_uninterrupted_one(begun, whole, capsys):
    areacast.run(out=begun, resume=True, hours=199, block=7)  # after the SVR has searched for its settings
    areacast.run(out=begun, resume=True, hours=230)
    said = capsys.readouterr().err
    assert "resumed after 199" in said and "learnt again" not in said
    assert largest_difference(begun, whole) < 1e-4


def test_the_comparison_notices_a_doubled_row(begun, first_part):
    shutil.copy(begun / "loads/part-000000001.parquet", begun / "loads/part-000000002.parquet")
    with pytest.raises(AssertionError):
        largest_difference(begun, first_part)


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "literal"},
        {"model": "dc", "aggregate": "neighbours", "rule": "fixed-share"},
        {"world": {"gross": 0.01, "missing": 0.05, "silent_areas": [{"area": 1, "from_hour": 70}]}},
        {"experts": [Drift(), Mean()], "state_experts": [Drift()]},
    ],
    ids=["literal", "dc", "faults", "users' predictors"],
)
def test_other_kinds_of_run_resume_exactly(tmp_path, changes, capsys):
    run(tmp_path / "whole", hours=125, **changes)
    run(tmp_path / "cut", hours=83, **changes)
    run(tmp_path / "cut", hours=125, resume=True, **changes)
    assert "learnt again" not in capsys.readouterr().err
    assert largest_difference(tmp_path / "cut", tmp_path / "whole") < 1e-4


def test_saved_and_recorded_measurements_resume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(tmp_path / "whole", hours=110, save_measurements="whole.parquet")
    run(tmp_path / "cut", hours=80, save_measurements="cut.parquet")
    early = shutil.copy("cut.parquet", tmp_path / "early.parquet")
    monkeypatch.chdir(tmp_path / "whole")
    areacast.run(out=tmp_path / "cut", hours=110, resume=True)
    files = [pd.read_parquet(tmp_path / f"{name}.parquet") for name in ("cut", "whole")]
    pd.testing.assert_frame_equal(*files, atol=1e-6)

    run(tmp_path / "replay", measurements=tmp_path / "whole.parquet")
    run(tmp_path / "grown", measurements=early)
    files[1].assign(value=files[1].value * 1.01).to_parquet(tmp_path / "edited.parquet")
    with pytest.raises(areacast.InputError, match="measurements differ"):
        run(tmp_path / "grown", measurements=tmp_path / "edited.parquet", resume=True)
    run(tmp_path / "grown", measurements=tmp_path / "whole.parquet", resume=True)
    assert largest_difference(tmp_path / "grown", tmp_path / "replay") < 1e-4


def test_signals_ask_for_a_checkpoint_and_for_a_stop(tmp_path, monkeypatch):
    saved, write = [], folder.ResultFolder.commit_checkpoint
    monkeypatch.setattr(
        folder.ResultFolder,
        "commit_checkpoint",
        lambda self, it: (saved.append(it.inputs["steps"]), write(self, it)),
    )
    with pytest.raises(areacast.Stopped):
        run(
            tmp_path, hours=230, block=24, experts=[Drift({1: signal.SIGUSR1, 4: signal.SIGTERM})], horizons=1
        )
    stopped = areacast.open_run(tmp_path)
    assert saved == [72, 144] and not stopped.complete and stopped.summary["steps_done"] == 144
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.parametrize(
    "change",
    [
        lambda states: states[2].pop(next(iter(states[2]))),
        lambda states: states[0].update({".coordinator.retired": np.zeros(3)}),
        lambda states: states[1].update({":layout": np.zeros(32, np.uint8)}),
    ],
    ids=["lacks a key", "adds a key", "other shapes"],
)
def test_a_checkpoint_of_another_release_is_learnt_again(begun, whole, change, capsys):
    rewrite_checkpoint(begun, change)
    rows = (begun / "loads/part-000000001.parquet").stat().st_mtime_ns
    areacast.run(out=begun, resume=True, hours=230)
    assert "learnt again" in capsys.readouterr().err
    assert (begun / "loads/part-000000001.parquet").stat().st_mtime_ns == rows
    assert largest_difference(begun, whole) < 1e-4


def test_a_run_killed_before_its_first_checkpoint_begins_again(begun, whole):
    (begun / "checkpoint.npz").unlink()
    with pytest.raises(areacast.InputError, match="not the grid"):
        run(begun, resume=True, case="case118")
    run(begun, resume=True, hours=230)
    assert largest_difference(begun, whole) < 1e-4


def test_a_run_killed_before_its_first_summary_leaves_a_usable_folder(begun, first_part):
    for path in (begun / "summary.json", begun / "checkpoint.npz"):
        with pytest.raises(areacast.InputError):
            run(begun, hours=101)
        path.unlink()
    with pytest.raises(areacast.InputError, match="in the way"):
        run(begun, hours=101)
    for path in begun.glob("*/part-000000001.parquet"):
        path.unlink()
    assert largest_difference(run(begun, hours=101).path, first_part) == 0


def test_resuming_a_complete_run_changes_nothing(begun):
    before = contents(begun)
    assert areacast.run(out=begun, resume=True).complete
    assert contents(begun) == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"world": {"noise": 2}}, "world.noise was 1.0 and is now 2.0"),
        ({"area": {1: {"noise": 2}}}, "area.1.noise was None"),
        ({"areas": 3}, "areas was 2 and is now 3"),
        ({"case": "case118"}, "case118 is not the grid"),
        ({"series": ["coast"]}, "no longer have the series"),
        ({"loads": texas_loads().values + 1}, "loads differ"),
        ({"hours": 100}, "has done 101 steps"),
        ({"resume": False}, "holds another run"),
    ],
)
def test_a_changed_run_is_refused_and_left_alone(begun, changes, message):
    before = contents(begun)
    with pytest.raises(areacast.InputError, match=message):
        run(begun, **{"resume": True} | changes)
    assert contents(begun) == before


def test_edited_areas_are_refused(tmp_path):
    def deal(last):
        pd.DataFrame({"bus": range(1, 15), "area": [1] * last + [2] * (14 - last)}).to_csv(file, index=False)

    file = tmp_path / "areas.csv"
    deal(5)
    run(tmp_path / "run", hours=80, areas=None, bus_areas=file)
    areacast.run(out=tmp_path / "run", hours=81, resume=True)
    deal(6)
    with pytest.raises(areacast.InputError, match="other areas"):
        areacast.run(out=tmp_path / "run", hours=82, resume=True)


def test_a_setting_that_an_older_release_lacked_stood_at_its_default(begun):
    rewrite_summary(begun, lambda summary: summary["settings"].pop("epsilon"))
    with pytest.raises(areacast.InputError, match=r"epsilon was .* and is now 123"):
        run(begun, resume=True, epsilon=123)
    assert run(begun, resume=True, hours=102).complete


def test_a_later_format_is_refused(begun, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(checkpoint, "FORMAT", checkpoint.FORMAT + 1)
        rewrite_checkpoint(begun, lambda _: None)
    with pytest.raises(areacast.InputError, match=r"checkpoint\.npz has format .* later"):
        run(begun, resume=True)
    rewrite_summary(begun, lambda summary: summary.update(format=summary["format"] + 1))
    with pytest.raises(areacast.InputError, match="from a later Areacast"):
        areacast.open_run(begun)


@pytest.mark.parametrize(
    "spoil", [lambda _: b"", lambda data: data[:-99], lambda data: data[:-9999] + b"?" * 9 + data[-9990:]]
)
def test_a_damaged_checkpoint_is_named(begun, spoil):
    path = begun / "checkpoint.npz"
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(areacast.InputError, match=r"checkpoint\.npz is damaged"):
        run(begun, resume=True)


@pytest.mark.parametrize("fault", ["missing", "damaged"])
def test_a_fault_in_an_areas_file_is_named_before_anything_is_written(begun, fault):
    [path] = begun.glob("checkpoint-areas/*-area-2.npz")
    data = path.read_bytes()
    path.unlink()
    if fault == "damaged":
        path.write_bytes(data[:5000] + b"?" * 9 + data[5009:])
    before = contents(begun)
    with pytest.raises(areacast.InputError, match=rf"area-2\.npz is {fault}"):
        run(begun, resume=True, hours=230)
    assert contents(begun) == before


def test_the_files_of_a_checkpoint_count_only_once_its_manifest_is_there(begun, whole, monkeypatch):
    def fail(*_):
        raise areacast.RunError("the power is cut")

    with monkeypatch.context() as cut, pytest.raises(areacast.RunError, match="power is cut"):
        cut.setattr(folder.ResultFolder, "commit_checkpoint", fail)
        run(begun, resume=True, hours=150, quiet=True)
    assert len(list(begun.glob("checkpoint-areas/*"))) == 4
    run(begun, resume=True, hours=230, quiet=True)
    assert largest_difference(begun, whole) < 1e-4
    assert [path.name[:9] for path in begun.glob("checkpoint-areas/*")] == ["step-230-"] * 2


def test_missing_rows_are_noticed(begun):
    (begun / "states/part-000000001.parquet").unlink()
    with pytest.raises(areacast.InputError, match=r"missing from .*states"):
        run(begun, resume=True, hours=230)


def test_a_checkpoint_holds_json_and_numbers_only(first_part, tmp_path):
    with zipfile.ZipFile(first_part / "checkpoint.npz") as archive:
        assert json.loads(archive.read("header.json"))["format"] == checkpoint.FORMAT
        arrays = [np.load(archive.open(name), allow_pickle=False) for name in archive.namelist()[:-1]]
    assert arrays and all(array.dtype.kind in "biufc" for array in arrays)
    odd = {"empty": np.empty((0, 3)), "lone": np.array(True), "turned": np.arange(6).reshape(2, 3).T}
    with (tmp_path / "odd.npz").open("wb") as file:
        dataclasses.replace(Checkpoint.read(first_part / "checkpoint.npz"), states=[odd]).write(file)
    np.testing.assert_equal(Checkpoint.read(tmp_path / "odd.npz").states, [odd])


def test_two_jobs_cannot_write_in_one_folder(begun, monkeypatch):
    monkeypatch.setattr(folder, "LOCK_PATIENCE_S", 0.05)
    with closing(folder.ResultFolder(begun)) as other:
        other.lock()
        with pytest.raises(areacast.InputError, match="another job is writing"):
            run(begun, resume=True, hours=102)
    assert run(begun, resume=True, hours=102).complete


@pytest.mark.parametrize("room", [20_000, 400_000], ids=["in a table", "in a checkpoint"])
def test_a_failed_write_leaves_the_last_checkpoint_whole(begun, whole, room):
    before, limits = (begun / "checkpoint.npz").read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(areacast.RunError, match=r"cannot write .*too large"):
            run(begun, resume=True, hours=230, quiet=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (begun / "checkpoint.npz").read_bytes() == before and read_tables(begun)
    assert not areacast.open_run(begun).complete
    run(begun, resume=True, hours=230)
    assert largest_difference(begun, whole) < 1e-4


def test_a_predictor_that_remembers_nothing_cannot_resume(tmp_path, capsys):
    run(tmp_path, hours=80, experts=[Forgetful()])
    assert "No checkpoints" in capsys.readouterr().err
    with pytest.raises(areacast.InputError, match="pass that again"):
        run(tmp_path, resume=True)
    with pytest.raises(areacast.InputError, match="Forgetful has no `remembers`"):
        run(tmp_path, resume=True, experts=[Forgetful()])


@pytest.mark.parametrize(("name", "fault"), [("typo", "does not exist"), ("predict", "holds a method")])
def test_what_cannot_be_remembered_is_refused_at_the_start(tmp_path, name, fault):
    expert = Forgetful()
    expert.remembers = (name,)
    with pytest.raises(areacast.InputError, match=f"Forgetful.{name} .* {fault}"):
        run(tmp_path / "run", hours=80, experts=[expert])
    assert not (tmp_path / "run").exists()
