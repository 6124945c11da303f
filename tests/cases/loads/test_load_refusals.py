"""What cannot be read with certainty is refused, with the cause and the way out."""

import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import InputError
from cases.loads.reader import read_loads
from cases.tabular import limits
from cases.tabular.table import date_column, number_column, read_table


def hourly(*cells, separator=",", date="2021-01-11"):
    rows = [f"{date} {hour:02}:00{separator}{cell}" for hour, cell in enumerate(cells)]
    return "\n".join([f"time{separator}load", *rows, ""])


GOOD = hourly(*range(10, 20))


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("refusals") / "loads.csv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,load\n", "no rows of data"),
        (hourly(1), "only one time"),
        (hourly("a", "b"), "no column of numbers"),
        (hourly("", ""), "no numbers in 'load'"),
        ("a,b\n1,2\n3,4\n", "no column of dates"),
        (hourly(1, "about 2", 3), "line 3: 'about 2' in column 'load' is not a number"),
        (hourly("about 1", 2, 3), "line 2: 'about 1'"),
        (hourly("1 MW", "2 kW"), "line 2.*not a number"),
        (hourly("1.5", "2,5", "3.5", separator=";"), "line 3.*--decimal"),
        (hourly("1,5", "2,5", "3,5"), "line 2 has more fields than the header"),
        (hourly(998, 999, "1,001"), "line 4 has 3 fields"),
        (hourly(1, '"2', 3, 4), "line 3: a quote"),
        (GOOD.replace("01-11 03", "13-41 03"), "line 5: '2021-13-41 03:00' is not a date"),
        (GOOD.replace("01-11 00", "13-41 00"), "line 2: '2021-13-41 00:00' is not a date"),
        (GOOD.replace("2021-01-11 03:00", ""), "line 5: the row has values but no time"),
        (GOOD.replace("2021-01-11 03", "2091-01-11 03"), "line 5: this time lies far"),
        (GOOD.replace("03:00", "03:00Z"), "line 5: only some times carry a zone"),
        (GOOD.replace(":00,", ":00 IST,"), "'IST' is unknown.*--timezone"),
        ("time,load\n13/01/2021 00:00,1\n01/14/2021 00:00,2\n", "does not fit the order of the other dates"),
        ("date,load\n" + "2021-01-11,1\n2021-01-12,2\n" * 24, "no time of day"),
        (
            "time,z,a,b\n"
            + "".join(f"2021-01-11 0{i // 2}:00,{'xy'[i % 2]},{i}.5,{i}.2\n" for i in range(8)),
            "--value",
        ),
        ("<html><body>Not found</body></html>", "HTML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (b"time,mw\n2021-01-01 00:00,1\n2021-01-01 01:00,\0\n", "line 3 has a zero byte"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged Parquet"),
        (gzip.compress(GOOD.encode())[:-9], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_files(save, content, message):
    with pytest.raises(InputError, match=message):
        read_loads(save(content))


@pytest.mark.parametrize(
    ("content", "option", "setting", "first"),
    [
        (hourly("1.234", "1.345", separator=";"), "decimal", ",", 1234),
        (hourly("1.234", "1.345", separator=";"), "decimal", ".", 1.234),
        (hourly("1,234", "1,345", separator="\t"), "decimal", ".", 1234),
        (hourly("1,004", "987", separator=";"), "decimal", ".", 1004),
        (hourly(7, 8, date="01/02/2021"), "date_order", "dmy", 7),
        (GOOD + "2021-01-11 00:00,20\n", "duplicates", "last", 20),
        (GOOD + "2021-01-11 00:00,20\n", "duplicates", "mean", 15),
        (hourly(7, 8, date="2021-11-07") + "2021-11-07 01:00,9\n", "timezone", "America/Chicago", 7),
        (GOOD.replace("load", "нагрузка").encode("cp1251"), "encoding", "cp1251", 10),
    ],
    ids=lambda value: "" if len(str(value)) > 20 else None,
)
def test_the_option_that_a_message_names_settles_it(save, content, option, setting, first):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')}"):
        read_loads(save(content))
    assert read_loads(save(content), **{option: setting}).values.iloc[0, 0] == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": ["laod"]}, "did you mean 'load'"),
        ({"timezone": "chicago"}, "did you mean America/Chicago"),
        ({"encoding": "klingon"}, "not a text encoding"),
        ({"date_order": "dym"}, "--date-order must be one of"),
        ({"time_column": "load"}, "holds no dates"),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises(InputError, match=message):
        read_loads(save(GOOD), **options)


def test_missing_files_and_empty_folders(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_loads(tmp_path / "none.csv")
    with pytest.raises(InputError, match="holds no CSV"):
        read_loads(tmp_path)


@pytest.mark.parametrize(("limit", "size"), [("BYTES", 150), ("CELLS", 15), ("COLUMNS", 1), ("STEPS", 5)])
def test_limits_hold_after_unpacking(save, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"too large.*the limit is {size}"):
        read_loads(save(gzip.compress(GOOD.encode())))


def test_formulas_in_a_workbook_are_not_run(tmp_path):
    times = pd.date_range("2021-01-11", periods=3, freq="h")
    pd.DataFrame({"load": [1, "=1+1", 3]}, times).to_excel(tmp_path / "loads.xlsx", engine="openpyxl")
    np.testing.assert_array_equal(read_loads(tmp_path / "loads.xlsx").values["load"], [1, np.nan, 3])


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, len(GOOD)), st.integers(0, 25), st.text('019,;.:-/"\n\t eZ\0é', max_size=3)),
        max_size=4,
    )
)
def test_a_damaged_file_is_read_or_refused_without_a_traceback(save, edits):
    text = GOOD
    for position, length, insert in edits:
        text = text[:position] + insert + text[position + length :]
    try:
        table = read_loads(save(text))
    except InputError:
        return
    assert len(set(np.diff(table.values.index))) == 1


