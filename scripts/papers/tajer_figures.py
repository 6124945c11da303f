"""Figures 1, 2 and 4 of Tajer's paper, and a table to judge its claims by.

    python -m scripts.papers.tajer_figures results/tajer --repeats 10 3

Each of IEEE 14 and 118 runs as in cases/experiments, for both thresholds ε and both noise levels. Runs that
are already in the folder are kept.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import areacast
import cases

EXPERIMENTS = Path(cases.__file__).parent / "experiments"
VARIANTS = [(epsilon, noise) for noise in (1, 2) for epsilon in (0.25, 6)]
SMOOTHING_HOURS = 48
SETTLED_HOURS = 350  # the second half of a run


def variant(folder: Path, buses: int, epsilon: float, noise: int, repeats: int, ranks: int) -> areacast.Run:
    out = folder / f"case{buses}-epsilon{epsilon}-noise{noise}"
    if not out.exists():
        config = EXPERIMENTS / f"tajer-{buses}.toml"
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, nargs=2, default=(10, 3), help="for each case; at least 2")
    parser.add_argument("--ranks", type=int, default=2)
    arguments = parser.parse_args()
    figure = Figure(figsize=(11, 9), layout="constrained")
    axes = figure.subplots(3, 2)

    print("| Case | Runs | Noise | ε | Gated | Total load | Bus load | Angles, first week | Angles |")
    print("|---|---|---|---|---|---|---|---|---|")
    for column, (buses, repeats) in enumerate(zip((14, 118), arguments.repeats, strict=True)):
        for epsilon, noise in VARIANTS:
            run = variant(arguments.folder, buses, epsilon, noise, repeats, arguments.ranks)
            curves, label = by_hour(run.curves, run), "Σ" if noise == 1 else "4Σ"
            late = curves.loc[SETTLED_HOURS:]
            gated = run.summary["flags"]["gated"] / (run.summary["steps"] * len(run.summary["areas"]))
            total, bus = (
                late[name].sum() / late.p_true_mw.sum() for name in ("total_error_mw", "bus_error_mw")
            )
            print(
                f"| IEEE {buses} | {repeats} | {label} | {epsilon} | {gated:.0%} | {total:.2%} | {bus:.1%} | "
                f"{curves.loc[:168].va_mape_percent.mean():.2f}% | {late.va_mape_percent.mean():.2f}% |"
            )
            error = smooth(100 * curves.total_error_mw / curves.p_true_mw)
            axes[1, column].plot(error, "-" if epsilon == 6 else "--", label=f"{label}, ε = {epsilon}")
            if (epsilon, noise) == (6, 1):
                axes[0, column].plot(curves.p_true_mw, color="0.2", label="Actual")
                axes[0, column].plot(curves.p_mw, linewidth=0.9, color="C1", label="Forecast")
        axes[0, column].set(title=f"Figure 1: total load, IEEE {buses}", ylabel="MW")
        axes[1, column].set(title=f"Figure 2: total load error, IEEE {buses}", ylabel="MAPE, %")

    run = variant(arguments.folder, 14, 6, 1, arguments.repeats[0], arguments.ranks)
    errors, state = bus_5_errors(run), by_hour(run.states.query("bus == 5"), run)
    axes[2, 0].plot(state.va_true_deg, color="0.2", label="Actual")
    axes[2, 0].plot(state.va_deg, linewidth=0.9, color="C1", label="Aggregate")
    axes[2, 0].set(title="Figure 4a: the angle of bus 5", ylabel="Degrees")
    for name, error in errors.items():
        axes[2, 1].plot(smooth(error), label=name, **({"color": "0.2"} if name == "Aggregate" else {}))
    axes[2, 1].set(title="Figure 4b: local predictions of bus 5", ylabel="MAPE, %")
    for each in axes.ravel():
        each.set_xlabel("Hour")
        each.legend(frameon=False, ncols=2)
    figure.savefig(arguments.folder / "tajer.png", dpi=90)
    settled = errors.loc[SETTLED_HOURS:].mean()
    print(
        "\nBus 5, settled, first run: " + ", ".join(f"{name} {error:.2f}%" for name, error in settled.items())
    )
    print("Shared angles, RMSE in degrees, first run:", run.summary["rules"]["1"]["shared_angles_rmse_deg"])


if __name__ == "__main__":
    main()
