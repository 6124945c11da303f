import pandas as pd
import pytest

import areacast

SMALL = {"branches", "buses", "events", "flags", "totals"}


@pytest.mark.parametrize(
    ("given", "large"),
    [("none", set()), ([], set()), ("Flows, totals", {"flows"}), (["states", "loads"], {"loads", "states"})],
)
def test_only_the_chosen_tables_are_written_and_the_report_says_so(run, plain, given, large):
    chosen = run(horizons=[1, 24], tables=given)
    assert set(chosen.tables) == SMALL | large and chosen.summary["scores"] == plain.summary["scores"]
    for name in chosen.tables:
        pd.testing.assert_frame_equal(chosen.table(name), plain.table(name))
    areacast.report(chosen.path)
    page = (chosen.path / "report.html").read_text()
    assert "tables includes warnings" in page
    assert ("tables includes loads and states" in page) == ("loads" not in large)


def test_an_unknown_table_is_named(run):
    with pytest.raises(areacast.InputError, match="'load' is none of loads, states"):
        run(tables="load")


def test_a_resumed_run_keeps_its_tables(run):
    out = run(hours=60, tables="flows").path
    with pytest.raises(areacast.InputError, match="tables was"):
        areacast.run(out=out, resume=True, hours=70, tables="all")
    assert set(areacast.run(out=out, resume=True, hours=70, quiet=True).tables) == SMALL | {"flows"}
