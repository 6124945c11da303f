"""Draws one of a report's pictures, chosen by name, for `Run.plot`."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from areacast.reporting.content import Chart, Document, GridMap
from cases.errors import InputError
from cases.tabular.names import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_names(document: Document) -> list[str]:
    return [picture.name for picture in document.pictures()]


def plot(
    document: Document, name: str | None, key: str | None, days: float | None, axes: "Axes | None"
) -> "Axes":
    """Draw the picture with this name, or the first, for the bus or series `key` and its last `days`."""
    picture = next((each for each in document.pictures() if name in (None, each.name)), None)
    if picture is None:
        raise InputError(
            f"there is no plot {name!r}; this run has {', '.join(plot_names(document)) or 'none yet'}"
        )
    if isinstance(picture, Chart) and picture.chooser:
        chooser = document.choosers[picture.chooser]
        key = chooser.featured[0] if key is None else key
        if key not in (keys := list(dict.fromkeys(picture.traces[0].keys or []))):
            word = chooser.label.lower()
            raise InputError(f"the plot {picture.name!r} has no {word} {key!r}; it has {listing(keys, 12)}")
        picture = picture.pick(key)
    elif key is not None:
        raise InputError(f"the plot {picture.name!r} is not of one bus or series; see the run's `plots`")
    if days is not None:
        picture = _last_days(picture, days)
    from areacast.reporting.figures import draw, size_inches

    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=size_inches(picture), layout="constrained")[1]
    draw(picture, axes)
    return axes


def _last_days(picture: Chart | GridMap, days: float) -> Chart:
    if not (isinstance(picture, Chart) and isinstance(times := picture.x, pd.DatetimeIndex)):
        raise InputError(f"the plot {picture.name!r} has no time axis, so it takes no days")
    if not days > 0:
        raise InputError(f"days must be above 0, not {days!r}")
    return replace(picture, initial_points=int(((times[-1] - times) / pd.Timedelta(days=1) < days).sum()))
