"""A watch's folder is that of one run on the same readings."""

import shutil

import pandas as pd
import pytest

import areacast
from scripts.checks.cluster_jobs import largest_difference
from scripts.checks.watching import WATCH_TOLERANCE

SETTINGS = {"areas": 2, "horizons": [1, 24], "report": False, "quiet": True}
FINDINGS = ("flags", "events", "unobservable_buses", "areas_without_pmu", "steps", "start", "timezone")


@pytest.fixture
def once(inbox, tmp_path):
    def call(name=None, rows=None, **settings):
        if name:
            rows.to_csv(inbox / name, index=False)
        return areacast.watch("case14", inbox=inbox, out=tmp_path / "watch", once=True, **SETTINGS | settings)

    return call


@pytest.fixture
def assert_as_one_run(inbox, tmp_path):
    def check(watched, **settings):
        run = areacast.run("case14", out=tmp_path / "run", **SETTINGS | {"measurements": inbox} | settings)
        largest_difference(watched.path, run.path, WATCH_TOLERANCE)
        assert {key: watched.summary[key] for key in FINDINGS} == {key: run.summary[key] for key in FINDINGS}
        return run

    return check


def test_files_in_pieces_give_the_tables_of_one_run_in_as_few_parts(once, hours, assert_as_one_run, tmp_path):
    times, weather_file = hours(0, 216).time.unique(), tmp_path / "weather.csv"
    weather = pd.DataFrame(
        {"time": times + pd.Timedelta(hours=30), "issued": times, "temperature": times.hour}
    )
    for first, end in ((0, 30), (30, 100), (100, 101), (101, 168), (168, 216)):
        weather[:end].to_csv(weather_file, index=False)
        watched = once(f"{first}.csv", hours(first, end), block=40, weather_file=weather_file)
        assert watched.complete and watched.summary["steps_done"] == end
    run = assert_as_one_run(watched, weather_file=weather_file)
    assert run.summary["events"]["inferred"] and run.summary["flags"]["missing"]
    assert len(list((watched.path / "loads").iterdir())) == 3


def test_the_security_tables_are_those_of_one_run(once, hours, assert_as_one_run):
    settings = {"contingencies": "all", "study_ratings": 1.3, "horizons": [2]}
    once("a.csv", hours(0, 54), **settings)
    assert len(assert_as_one_run(once("b.csv", hours(54, 58), horizons=[2]), **settings).security)


def test_meters_that_never_report_do_not_count_as_there(once, hours, assert_as_one_run):
    rows = hours(0, 60)
    rows = rows[rows.kind.str.match("load|gen") & ~rows.element.isin(["12", "13"])]
    run = assert_as_one_run(once("all.csv", rows))
    assert run.summary["unobservable_buses"] and run.summary["areas_without_pmu"]


def test_rows_stay_as_issued_when_the_checkpoint_is_lost_or_behind(
    once, hours, assert_as_one_run, tmp_path, capsys
):
    folder = once("a.csv", hours(0, 60)).path
    shutil.copy(folder / "checkpoint.npz", tmp_path)
    shutil.copytree(folder / "checkpoint-areas", tmp_path / "areas")
    issued = once("b.csv", hours(60, 70)).loads.dropna(subset="p_estimated_mw")
    shutil.copy(tmp_path / "checkpoint.npz", folder)
    shutil.copytree(tmp_path / "areas", folder / "checkpoint-areas", dirs_exist_ok=True)
    once("c.csv", hours(70, 72), quiet=False)
    (folder / "checkpoint.npz").unlink()
    watched = once("d.csv", hours(72, 75), quiet=False)
    log = capsys.readouterr().err.splitlines()
    assert len(log) == 2 + 5 and "10 are learnt again" in log[0] and "72 are learnt again" in log[3]
    total_mw = watched.totals.query("horizon == 1").p_mw.iloc[-1]
    assert log[-1].startswith("2016-01-04 02:00-06:00  1") and log[-1].endswith(f"in 1 h {total_mw:.1f} MW")
    pd.testing.assert_frame_equal(watched.loads[: len(issued)], issued, check_exact=True)
    assert_as_one_run(watched)


