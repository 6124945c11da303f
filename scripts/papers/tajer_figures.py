"""Figures 1, 2 and 4 of Tajer's paper, and a table to judge its claims by.

    python -m scripts.papers.tajer_figures [--repeats 500 20] [--ranks N] [--picture docs/tajer.png]

Each of IEEE 14 and 118 runs as in cases/experiments, for both thresholds ε and both noise levels.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import areacast
import cases
from areacast.parallel.launcher import usable_cores
from scripts.figures.markdown import print_table

EXPERIMENTS = Path(cases.__file__).parent / "experiments"
BUSES = (14, 118)
VARIANTS = [(epsilon, noise) for noise in (1, 2) for epsilon in (0.25, 6)]
SMOOTHING_HOURS = 48
SETTLED_HOURS = 350  # the second half of a run


class Experiment(NamedTuple):
    """`noise` is the factor on the meters' standard deviations."""

    buses: int
    epsilon: float
    noise: int


OF_BUS_5 = Experiment(14, epsilon=6, noise=1)


def variant(folder: Path, buses: int, epsilon: float, noise: int, repeats: int, ranks: int) -> areacast.Run:
    out, config = folder / f"case{buses}-epsilon{epsilon}-noise{noise}", EXPERIMENTS / f"tajer-{buses}.toml"
    settings = {"epsilon": epsilon, "world": {"noise": noise}, "repeats": repeats, "report": False}
    areacast.run(config=config, out=out, ranks=ranks, quiet=True, **settings)
    return areacast.open_run(out)


def by_hour(table: pd.DataFrame, run: areacast.Run) -> pd.DataFrame:
    return table.set_index((table.time - pd.Timestamp(run.summary["start"])) // pd.Timedelta(hours=1))


def smooth(series: pd.Series) -> pd.Series:
    return series.rolling(SMOOTHING_HOURS, min_periods=12).mean()


def bus_5_errors(run: areacast.Run) -> pd.DataFrame:
    """The relative error (43) of each area's prediction and of the aggregate, in percent, by hour."""
    state = by_hour(run.states.query("bus == 5"), run)
    local = by_hour(run.weights.query("bus == 5"), run).pivot(columns="area", values="prediction")
    predictions = local.add_prefix("Area ").assign(Aggregate=state.va_deg)
    return 100 * (predictions.div(state.va_true_deg, axis=0) - 1).abs()


def noise_label(noise: int) -> str:
    return "Σ" if noise == 1 else f"{noise**2}Σ"


def scores(run: areacast.Run) -> list[str]:
    curves, summary = by_hour(run.curves, run), run.summary
    late, gated = (
        curves.loc[SETTLED_HOURS:],
        summary["flags"]["gated"] / (summary["steps"] * len(summary["areas"])),
    )
    total, bus = (late[name].sum() / late.p_true_mw.sum() for name in ("total_error_mw", "bus_error_mw"))
    angles = (f"{hours.va_mape_percent.mean():.2f}%" for hours in (curves.loc[:168], late))
    return [f"{gated:.0%}", f"{total:.2%}", f"{bus:.1%}", *angles]


def figure_of(runs: dict[Experiment, areacast.Run]) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    loads, load_errors, (angle, angle_errors) = figure.subplots(3, 2)
    for (buses, epsilon, noise), run in runs.items():
        curves, column = by_hour(run.curves, run), BUSES.index(buses)
        error, label = (
            smooth(100 * curves.total_error_mw / curves.p_true_mw),
            f"{noise_label(noise)}, ε = {epsilon}",
        )
        load_errors[column].plot(error, "-" if epsilon == 6 else "--", label=label)
        load_errors[column].set(title=f"Figure 2: total load error, IEEE {buses}", ylabel="MAPE, %")
        if (epsilon, noise) == (6, 1):
            loads[column].plot(curves.p_true_mw, color="0.2", label="Actual")
            loads[column].plot(curves.p_mw, linewidth=0.9, color="C1", label="Forecast")
            loads[column].set(title=f"Figure 1: total load, IEEE {buses}", ylabel="MW")
    run = runs[OF_BUS_5]
    state = by_hour(run.states.query("bus == 5"), run)
    angle.plot(state.va_true_deg, color="0.2", label="Actual")
    angle.plot(state.va_deg, linewidth=0.9, color="C1", label="Aggregate")
    angle.set(title="Figure 4a: the angle of bus 5", ylabel="Degrees")
    for name, error in bus_5_errors(run).items():
        angle_errors.plot(smooth(error), label=name, **({"color": "0.2"} if name == "Aggregate" else {}))
    angle_errors.set(title="Figure 4b: local predictions of bus 5", ylabel="MAPE, %")
    for axes in figure.axes:
        axes.set_xlabel("Hour")
        axes.legend(frameon=False, ncols=2)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, nargs=2, default=(500, 20), help="for each case; at least 2")
    parser.add_argument("--ranks", type=int, default=usable_cores())
    parser.add_argument("--picture", type=Path, default=Path(__file__).parents[2] / "docs" / "tajer.png")
    given, runs = parser.parse_args(), {}

    def rows(folder: Path) -> Iterator[list[object]]:
        for buses, repeats in zip(BUSES, given.repeats, strict=True):
            for epsilon, noise in VARIANTS:
                began = time.monotonic()
                run = runs[Experiment(buses, epsilon, noise)] = variant(
                    folder, buses, epsilon, noise, repeats, given.ranks
                )
                minutes = f"{(time.monotonic() - began) / 60:.1f}"
                yield [f"IEEE {buses}", repeats, noise_label(noise), epsilon, *scores(run), minutes]

    with tempfile.TemporaryDirectory() as folder:
        errors = ["Total load", "Bus load", "Angles, first week", "Angles"]
        print_table(["Case", "Runs", "Noise", "ε", "Gated", *errors, "Minutes"], rows(Path(folder)))
        settled = bus_5_errors(runs[OF_BUS_5]).loc[SETTLED_HOURS:].mean()
        print_table(list(settled.index), [[f"{error:.2f}%" for error in settled]])
        figure_of(runs).savefig(given.picture, dpi=90)


if __name__ == "__main__":
    main()
