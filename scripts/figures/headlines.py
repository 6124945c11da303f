"""The README's figures in plain words, read from the measured tables of the manual.

python -m scripts.figures.headlines
"""

from typing import NamedTuple

from scripts.accuracy.data_sets import REALISTIC, SUBSTATIONS
from scripts.figures.markdown import print_table, rows_of
from scripts.figures.pages import ROOT, measured_rows

YEARS = "scripts.accuracy.whole_years DATA"


class Headline(NamedTuple):
    what: str
    measured: str


def rows(page: str, command: str, number: int = 1) -> list[dict[str, str]]:
    return rows_of(measured_rows(ROOT / "docs" / page, command, number))


def first(table: list[dict[str, str]], *leading_cells: str) -> dict[str, str]:
    return next(row for row in table if tuple(row.values())[: len(leading_cells)] == leading_cells)


def number_in(cell: str) -> float:
    return float(cell.rstrip("%").replace(",", ""))


def less(ratio: float) -> str:
    return f"{1 - ratio:.0%} less" if ratio <= 1 else f"{ratio - 1:.0%} more"


def bus_loads(label: str, loads: str) -> Headline:
    hour, day = (first(rows("accuracy.md", YEARS), loads, "IEEE 118", ahead) for ahead in ("1", "24"))
    hour_error, day_error = (number_in(each["Areacast"]) for each in (hour, day))
    hour_gain, day_gain = (less(number_in(each["Ratio to the better"])) for each in (hour, day))
    return Headline(
        f"[Bus loads {label}](docs/accuracy.md#against-direct-forecasts)",
        f"Off by {hour_error:.1f}% an hour ahead and {day_error:.1f}% a day ahead. "
        f"That is {hour_gain} and {day_gain} than by forecasting each meter with ridge or LightGBM",
    )


def intervals() -> Headline:
    inside = first(rows("accuracy.md", YEARS, 2), REALISTIC, "IEEE 118", "1")
    return Headline(
        "[The 90% intervals there](docs/accuracy.md#intervals-flows-and-voltages)",
        f"They hold {inside['Bus load']} of the true loads and {inside['Line flow']} of the true flows",
    )


def overloads() -> Headline:
    scores = first(rows("contingencies.md", "scripts.accuracy.security"), "26", "Realistic", "1")
    stated, happened = map(number_in, scores["Given 60% to 90%"].split(" / "))
    return Headline(
        "[Overloads after an outage there](docs/contingencies.md#measured)",
        f"Of those given about {stated:.0f}% an hour ahead, {happened:.0f}% would have happened",
    )


def transformer() -> Headline:
    models = rows("load-forecasts.md", "scripts.accuracy.day_ahead DATA")
    ours, yesterday = (number_in(first(models, model)["UK P, WAPE %"]) for model in ("auto", "yesterday"))
    return Headline(
        "[Tomorrow's load of a real transformer](docs/load-forecasts.md#measured-accuracy)",
        f"Off by {ours:.1f}%, which is {less(ours / yesterday)} than by repeating yesterday",
    )


def year() -> Headline:
    runs = rows("performance.md", "scripts.benchmarks.run year --release RELEASE")
    seconds = number_in(first(runs, "Areacast, realistic world")["Seconds"])
    return Headline(
        "[A year of that world](docs/performance.md#a-year)", f"It runs in {seconds:.0f} s on two cores"
    )


def power_flows() -> Headline:
    # A row's last ratio is the one to the rival's fastest setting.
    leads = [number_in(row["Ratio"]) for row in rows("powerflow.md", "scripts.benchmarks.solvers")]
    return Headline(
        "[A series of power flows](docs/powerflow.md#speed)",
        f"{min(leads):.0f} to {max(leads):.0f} times as fast as lightsim2grid's fastest setting, "
        "on 14 to 9,241 buses",
    )


def headlines() -> list[Headline]:
    realistic = [bus_loads("in the realistic world", REALISTIC), intervals(), overloads(), year()]
    return [*realistic, bus_loads("of 99 real substations", SUBSTATIONS), transformer(), power_flows()]


if __name__ == "__main__":
    print_table(["What", "Measured"], headlines())
