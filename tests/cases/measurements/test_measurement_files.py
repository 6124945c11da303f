import numpy as np
import pandas as pd
import pytest

from cases.errors import InputError
from cases.measurements.reader import read_measurements, read_scan

TIMES = pd.date_range("2021-11-07 04:00", periods=8, freq="h", tz="UTC")
SIGNALS = [("load_p", "5"), ("vm", "5"), ("pmu_va", "12"), ("flow_q_to", "line 3")]
VALUES, STD = np.random.default_rng(0).random((2, 8, 4))
CLEAN = pd.DataFrame(
    {
        "time": TIMES.repeat(4),
        "kind": [kind for kind, _ in SIGNALS] * 8,
        "element": [element for _, element in SIGNALS] * 8,
        "value": VALUES.ravel(),
        "std": STD.ravel(),
    }
)


def assert_clean(table, values=VALUES, std=STD):
    order = [table.signals.index(signal) for signal in SIGNALS]
    assert (len(table.signals), list(table.times)) == (4, list(TIMES))
    np.testing.assert_array_equal(table.values[:, order], values)
    np.testing.assert_array_equal(table.std[:, order], std)


def typed_by_hand(frame):
    frame = frame.assign(
        kind=frame.kind.str.upper(), element=frame.element.replace({"5": "5.0", "line 3": "Line 3"})
    )
    return frame.rename(columns={"std": "Std. Dev."}).rename(columns=str.title).iloc[:, ::-1]


FORMS = {
    "plain": CLEAN.to_csv(index=False).encode(),
    "european": CLEAN.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    "title, shuffled, repeated": b"SCADA export\n\n"
    + pd.concat([CLEAN, CLEAN[:9]]).sample(frac=1, random_state=0).to_csv().encode(),
    "typed by hand": typed_by_hand(CLEAN).to_csv(index=False).encode(),
    "local clock": CLEAN.assign(
        time=CLEAN.time.dt.tz_convert("America/Chicago").dt.strftime("%m/%d/%Y %I:%M %p")
    )
    .to_csv(index=False)
    .encode(),
    "polled one by one": CLEAN.assign(time=CLEAN.time + pd.to_timedelta(np.arange(32) % 5, unit="s"))
    .to_csv(index=False)
    .encode(),
    "parquet": CLEAN.to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_back_exactly(tmp_path, form):
    (tmp_path / "scans").write_bytes(FORMS[form])
    assert_clean(read_measurements(tmp_path / "scans", timezone="America/Chicago"))


def test_a_folder_of_parts_in_different_forms(tmp_path):
    CLEAN[:12].to_parquet(tmp_path / "part-0.parquet")
    CLEAN[12:20].to_parquet(tmp_path / "part-1.parquet")
    typed_by_hand(CLEAN[20:]).to_csv(tmp_path / "part-2.csv", index=False)
    (tmp_path / "_SUCCESS").touch()
    table = read_measurements(tmp_path)
    assert_clean(table)
    assert table.signals == SIGNALS


def test_a_workbook(tmp_path):
    CLEAN.assign(time=CLEAN.time.dt.tz_localize(None)).round({"value": 3, "std": 3}).to_excel(
        tmp_path / "scans.xlsx"
    )
    assert_clean(read_measurements(tmp_path / "scans.xlsx", timezone="UTC"), VALUES.round(3), STD.round(3))


def test_thousands_marks_in_bus_ids():
    for spelled in ("1,000", "1.000", "1\xa0000", "1e3", "01000"):
        assert read_measurements(CLEAN.replace("12", spelled)).signals[2] == ("pmu_va", "1000")


def test_what_is_absent_is_nan():
    values = VALUES.copy()
    values[2], values[0, 1] = np.nan, np.nan
    assert_clean(read_measurements(CLEAN.drop(index=[1, 8, 9, 10, 11], columns="std")), values, STD * np.nan)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (CLEAN.replace("pmu_va", "pmu_vaa"), "row 3: there is no kind 'pmu_vaa'; did you mean 'pmu_va'"),
        (CLEAN.replace("12", ""), "row 3: the element is missing"),
        (CLEAN.drop(columns="kind"), "lacks the column 'kind'"),
        (CLEAN.assign(std=-1), "cannot be negative"),
        (pd.concat([CLEAN, CLEAN[:1].assign(value=9)]), "row 1 and .*row 33 give different values"),
    ],
)
def test_bad_measurements(frame, message):
    with pytest.raises(InputError, match=message):
        read_measurements(frame)


def test_one_scan_is_a_row_of_the_table():
    for frame in (CLEAN[4:8], typed_by_hand(CLEAN[4:8]).astype(str), CLEAN[4:8].set_index("time")):
        time, signals, values, std, *_ = read_scan(frame)
        assert (time, signals, values.tolist(), std.tolist()) == (
            TIMES[1],
            SIGNALS,
            VALUES[1].tolist(),
            STD[1].tolist(),
        )
    with pytest.raises(InputError, match="a scan has one time"):
        read_scan(CLEAN[:8])
    with pytest.raises(InputError, match="different values for load_p 5"):
        read_scan(pd.concat([CLEAN[:4], CLEAN[:1].assign(value=9)]))
