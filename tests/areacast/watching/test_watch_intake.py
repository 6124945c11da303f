"""What a watch makes of its files, up to the closed scans. The tests move the clock themselves."""

import gzip
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import areacast
from areacast.gridrun.config.settings import checked
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.watching.intake.intake import Intake
from areacast.watching.intake.journal import Journal
from areacast.watching.intake.signals import SignalLocator

WAIT_S = 30
START = pd.Timestamp("2024-03-01")


def rows(hours, buses=(2, 3, 4), start=START, offset=0.0):
    """Each load is 100 times its bus, plus the hour, plus 0.125."""
    return pd.DataFrame(
        [
            (start + pd.Timedelta(hours=h), "load_p", bus, 100 * bus + h + offset + 0.125)
            for h in hours
            for bus in buses
        ],
        columns=["time", "kind", "element", "value"],
    )


@pytest.fixture(scope="module")
def run_grid():
    return RunGrid.of(areacast.load_case("case14"), 2)


class Bench:
    """An intake with its inbox, its notices and its clock."""

    def __init__(self, inbox, run_grid, clock, **settings):
        self.inbox, self.run_grid, self.clock, self.notices = inbox, run_grid, clock, []
        self.settings, self.journal = checked({"case": "case14", **settings}), None
        self.restart()

    def restart(self):
        if self.journal:
            self.journal.close()
        self.journal, notify = Journal(self.inbox.parent), self.notices.append
        locator = SignalLocator(self.run_grid, False, notify)
        self.intake = Intake(self.journal, [self.inbox], [], locator, self.settings, None, WAIT_S, notify)

    def put(self, name, content):
        """Returns the number of closed scans afterwards."""
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (self.inbox / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return self.after(0)

    def after(self, seconds):
        self.clock.ahead_s += seconds
        if not self.intake.begin(lambda: False):
            return 0
        self.intake.take(lambda: False)
        self.intake.scans.close(WAIT_S, most=10_000)
        return self.intake.scans.closed_steps

    def values(self, step):
        scan = self.intake.scans.first + step
        return [value for each in self.journal.scans(scan, scan + 1) for value in each.records["value"]]

    def said(self):
        text, self.notices[:] = "\n".join(self.notices), []
        return text


@pytest.fixture
def bench(inbox, run_grid, monkeypatch):
    clock, benches = SimpleNamespace(ahead_s=0.0), []
    clock.time, clock.monotonic = (lambda: time.time() + clock.ahead_s), (lambda: clock.ahead_s)
    for module in ("files", "inbox", "intake", "scans"):
        monkeypatch.setattr(f"areacast.watching.intake.{module}.time", clock)

    def make(history=None, **settings):
        benches.append(made := Bench(inbox, run_grid, clock, **settings))
        if history is not None:
            made.put("history.csv", history)
            assert made.after(3) == history.time.nunique()
        return made

    yield make
    for each in benches:
        each.journal.close()


@pytest.fixture
def begun(bench):
    return bench(rows(range(4)))


def test_a_complete_scan_closes_at_once_and_an_incomplete_one_waits(begun):
    assert begun.put("4.csv", rows([4])) == 5
    assert begun.put("5.csv", rows([5], buses=[2, 3])) == 5
    assert begun.put("5b.csv", rows([5], buses=[4])) == 6
    assert begun.put("6.csv", rows([6], buses=[2, 3])) == 6
    assert begun.after(WAIT_S - 1) == 6 and begun.after(2) == 7
    assert begun.values(5) == [205.125, 305.125, 405.125] and begun.values(6) == [206.125, 306.125]
    assert begun.said() == ""


def test_a_dead_meter_is_no_longer_waited_for_until_it_is_heard_again(begun):
    begun.put("a.csv", rows([4, 5, 6], buses=[2, 3]))
    assert begun.after(WAIT_S + 1) == 7
    assert begun.put("b.csv", rows([7], buses=[2, 3])) == 8
    begun.put("late.csv", rows([7], buses=[4]))
    assert "late.csv is late with 1 reading of 2024-03-01 07:00" in begun.said()
    assert begun.put("c.csv", rows([8], buses=[2, 3])) == 8
    assert begun.put("d.csv", rows([8], buses=[4])) == 9


def test_files_may_come_in_any_order(bench):
    watch = bench()
    assert watch.put("b.csv", rows([2, 3])) == 0 and watch.put("a.csv", rows([0, 1])) == 0
    assert watch.after(3) == 4
    assert watch.put("d.csv", rows([6, 7])) == 4 and watch.put("c.csv", rows([4, 5])) == 8
    assert watch.put("f.csv", rows([9])) == 8 and watch.after(WAIT_S + 1) == 10
    assert [watch.values(step)[:1] for step in (0, 5, 8, 9)] == [[200.125], [205.125], [], [209.125]]
    assert watch.said() == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_that_grows_byte_by_byte_gives_no_cut_number(begun, encoding):
    content = rows([4, 5]).to_csv(index=False).encode(encoding)
    for end in [*range(0, len(content), 3), len(content)]:
        begun.put("growing.csv", content[:end])
    assert begun.values(4) + begun.values(5) == rows([4, 5]).value.tolist()
    begun.after(WAIT_S + 1)
    assert begun.said() == ""


def test_a_file_that_has_grown_for_long_is_not_late(begun, monkeypatch):
    for module in ("arrivals", "scans"):
        monkeypatch.setattr(f"areacast.watching.intake.{module}.COMPARED_DAYS", 1)
    assert begun.put("history.csv", rows(range(30))) == 30
    assert begun.put("history.csv", rows(range(31))) == 31
    assert begun.said() == ""


def test_a_file_that_breaks_the_reader_does_not_end_the_watch(begun, monkeypatch):
    monkeypatch.setattr("areacast.watching.intake.reader.read_cells", lambda *_: 1 / 0)
    begun.put("4.csv", rows([4]))
    assert begun.after(3) == 4 and "4.csv cannot be read" in begun.said()


def test_a_last_line_without_an_end_is_reported_and_taken_in_the_end(begun):
    assert begun.put("4.csv", rows([4]).to_csv(index=False).rstrip()) == 4
    assert begun.after(3) == 4 and "4.csv may be half written" in begun.said()
    assert begun.after(WAIT_S) == 5 and len(begun.values(4)) == 3 and begun.said() == ""


@pytest.mark.parametrize("name", ["4.parquet", "4.csv.gz"])
def test_a_cut_archive_is_reported_once_and_read_when_it_is_whole(begun, name):
    whole = (
        rows([4]).to_parquet() if "parquet" in name else gzip.compress(rows([4]).to_csv(index=False).encode())
    )
    begun.put(name, whole[:-20])
    assert begun.said() == ""
    assert [begun.after(seconds) for seconds in (3, 3, WAIT_S, WAIT_S)] == [4] * 4
    assert begun.said().count(f"{name} cannot be read") == 1
    assert begun.put(name, whole) == 5


def test_repeats_count_once_even_after_a_restart(begun):
    begun.restart()
    assert begun.after(0) == 4 and begun.said() == ""
    assert begun.put("overlap.csv", rows([2, 3, 4])) == 5
    assert begun.said() == "overlap.csv has 6 repeated rows, counted once."
    begun.put("corrected.csv", rows([4], offset=1))
    assert "late with 3 readings" in begun.said() and begun.values(4)[0] == 204.125


def test_an_open_scan_survives_a_restart_without_its_file(begun):
    begun.put("half.csv", rows([4], buses=[2, 3]))
    (begun.inbox / "half.csv").unlink()
    begun.restart()
    assert begun.after(0) == 4 and begun.put("rest.csv", rows([4], buses=[4])) == 5
    assert len(begun.values(4)) == 3 and len(begun.journal.files()) == 2


@pytest.mark.parametrize(("duplicates", "value"), [(None, 205.125), ("first", 204.125)])
def test_a_second_value_for_an_open_scan_is_reported(bench, duplicates, value):
    watch = bench(rows(range(4)), duplicates=duplicates)
    watch.put("a.csv", rows([4], buses=[2]))
    watch.put("b.csv", rows([4], offset=1))
    assert "b.csv gives a second value for 1 reading" in watch.said() and watch.values(4)[0] == value


@pytest.mark.parametrize(
    ("stray", "reason"),
    [(rows([24 * 40]), "gap of over 31 days"), (rows([60], buses=[2]), "they are few")],
)
def test_a_wrong_date_does_not_make_the_next_files_late(begun, stray, reason):
    begun.put("stray.csv", stray)
    assert begun.after(WAIT_S + 1) == 4 and reason in begun.said()
    assert begun.put("4.csv", rows([4])) == 5


def test_a_time_that_has_not_come_closes_nothing(bench):
    start = pd.Timestamp.now("UTC").floor("h") - pd.Timedelta(hours=3)
    watch = bench(rows(range(4), start=start))
    watch.put("early.csv", rows([6], start=start))
    assert watch.after(WAIT_S + 1) == 4 and "has not yet come" in watch.said()


def test_a_wrong_year_does_not_set_the_start(bench):
    watch = bench()
    watch.put("history.csv", pd.concat([rows([-24 * 366], buses=[2]), rows(range(4))]))
    assert watch.after(3) == 4 and "Left out 1 reading from over 31 days before" in watch.said()


def test_a_late_status_counts_from_the_next_scan_unless_a_later_one_has(begun):
    header, first = "time,kind,element,value\n", begun.intake.scans.first
    begun.put("open.csv", header + "2024-03-01 02:30,status,7,0\n")
    assert "used from the next scan" in begun.said()
    begun.put("4.csv", rows([4]))
    begun.put("older.csv", header + "2024-03-01 01:30,status,7,1\n")
    reports = begun.journal.reports(first, first + 99)
    assert (reports.step - first).tolist() == [4] and reports.value.tolist() == [0]


def test_both_passes_of_the_repeated_hour_are_kept_with_a_file_for_each_scan(bench):
    start = pd.Timestamp("2024-10-27")
    watch = bench(rows([-1, 0, 1], start=start), timezone="Europe/Berlin")
    assert watch.put("first.csv", rows([2], start=start)) == 4
    assert watch.put("second.csv", rows([2], start=start, offset=0.5)) == 5
    assert watch.put("3.csv", rows([3], start=start)) == 6
    assert watch.values(4)[0] == 202.625 and watch.said() == ""


def test_what_cannot_be_used_is_named_and_the_rest_is_taken(begun):
    odd = pd.concat([rows([4]), rows([4], buses=[99]), rows([4.5], buses=[2])])
    assert begun.put("odd.csv", odd) == 5
    for name, content in {
        "notes.docx": "x",
        "5.csv.part": "x",
        "zoned.csv": rows([5], start=START.tz_localize("UTC")),
    }.items():
        begun.put(name, content)
    assert begun.after(3) == 5
    said = begun.said()
    for words in (
        "load_p of '99'",
        "1 row between the steps",
        "notes.docx is passed over",
        "zoned.csv cannot",
    ):
        assert words in said
    assert "5.csv.part" not in said and "areacast-" not in said


def test_the_step_is_found_from_single_scans_that_are_polled_unevenly(bench):
    watch, jitter = bench(), pd.to_timedelta([-4, 0, 7], unit="s")
    watch.put("0.csv", rows([0]).assign(time=lambda table: table.time + jitter))
    assert watch.after(3) == 0
    watch.put("1.csv", rows([0.25]).assign(time=lambda table: table.time + jitter))
    assert watch.after(3) == 2 and watch.intake.scans.times.step_s == 900 and len(watch.values(1)) == 3


def test_a_reading_that_is_sent_only_on_change_holds_even_if_it_is_late(bench):
    watch = bench(rows(range(4)), step_minutes=60)
    watch.put("a.csv", rows([3.5, 4.2], buses=[2, 3]))
    assert watch.after(WAIT_S + 1) == 5
    np.testing.assert_array_equal(watch.values(4), [203.625, 303.625, 403.125])
    watch.put("late.csv", rows([3.9], buses=[4]))
    watch.restart()
    watch.put("b.csv", rows([5], buses=[2]))
    assert watch.after(WAIT_S + 1) == 6
    np.testing.assert_allclose(watch.values(5), [205.125, 304.325, 404.025])
