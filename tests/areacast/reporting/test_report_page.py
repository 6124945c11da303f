"""The page in a real browser."""

import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from changed_grid import MARKUP
from playwright.sync_api import expect

import areacast
from scripts.checks.browser import chromium

KINDS = [
    *("faults", "changed", "format1", "recorded", "dc", "repeats", "stopped", "empty", "outages"),
    *("forecast", "backtest", "bench"),
]
# This lists the words of the page's tables that are drawn on more than one line.
BROKEN_WORDS = r"""() => [...document.querySelectorAll("th, td")].flatMap((cell) => {
    const text = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT).nextNode(), range = new Range();
    return [...(text?.data.matchAll(/\b[A-Za-z]{2,20}\b/g) ?? [])].filter((word) => {
        range.setStart(text, word.index), range.setEnd(text, word.index + word[0].length);
        return range.getClientRects().length > 1 && !text.data.includes("/");
    }).map(String);
})"""


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium") and not os.environ.get("CI"):
        pytest.skip("there is no chromium on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a page, far from the run's time zone, and afterwards checks that it kept quiet and to itself."""
    tab = browser.new_page(viewport={"width": 1366, "height": 768}, timezone_id="Asia/Kolkata")
    complaints, requests, opened = [], [], []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error.stack))
    tab.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
    tab.on("request", lambda request: requests.append(request.url))

    def visit(file):
        opened.append(file.as_uri())
        tab.goto(opened[-1])
        tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        return tab

    yield visit
    tab.close()
    assert complaints == []
    assert requests == opened


def figure(tab, name):
    return tab.locator(f"figure[data-name={name}]:visible")


def drawn(tab, name):
    """The times of a chart, and its traces as the page has decoded them."""
    seconds, traces = tab.evaluate(
        """(name) => {
            const { view } = page.views.find(({ figure }) => figure.dataset.name === name && !figure.hidden);
            return [view.x, view.shown.map((each) => [each.label, [each.values, ...(each.bounds ?? [])]])];
        }""",
        name,
    )
    return pd.to_datetime(seconds, unit="s", utc=True), {
        label: np.array(rows, float) for label, rows in traces
    }


def hover_at_end(chart):
    plot = chart.locator("svg")
    plot.hover(position={"x": plot.bounding_box()["width"] - 3, "y": 60})
    return chart.locator(".readout")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_opens_and_follows_a_choice(visit, folders, kind):
    tab = visit(areacast.report(folders[kind]))
    for button in tab.locator("#horizons button").all():
        button.click()
    if kind in ("forecast", "backtest"):
        tab.get_by_label("Series").first.select_option("007")
        expect(figure(tab, "forecast").locator("h3")).to_contain_text("007")
    elif kind not in ("bench", "empty"):
        tab.select_option("select[name=bus]", "9")
        expect(figure(tab, "bus_load").locator("h3")).to_have_text("Load at bus 9")
    charts = tab.locator("figure.chart:visible")
    assert (charts.count() > 0) == (kind != "empty")
    assert charts.filter(has=tab.locator("path[d*=L], path[d*=V]")).count() == charts.count()
    assert not {"NaN", "nan", "undefined", "null", "None"} & set(tab.inner_text("body").split())
    assert tab.evaluate("document.documentElement.scrollWidth") == 1366
    assert ("incomplete" in tab.inner_text("main")) == (kind in ("stopped", "empty"))


def test_a_click_on_the_map_shows_that_bus_as_the_tables_have_it(visit, folders):
    tab, run = visit(areacast.report(folders["faults"])), areacast.open_run(folders["faults"])
    tab.get_by_role("button", name="24 h ahead").click()
    x, y = tab.evaluate(
        """() => {
            const { view } = page.views.find(({ view }) => view.map);
            return view.points[view.map.node[view.map.keys.indexOf("13")]];
        }"""
    )
    figure(tab, "grid").locator("canvas").click(position={"x": x, "y": y})
    expect(tab.locator("select[name=bus]")).to_have_value("13")
    for name, table, column in (("bus_load", run.loads, "p_{}mw"), ("bus_voltage", run.states, "vm_{}pu")):
        times, traces = drawn(tab, name)
        rows = table.query("bus == 13 and horizon == 24").set_index("time").tail(14 * 24)
        assert times.equals(rows.index)
        expected = rows[[column.format(word) for word in ("true_", "", "low_", "high_")]].to_numpy().T
        shown = np.vstack([traces["Actual"], traces["Forecast"]])
        np.testing.assert_allclose(shown, expected, rtol=0, atol=np.ptp(expected) / 3000)


def test_the_read_out_gives_the_value_and_the_runs_own_local_time(visit, folders):
    tab = visit(areacast.report(folders["backtest"]))
    last = (
        areacast.open_run(folders["backtest"]).forecast.query("series == 'coast' and lead_days == 1").iloc[-1]
    )
    readout = hover_at_end(figure(tab, "forecast"))
    assert last.time == pd.Timestamp("2016-03-22 04:00Z")
    expect(readout).to_contain_text("Mon 21 Mar 2016, 23:00")
    shown = readout.locator("div", has_text="Forecast").locator("b").inner_text()
    assert float(shown.replace(",", "")) == pytest.approx(last.forecast, abs=0.6)


