"""The result of `forecast`, and its folder."""

import hashlib
import json
import tempfile
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from areacast.dayahead.scores import ALL, score
from areacast.dayahead.study import Study, Task
from areacast.dayahead.walk import Walk
from areacast.files.atomic import publishing
from areacast.files.spreadsheet import write_csv
from cases.errors import InputError, RunError

FORMAT = 1
LOADS_PER_PICTURE = 6
SIGNS_OF_A_RUN = (
    *("summary.json", "forecast.csv", "scores.csv", "scores_by_month.csv", "cleaning.csv"),
    *("forecast.png", "forecast_[0-9]*.png", "report.html"),
    *("checkpoint.npz", "states"),  # of a grid run
)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The tables of a result folder, each named after its file, and its summary.json.

    The scores have no rows unless the forecast was a back-test.
    """

    forecast: pd.DataFrame
    scores: pd.DataFrame
    scores_by_month: pd.DataFrame
    cleaning: pd.DataFrame
    summary: dict[str, Any]


def fingerprint(study: Study, tasks: list[Task]) -> str:
    """Equal for two runs with the same settings and data."""
    digest = hashlib.sha256(repr((study.settings, [list(task.loads) for task in tasks])).encode())
    digest.update(study.grid.clock.to_numpy().tobytes())
    for task in tasks:
        for array in (*task.loads.values(), *vars(task.days).values()):
            digest.update(b"" if array is None else array.tobytes())
    return digest.hexdigest()


def claim(out: Path, run: str) -> None:
    """Make the folder ready before any work is done. Only the run with this fingerprint may be replaced."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {out}: {error.strerror}") from None
    try:
        same = json.loads((out / "summary.json").read_text(encoding="utf-8"))["fingerprint"] == run
    except (OSError, ValueError, KeyError, TypeError):
        same = False
    held = [path.name for sign in SIGNS_OF_A_RUN for path in out.glob(sign)]
    if held and not same:
        raise InputError(f"{out} holds another run ({held[0]}); choose a new folder with --out")


def assemble(study: Study, walks: list[Walk], notes: list[str], facts: dict[str, Any]) -> Forecast:
    """facts: further entries of the summary."""
    settings = study.settings
    scores = score(walks, settings.model)
    overall = scores[scores["month"] == ALL].drop(columns="month").reset_index(drop=True)
    cleaning = pd.concat([walk.changes for walk in walks], ignore_index=True)
    summary = {
        "kind": "forecast",
        "format": FORMAT,
        "version": version("areacast"),
        **facts,
        "settings": json.loads(json.dumps(asdict(settings), default=str)),
        "series": [walk.name for walk in walks],
        "step_minutes": 1440 / study.grid.slots,
        "backtest": settings.test_from is not None,
        "notes": [*notes, *_cleaning_notes(cleaning), *_cluster_notes(walks, settings.model)],
        "experts": {walk.name: walk.findings for walk in walks},
        "scores": json.loads(overall[overall["days"] == ALL].drop(columns="days").to_json(orient="records")),
    }
    rows = pd.concat([walk.rows for walk in walks], ignore_index=True).drop(columns="clock")
    return Forecast(rows, overall, scores[scores["month"] != ALL].reset_index(drop=True), cleaning, summary)


def _cleaning_notes(cleaning: pd.DataFrame) -> list[str]:
    counts = cleaning.drop_duplicates(["time", "series", "rule"])["rule"].value_counts()
    listed = ", ".join(f"{count:,} {rule}" for rule, count in counts.items())
    return [f"Readings replaced before learning, never in the scores: {listed}."] if listed else []


def _cluster_notes(walks: list[Walk], model: str) -> list[str]:
    return [
        f"{walk.name}: in {found['fits_on_nearest_days']} of {found['fits']} fits fewer than five days lay "
        "within the threshold, so the five nearest were used."
        for walk in walks
        if model == "cluster-svr" and (found := walk.findings[model])["fits_on_nearest_days"]
    ]


def write(result: Forecast, walks: list[Walk], out: Path) -> None:
    """The summary comes last, so a folder that has one is whole."""
    from areacast.dayahead.plot import draw

    tables = ["forecast", "cleaning", *(["scores", "scores_by_month"] if result.summary["backtest"] else [])]
    for name in tables:
        write_csv(getattr(result, name), out / f"{name}.csv")
    pictures = result.summary["pictures"] = []
    for page, start in enumerate(range(0, len(walks), LOADS_PER_PICTURE), 1):
        pictures.append("forecast.png" if page == 1 else f"forecast_{page}.png")
        with publishing(out / pictures[-1], RunError) as draft:
            draw(walks[start : start + LOADS_PER_PICTURE], result.summary["timezone"], draft)
    with publishing(out / "summary.json", RunError) as draft:
        draft.write_text(json.dumps(result.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
