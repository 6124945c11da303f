"""Lists of outages and of ratings, as people write them."""

from dataclasses import replace

import numpy as np
import pandapower.networks
import pandas as pd
import pytest

from cases.errors import InputError
from cases.grids.branch_tables import BranchNames, read_branch_table
from cases.grids.catalogue import load_case
from cases.grids.outage_lists import read_outages
from cases.grids.ratings import with_ratings


@pytest.fixture(scope="module")
def grids():
    net = pandapower.networks.case14()
    net.line.loc[5, "in_service"] = False
    return {"rows": load_case("case14"), "names": load_case(net)}


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def opened(grid, source):
    listed = read_outages(grid, source)
    return {name: [grid.branch_ids[each] for each in group] for name, group in zip(*listed[:2], strict=True)}


def changed(grid, source):
    ratings = np.nan_to_num(with_ratings(grid, source).rating_mva)
    return {
        grid.branch_ids[each]: ratings[each]
        for each in np.flatnonzero(ratings != np.nan_to_num(grid.rating_mva))
    }


@pytest.mark.parametrize(
    "text",
    [
        "branch\n3\n7\n",
        "3\n7\n",
        "Outages\n3\n7\n3\n",
        "N-1 list\n\nBranch ID\n03\n7.0\n",
        "Branch;Name\n3;\n7,0;\n",
    ],
)
def test_single_outages_by_row(grids, write, text):
    assert opened(grids["rows"], write(text)) == {"3": ["3"], "7": ["7"]}


@pytest.mark.parametrize(
    "text",
    [
        "branch\nline 3\ntrafo 1\n",
        "line 3\ntrafo 1\n",
        "Branch ID\nLine_3\nTRAFO  01\n",
        "Winter list\nbranch\nline 3\ntrafo 1\n",
    ],
)
def test_single_outages_by_name(grids, write, text):
    assert opened(grids["names"], write(text)) == {"line 3": ["line 3"], "trafo 1": ["trafo 1"]}


@pytest.mark.parametrize(
    "text",
    [
        "branch,name\n3,North west\n12,\n7,NORTH  west\n3,North west\n",
        "Contingency;Line no.;kV\nNorth\xa0west;3;132\n;12;132\nNorth west;7;132\n",
        "outage,branch,name\nNorth west,3,Hill\n,12,Dale\nNorth west,7,Ford\n",
    ],
)
def test_rows_with_one_name_open_together(grids, write, text):
    assert opened(grids["rows"], write(text)) == {"North west": ["3", "7"], "12": ["12"]}


@pytest.mark.parametrize("header", ["", "branch\n"])
@pytest.mark.parametrize("ids", [("101-151-T1", "1-2-10", "3-4-12"), ("FAAAA11 FBBBB11 1", "La", "lA")])
def test_ids_that_look_like_dates_headings_or_several_cells(grids, write, header, ids):
    grid = replace(grids["rows"], branch_ids=ids)
    assert read_outages(grid, write(header + "\n".join(ids))).branches == ((0,), (1,), (2,))


def test_ids_that_differ_only_in_case_need_their_spelling(grids):
    with pytest.raises(InputError, match="could be 'La', 'lA'"):
        read_outages(replace(grids["rows"], branch_ids=("La", "lA")), ["la"])


def test_a_workbook(grids, tmp_path):
    pd.DataFrame({"name": [1, 1, 2], "branch": [3.0, 7.0, 1.0]}).to_excel(tmp_path / "list.xlsx", index=False)
    assert opened(grids["rows"], tmp_path / "list.xlsx") == {"1": ["3", "7"], "2": ["1"]}


def test_lists_and_mappings(grids):
    grid = grids["rows"]
    assert opened(grid, [3, "4", (5, 6.0)]) == {"3": ["3"], "4": ["4"], "5 + 6": ["5", "6"]}
    assert opened(grid, np.array([[1, 2]])) == {"1 + 2": ["1", "2"]}
    assert opened(grid, {"a": 1, "b": [2, 3]}) == {"a": ["1"], "b": ["2", "3"]}
    assert opened(grid, "12") == opened(grid, 12) == {"12": ["12"]}
    assert read_outages(grid, "ALL").names == grid.branch_ids
    for source, message in (([0], "counted from 1"), ([[]], "at least one"), ("al", "cannot read al")):
        with pytest.raises(InputError, match=message):
            read_outages(grid, source)