def test_zooming_hiding_and_links(visit, folders):
    tab = visit(areacast.report(folders["faults"]))
    total = figure(tab, "total_load")
    total.get_by_role("button", name="All").click()
    expect(total.locator("svg")).to_contain_text("8 Jan")
    plot = total.locator("svg")
    plot.drag_to(plot, source_position={"x": 900, "y": 80}, target_position={"x": 1100, "y": 80})
    expect(total.get_by_role("button", name="All")).to_have_attribute("aria-pressed", "false")
    total.get_by_role("button", name="Actual").click()
    assert list(drawn(tab, "total_load")[1]) == ["Forecast"]
    figure(tab, "grid").get_by_role("button", name="Load WAPE").click()
    figure(tab, "grid").get_by_role("button", name="+").click()
    tab.get_by_role("button", name="Bus 8", exact=True).click()
    expect(figure(tab, "bus_voltage").locator("h3")).to_have_text("Voltage at bus 8")
    expect(figure(tab, "bus_load").get_by_text("This bus has no load.")).to_be_visible()


@pytest.mark.parametrize("kind", ["changed", "backtest", "bench"])
def test_narrow_screens_break_no_word_and_need_no_scrolling_sideways(visit, folders, kind):
    tab = visit(areacast.report(folders[kind]))
    for width in (900, 360):
        tab.set_viewport_size({"width": width, "height": 700})
        assert tab.evaluate(BROKEN_WORDS) == []
        assert tab.evaluate("document.documentElement.scrollWidth") == width


def test_a_phone_keeps_the_links_and_each_event_on_one_line(visit, folders):
    tab = visit(areacast.report(folders["changed"]))
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.locator("nav").bounding_box()["height"] < 65
    taps = tab.get_by_role("figure", name="Taps and shunts that moved")
    assert taps.locator("tbody tr").first.bounding_box()["height"] < 35


def test_the_page_and_the_closing_lines_name_the_outages_that_were_found(visit, folders):
    run = areacast.open_run(folders["changed"])
    found = run.events.query("kind == 'status' and source == 'inferred' and value == 0").iloc[-1]
    local_time = found.time.tz_convert(run.summary["timezone"])
    words = f"nobody had reported: branch {found.element} at {local_time:%Y-%m-%d %H:%M %Z}"
    assert words in str(run)
    expect(visit(areacast.report(run.path)).locator("main > .cautions")).to_contain_text(words)


def test_one_horizon_is_not_charted_on_the_page_but_can_be_plotted(visit, tmp_path):
    run = areacast.run("case14", hours=60, out=tmp_path, quiet=True)
    assert figure(visit(tmp_path / "report.html"), "error_by_horizon").count() == 0
    assert "error_by_horizon" in run.plots


def test_events_are_marked_at_their_times_and_read_out_as_text(visit, folders):
    tab = visit(areacast.report(folders["changed"]))
    total = figure(tab, "total_load")

    def marks(chart):
        return [float(x) for x in re.findall(r"M([\d.]+)", chart.locator(".events").get_attribute("d"))]

    assert len(marks(total)) == 4
    total.locator("svg").hover(position={"x": marks(total)[0], "y": 60})
    expect(total.locator(".readout")).to_contain_text("Sun 17 Jan 2016, 16:00")
    expect(total.locator(".readout")).to_contain_text(f"Branch {MARKUP} (bus 3 to 10): closed, inferred")
    total.get_by_role("button", name="Event").click()
    assert total.locator(".events").count() == 0

    for bus, count in (("4", 6), ("9", 4), ("10", 3)):
        tab.select_option("select[name=bus]", bus)
        assert len(marks(figure(tab, "bus_load"))) == count
    expect(figure(tab, "grid")).to_contain_text(f"Branch {MARKUP} (bus 3 to 10): closed")
    assert (tab.locator("script").count(), tab.locator("img").count()) == (2, 0)


def test_the_maps_legend_hides_its_marks(visit, folders):
    grid = figure(visit(areacast.report(folders["changed"])), "grid")
    # This reads a copy, because Chromium complains when one canvas is read twice.
    count_red_pixels = """(canvas) => {
        const pen = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        pen.drawImage(canvas, 0, 0);
        const pixels = new Uint32Array(pen.getImageData(0, 0, canvas.width, canvas.height).data.buffer);
        return pixels.filter((pixel) => pixel === 0xff005ed5).length;
    }"""
    assert grid.locator("canvas").evaluate(count_red_pixels) > 100
    grid.get_by_role("button", name="Opened or closed").click()
    assert grid.locator("canvas").evaluate(count_red_pixels) == 0


@pytest.mark.parametrize("kind", ["forecast", "backtest"])
def test_a_series_name_is_only_ever_text(visit, folders, kind):
    tab, names = visit(areacast.report(folders[kind])), areacast.open_run(folders[kind]).summary["series"]
    assert "<script>" in names
    assert tab.locator("option").all_text_contents() == names
    for name in names:
        tab.select_option("select", name)
        assert figure(tab, "forecast").locator("h3").inner_text().removesuffix(", 1 day ahead") == name
        assert np.isfinite(drawn(tab, "forecast")[1]["Forecast"]).all()
        expect(tab.get_by_role("button", name=name, exact=True).first).to_be_visible()
    assert (tab.locator("script").count(), tab.locator("img").count()) == (2, 0)


def test_a_comparison_opens_with_its_folder_names_as_text(visit, folders, tmp_path):
    for name, kind in (("<script>", "faults"), ("<b>$title", "dc")):
        (tmp_path / name).mkdir()
        shutil.copy(folders[kind] / "summary.json", tmp_path / name)
    areacast.compare(tmp_path / "<script>", tmp_path / "<b>$title", out=tmp_path / "both.html")
    tab = visit(tmp_path / "both.html")
    assert tab.locator("table").first.locator("th").all_inner_texts() == ["", "<script>", "<b>$title"]
    expect(hover_at_end(figure(tab, "relative").first)).to_contain_text("<b>$title")
