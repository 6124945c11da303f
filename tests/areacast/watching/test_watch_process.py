"""`areacast watch` as a process that runs on: with kills, signals, ranks and a PMU."""

import signal
import sys

import pandas as pd
import pytest

import areacast
from cases.pmu.framing import PmuCommand
from scripts.checks import watching
from scripts.checks.cluster_jobs import AREACAST, Job, largest_difference, wait_until
from scripts.checks.pmu import samples
from scripts.checks.pmu.device import LoopbackPmu

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the processes are found through /proc")


def test_killed_on_changing_ranks_it_gives_the_forecasts_of_one_run(tmp_path):
    trial = watching.WatchTrial(tmp_path, "case14", areas=2, days=6)
    kills = list(watching.kills(trial, count=2, most_ranks=2, seed=0))
    assert {kill.ranks for kill in kills} == {1, 2} and kills[-1].steps_done > 48
    assert trial.difference_from_a_run() < watching.WATCH_TOLERANCE


def test_memory_and_files_do_not_grow_with_the_steps(tmp_path):
    trial = watching.WatchTrial(tmp_path, "case14", areas=1, days=15)
    days = pd.DataFrame(watching.memory_by_day(trial), columns=["mb", "cpu_s", "files"])
    assert days.mb[7:].max() < days.mb[:7].max() + 20
    assert days.files.iloc[-1] - days.files.iloc[-8] <= 10


def test_it_follows_files_a_pmu_and_a_schedule_until_it_is_stopped(hours, recorded, inbox, tmp_path):
    out, schedule, times = tmp_path / "watch", tmp_path / "schedule.csv", recorded.time.unique()
    rows = hours(0, 54).query("kind.str.match('load|gen|flow|vm')")
    # Each scan must be complete, since the watch is told to wait long for what is missing.
    history = rows[rows.groupby(["kind", "element"]).time.transform("size") == 54]
    tags = pd.DataFrame({"tag": ["North:V1"], "kind": "pmu_v", "element": 4, "base_kv": 3**0.5})
    tags.to_csv(tmp_path / "tags.csv", index=False)
    schedule.write_text("time,kind,element,value\n")
    station = [samples.SampleStation(channels=("V1",))]
    options = ["--inbox", inbox, "--out", out, "--tags", tmp_path / "tags.csv", "--schedule", schedule]
    options += ["--areas", 1, "--wait", 600]
    with (
        LoopbackPmu({PmuCommand.SEND_CONFIG_2: samples.config_2(station)}) as pmu,
        Job([*AREACAST, "watch", "case14", "--pmu", pmu.address, *map(str, options)]) as job,
    ):

        def send(hour):
            """The frames beside the scan's own are far off, and must not be used."""
            for offset_s, volts in ((-0.04, 500), (0, 1015.625), (0.04, 500)):
                pmu.frames.append(samples.data(station, [(volts, -10.0)], times[hour].timestamp() + offset_s))

        wait_until(lambda: "Waiting for files" in job.output() or job.ended())
        scans = [history[history.time == times[53]].assign(time=times[hour]) for hour in (54, 55)]
        history.to_csv(inbox / "history.csv", index=False)
        job.await_steps(out, 54)
        wait_until((out / "report.html").exists)
        send(53)
        wait_until(lambda: "is late with 2 readings" in job.output())
        with schedule.open("a") as file:
            print(f"{times[55]},shunt,9,0\n{times[54]},gen_p,2,20\n{times[55]},gen_p,2,60", file=file)
        for hour, scan in zip((54, 55), scans, strict=True):
            scan.to_csv(inbox / f"{hour}.csv", index=False)
            send(hour)
            job.await_steps(out, hour + 1)
        job.process.send_signal(signal.SIGTERM)
        assert job.wait() == 0
    watched = areacast.open_run(out)
    assert watched.summary["checkpoint_steps"] == 56 and watched.summary["watch"]["pmus"][0]["frames"] == 9
    phasors = pd.DataFrame(
        [
            (times[hour], kind, "4", value)
            for hour in (54, 55)
            for kind, value in (("pmu_vm", 1.015625), ("pmu_va", -10))
        ],
        columns=["time", "kind", "element", "value"],
    ).assign(timezone=recorded.timezone[0])
    plans = pd.read_csv(schedule).assign(issued=str(times[54]))
    everything = pd.concat([history, *scans, phasors])
    run = areacast.run(
        "case14", areas=1, measurements=everything, schedule=plans, out=tmp_path / "run", report=False
    )
    largest_difference(out, run.path, watching.WATCH_TOLERANCE)
