"""One set of loads, saved in many ways, must always read the same."""

import gzip
import struct
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cases.loads.reader import pick, read_loads

TIMES = pd.date_range("2021-01-11", periods=72, freq="h", name="time")
CLEAN = pd.DataFrame(
    {
        "North zone": np.round(1200 + 300 * np.sin(np.arange(72) / 4), 2),
        "Süd": np.round(-20 + 50 * np.cos(np.arange(72) / 4), 1),
    },
    TIMES,
)
TEXT = CLEAN.to_csv(lineterminator="\n")
HEADER, *ROWS = TEXT.splitlines()
LONG = CLEAN.reset_index().melt("time", var_name="zone", value_name="mw")


def same(table, expected=CLEAN):
    pd.testing.assert_frame_equal(
        table.values, expected, check_freq=False, check_exact=True, check_index_type=False
    )


def lines(*rows):
    return "\n".join(rows) + "\n"


def spelled(spell, separator):
    return CLEAN.map(spell).to_csv(sep=separator)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "loads.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_loads(path, **options)

    return read


FORMS = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": CLEAN.to_csv(sep=mark) for mark in ";\t|"},
    "windows lines": TEXT.replace("\n", "\r\n"),
    "doubled returns": TEXT.replace("\n", "\r\r\n"),
    "mac lines": TEXT.replace("\n", "\r"),
    "gzip": gzip.compress(TEXT.encode()),
    "sep line": "sep=;\n" + CLEAN.to_csv(sep=";"),
    "quoted with spaces": CLEAN.to_csv(quoting=1).replace('","', '", "'),
    "decimal comma": CLEAN.to_csv(sep=";", decimal=","),
    "quoted decimal comma": CLEAN.to_csv(decimal=","),
    "thousands commas": spelled("{:,}".format, ","),
    "thousands points": spelled(lambda x: f"{x:,}".translate(str.maketrans(",.", ".,")), ";"),
    "thousands spaces": spelled(lambda x: f"{x:,}".replace(",", "\u202f").replace(".", ","), ";"),
    "thousands apostrophes": spelled(lambda x: f"{x:,}".replace(",", "'"), ";"),
    "brackets": spelled(lambda x: f"({-x})" if x < 0 else x, ","),
    "trailing minus": spelled(lambda x: f"{-x}-" if x < 0 else x, ","),
    "typographic minus": spelled(lambda x: str(x).replace("-", "−"), ","),
    "exponents": spelled("{:.8E}".format, ","),
    "units in cells": spelled("{} MW".format, ","),
    "title": lines("Loads, hourly; by zone", "", TEXT),
    "dated title": lines("2021/2/15 5:55 UPDATE", "", TEXT),
    "export details": lines("Exported,2024-01-31 10:00", "Meter,123", "From,2021-01-11", TEXT),
    "group row": lines(",Loads,", TEXT),
    "units row": lines(HEADER, "local,MW,MW", *ROWS),
    "blank rows": lines("", HEADER, "", *ROWS[:5], "  ", ",,", *ROWS[5:], "", ",,"),
    "footer": lines(TEXT, "Total,86400.5,12", "Source: our own meters, 2021, unchecked, raw"),
    "repeated header": lines(HEADER, *ROWS[:30], HEADER, *ROWS[30:]),
    "trailing separator": lines(HEADER, *(row + "," for row in ROWS)),
    "some trailing separators": lines(HEADER, *(row + "," * (i % 3 == 0) for i, row in enumerate(ROWS))),
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(),
    "newest first": CLEAN[::-1].to_csv(),
    "every row twice": lines(HEADER, *ROWS, *ROWS),
    "row numbers": CLEAN.reset_index().to_csv(),
    "time last": CLEAN.assign(time=TIMES).to_csv(index=False),
    "remarks": CLEAN.assign(remark=['two\nlines, "quoted"', *["fine"] * 71]).to_csv(),
    "nameless time": CLEAN.rename_axis(None).to_csv(),
    "long": LONG.to_csv(index=False),
    "long, a name typed twice": LONG.to_csv(index=False)
    .replace("North zone", "North\xa0 zone", 9)
    .replace("ü", "u\u0308", 5),
    "long, two encodings": LONG.to_csv(index=False).encode().replace("ü".encode(), b"\xfc", 5),
    "long with a forecast": LONG.assign(forecast=LONG.mw + 1, rank=range(144, 0, -1)).to_csv(index=False),
    "long by time": LONG.sort_values("time", kind="stable").to_csv(index=False),
    "long shuffled": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "long with ids": LONG.assign(ptid=np.repeat([61757, 61754], 72), country="X").to_csv(index=False),
    "long, name first": lines("Exported,2024-01-31", LONG[["zone", "time", "mw"]].to_csv(index=False)),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_resaved_file_reads_like_the_clean_one(read, form):
    same(read(FORMS[form]))


