"""The options of a run with outages, and what it says where it cannot show the grid to be secure."""

import numpy as np
import pandas as pd
import pytest
from pypower.api import case14
from pypower.idx_brch import BR_STATUS

import areacast
from areacast import InputError


def test_the_command_reads_both_files_and_says_what_is_cut_off(cli, tmp_path):
    (tmp_path / "outages.csv").write_text("branch,name\n17,=East\n20,=East\n1,\n")
    (tmp_path / "ratings.csv").write_text("branch;rating_mva\n2;120,5\n")
    files = "--contingencies", tmp_path / "outages.csv", "--ratings", tmp_path / "ratings.csv"
    done = cli("run", "case14", "--hours", 60, "--no-report", "--out", tmp_path / "out", *files)
    assert done.returncode == 0, done.stderr
    assert "Overloads were not checked on 19 of 20 branches" in done.stderr
    assert "would probably cause an overload at 11" in done.stdout
    assert "buses cut off by 1 outage" in done.stdout
    run = areacast.open_run(tmp_path / "out")
    assert set(zip(run.security.outage, run.security.branch, run.security.rating_mva, strict=True)) == {
        ("1", "2", 120.5)
    }
    flags = run.security_flags
    assert set(zip(flags.outage, flags.flag, strict=True)) == {("=East", "cut_off")}
    np.testing.assert_allclose(flags.lost_load_mw, run.loads.query("bus == 14").p_mw)
    np.testing.assert_allclose(flags.lost_gen_mw, 0, atol=1e-3)
    assert run.summary["security"]["groups"] == {"=East": ["17", "20"]}


def test_a_case_without_ratings_says_so_and_still_checks_voltages(run):
    result = run(hours=52, contingencies="all")
    assert "case14 has no branch ratings" in str(result)
    assert result.security.empty
    assert len(result.voltage_security)
    with pytest.warns(UserWarning, match="case14 has no branch ratings"):
        areacast.Forecaster("case14", contingencies="all")


def test_study_ratings_are_those_of_one_snapshot_and_are_labelled(run):
    result = run(hours=52, contingencies="all", study_ratings=1.2, ratings={"2": 30})
    expected = areacast.contingencies(areacast.load_case("case14"), study_ratings=1.2, ratings={"2": 30})
    rows = result.security
    assert rows.branch.nunique() > 2
    np.testing.assert_allclose(rows.rating_mva, expected.rating_mva[rows.branch.astype(int) - 1])
    assert "The ratings of 19 branches are study ratings" in str(result)
    assert result.branches.rating_mva.count() == 1


def test_an_outage_without_a_solution_and_a_silent_area_are_flagged(run):
    case = case14()
    case["bus"][:, 2:4] *= 2.6
    silence = {"silent_areas": [{"area": 2, "from_hour": 55, "hours": 3}]}
    result = run(case, 80, contingencies=["1", "20"], ratings={"3": 999}, world=silence, horizons=[1, 26])
    flags = result.security_flags
    assert result.security.empty
    assert set(flags.query("flag == 'diverged'").outage) == {"1"}
    silent = flags.query("flag == 'silent' and horizon == 1")
    assert flags.query("flag == 'few_errors'").horizon.tolist() == [26, 26]
    assert (
        silent.time.tolist() == (result.flags.query("flag == 'silent'").time + pd.Timedelta(hours=1)).tolist()
    )
    assert "after the outage of 1" in str(result)
    assert "silent at 3 times" in str(result)


def test_a_branch_that_is_open_in_the_case_has_an_outage_only_while_it_is_closed(run):
    case = case14()
    case["branch"][4, BR_STATUS] = 0
    closing = pd.Timestamp("2016-01-03 14:00", tz="UTC")
    schedule = pd.DataFrame({"time": [closing], "kind": "status", "element": "5", "value": 1})
    rows = run(case, 62, contingencies="all", ratings={"1": 1, "5": 1}, schedule=schedule).security
    assert rows.query("outage == '5'").time.min() == rows.query("branch == '5'").time.min() == closing
    assert rows.time.min() < closing


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"contingencies": "all", "model": "dc"}, "contingencies are solved in AC"),
        ({"study_ratings": 1.5}, "study_ratings needs contingencies"),
        ({"contingencies": "all", "study_ratings": 0.5}, "study_ratings cannot be 0.5"),
        ({"contingencies": ["21"]}, "case14 has no branch '21'"),
        ({"contingencies": []}, "names no outage"),
        ({"contingencies": "absent.csv"}, "absent.csv"),
        ({"ratings": {"3": -1}}, "must not be negative"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        areacast.run("case14", hours=60, out=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match=message):
        areacast.Forecaster("case14", **settings)


def test_a_config_file_finds_its_files_beside_it_and_all_is_no_file(tmp_path):
    (tmp_path / "ratings.csv").write_text("branch,rating_mva\n2,50\n")
    (tmp_path / "run.toml").write_text('case = "case14"\ncontingencies = "all"\nratings = "ratings.csv"\n')
    result = areacast.run(
        config=tmp_path / "run.toml", hours=52, out=tmp_path / "out", quiet=True, report=False
    )
    assert result.summary["settings"]["contingencies"] == "all"
    assert set(result.security.branch) == {"2"}


def test_tables_in_memory_and_numbers_that_json_lacks_are_taken(run):
    outages = pd.DataFrame({"branch": [17, 20, 1.0], "name": ["east", "east", None]})
    tables = pd.DataFrame({"branch": [2, 3], "rating_mva": [1.125, np.nan]}), {np.int64(2): 1.125, 3: np.inf}
    for ratings in tables:
        rows = run(hours=50, contingencies=outages, ratings=ratings, repeats=2).security
        assert rows[["outage", "branch", "rating_mva"]].values.tolist() == [
            ["east", "2", 1.125],
            ["1", "2", 1.125],
        ]


def test_a_watch_gives_the_rows_of_a_run_and_keeps_its_outages(run, assert_same, tmp_path):
    (inbox := tmp_path / "inbox").mkdir()
    run(hours=52, save_measurements=inbox / "readings.parquet")
    settings = {"contingencies": "all", "study_ratings": 1.0}
    recorded = run(hours=None, measurements=inbox / "readings.parquet", **settings)
    place = {"inbox": inbox, "out": tmp_path / "out", "once": True, "quiet": True, "report": False}
    areacast.watch("case14", **place, **settings)
    assert_same(recorded, areacast.open_run(place["out"]), ("security", "security_flags"), 1e-4)
    with pytest.raises(InputError, match="the contingencies or the limits are not those"):
        areacast.watch(**place, contingencies=["2"])