def test_faulty_files_are_reported_in_the_log_and_the_report_and_change_nothing(once, hours, inbox, capsys):
    before = once("a.csv", pd.concat([hours(0, 50), hours(52, 60)])).loads
    (inbox / "<b>.csv").write_bytes(b"\0\1\2\n" * 99)
    shutil.copy(inbox / "a.csv", inbox / "again.csv")
    watched = once("late.csv", hours(50, 52), report=True)
    pd.testing.assert_frame_equal(watched.loads, before, check_exact=True)
    log, page = capsys.readouterr().err, (watched.path / "report.html").read_text()
    for words in (".csv cannot be read", "again.csv has", "late.csv is late"):
        assert words in log and words in page
    assert "<b>.csv" not in page and len(list(inbox.iterdir())) == 4


def test_a_schedule_that_grows_is_known_from_when_it_grew(once, hours, assert_as_one_run, recorded, tmp_path):
    times, schedule = recorded.time.unique(), tmp_path / "schedule.csv"
    plans = pd.DataFrame({"time": times[[70, 52]], "kind": "shunt", "element": [13, 14], "value": [2, 5]})
    plans[:0].to_csv(schedule, index=False)
    once("a.csv", hours(0, 60), schedule=schedule)
    plans.to_csv(schedule, index=False)
    watched = once("b.csv", hours(60, 75))
    plans.assign(issued=times[60]).to_csv(schedule, index=False)
    assert_as_one_run(watched, schedule=schedule)
    assert watched.events.query("kind == 'shunt' and element != '9'").time.tolist() == list(times[[60, 70]])


@pytest.mark.parametrize("step_minutes", [None, 60])
def test_a_tagged_export_gives_the_tables_of_one_run(once, hours, assert_as_one_run, tmp_path, step_minutes):
    rows = hours(0, 56).query("kind.str.match('load|gen|flow|vm')")
    rows = rows.assign(tag=rows.kind + "." + rows.element)
    tags = rows[["tag", "kind", "element"]].drop_duplicates().assign(part="")
    wide = rows.pivot(index="time", columns="tag", values="value")
    # One load is metered in two parts.
    wide["load_p.9"] = wide["rest"] = wide["load_p.9"] / 2
    tags.loc[tags.tag == "load_p.9", "part"] = "a"
    tags.loc[-1] = "rest", "load_p", "9", "b"
    tags.to_csv(tmp_path / "tags.csv", index=False)
    if step_minutes:
        wide.index -= pd.to_timedelta(wide.index.hour % 5, unit="min")
    settings = {"tags": tmp_path / "tags.csv", "step_minutes": step_minutes, "timezone": "UTC"}
    once("a.csv", wide[:51].reset_index(), **settings)
    assert_as_one_run(once("b.csv", wide[51:].reset_index()), **settings)


def test_too_little_input_is_no_error(once, hours, capsys):
    assert once() is None and once("a.csv", hours(0, 1)) is None
    assert capsys.readouterr().err.count("Nothing is forecast yet") == 2
    assert once("b.csv", hours(1, 2), report=True).summary["steps_done"] == 2


def test_what_would_spoil_the_folder_is_refused(once, hours, inbox, tmp_path):
    folder = once("a.csv", hours(0, 3)).path
    for settings, message in (
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"loads": "loads.csv"}, "loads is for simulated runs"),
        ({"pmu": "127.0.0.1:4712/1"}, "cannot go with --pmu"),
        ({"wait": -1}, "--wait must be"),
    ):
        with pytest.raises(areacast.InputError, match=message):
            once(**settings)
    with pytest.raises(areacast.InputError, match="folder of a watch"):
        areacast.run(out=folder, resume=True)
    with pytest.raises(areacast.InputError, match="--inbox takes a folder"):
        areacast.watch("case14", inbox=tmp_path / "none", out=tmp_path / "new")
    with pytest.raises(areacast.InputError, match="not the grid"):
        areacast.watch("case118", inbox=inbox, out=folder, once=True)
    for content, message in ((b"x" * 999, "cannot use .*journal"), (b"", "lacks steps")):
        (folder / "journal.sqlite").write_bytes(content)
        with pytest.raises(areacast.InputError, match=message):
            once()
    assert not (tmp_path / "new").exists()