def test_side_tables(save):
    table = read_table(
        save("Areas of the grid\n\nBus;Area;Since;Share\n1;North;31.01.2021;0,5\n2; South ;;x\n")
    )
    assert table["Area"].to_dict() == {4: "North", 5: "South"}
    assert number_column(table, "Bus").tolist() == [1, 2]
    assert date_column(table, "Since").tolist() == [pd.Timestamp("2021-01-31"), pd.NaT]
    with pytest.raises(InputError, match="line 5: 'x'"):
        number_column(table, "Share")
    assert read_table(save("1,a\n2,b\n")).to_dict("list") == {"column 1": ["1", "2"], "column 2": ["a", "b"]}
    assert read_table(save("name,zone\nx,a\n")).to_dict("list") == {"name": ["x"], "zone": ["a"]}
    for damaged in ("", "n/a", "about 2"):
        assert read_table(save(f"bus,area\n{damaged},a\n3,b\n4,c\n"))["bus"].tolist() == [damaged, "3", "4"]
    holidays = read_table(save("01/05/2021\n03/10/2021\n"))
    with pytest.raises(InputError, match="--date-order"):
        date_column(holidays, "column 1")
    assert date_column(holidays, "column 1", date_order="dmy").month.tolist() == [5, 10]


@pytest.mark.parametrize(
    "content",
    [
        "bus;share\n1;0.125\n2;0,25\n3;0.5\n",
        "bus;share\n1;1.125\n2;2.250\n",
        "bus,share\n1,доля\n".encode("cp1251"),
        b"\xff\xfeb\0u\0s",
    ],
)
def test_a_side_table_is_never_advised_an_option_that_it_does_not_take(save, content):
    with pytest.raises(InputError, match=r"; (save it as UTF-8|write )") as refusal:
        number_column(read_table(save(content)), "share")
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    "content",
    [
        'bus,cost\n1,$250.50\n2,"$1,000.00"\n',
        "bus;cost\n1;250,50 €\n2;1.000,00 €\n",
        "bus,cost\n-,$\n1,250.5\n2,1000\n",
        "bus,cost\n-,\n1,250.5\n2,1000\n",
    ],
)
def test_a_side_table_may_give_its_currency(save, content):
    table = read_table(save(content))
    assert [number_column(table, name).tolist() for name in table] == [[1, 2], [250.5, 1000]]


def test_a_side_table_may_not_mix_currencies(save):
    with pytest.raises(InputError, match="line 2: '£5' in column 'cost' is not a number"):
        number_column(read_table(save("bus,cost\n1,£5\n2,$6\n")), "cost")
