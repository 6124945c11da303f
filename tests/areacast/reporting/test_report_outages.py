"""The report's section on outages, against the run's own tables."""

import numpy as np
import pytest
from changed_grid import MARKUP
from report_parts import chart, document, table

import areacast


@pytest.fixture(scope="module")
def run(folders):
    return areacast.open_run(folders["outages"])


@pytest.fixture(scope="module")
def report(run):
    return document(run.path)


@pytest.mark.parametrize("horizon", [1, 6])
def test_the_riskiest_are_those_with_the_most_overloads_to_expect(run, report, horizon):
    rows = run.security.query("horizon == @horizon")
    rows = rows.assign(local=rows.time.dt.tz_convert("America/Chicago").dt.strftime("%Y-%m-%d %H:%M"))
    for title, key in (("times", "local"), ("outages", "outage"), ("branches", "branch")):
        expected = rows.groupby(key).probability.sum().nlargest(5)
        shown = table(report, f"Riskiest {title}", horizon)
        assert shown.iloc[:, 0].str.replace(r"^Branch | \(.*", "", regex=True).tolist() == list(
            expected.index
        )
        np.testing.assert_allclose(shown["Expected number"].astype(float), expected, rtol=0.006)
    certain = rows[(rows.branch == expected.index[0]) & (rows.probability == 1)]
    assert float(shown["Forecast, MVA"][0]) == pytest.approx(certain.s_mva.max(), rel=0.006)
    np.testing.assert_allclose(
        chart(report, "overload_risk", horizon)["Overloads"], rows.groupby("time").probability.sum()
    )
    (grid,) = [each for each in report.pictures() if (each.name, each.horizon) == ("outage_map", horizon)]
    marked = {mark.label: mark.rows for mark in grid.marks}
    assert run.branches.branch[marked["Riskiest branches"]].tolist() == list(expected.index)


def test_lost_supply_voltages_and_reliability_are_shown(run, report):
    lost = table(report, "Lost supply and doubtful forecasts", 1).set_index("Outage")
    most = run.loads.query("horizon == 1 and bus == 14").p_mw.max()
    assert lost.loc[MARKUP, ["Times", "Most load lost, MW"]].tolist() == ["61", f"{most:.1f}"]
    riskiest = run.voltage_security.query("horizon == 1").groupby("bus").probability.sum().idxmax()
    assert table(report, "Riskiest voltages", 1)["Bus"][0] == f"Bus {riskiest}"
    last_bin = run.summary["security"]["horizons"]["1"]["reliability"][-1]
    shown = chart(report, "overload_reliability", 1).loc["90–100"]
    assert shown.tolist() == pytest.approx([100 * last_bin["stated"], 100 * last_bin["happened"]])
    for name in ("outage_map", "overload_risk", "voltage_risk", "overload_reliability"):
        assert run.plot(name).get_title("left")


def test_a_run_without_outages_has_no_such_section(folders):
    assert "Outages" not in [section.title for section in document(folders["dc"]).sections]
