"""`report`, `compare` and `open_run` as a user calls them."""

import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import areacast
from areacast import InputError


def axes():
    return Figure().subplots()


def test_a_run_writes_its_report_without_matplotlib_and_says_where(python, tmp_path):
    ended = python("-X", "importtime", "-m", "areacast", "run", "case14", "--hours", 50, "--out", tmp_path)
    assert f"Report:  {tmp_path / 'report.html'}" in ended.stdout
    assert "Bus load, WAPE" in (tmp_path / "report.html").read_text()
    assert "areacast.reporting.page" in ended.stderr
    assert "matplotlib" not in ended.stderr


def test_figures_are_the_plots_as_png_and_pdf(folders, tmp_path):
    folder = shutil.copytree(folders["dc"], tmp_path / "run")
    assert areacast.report(folder, figures=True) == folder / "report.html"
    plots = areacast.open_run(folder).plots
    assert {"total_load", "grid", "bus_load", "bus_angle", "time_per_rank"} <= set(plots)
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        files = list((folder / "figures").glob(f"*.{suffix}"))
        assert {file.stem.removesuffix("_h1") for file in files} == set(plots)
        assert all(file.read_bytes().startswith(magic) for file in files)


@pytest.mark.parametrize("kind", ["changed", "repeats", "backtest", "forecast", "bench"])
def test_every_plot_draws_something_under_a_title(folders, kind):
    run = areacast.open_run(folders[kind])
    assert run.plots
    for name in run.plots:
        drawn = run.plot(name, ax=axes())
        assert drawn.has_data()
        assert drawn.get_title("left")
        assert name == "grid" or drawn.get_ylabel()


def test_a_plot_shows_the_bus_horizon_and_days_asked_for(folders):
    run = areacast.open_run(folders["faults"])
    drawn = run.plot("bus_load", bus=9, horizon=24, days=2, ax=axes())
    rows = run.loads.query("bus == 9 and horizon == 24").tail(48)
    assert (drawn.get_title("left"), drawn.get_ylabel()) == ("Load at bus 9", "Load (MW)")
    np.testing.assert_array_equal([line.get_ydata() for line in drawn.lines], [rows.p_true_mw, rows.p_mw])


def test_a_series_name_is_not_read_as_a_formula(folders, tmp_path):
    run, name = areacast.open_run(folders["forecast"]), "=1+$a_$ {}"
    assert run.forecast.series.unique().tolist() == run.summary["series"]
    assert str(run.forecast.time.dt.tz) == "UTC"
    drawn = run.plot(series=name, ax=axes())
    drawn.figure.savefig(tmp_path / "plot.png")
    assert drawn.get_title("left") == name


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"name": "bus_lod"}, "this run has total_load, grid, bus_load"),
        ({"name": "bus_load", "bus": 7}, "has no bus '7'"),
        ({"name": "total_load", "bus": 4}, "not of one bus"),
        ({"horizon": 2}, "no horizon 2; it has 1, 24"),
        ({"name": "grid", "days": 2}, "no time axis"),
        ({"days": 0}, "above 0"),
    ],
)
def test_a_plot_that_cannot_be_made_says_why(folders, arguments, words):
    with pytest.raises(InputError, match=words):
        areacast.open_run(folders["faults"]).plot(**arguments)


def test_a_folder_without_results_gets_one_message(cli, tmp_path):
    ended = cli("report", tmp_path)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    assert "holds no results" in ended.stderr
    assert not list(tmp_path.iterdir())


def test_a_damaged_part_is_named_and_the_old_page_stays(folders, tmp_path):
    folder = shutil.copytree(folders["dc"], tmp_path / "run")
    before = areacast.report(folder).read_bytes()
    part = max((folder / "loads").glob("part-*"))
    part.write_bytes(part.read_bytes()[:100])
    with pytest.raises(InputError, match=f"cannot read .*{part.name}"):
        areacast.report(folder)
    assert (folder / "report.html").read_bytes() == before


@pytest.mark.parametrize(("old", "new"), [(",", ";"), ("low", "Low"), (",1,", ",#N/A,"), ("2016-", "x")])
def test_a_forecast_file_that_was_edited_is_named(folders, tmp_path, old, new):
    file = shutil.copytree(folders["forecast"], tmp_path / "out") / "forecast.csv"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"forecast\.csv.* has been changed since it was written"):
        areacast.report(file.parent)


def test_compare_lists_the_settings_that_differ_and_no_others(folders):
    both = areacast.compare(folders["faults"], areacast.open_run(folders["dc"]))
    assert both.settings.loc["world.missing"].to_dict() == {"faults": "0.05", "dc": "0.0"}
    assert both.settings.loc["model"].tolist() == ["ac", "dc"]
    assert not {"seed", "case", "world.deviation"} & set(both.settings.index)
    day_ahead = both.scores.loc["24 h ahead", "Bus load, WAPE %"]
    assert (
        day_ahead["faults"]
        == areacast.open_run(folders["faults"]).summary["scores"]["24"]["load_wape_percent"]
    )
    assert np.isnan(day_ahead["dc"])


@pytest.mark.parametrize("kind", ["dc", "empty", "backtest", "forecast", "bench"])
def test_folders_of_one_name_are_told_apart(folders, tmp_path, kind):
    copies = [shutil.copytree(folders[kind], tmp_path / side / "out") for side in "ab"]
    both = areacast.compare(copies, out=tmp_path / "both.html")
    assert both.scores.columns.tolist() == ["a/out", "b/out"]
    assert str(both).endswith("No setting differs.")


def test_the_compare_command(cli, folders, tmp_path):
    ended = cli("compare", folders["dc"], folders["repeats"], "--out", tmp_path / "both.html")
    assert ["model", "dc", "ac"] in [line.split() for line in ended.stdout.splitlines()]
    assert "Settings that differ" in (tmp_path / "both.html").read_text()


def test_compare_refuses_mixed_kinds_and_a_file_that_is_no_page(folders):
    with pytest.raises(InputError, match=r"is a grid run and .* is a benchmark"):
        areacast.compare(folders["dc"], folders["bench"])
    with pytest.raises(InputError, match=r"ends in \.html"):
        areacast.compare(folders["dc"], folders["repeats"], out=folders["dc"] / "summary.json")


@pytest.mark.parametrize("kind", ["forecast", "bench"])
def test_a_forecast_and_a_benchmark_write_their_report_but_not_over_another(folders, tmp_path, kind):
    getattr(folders, kind)(tmp_path / "new")
    assert "Areacast" in (tmp_path / "new" / "report.html").read_text()
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="holds"):
        getattr(folders, kind)(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"