def test_spaces_as_separators(read):
    expected = CLEAN.set_axis(["a", "b"], axis=1)
    same(read(lines("time   a   b", *(row.replace(",", "   ") for row in ROWS))), expected)


def test_no_header(read):
    same(read(lines(*ROWS)), CLEAN.set_axis(["column 2", "column 3"], axis=1))


def test_numbers_as_names_and_a_header_of_two_rows(read):
    same(read(lines("time,4,9", *ROWS)), CLEAN.set_axis(["4", "9"], axis=1))
    body = CLEAN[["Süd"] * 4].to_csv(header=False)
    table = read(lines(",Bus 4,,Bus 9,", "time,P,Q,P,Q", body))
    assert list(table.values) == ["Bus 4 P", "Bus 4 Q", "Bus 9 P", "Bus 9 Q"]
    table = read(lines("time,4,4,9,9", ",MW,Mvar,MW,Mvar", body))
    assert list(table.values) == ["4 MW", "4 Mvar", "9 MW", "9 Mvar"]


def test_pandas_objects_and_parquet(tmp_path):
    CLEAN.to_parquet(tmp_path / "wide.parquet")
    LONG.astype({"zone": "category"}).to_parquet(tmp_path / "long.dat")
    for source in (
        CLEAN,
        CLEAN.reset_index(),
        CLEAN.to_period("h"),
        LONG,
        LONG.set_index(["time", "zone"]),
        *tmp_path.iterdir(),
    ):
        same(read_loads(source))
    same(read_loads(CLEAN["Süd"]), CLEAN[["Süd"]])
    assert list(read_loads(CLEAN.set_axis([4, 9], axis=1)).values) == ["4", "9"]
    mixed = [time.tz_localize("UTC").tz_convert(("UTC", "Asia/Tokyo")[time.hour % 2]) for time in TIMES]
    same(read_loads(CLEAN.set_axis(pd.Index(mixed, object))), CLEAN.tz_localize("UTC"))
    zoned = read_loads(CLEAN.tz_localize("Asia/Tokyo"))
    same(zoned, CLEAN.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    assert zoned.timezone == "Asia/Tokyo"


def test_a_workbook_with_a_cover_sheet_a_title_and_times_slightly_off(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Published", TIMES[0]])
    book.active.append(["Revised", TIMES[1]])
    sheet = book.create_sheet("Loads")
    for row in (["Hourly loads"], [], [None, "time", *CLEAN]):
        sheet.append(row)
    for i, (time, north, south) in enumerate(CLEAN.itertuples()):
        sheet.append([None, time + timedelta(milliseconds=i % 7 - 3), north, str(south) if i % 2 else south])
    book.save(tmp_path / "loads.xlsx")
    same(read_loads(tmp_path / "loads.xlsx"))


def test_a_workbook_with_merged_dates_and_times_up_to_24(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *CLEAN])
    for time, *values in CLEAN.itertuples():
        book.active.append([None if time.hour else time.date(), timedelta(hours=time.hour + 1), *values])
    book.save(tmp_path / "loads.xlsx")
    same(read_loads(tmp_path / "loads.xlsx"))


def test_sheets_continue_each_other_or_one_is_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "loads.xlsx") as book:
        CLEAN[:40].to_excel(book, sheet_name="First")
        CLEAN[40:].to_excel(book, sheet_name="Second")
    same(read_loads(tmp_path / "loads.xlsx"))
    same(read_loads(tmp_path / "loads.xlsx", sheet="second"), CLEAN[40:])


def test_an_old_excel_file(read):
    def record(code, body):
        return struct.pack("<HH", code, len(body)) + body

    rows = [["time", "load"], *([44207 + i / 24, x] for i, x in enumerate(CLEAN["Süd"]))]
    cells = [
        record(0x204, struct.pack("<4H", r, c, 0, len(x)) + x.encode())
        if isinstance(x, str)
        else record(0x203, struct.pack("<3Hd", r, c, 0, x))
        for r, row in enumerate(rows)
        for c, x in enumerate(row)
    ]
    table = read(record(0x409, struct.pack("<3H", 0, 0x10, 0)) + b"".join(cells) + record(0x0A, b""))
    same(table, CLEAN[["Süd"]].set_axis(["load"], axis=1))


