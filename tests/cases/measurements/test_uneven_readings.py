"""Readings at uneven times, brought to a step."""

import io

import numpy as np
import pandas as pd
import pytest

import areacast
from cases.measurements.reader import read_measurements
from cases.measurements.sampler import ScanSampler
from cases.measurements.samples import phasor_samples, read_samples
from cases.measurements.tags.tag_map import read_tags
from cases.pmu.phasors import PhasorFrame, phasor_table
from cases.tabular.options import ReadingOptions

NAN = np.nan
TAGS = pd.DataFrame(
    [
        ("P", "load_p", 1),
        ("Q", "load_q", 1),
        ("CB", "status", 3),
        *((f"S:V{bus}", "pmu_v", bus) for bus in (1, 2, 3)),
    ],
    columns=["tag", "kind", "element"],
)


def export(*rows, day="2021-01-13"):
    return "time,tag,value\n" + "".join(f"{day} {row}\n" for row in rows)


@pytest.fixture(scope="module")
def tags(case118):
    return read_tags(TAGS, case118)


@pytest.fixture(scope="module")
def random_export():
    chance, count = np.random.default_rng(0), 400
    seconds = np.sort(chance.choice(3 * 86400 // 30, count, replace=False)) * 30.0
    tag = chance.choice(["P", "Q", "CB"], count)
    value = np.where(tag == "CB", chance.integers(2, size=count), chance.uniform(20, 60, count))
    time = pd.Timestamp("2021-01-13", tz="UTC") + pd.to_timedelta(seconds, unit="s")
    quality = chance.choice(["good", "bad"], count, p=[0.9, 0.1])
    return pd.DataFrame({"time": time, "tag": tag, "value": value, "quality": quality})


def test_scans_are_those_of_pandas_merge_asof(tags, random_export):
    table = read_measurements(random_export, tags=tags, step_minutes=15, stale_minutes=40)
    assert len(table.times) > 280
    for tag, kind in (("P", "load_p"), ("Q", "load_q")):
        own = random_export[random_export.tag == tag].astype({"time": table.times.dtype})
        found = pd.merge_asof(table.times.to_frame(index=False), own, "time", tolerance=pd.Timedelta("40min"))
        expected = found.value.where(found.quality == "good")
        np.testing.assert_array_equal(table.values[:, table.signals.index((kind, "1"))], expected)
        assert 0.1 < expected.isna().mean() < 0.9


def as_frame(table):
    return pd.DataFrame(table.values, table.times, [" ".join(signal) for signal in table.signals])


def reports(table):
    return list(zip(table.held.seconds.tolist(), table.held.values.tolist(), strict=True))


def test_pieces_with_a_restart_after_each_give_the_scans_of_the_whole(tags, random_export):
    whole = read_measurements(random_export, tags=tags, step_minutes=15)
    tables, saved = [], ScanSampler(15, None, tags).state()
    for first, end in zip([0, 1, 2, 3, 50, 51, 300], [1, 2, 3, 50, 51, 300, 400], strict=True):
        sampler, file = ScanSampler(15, None, tags), io.BytesIO()
        sampler.restore(saved)
        assert sampler.add(read_samples(random_export[first:end][::-1], tags, ReadingOptions(), [])) == 0
        tables += filter(None, [sampler.take()])
        np.savez(file, **sampler.state())
        saved = np.load(io.BytesIO(file.getvalue()))
        assert len(saved["keys"]) <= 8
    pd.testing.assert_frame_equal(pd.concat(map(as_frame, tables)), as_frame(whole), check_freq=False)
    assert [each for table in tables for each in reports(table)] == reports(whole)
    assert len(reports(whole)) > 80


def test_a_late_reading_counts_from_the_next_scan_and_a_repeated_one_not_at_all(tags, tmp_path):
    sampler = ScanSampler(15, None, tags)

    def add(*rows):
        (tmp_path / "in.csv").write_text(export(*rows))
        return sampler.add(read_samples(tmp_path / "in.csv", tags, ReadingOptions(), []))

    add("00:00,P,50", "00:00,CB,0", "00:16,Q,20")
    assert len(reports(sampler.take())) == 1
    assert add("00:10,P,51", "00:00,CB,0", "00:30,Q,21") == 2
    table = sampler.take()
    assert (table.values.tolist(), reports(table)) == ([[51, 21]], [])


@pytest.mark.parametrize("written", ["text", "typed", "unix"])
def test_a_reading_just_after_a_scan_is_not_in_it(tags, tmp_path, written):
    seconds = 1610496000 + np.array([0, 899.9, 900.02, 1800])
    times = pd.to_datetime(np.round(seconds * 1e3), unit="ms", utc=True)
    time = {"text": times.strftime("%d.%m.%Y %H:%M:%S.%f"), "typed": times, "unix": seconds}[written]
    frame = pd.DataFrame({"time": time, "tag": "P", "value": [50, 51, 52, 53]})
    assert read_measurements(frame, tags=tags, step_minutes=15).values[:, 0].tolist() == [50, 51, 53]


def test_a_wide_export_of_changes_with_a_tags_own_limit(read_tagged):
    tags = "tag,kind,element,stale_minutes\nP,load_p,1,\nG,gen_p,10,600\nCB,status,3,\n"
    rows = ("2020-06-01 00:00,,,closed", "2021-01-13 00:00,50,450,", "2021-01-13 01:00:20,,,open")
    text = "\n".join(["time,P,G,CB", *rows, "2021-01-13 04:10,51,,", "2021-01-13 05:30,52,,"])
    table = read_tagged(tags, text, step_minutes=60)
    np.testing.assert_array_equal(table.values.T, [[50, 50, 50, 50, NAN, 51], [450] * 6])
    assert [((seconds - 1610496000) / 3600, value) for seconds, value in reports(table)] == [(0, 1), (2, 0)]


@pytest.mark.parametrize("by_tag", [False, True])
def test_the_repeated_hour_gives_nothing_early(read_tagged, by_tag):
    rows = ["01:50,P,50", "01:50,Q,20", "02:40,P,51", "02:10,P,52", "02:20,Q,21", "03:00,P,53"]
    text = export(*(sorted(rows, key=lambda row: row[6]) if by_tag else rows), day="2021-10-31")
    table = read_tagged("P,load_p,1\nQ,load_q,1\n", text, step_minutes=30, timezone="Europe/Berlin")
    assert table.times[0] == pd.Timestamp("2021-10-31 00:00Z")
    np.testing.assert_array_equal(table.values.T, [[50, 50, 51, 52, 53], [20, 20, 20, 21, 21]])


def test_a_scan_takes_the_angles_of_one_instant_from_frames_as_from_their_file(tags):
    def frame(second, buses, is_reliable=True):
        names, time_ns = tuple(f"S:V{bus}" for bus in buses), 1610496000 * 10**9 + round(second * 1e9)
        return PhasorFrame(
            time_ns, names, np.full(len(buses), 79674.34), np.full(len(buses), second), is_reliable
        )

    frames = [frame(0, (1, 2, 3)), frame(299.9, (1, 2, 3)), frame(300, (3, 4)), frame(900, (1,))]
    sampler = ScanSampler(5, None, tags)
    sampler.add(phasor_samples([*frames, frame(1e6, (1,), is_reliable=False)], tags))
    found = as_frame(sampler.take())
    angles = found[[f"pmu_va {bus}" for bus in "123"]]
    np.testing.assert_array_equal(angles, [[0, 0, 0], [299.9, 299.9, NAN], [NAN] * 3, [900, NAN, NAN]])
    np.testing.assert_allclose(found["pmu_vm 3"], [1, 1, NAN, NAN], rtol=1e-6)
    from_file = read_measurements(phasor_table(frames), tags=tags, step_minutes=5)
    pd.testing.assert_frame_equal(as_frame(from_file), found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "need --step-minutes"),
        ({"step_minutes": 7}, "it is one of 5, 6, 10"),
        ({"stale_minutes": 7}, "needs --step-minutes"),
        ({"step_minutes": 5, "stamps": "end"}, "leave out --stamps"),
    ],
)
def test_options_that_do_not_fit_are_refused(tags, random_export, options, words):
    jittered = random_export.assign(time=random_export.time + pd.to_timedelta(np.arange(400) % 29, unit="s"))
    with pytest.raises(areacast.InputError, match=words):
        read_measurements(jittered, tags=tags, **options)


def test_a_stray_date_is_refused(read_tagged):
    with pytest.raises(areacast.InputError, match="from 1970-01-01"):
        read_tagged("P,load_p,1\n", export("00:00,P,50") + "1970-01-01 00:00,P,0\n", step_minutes=60)
