import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import areacast
from areacast.benchmark import api
from areacast.benchmark.copies import COPIED_CASES, case_of_size, write_ring
from areacast.benchmark.run_timing import timed_run
from areacast.benchmark.scaling import with_speedups, with_weak_efficiencies
from areacast.reporting.bench import document
from areacast.reporting.scaling import PROJECTION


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
    options = "--areas", 2, "--ranks", 3, "--cores", 2, "--hours", 100, "--only", "run"
    ended = cli("bench", "case14", *options, "--out", tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert " ".join(ended.stdout.split()).count(PROJECTION) == 2
    names = {"summary.json", "run.csv", "weak.csv", "phases.csv", "speedup.png", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == names
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["kind"], summary["format"]) == ("bench", 1)
    single, serial, parallel = summary["run"]
    assert (single["areas"], single["projected_speedup"], single["sent_mb"]) == (1, 1, 0)
    assert (serial["ranks"], serial["projected_speedup"], parallel["cores"]) == (1, 1, 2)
    assert parallel["wall_speedup"] == pytest.approx(
        min(single["wall_s"], serial["wall_s"]) / parallel["wall_s"]
    )
    assert parallel["sent_mb"] > 0

    stored = areacast.open_run(tmp_path)
    assert stored.weak[["buses", "ranks"]].to_numpy().tolist() == [[28, 1], [28, 3]]
    phases = stored.phases.query("scaling == 'strong' and ranks == 3")
    assert (phases.estimating_s > 0).tolist() == [False, True, True]
    in_loop = phases.filter(like="_s").drop(columns=["checkpoint_s", "other_s", "cpu_s"]).sum(axis=1)
    assert parallel["projected_s"] == pytest.approx(in_loop.max() + parallel["serial_s"])
    assert {"strong_speedup", "strong_efficiency", "weak_efficiency", "rank_phases"} < set(stored.plots)

    tile = document(tmp_path, summary).sections[0].blocks[0].tiles[1]
    assert (tile.label, tile.value) == (
        "The run's loop, projected speedup",
        f"{parallel['projected_speedup']:.2f}×",
    )
    assert "Not measured" in tile.remark
    parallel["cores"] = 3
    tile = document(tmp_path, summary).sections[0].blocks[0].tiles[1]
    assert (tile.label, tile.value) == (
        "The run's loop, measured speedup",
        f"{parallel['loop_speedup']:.2f}×",
    )


def times_of(areas, loop_s, serial_s, *phases):
    """Each rank also polls for 50 s, and spends 7 s on checkpoints."""
    rest = dict.fromkeys(["compute_s", "communication_s", "waiting_s", "sent_bytes", "peak_memory_mb"], 0)
    ranks = [
        rest | {"rank": rank, "phases_s": each | {"checkpoint": 7}, "cpu_s": sum(each.values()) + 57}
        for rank, each in enumerate(phases)
    ]
    timings = {"areas_s": [1] * areas, "loop_s": loop_s, "serial_s": serial_s, "ranks": ranks}
    return timed_run(timings | {"coordinator_s": 0, "simulator_s": 0}, wall_s=loop_s + 4).times


def test_a_projection_adds_the_serial_work_to_the_busiest_rank():
    runs = pd.DataFrame(
        [
            times_of(1, 8, 0, {"predicting": 5, "recording": 3}),
            times_of(2, 12, 0, {"predicting": 9, "recording": 3}),
            times_of(2, 20, 1, {"recording": 3}, {"predicting": 4, "a new phase": 1}, {"predicting": 4.5}),
        ]
    )
    table = with_speedups(runs)
    assert table.projected_speedup.tolist() == [1, 1, 2]
    assert table.projected_efficiency.tolist() == [1, 1, 2 / 3]
    assert table.loop_speedup.tolist() == [1, 1, 0.6]
    assert table.wall_speedup.tolist() == [1, 0.75, 0.5]
    weak = with_weak_efficiencies(runs[1:].assign(buses=[100, 120]))
    assert weak.projected_efficiency.tolist() == pytest.approx([1, 0.8])
    assert weak.loop_efficiency.tolist() == pytest.approx([1, 0.24])


@pytest.mark.parametrize("name", COPIED_CASES)
def test_each_copy_in_a_ring_has_the_solution_of_its_case(name, tmp_path):
    grid = areacast.load_case(name)
    assert case_of_size(1.3 * len(grid.bus_ids)) == name
    assert write_ring(name, 5, tmp_path / "ring.m") == 5 * len(grid.bus_ids)
    ring, alone = areacast.load_case(tmp_path / "ring.m"), areacast.power_flow(grid)
    np.testing.assert_allclose(areacast.power_flow(ring).va_deg, np.tile(alone.va_deg, 5), atol=1e-7)
    plan = areacast.plan(ring, 5, partitioner="case")
    assert len(plan.tie_lines) == 10


def test_default_ranks_stay_within_an_allocation_and_go_beyond_a_workstation(monkeypatch):
    monkeypatch.setattr(api, "usable_cores", lambda: 2)
    monkeypatch.setattr(api, "RANK_BYTES", 1)
    areas = [1, 2, 8, 16, 64]
    assert api._ranks_to_time(None, areas, None, None) == ([1, 3], [1, 3, 9, 17])
    assert api._ranks_to_time(None, areas, 12, "run") == ([], [1, 3, 9, 12])
    assert api._ranks_to_time(80, areas, None, "run") == ([], [1, 80])


def test_a_benchmark_of_the_first_release_keeps_its_meaning(tmp_path):
    shutil.copy(Path(__file__).with_name("first_release.json"), tmp_path / "summary.json")
    page = areacast.report(tmp_path).read_text()
    assert "They suppose a core for each area." in page
    assert "a core for each rank" not in page
    stored = areacast.open_run(tmp_path)
    (chart,) = (each for each in document(tmp_path, stored.summary).pictures() if each.name == "run_speedup")
    projected = [row["projected_speedup"] for row in stored.summary["run"]]
    assert chart.traces[1].values.tolist() == projected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": [2, 0]}, "--areas takes whole numbers"),
        ({"areas": 15}, "more than the 14 buses"),
        ({"areas": 2, "ranks": 5}, "needs at least 4 areas"),
        ({"cores": 0}, "--cores takes whole numbers"),
        ({"only": "plan"}, "--only takes"),
        ({"out": f"{__file__}/results"}, "cannot write"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(areacast.InputError, match=message):
        areacast.bench("case14", **options)
