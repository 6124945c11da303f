"""Settings, config files and users' own predictors."""

import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import areacast

STANDSTILL = """

import numpy as np

class Standstill:
    remembers = ()

    def __init__(self, move=1.0):
        self.move = move

    def learn(self, x, y):
        pass

    def predict(self, x):
        return np.full(x.shape[:2], self.move)
"""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizons": 0}, "from 1 to 168"),
        ({"horizons": "1,169"}, "from 1 to 168"),
        ({"horizon": 1}, "did you mean 'horizons'"),
        ({"world": {"mising": 0.1}}, "did you mean 'world.missing'"),
        ({"gross": 0.1}, "did you mean 'world.gross'"),
        ({"areas": 15}, "14"),
        ({"hours": 9000}, "cover 8,784 hours"),
        ({"hours": 30}, "at least 50 hours"),
        ({"experts": "ridg"}, "did you mean 'ridge'"),
        ({"experts": "os:system"}, "is no predictor"),
        ({"experts": "day-ahead:elm"}, "a day and more"),
        ({"area": {5: {"noise": 2}}}, "areas are 1 to 4"),
        ({"bus_areas": 3}, "takes a file"),
        ({"mapping": 3}, "not a valid path"),
        ({"hours": 100, "horizons": [1, 168]}, "at least 217 hours"),
        ({"measurements": "m.csv", "world": {"noise": 2}}, "world.noise is for simulated"),
        ({"holidays": "Atlantis"}, "ISO code"),
        ({"world": {"lost_pmus": [{"bus": 8}]}}, "has no PMU"),
        ({"measurements": "m.csv", "loads": "l.csv"}, "cannot go with measurements"),
        ({"save_measurements": "m.txt"}, ".csv or .parquet"),
    ],
)
def test_bad_settings_are_named_and_nothing_is_written(tmp_path, settings, message):
    with pytest.raises(areacast.InputError, match=message):
        areacast.run("case14", out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_file_finds_its_files_and_yields_to_arguments(run, texas, tmp_path, encoding):
    texas.iloc[:100].to_csv(tmp_path / "zones.csv")
    lines = ["# Réseau", 'case = "case14"', 'loads = "zones.csv"', "seed = 3", "bad-data = 4", "[world]"]
    text = "\r\n".join([*lines, "noise = 2"])
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    result = run(None, None, config=tmp_path / "study.toml", seed=4, world={"missing": 0.01})
    settings = result.summary["settings"]
    assert (settings["seed"], settings["bad_data"], result.summary["steps"]) == (4, 4, 100)
    assert (settings["world"]["noise"], settings["world"]["missing"]) == (2, 0.01)


def test_a_predictor_from_a_file_serves_one_area_under_mpi(cli, tmp_path):
    (tmp_path / "mine.py").write_text(STANDSTILL)
    (tmp_path / "study.toml").write_text(
        'method = "literal"\nmodel = "dc"\n'
        'state_experts = [{use = "sklearn.linear_model:Ridge", alpha = 3}]\n'
        '[area.2]\nstate_experts = [{use = "mine.py:Standstill", move = 0}]\n'
    )
    words = ["--config", tmp_path / "study.toml", "--set", "hours=120", "--no-report"]
    done = cli("run", "case14", "--areas", 4, *words, "--out", tmp_path / "out", ranks=3)
    assert done.returncode == 0, done.stderr
    states = areacast.open_run(tmp_path / "out").states
    moves = (states.va_deg - states.groupby("bus").va_estimated_deg.shift()).abs().groupby(states.bus).max()
    assert moves[8] < 1e-9
    assert moves[12] > 0.01


def test_objects_from_python_reach_new_ranks(run, assert_same):
    class Mean:
        level = 0.0

        def learn(self, x, y):
            self.level = y.mean()

        def predict(self, x):
            return np.full(x.shape[:2], self.level)

    settings = {"hours": 120, "areas": 4, "experts": [Ridge(alpha=5), Mean()]}
    alone = run(**settings)
    assert_same(alone, run(ranks=3, **settings))
    assert any("Mean has no `remembers`" in note for note in alone.summary["notes"])


def test_a_day_ahead_model_joins_the_experts_at_long_horizons(run):
    rules = run(hours=600, horizons=[1, 24], experts=["ridge", "day-ahead:knn"]).summary["rules"]
    assert "day-ahead:knn alone" not in rules["1"]["loads_rmse_mw"]
    day = rules["24"]["loads_rmse_mw"]
    assert day["ridge alone"] != day["day-ahead:knn alone"] != day["fixed-share"]
    assert {"exponential", "mlpol", "uniform", "best expert in hindsight"} < set(day)


def test_quarter_hours_with_naive_times_zero_and_negative_loads(run):
    times = pd.date_range("2021-06-01", periods=96 * 8, freq="15min")
    sun = np.maximum(-np.cos(np.arange(len(times)) * 2 * np.pi / 96), 0)
    result = run(hours=None, loads=pd.DataFrame({"solar": sun, "net": 0.6 - sun}, times), horizons=[1, 168])
    loads = result.loads
    assert loads.time.dt.tz is None
    assert np.isfinite(loads.p_mw).all()
    scores = result.summary["scores"]["1"]
    assert scores["load_wape_percent"] < scores["last_load_wape_percent"]


@pytest.mark.parametrize("name", ["mv_oberrhein", "example_multivoltage"])
def test_grids_with_switches_and_several_islands_run(run, name):
    result, grid = run(name, 200), areacast.load_case(name)
    assert set(result.states.bus) == set(grid.bus_ids[grid.supplied_buses])
    assert not any(result.summary["flags"][flag] for flag in ("unsolved", "unreconciled", "diverged"))
    late = result.loads[result.loads.time > "2016-01-07"]
    assert (late.p_mw - late.p_true_mw).abs().sum() < 0.04 * late.p_true_mw.sum()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_terminal_gets_a_bar_and_a_log_gets_lines(cli, tmp_path, ranks):
    words = ["run", "case14", "--hours", "100", "--no-report", "--ranks", str(ranks), "--out"]
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "areacast", *words, tmp_path / "bar"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
    assert b"Forecasting" in shown
    assert b"100 of 100 steps" not in shown
    logged = cli(*words, tmp_path / "log").stderr
    assert "100 of 100 steps" in logged
    assert "\x1b" not in logged


@pytest.mark.parametrize(
    "settings",
    [
        {"areas": 14},
        {"areas": 14, "model": "dc", "method": "literal", "aggregate": "neighbours"},
        {"areas": 1, "horizons": [1, 168], "svr": {"kernel": "rbf"}},
        {"world": {"noise": 0, "deviation": 0}},
    ],
)
def test_extreme_settings_give_sound_forecasts(run, settings):
    loads = run(hours=230, **settings).loads
    late = loads[(loads.time > "2016-01-08") & (loads.horizon == 1)]
    assert np.isfinite(loads.p_mw).all()
    assert (late.p_mw - late.p_true_mw).abs().sum() < 0.1 * late.p_true_mw.sum()


def test_paths_from_home_and_a_folder_named_like_the_case_resume(texas, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    texas.iloc[:90].to_csv("zones.csv")
    (tmp_path / "case14").mkdir()
    areacast.run("case14", loads="~/zones.csv", hours=60, out="case14", quiet=True, report=False)
    assert areacast.run(resume=True, hours=90, out="case14", quiet=True).summary["steps_done"] == 90
