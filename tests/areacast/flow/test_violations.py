"""The table of violations, study ratings, and `areacast powerflow --contingencies`."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import areacast
from areacast.flow.outages import api, sweep, violations
from cases.bundled import case_tables


@pytest.fixture(scope="module")
def grid():
    return areacast.load_case("case14")


def test_the_table_lists_exactly_what_the_arrays_violate(grid):
    loads = np.outer([1, 3], grid.load_p_mw)
    result = areacast.contingencies(grid, None, loads, ratings={1: 170, 7: 60}, study_ratings=1.2)
    expected = set()
    for snapshot, outage in np.ndindex(result.converged.shape):
        where = snapshot, result.outages[outage]
        if not result.converged[snapshot, outage]:
            expected.add((*where, "diverged", ""))
        for name, s_mva, rating in zip(
            grid.branch_ids, result.s_mva[snapshot, outage], result.rating_mva, strict=True
        ):
            if s_mva > rating:
                expected.add((*where, "rating_mva" if name in ("1", "7") else "study_rating_mva", name))
        for bus, vm_pu in zip(grid.bus_ids, result.vm_pu[snapshot, outage].round(9), strict=True):
            if vm_pu < 0.94 or vm_pu > 1.06:
                expected.add((*where, "vm_min_pu" if vm_pu < 1 else "vm_max_pu", str(bus)))
        if outage == 13:
            expected.add((*where, "cut_off_buses", ""))
    table = result.violations
    after = table[table.outage != "(none)"]
    assert sorted(after.iloc[:, :4].itertuples(index=False, name=None)) == sorted(expected)
    assert set(after.kind) == {
        "diverged",
        "cut_off_buses",
        "rating_mva",
        "study_rating_mva",
        "vm_min_pu",
        "vm_max_pu",
    }
    row = table.query("snapshot == 0 and outage == '2' and element == '1' and kind == 'rating_mva'").iloc[0]
    # The case's flow on branch 1 is 156.88 MW and 20.40 Mvar.
    assert (row.value, row.limit, row.before) == (result.s_mva[0, 1, 0], 170, pytest.approx(158.20, abs=0.01))
    intact = table.query("snapshot == 0 and outage == '(none)'")
    assert intact.kind.tolist() == ["rating_mva"] + ["vm_max_pu"] * 3
    assert intact.element.tolist() == ["7", "6", "7", "8"]


@pytest.mark.parametrize("piece", [7, 45])
@pytest.mark.parametrize("worse_by", [None, 0.01])
def test_violations_alone_are_the_same(grid, monkeypatch, piece, worse_by):
    arguments = grid, [*grid.branch_ids, [17, 20]], np.outer([1, 3, 50, 0.5, 1.2], grid.load_p_mw)
    whole = areacast.contingencies(*arguments, study_ratings=1.1, worse_by=worse_by).violations
    monkeypatch.setattr(sweep, "PIECE_PHASORS", 1)
    monkeypatch.setattr(sweep, "SMALLEST_PIECE", piece)
    for violations_only in (False, True):
        result = areacast.contingencies(
            *arguments, study_ratings=1.1, worse_by=worse_by, violations_only=violations_only
        )
        pd.testing.assert_frame_equal(result.violations, whole)
    with pytest.raises(AttributeError, match="violations_only"):
        _ = result.vm_pu


def test_worse_by_leaves_out_only_standing_violations_that_barely_change():
    grid = areacast.load_case("case300")
    options = {"outages": grid.branch_ids[40:120], "ratings": np.full(411, 600)}
    table = areacast.contingencies(grid, **options).violations
    sign = np.where(table.kind == "vm_min_pu", -1, 1)
    standing = (sign * (table.before - table.limit) > 0) & (table.outage != "(none)")
    worse = sign * (table.value - table.before) > 0.01 * table.limit
    assert (standing & worse).any()
    assert (standing & ~worse).sum() > len(table) / 2
    found = areacast.contingencies(grid, **options, worse_by=0.01).violations
    pd.testing.assert_frame_equal(found, table[~standing | worse].reset_index(drop=True))


def test_violations_alone_take_little_memory():
    grid = areacast.load_case("case118")
    loads = np.outer(np.linspace(0.9, 1, 400), grid.load_p_mw)
    areacast.contingencies(grid, violations_only=True)
    tracemalloc.start()
    result = areacast.contingencies(grid, load_p_mw=loads, violations_only=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged.all()
    assert peak < 0.2 * 400 * 186 * (118 + 186) * 8


def test_a_result_too_large_for_the_memory_is_refused(grid, monkeypatch):
    loads = np.tile(grid.load_p_mw, (10, 1))
    for module in (api, violations):
        monkeypatch.setattr(module, "result_budget_bytes", lambda: 50_000)
    with pytest.raises(areacast.InputError, match="violations_only=True"):
        areacast.contingencies(grid, load_p_mw=loads)
    with pytest.raises(areacast.RunError, match="worse_by"):
        areacast.contingencies(grid, load_p_mw=loads, violations_only=True)
    assert areacast.contingencies(grid, load_p_mw=loads, violations_only=True, worse_by=0.01).converged.all()


def test_a_case_without_ratings_says_so(grid):
    result = areacast.contingencies(grid)
    assert "case14 has no branch ratings" in result.notes[0]
    with pytest.warns(UserWarning, match="no branch ratings"):
        assert "rating_mva" not in set(result.violations.kind)
    assert "19 of 20 branches" in areacast.contingencies(grid, ratings={"3": 50}).notes[0]


def test_study_ratings_follow_the_case_and_spare_real_ratings(grid):
    result = areacast.contingencies(grid, load_p_mw=0.5 * grid.load_p_mw, ratings={2: 99}, study_ratings=2)
    assert result.rating_mva[:2] == pytest.approx([2 * 158.20, 99], abs=0.02)
    assert result.is_study_rating.tolist() == [True, False] + [True] * 18
    # Half of the branches carry less than the median, and share its rating.
    assert (result.rating_mva == result.rating_mva.min()).sum() == 10
    assert "no real equipment" in result.notes[0]
    assert np.isnan(grid.rating_mva).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"study_ratings": 0.5}, "from 1 to"),
        ({"study_ratings": True}, "such as 1.5"),
        ({"worse_by": 5}, "share of the limit"),
        ({"tolerance": 0}, "tolerance"),
        ({"angles": True, "violations_only": True}, "keeps no voltages"),
        ({"load_p_mw": np.ones((14, 3))}, "transposing"),
    ],
)
def test_bad_arguments_are_named(grid, options, message):
    with pytest.raises(areacast.InputError, match=message):
        areacast.contingencies(grid, **options)


def test_the_command_writes_the_violations(cli, tmp_path):
    (tmp_path / "outages.csv").write_text("branch,name\n17,=east\n20,=east\n1,\n")
    (tmp_path / "ratings.csv").write_text("branch,rating_mva\n2,200\n")
    words = ["--contingencies", "outages.csv", "--ratings", "ratings.csv", "--worse-by", "0.01"]
    done = cli("powerflow", "case14", *words, "--out", "found.csv", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "solved after 2 of 2 outages" in done.stdout
    assert "The most load lost is 14.9 MW, after outage =east" in done.stdout
    assert "Overloads: 0 without any outage, and 1 more after 1 outage" in done.stdout
    table = pd.read_csv(tmp_path / "found.csv").set_index(["outage", "kind"]).sort_index()
    assert table.loc[[("'=east", "lost_load_mw")]].value.tolist() == [14.9]
    assert table.loc[[("1", "rating_mva")], ["element", "limit"]].values.tolist() == [[2, 200]]


def test_under_a_launcher_rank_0_checks_the_outages(cli, tmp_path):
    done = cli("powerflow", "case14", "--contingencies", "all", "--out", tmp_path / "found.csv", ranks=2)
    assert done.returncode == 0
    assert done.stdout.count("case14 has no branch ratings") == 1
    assert "Overloads:" not in done.stdout
    assert pd.read_csv(tmp_path / "found.csv").outage.nunique() == 21


def test_the_summary_names_divergence_a_lost_slack_and_study_ratings():
    table = areacast.powerflow("case300", contingencies=[66, 403, 266], study_ratings=1.5)
    summary = table.attrs["summary"]
    assert "voltage collapse, after: 66." in summary
    assert "could carry it: 403." in summary
    assert "for a study rating of" in summary
    assert table.query("outage == '66'").kind.tolist() == ["diverged"]


def test_the_command_refuses_what_it_would_ignore_or_overwrite(tmp_path):
    with pytest.raises(areacast.InputError, match="--ratings cannot be used without --contingencies"):
        areacast.powerflow("case14", ratings="ratings.csv")
    with pytest.raises(areacast.InputError, match="--areas cannot be used with --contingencies"):
        areacast.powerflow("case14", 3, contingencies="all")
    with pytest.raises(areacast.InputError, match="overwrite the contingencies file"):
        areacast.powerflow("case14", contingencies=tmp_path / "a.csv", out=tmp_path / "a.csv")


def test_a_case_without_a_solution_is_not_checked():
    case = case_tables("case14")
    case = case | {"bus": case["bus"] * np.where(np.arange(case["bus"].shape[1]) == 2, 50, 1)}
    with pytest.raises(areacast.RunError, match="does not converge"):
        areacast.powerflow(case, contingencies="all", study_ratings=1.5)
    with pytest.raises(areacast.InputError, match="study ratings come from the case's flows"):
        areacast.contingencies(areacast.load_case(case), study_ratings=1.5)
