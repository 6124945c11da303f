"""Assemble the result of `forecast`, and write its folder."""

import hashlib
import json
import tempfile
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.dayahead.rolling import SeriesResult
from areacast.dayahead.scores import ALL, score
from areacast.dayahead.tasks import ForecastSetup, LoadTask
from areacast.files.atomic import publishing
from areacast.files.spreadsheet import write_csv
from cases.errors import InputError, RunError

FORMAT = 1
LOADS_PER_PICTURE = 6
RESULT_FILES = (
    *("summary.json", "forecast.csv", "scores.csv", "scores_by_month.csv", "cleaning.csv"),
    *("forecast.png", "forecast_[0-9]*.png", "report.html"),
    *("checkpoint.npz", "states"),  # A grid run writes these.
)


@dataclass(frozen=True, eq=False)
class LoadForecast:
    """The tables of a result folder, each named after its file, and its summary.json.

    The scores have no rows unless the forecast was a back-test.
    """

    forecast: pd.DataFrame
    scores: pd.DataFrame
    scores_by_month: pd.DataFrame
    cleaning: pd.DataFrame
    summary: dict[str, Any]


def fingerprint(setup: ForecastSetup, tasks: list[LoadTask]) -> str:
    """Return a digest that is equal for two runs with the same settings and data."""
    # Result folders store the digest, so this text must not change when a class is renamed.
    given = {name: value for name, value in vars(setup.settings).items() if name != "weather_file"}
    settings = ", ".join(f"{name}={value!r}" for name, value in given.items())
    digest = hashlib.sha256(f"(Settings({settings}), {[list(task.loads) for task in tasks]})".encode())
    digest.update(setup.grid.clock.to_numpy().tobytes())
    for task in tasks:
        ahead = (*task.ahead.values.values(), task.ahead.is_known) if task.ahead else ()
        for array in (*task.loads.values(), *vars(task.days).values(), *ahead):
            digest.update(b"" if array is None else array.tobytes())
    return digest.hexdigest()


def claim_folder(out: Path, run: str) -> None:
    """Create the folder before any work is done. Refuse it if it holds a run with another fingerprint."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {out}: {error.strerror}") from None
    try:
        same = json.loads((out / "summary.json").read_text(encoding="utf-8"))["fingerprint"] == run
    except (OSError, ValueError, KeyError, TypeError):
        same = False
    held = [path.name for pattern in RESULT_FILES for path in out.glob(pattern)]
    if held and not same:
        raise InputError(f"{out} holds another run ({held[0]}); choose a new folder with --out")


def assemble(
    setup: ForecastSetup, results: list[SeriesResult], notes: list[str], facts: dict[str, Any]
) -> LoadForecast:
    """Join the results of all series, and score them. `facts` are further entries of the summary."""
    settings = setup.settings
    scores = score(results, settings.model)
    overall = scores[scores["month"] == ALL].drop(columns="month").reset_index(drop=True)
    cleaning = pd.concat([series.changes for series in results], ignore_index=True)
    summary = {
        "kind": "forecast",
        "format": FORMAT,
        "version": version("areacast"),
        **facts,
        "settings": json.loads(json.dumps(asdict(settings), default=str)),
        "series": [series.name for series in results],
        "step_minutes": 1440 / setup.grid.slots,
        "backtest": settings.test_from is not None,
        "notes": [
            *notes,
            *_cleaning_notes(cleaning),
            *_cluster_notes(results, settings.model),
            *(note for series in results for note in series.notes),
        ],
        "experts": {series.name: series.findings for series in results},
        "scores": json.loads(overall[overall["days"] == ALL].drop(columns="days").to_json(orient="records")),
    }
    rows = pd.concat([series.rows for series in results], ignore_index=True).drop(columns="clock")
    return LoadForecast(
        rows, overall, scores[scores["month"] != ALL].reset_index(drop=True), cleaning, summary
    )


def _cleaning_notes(cleaning: pd.DataFrame) -> list[str]:
    counts = cleaning.drop_duplicates(["time", "series", "rule"])["rule"].value_counts()
    listed = ", ".join(f"{count:,} {rule}" for rule, count in counts.items())
    return [f"Readings replaced before learning, never in the scores: {listed}."] if listed else []


def _cluster_notes(results: list[SeriesResult], model: str) -> list[str]:
    return [
        f"{series.name}: in {found['fits_on_nearest_days']} of {found['fits']} fits fewer than five days lay "
        "within the threshold, so the five nearest were used."
        for series in results
        if model == "cluster-svr" and (found := series.findings[model])["fits_on_nearest_days"]
    ]


def write(result: LoadForecast, results: list[SeriesResult], out: Path) -> None:
    """Write the result folder. The summary comes last, so a folder that has one is complete."""
    from areacast.dayahead.plot import draw

    tables = ["forecast", "cleaning", *(["scores", "scores_by_month"] if result.summary["backtest"] else [])]
    for name in tables:
        write_csv(getattr(result, name), out / f"{name}.csv")
    pictures = result.summary["pictures"] = []
    for page, start in enumerate(range(0, len(results), LOADS_PER_PICTURE), 1):
        pictures.append("forecast.png" if page == 1 else f"forecast_{page}.png")
        with publishing(out / pictures[-1], RunError) as draft:
            draw(results[start : start + LOADS_PER_PICTURE], result.summary["timezone"], draft)
    with publishing(out / "summary.json", RunError) as draft:
        draft.write_text(json.dumps(result.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
