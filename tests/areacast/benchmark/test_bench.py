import json

import pandas as pd
import pytest

import areacast


def test_power_flow_tables(tmp_path):
    result = areacast.bench("case14", [2], ranks=[3], hours=20, only="powerflow", out=tmp_path)
    flows = pd.read_csv(tmp_path / "powerflow.csv")
    pd.testing.assert_frame_equal(flows, result.powerflow)
    assert set(zip(flows.areas, flows.ranks, strict=True)) == {(1, 1), (2, 1), (2, 3)}
    assert len(flows) == 2 * 3 * 3
    assert flows.deviation_pu.max() < 1e-8
    assert not flows.unsolved_hours.any()
    parts_us = flows.compute_us + flows.communication_us + flows.waiting_us
    assert (parts_us >= flows.wall_us - 1e-6).all()
    assert ((flows.communication_us > 0) == (flows.ranks > 1)).all()
    plan = areacast.plan("case14", 2, partitioner="spectral")
    row = pd.read_csv(tmp_path / "partitions.csv", index_col="areas").loc[2]
    assert (row.spectral_edge_cut, row.spectral_pmus) == (len(plan.tie_lines), len(plan.pmus))
    assert (tmp_path / "speedup.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(areacast.InputError, match="already holds results"):
        areacast.bench("case14", out=tmp_path)


def test_whole_run_from_the_command_line(cli, tmp_path):
    ended = cli(
        "bench", "case14", "--areas", 1, "--ranks", 2, "--hours", 400, "--only", "run", "--out", tmp_path
    )
    assert ended.returncode == 0, ended.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["kind"], summary["format"]) == ("bench", 1)
    serial, parallel = summary["run"]
    assert (serial["ranks"], serial["wall_speedup"], serial["sent_mb"]) == (1, 1, 0)
    assert parallel["wall_speedup"] == pytest.approx(serial["wall_s"] / parallel["wall_s"])
    assert parallel["sent_mb"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": [2, 0]}, "--areas takes whole numbers"),
        ({"areas": 15}, "more than the 14 buses"),
        ({"areas": 2, "ranks": 5}, "needs at least 4 areas"),
        ({"only": "plan"}, "--only takes"),
        ({"out": f"{__file__}/results"}, "cannot write"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(areacast.InputError, match=message):
        areacast.bench("case14", **options)
