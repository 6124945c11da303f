"""A tagged export gives the forecasts of the same readings in a plain file."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pypower.api import case14
from scipy.io import savemat

import areacast

BASE_KV = np.array([132.0] * 5 + [33, 1, 11] + [33] * 6)


class Recording(NamedTuple):
    case: dict
    tags: pd.DataFrame
    export: pd.DataFrame
    plain: areacast.Run


@pytest.fixture(scope="module")
def recording(run, replay, tmp_path_factory):
    """Simulated readings with gaps, in kW, kvar, kV and A, and with loads counted as negative."""
    case, path = case14(), tmp_path_factory.mktemp("tags") / "plain.csv"
    case["bus"][:, 9] = BASE_KV
    run(case, hours=72, save_measurements=path, world={"currents": True, "missing": 0.02})
    plain = pd.read_csv(path, float_precision="round_trip").drop(columns="std").dropna()
    plain = plain[plain.kind != "temperature"].astype({"element": int})
    tags = plain[["kind", "element"]].drop_duplicates()

    def unit_and_size(kind, element):
        if kind.endswith("vm"):
            return "kV", BASE_KV[element - 1]
        if kind.startswith(("current", "pmu_im")):
            bus = int(case["branch"][element - 1, int(kind.endswith("_to"))])
            return "A", 100e6 / (np.sqrt(3) * 1e3 * BASE_KV[bus - 1])
        return ("", 1) if kind.startswith("pmu") else ("kvar" if "_q" in kind else "kW", 1e3)

    tags[["unit", "size"]] = [unit_and_size(*row) for row in tags.itertuples(index=False)]
    tags["tag"] = "Süd." + tags.element.astype(str) + "." + tags.kind.str.upper()
    tags["scale"] = np.where(tags.kind.str.startswith("load"), -1, 1)
    export = plain.merge(tags)
    export["value"] *= export["size"].astype(float) * export.scale
    export["time"] = pd.to_datetime(export.time)
    return Recording(case, tags.drop(columns="size"), export[["time", "tag", "value"]], replay(plain, case))


def test_a_wide_export_with_semicolons_and_decimal_commas(recording, cli, assert_same, tmp_path):
    savemat(tmp_path / "case14.mat", {"mpc": recording.case})
    german = {"sep": ";", "decimal": ",", "encoding": "cp1252", "float_format": "%.7f"}
    wide = recording.export.pivot(index="time", columns="tag", values="value")
    wide.to_csv(tmp_path / "export.csv", date_format="%d.%m.%Y %H:%M", **german)
    recording.tags.to_csv(tmp_path / "tags.csv", index=False, **german)
    words = "run case14.mat --measurements export.csv --tags tags.csv --timezone UTC --out out --no-report"
    done = cli(*words.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_same(areacast.open_run(tmp_path / "out"), recording.plain, ("loads", "states", "flows"), 1e-4)


def test_a_long_export_at_uneven_times(recording, replay, assert_same):
    export, chance = recording.export, np.random.default_rng(0)
    is_last = export.time == export.time.max()
    earlier = export.time - pd.to_timedelta(chance.uniform(0, 240, len(export)) * ~is_last, unit="s")
    overtaken = export.assign(time=export.time - pd.Timedelta("20min"), value=1.1 * export.value)
    uneven = pd.concat([export.assign(time=earlier), overtaken]).sort_values("time")
    result = replay(uneven, recording.case, tags=recording.tags, step_minutes=60, stale_minutes=30)
    assert_same(result, recording.plain, ("loads", "states", "flows"), 1e-4)


def test_a_saved_forecaster_takes_tagged_scans(recording, tmp_path):
    areacast.Forecaster(recording.case, tags=recording.tags, timezone="UTC").save(tmp_path / "saved")
    forecaster = areacast.Forecaster.load(tmp_path / "saved")
    for _, scan in list(recording.export.groupby("time"))[:52]:
        loads = forecaster.step(scan).loads
    expected = recording.plain.loads[recording.plain.loads.time == loads.time[0]]
    np.testing.assert_allclose(loads.p_mw, expected.p_mw, atol=1e-4)


def test_tags_without_measurements_are_refused(recording, run):
    with pytest.raises(areacast.InputError, match="tags is for recorded readings"):
        run(tags=recording.tags)
