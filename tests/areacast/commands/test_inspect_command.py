import inspect

import pytest

import areacast
from areacast.commands.inspect import command
from cases.loads.reader import read_loads
from cases.tabular.options import READING_OPTIONS

TEXT = "Hour Ending;=cmd();Süd\n13.01.2021 23:00;1,5;2\n13.01.2021 24:00;;3\n14.01.2021 02:00;4;5\n"


def test_inspect_says_how_it_read_and_writes_the_values(cli, tmp_path):
    (tmp_path / "in.csv").write_text(TEXT, "utf-8")
    done = cli("inspect", tmp_path / "in.csv", "--timezone", "Europe/Berlin", "--out", tmp_path / "out.csv")
    assert done.returncode == 0, done.stderr
    for words in ("2 series, 4 steps of 1 hour", "semicolons", "day, month, year", "ends of intervals"):
        assert words in done.stdout
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines() == [
        "time,'=cmd(),Süd",
        "2021-01-13 21:00:00+00:00,1.5,2.0",
        "2021-01-13 22:00:00+00:00,,3.0",
        "2021-01-13 23:00:00+00:00,,",
        "2021-01-14 00:00:00+00:00,4.0,5.0",
    ]


def test_bad_input_exits_with_2_and_one_line(cli, tmp_path):
    done = cli("inspect", tmp_path / "none.csv")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)


def test_the_input_is_never_overwritten(tmp_path):
    (tmp_path / "in.csv").write_text(TEXT, "utf-8")
    with pytest.raises(areacast.InputError, match="being read"):
        areacast.inspect(tmp_path / "in.csv", out=tmp_path / "in.csv")
    assert (tmp_path / "in.csv").read_text("utf-8") == TEXT


def test_every_reading_keyword_is_an_option():
    keywords = {*inspect.signature(read_loads).parameters, *READING_OPTIONS} - {"source", "reading"}
    others = {"files", "out", "pmu", "frames", "wait", "tags", "case", "good_quality", "write_tags"}
    assert {parameter.name for parameter in command.params} == keywords | others


def test_inspect_writes_a_tags_file_and_then_checks_it(cli, tmp_path):
    rows = "".join(
        f"2021-01-13 {hour:02}:00,{-51000 - hour},{80 + hour % 2},27,1,open\n" for hour in range(24)
    )
    export, tags = tmp_path / "export.csv", tmp_path / "tags.csv"
    export.write_text("time,=P [kW],U,Q,new,CB\n" + rows)
    done = cli("inspect", export, "--write-tags", tags)
    assert done.returncode == 0, done.stderr
    assert tags.read_text().splitlines()[:3] == ["tag,kind,element,unit,scale,std", "'=P,,,kW,,", "U,,,,,"]
    with pytest.raises(areacast.InputError, match="may have been filled in"):
        areacast.inspect_tags(export, write_tags=tags)
    filled = tags.read_text().replace("P,,", "P,load_p,1").replace("U,,,", "U,vm,1,kV")
    tags.write_text(filled.replace("Q,,", "Q,load_q,1").replace("new,,", "gone,vm,2"))
    report = areacast.inspect_tags(export, tags=tags, case="case118", write_tags=tmp_path / "more.csv")
    assert dict(zip(report.tags.tag, report.tags.finding, strict=True)) == {
        "=P": "typically reads -51.01 MW; a scale of -1 turns its sign",
        "U": "typically reads 0.583 pu; if it is from phase to neutral, give the unit as kV LN",
        "Q": "never changes",
        "new": "is not in the tags file",
        "CB": "",
        "gone": "is not in the export",
    }
    assert (tmp_path / "more.csv").read_text() == tags.read_text() + "new,,,,,\n"