def test_files_of_different_forms_continue_and_overlap(tmp_path):
    CLEAN[:30].to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    CLEAN[25:50].rename(columns=str.upper).to_excel(tmp_path / "b.xlsx")
    LONG[LONG.time >= TIMES[50]].to_parquet(tmp_path / "c.parquet", index=False)
    same(read_loads(sorted(tmp_path.iterdir())))
    same(read_loads(tmp_path))
    same(read_loads(tmp_path, series=["süd"]), CLEAN[["Süd"]])


def test_daily_files_in_a_zip_settle_the_date_order_together(tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        for day, rows in CLEAN.groupby(TIMES.day):
            archive.writestr(f"{day}.csv", rows.to_csv(date_format="%m/%d/%Y %H:%M"))
    same(read_loads(tmp_path / "month.zip"))


@pytest.mark.parametrize(
    "labels",
    [
        range(24),
        range(1, 25),
        [f"HE{hour:02}" for hour in range(1, 25)],
        [f"Hour {hour}" for hour in range(1, 25)],
        [f"{hour}:00" for hour in range(24)],
        [f"{hour}:00" for hour in range(1, 25)],
        [f"{hour % 24:02}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
    ],
    ids=lambda labels: f"{labels[0]} to {labels[-1]}",
)
def test_one_row_a_day(read, labels):
    days = {
        name: pd.DataFrame(column.to_numpy().reshape(3, 24), TIMES[::24].rename("Date"), labels)
        for name, column in CLEAN.items()
    }
    same(read(days["Süd"].assign(Total=1).to_csv()), CLEAN[["Süd"]].set_axis(["load"], axis=1))
    both = pd.concat(days, names=["Zone"]).reset_index()
    same(read(both.to_csv(index=False)))
    both.insert(0, "year", 2021)
    same(read(both.assign(month=1, day=both.Date.dt.day).drop(columns="Date").to_csv(index=False)))


def test_24_buses_are_not_24_hours(read):
    buses = pd.DataFrame(np.random.default_rng(0).random((72, 24)), TIMES, [str(bus) for bus in range(1, 25)])
    same(read(buses.to_csv()), buses)
    same(read(buses.assign(date=TIMES.date, hour=TIMES.hour).to_csv(index=False)), buses)


def test_choosing_series(read):
    same(read(TEXT, series=["SÜD", "north zone"]), CLEAN[["Süd", "North zone"]])
    same(
        read(LONG.assign(other=np.arange(144.0) + 0.5).to_csv(index=False), series=["sud"], value="MW"),
        CLEAN[["Süd"]],
    )
    alone = LONG[LONG.zone == "Süd"].to_csv(index=False)
    same(read(alone, series=["Süd"]), CLEAN[["Süd"]])
    assert list(read(alone).values) == ["mw"]
    assert pick(read(TEXT), " NORTH ZONE") == "North zone"


def test_a_long_file_of_p_and_q_by_bus(read):
    long = LONG.assign(zone=np.repeat([4, 9], 72), q_mvar=LONG.mw / 2).rename(columns={"zone": "bus"})
    table = read(long.to_csv(index=False))
    assert list(table.values) == ["4", "4 q_mvar", "9", "9 q_mvar"]
    assert table.values["9 q_mvar"].tolist() == (CLEAN["Süd"] / 2).tolist()


def test_gaps_flags_and_rows_with_only_a_temperature(read):
    table = read(
        "time,load,temp,holiday\n2021-01-01 00:00,5,1,yes\n2021-01-01 01:00,n/a,2,No\n"
        "2021-01-01 03:00,Bad,3,no\n2021-01-01 04:00,inf,4,TRUE\n2021-01-01 05:00,6,5,false\n2021-01-01 "
        "06:00,,6,"
    )
    nan = np.nan
    np.testing.assert_array_equal(
        table.values.T, [[5, nan, nan, nan, nan, 6, nan], [1, 2, nan, 3, 4, 5, 6], [1, 0, nan, 0, 1, 0, nan]]
    )
    assert "'Bad'" in " ".join(table.notes)


def test_totals_are_noticed_and_lookalikes_are_not():
    zones = pd.DataFrame(np.random.default_rng(0).uniform(100, 900, (72, 4)), TIMES, list("abcd"))
    assert read_loads(zones).totals == ()
    assert read_loads(zones.assign(GRID=zones.sum(axis=1), temperature=20.5).round()).totals == ("GRID",)
    assert read_loads(zones.assign(Total=zones.sum(axis=1) * 1.02)).totals == ("Total",)
    assert read_loads(zones.assign(e=zones.sum(axis=1) * 1.02)).totals == ()
    nested = zones.assign(**{"east total": zones.c + zones.d, "all": zones.sum(axis=1)})
    assert read_loads(nested).totals == ("east total", "all")
