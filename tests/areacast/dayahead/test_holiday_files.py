"""Files of holidays in the forms that people keep them."""

import pytest

from areacast.dayahead.inputs.holiday_files import read_holidays
from cases.errors import InputError


@pytest.fixture
def days_in(tmp_path):
    def days_in(content):
        path = tmp_path / "holidays.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        days = read_holidays(str(path), None)
        assert set(days.strftime("%Y-%m")) == {"2021-03"}
        return days.day.tolist()

    return days_in


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-02\n2021-03-03\n2021-03-04\n2021-03-18\n",
        "02.03.2021;Eins\n03.03.2021;Zwei\n04.03.2021;Drei\n18.03.2021;Vier\n",
        "name,start,end\nfair,2021-03-02,2021-03-04\nfeast,2021-03-18,2021-03-18\n",
        "To,From\n2021-03-04,2021-03-02\n,2021-03-18\n",
        "first day,last day\n02/03/2021,04/03/2021\n18/03/2021,\n",
        "von;bis;Tage\n02.03.2021;04.03.2021;3\n18.03.2021;18.03.2021;1\n",
        "2021-03-02,2021-03-04\n2021-03-18,2021-03-18\n",
        "name,start,end\nfair,44257,44259\nfeast,44273,\n",
        "44257\n44258\n44259\n44273\n",
        "date,days\n2021-03-02,3\n2021-03-18,\n",
        "dates,name\n2021-03-02 to 2021-03-04,fair\n2021-03-18,feast\n",
        "2021-03-02/2021-03-04\n2021-03-18\n",
        "Ferien\n02.03.2021 - 04.03.2021\n18.03.2021 - 18.03.2021\n",
        "date,observed\n2021-03-02,2021-03-03\n2021-03-04,\n2021-03-18,\n",
        "date,name,fixed\n2021-03-02,A,true\n2021-03-03,B,true\n2021-03-04,C,true\n2021-03-18,,false\n",
        "date,flag\n2021-03-02,1\n2021-03-03,1\n2021-03-04,1\n2021-03-05,0\n2021-03-18,1\n",
        "Datum;frei\n2.3.2021;ja\n3.3.2021;ja\n4.3.2021;ja\n5.3.2021;nein\n18.3.2021;ja\n",
        "date,sun,holiday\n"
        + "".join(f"2021-03-{day:02},0,{'A' * (day in (2, 3, 4, 18))}\n" for day in range(1, 20)),
    ],
)
def test_lists_ranges_and_calendars_give_the_same_days(days_in, text):
    assert days_in(text) == [2, 3, 4, 18]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,end\n2021-03-02,2021-03-04\n2021-03-18,2021-03-17\n", "line 3: a holiday must"),
        ("start,end\n2021-03-02,2031-03-04\n", "line 2: a holiday must"),
        ("start,end\n2021-03-02,2021-03-04\n2021-03-08,2021-03-09\n2021-03-18,soon\n", "line 4: 'soon'"),
        ("north,south\n2021-03-02,2021-03-04\n", "keep one of these columns"),
        ("name\nEaster\n", "no column of dates"),
        ("2021-03-08,Женский день\n".encode("cp1251"), "Windows-1252; save it as UTF-8$"),
    ],
)
def test_a_doubtful_file_is_refused(days_in, content, message):
    with pytest.raises(InputError, match=message):
        days_in(content)