def test_a_branch_that_is_already_open_changes_nothing(grids):
    listed = read_outages(grids["names"], ["line 5", ["line 5", "line 0"]])
    assert listed.branches == ((), (0,))
    assert listed.notes[0].endswith("changes nothing: line 5.")


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("rows", "branch\n3\n21\n", "line 3: case14 has no branch '21'"),
        ("rows", "branch\n3.5\n", "no branch '3.5'"),
        ("rows", "branch,name\n3,a\n,b\n", "line 3: the branch is missing"),
        ("rows", "from,to\n1,2\n2,3\n", "one column called branch"),
        ("rows", "1,2\n2,3\n", "one column called branch"),
        ("rows", "name,branch,branch\na,1,2\n", "several columns of branches"),
        ("rows", "name,branch\na,1\nb,2\nc,3,7\n", "line 4 has 3 fields"),
        ("rows", "branch,name\n3,\n7,3\n", "rename it"),
        ("names", "branch\nline 1\nline 2\nline 3,line 4\nline 6\n", "line 4 has 2 fields"),
        ("names", "line 99\nline 1\nline 2\n", "begins with 'line 99'"),
        ("names", "branch\nline 1\nline 99\n", "line 3: case14 has no branch 'line 99'"),
        ("names", "branch\nline 99\nline 1\nline 2\n", "line 2: case14 has no branch 'line 99'"),
        ("names", "line 99,north\nline 1,south\n", "begins with 'line 99'"),
        ("names", "branch\n3\n", "named like 'line 0'"),
    ],
)
def test_a_list_that_could_be_misread_is_refused(grids, write, kind, text, message):
    with pytest.raises(InputError, match=message):
        read_outages(grids[kind], write(text))


def test_a_thousands_mark_in_a_branch(grids, write):
    names = BranchNames(replace(grids["rows"], branch_ids=("1", "5", "1000")))
    for text, expected in (("branch\n5\n1.000\n", ["5", "1000"]), ("branch\n5.000\n1.000\n", ["5", "1"])):
        assert names.resolve_column(*read_branch_table(write(text), names)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "branch,rating_mva\n3,120.5\n7,80\n9,\n3,120.5\n",
        "3,120.5\n7,80\n",
        "Rating (MVA);Branch\n120,5;3\n80;7\n",
        "from,to,branch,rateA\n2,3,3,120.5\n4,5,7,80\n",
        "branch\trating\n3\t120.5 MVA\n7\t80 MVA\n",
    ],
)
def test_ratings(grids, write, text):
    assert changed(grids["rows"], write(text)) == {"3": 120.5, "7": 80}


def test_zero_lifts_a_rating_and_a_blank_keeps_it(grids, write):
    grid, path = (
        grids["names"],
        write("branch,rating_mva\nline 0,0\nline 1,\nline 2,inf\nline 3,9\nline 5,7\n"),
    )
    assert changed(grid, path) == {"line 0": 0, "line 2": 0, "line 3": 9}
    rated = with_ratings(grid, path)
    assert np.isnan(rated.rating_mva[[0, 2]]).all()
    assert rated.open_branches.rating_mva.tolist() == [7]
    assert "1 row without a rating" in rated.notes[-1]


def test_ratings_from_memory(grids):
    grid = grids["rows"]
    assert changed(grid, {3: 50}) == changed(grid, pd.Series({"3": 50.0})) == {"3": 50}
    assert changed(grid, [np.nan] * 19 + [5]) == {"20": 5}
    for source, message in (([1, 2], "20 values"), ({3: "high"}, "not a number"), (100, "20 values")):
        with pytest.raises(InputError, match=message):
            with_ratings(grid, source)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("rows", "branch,rating_mva\n3,-5\n", "line 2: branch 3 has the rating -5"),
        ("rows", "branch,rating_mva\n3,5\n3,6\n", "line 3: branch 3 gets a second"),
        ("rows", "branch,max_i_ka\n3,0.5\n", "must be given in MVA"),
        ("rows", "branch,Rating (A)\n3,500\n", "must be given in MVA"),
        ("rows", "branch,rating_kVA\n3,500\n", "must be given in MVA"),
        ("rows", "branch,rating\n3,500 kVA\n", "line 2: the rating '500 kVA'"),
        ("rows", "branch,rate_a,rate_b\n3,5,6\n", "one called rating_mva"),
        ("names", "branch,rating_mva\nline 1,5\nline 2,6\nline 3,120,5\n", "line 4 has 3 fields"),
    ],
)
def test_ratings_that_could_be_misread_are_refused(grids, write, kind, text, message):
    with pytest.raises(InputError, match=message):
        with_ratings(grids[kind], write(text))
