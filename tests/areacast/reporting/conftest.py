"""One small result folder of each kind, made by the product itself."""

import json
import shutil
from pathlib import Path

import pytest
from changed_grid import MARKUP, change_grid

import areacast
from cases.bundled import texas_loads

SERIES = ["coast", "<script>", "</script><img src=x onerror=alert(1)>", "=1+$a_$ {}", "007", "NA"]


class Folders:
    """Each is made when it is first asked for, as in `folders["faults"]`."""

    def __init__(self, root):
        self.root = root

    def __getitem__(self, name):
        if not (out := self.root / name).exists():
            getattr(self, name)(out)
        return out

    def run(self, out, **settings):
        areacast.run("case14", out=out, quiet=True, **settings)

    def faults(self, out):
        """Long enough for the first two weeks to go unscored, and strict enough to be gated."""
        world, readings = {"missing": 0.05, "gross": 0.02}, self.root / "readings.parquet"
        self.run(out, hours=530, horizons=[1, 24], world=world, epsilon=1.5, save_measurements=readings)

    def recorded(self, out):
        self["faults"]
        self.run(out, measurements=self.root / "readings.parquet", hours=100, horizons=[1, 6])

    def outages(self, out):
        """Its outages overload branches, lower voltages and cut a bus off."""
        outages = {name: name for name in ("1", "3", "10", "13", "14")} | {MARKUP: ["17", "20"]}
        self.run(out, hours=110, horizons=[1, 6], contingencies=outages, study_ratings=1.0)

    def changed(self, out):
        change_grid(shutil.copytree(self["faults"], out, ignore=shutil.ignore_patterns("report.html")))

    def format1(self, out):
        shutil.copytree(Path(__file__).parents[2] / "release" / "format1", out)

    def dc(self, out):
        self.run(out, hours=80, model="dc", areas=1)

    def repeats(self, out):
        self.run(out, hours=60, repeats=2)

    def stopped(self, out, steps=200):
        """As a killed job leaves it: the tables are ahead of the summary."""
        shutil.copytree(self["faults"], out, ignore=shutil.ignore_patterns("report.html", "figures"))
        summary = json.loads((out / "summary.json").read_text())
        summary |= {"complete": False, "steps_done": steps, "scored_from": summary["start"]}
        for key in ("timings", "rules", "unobservable_buses", "areas_without_pmu"):
            del summary[key]
        if not steps:
            summary["scores"] = {key: dict.fromkeys(scores) for key, scores in summary["scores"].items()}
            for part in out.glob("*/part-*.parquet"):
                if part.name != "part-000000000.parquet":
                    part.unlink()
        (out / "summary.json").write_text(json.dumps(summary))

    def empty(self, out):
        self.stopped(out, 0)

    def forecast(self, out, **settings):
        loads = texas_loads().values.iloc[24 * 20 : 24 * 80 + 11, : len(SERIES)].set_axis(SERIES, axis=1)
        areacast.forecast(loads, out=out, timezone="America/Chicago", model="knn", days=2, **settings)

    def backtest(self, out):
        """The clocks go forward within it."""
        self.forecast(out, test_from="2016-02-28")

    def bench(self, out):
        areacast.bench("case14", areas=2, ranks=1, hours=60, only="powerflow", out=out)


@pytest.fixture(scope="session")
def folders(tmp_path_factory):
    return Folders(tmp_path_factory.mktemp("reports"))
