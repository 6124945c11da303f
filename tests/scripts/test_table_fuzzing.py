"""A brief run of the table fuzzer, and the damaged files that once got past the readers' checks."""

import io
import zipfile

import pandas as pd
import pytest

from areacast.dayahead.inputs.holiday_files import read_holidays
from cases.errors import InputError
from cases.loads.reader import read_loads
from scripts.checks.readers.fuzz_tables import fuzz


def test_damaged_tables_are_read_or_refused(tmp_path):
    report = fuzz(range(150), tmp_path)
    assert report.failures == {}
    assert report.outcomes["read"] > 20 and report.outcomes["refused"] > 20


def archive_with_bytes_lost():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("a.csv", "time,mw\n2021-01-01,1\n2021-01-02,2\n")
    return data.getvalue().replace(b"2021-01-02", b"")


def parquet_with_broken_text():
    frame = pd.DataFrame({"time": ["2021-01-01", "2021-01-02", "2021-01-03"], "mw": [1, 2, 3]})
    return frame.to_parquet(compression=None).replace(b"2021-01-02", b"2021-\xe41-02")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (archive_with_bytes_lost(), {}, "damaged or cut short"),
        (b"time UTC+99,mw\n2021-01-01 00:00,1\n2021-01-01 01:00,2\n", {}, r"the offset UTC\+99"),
        (b"time,zone,mw\n2021-01-01 00:00,north,1\n", {"series": "north"}, "only one time"),
        (b"time,mw\n2021-01-01 00:00,1\n2199-01-01 00:00,2\n", {}, "65,013 days apart"),
        (parquet_with_broken_text(), {}, "damaged Parquet file"),
    ],
    ids=["archive", "offset", "one row", "centuries", "parquet"],
)
def test_a_damaged_table_is_refused_with_its_cause(tmp_path, content, options, message):
    (tmp_path / "table").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_loads(tmp_path / "table", **options)


def test_a_calendar_may_mark_no_day(tmp_path):
    (tmp_path / "days.csv").write_text("date,holiday\n2021-06-14,no\n2021-06-15,no\n")
    assert read_holidays(str(tmp_path / "days.csv"), None).empty
