"""summary.json: what was run, how far it got, and how well it did."""

import platform
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import pandas as pd

from areacast.gridrun.output.security.log import SecurityLog
from areacast.gridrun.output.security.sentences import security_sentences
from areacast.gridrun.output.statistics import AreaStatistics
from areacast.gridrun.output.suspects import suspects
from areacast.gridrun.output.tables.events import SOURCES
from areacast.gridrun.output.tables.flags import FLAGS
from areacast.gridrun.output.tables.forecasts import DEGREES
from areacast.gridrun.output.tally import RunTally
from areacast.gridrun.setup.run_setup import RunSetup
from areacast.gridrun.storage.folder import FORMAT
from areas.prediction.area_predictors import ExpertLosses
from cases.tabular.names import counted, listing

MOST_NAMED = 5


class FoundOpening(NamedTuple):
    """A row of the `events` table in which a branch opened without a report."""

    branch: str
    time: pd.Timestamp


def heading(setup: RunSetup, steps: int, notes: list[str]) -> dict[str, Any]:
    """The part that is known before the first step."""
    grid, clock, settings = setup.grid, setup.clock, setup.settings
    bus_area = setup.plan.node_area[grid.node[grid.supplied_buses]]
    return {
        "kind": "run",
        "format": FORMAT,
        "complete": False,
        "case": grid.name,
        "settings": settings.record()
        | {"areas": setup.plan.areas, "holidays": settings.holidays or clock.holidays or "none"},
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in ("areacast", "numpy", "scipy", "numba", "pandas", "pyarrow")},
        "notes": notes,
        "start": clock.start.isoformat(),
        "step_minutes": clock.step.total_seconds() / 60,
        "timezone": clock.timezone,
        "steps": steps,
        "areas": [
            grid.bus_ids[grid.supplied_buses][bus_area == area].tolist() for area in range(setup.plan.areas)
        ],
        "scored_against": "truth" if settings.measurements is None else "estimate",
    }


def progress(setup: RunSetup, tally: RunTally, security: SecurityLog | None) -> dict[str, Any]:
    """The part that changes as the run goes."""
    scores, steps = tally.scores, tally.steps
    return {
        "steps_done": steps,
        "scored_from": setup.clock.times(scores.first_step(steps), 1)[0].isoformat(),
        "scores": scores.table(steps),
        "flags": dict(zip(FLAGS, tally.flag_counts.tolist(), strict=True)),
        "events": dict(zip(SOURCES, tally.event_counts.tolist(), strict=True)),
        "misfits": tally.misfits.listed(steps),
    } | ({"security": security.summary(steps)} if security else {})


def findings(setup: RunSetup, areas: Sequence[AreaStatistics]) -> dict[str, Any]:
    """What the areas know at the end: how each rule and expert did, and what is suspect or unobservable."""
    grid = setup.grid
    rules = {
        str(horizon): {
            "shared_angles_rmse_deg": _rmse((area.angle_losses[index] for area in areas), DEGREES),
        }
        | _expert_scores([area.expert_losses[index] for area in areas], grid.base_mva)
        for index, horizon in enumerate(setup.settings.horizons)
    }
    unobservable = {
        node
        for area, index_map in zip(areas, setup.index_maps, strict=True)
        for node in index_map.nodes[area.unobservable_nodes]
    }
    return {
        "rules": rules,
        "suspects": suspects(setup, [area.calibration for area in areas]),
        "unobservable_buses": [
            int(grid.bus_ids[bus]) for bus in grid.supplied_buses if grid.node[bus] in unobservable
        ],
        "areas_without_pmu": [number for number, area in enumerate(areas, 1) if not area.has_angle_reference],
    }


def cautions(
    summary: Mapping[str, Any], found: Sequence[FoundOpening] = (), *, counts_flags: bool = True
) -> list[str]:
    """The findings that the user should hear of, as sentences."""
    timezone = summary.get("timezone")
    sentences = [
        *_about_failed_steps(summary),
        *_about_misfits(summary.get("misfits", []), timezone),
        *_about_openings(found, timezone),
        *_about_suspects(summary.get("suspects", [])),
        *security_sentences(summary),
        *_about_input(summary.get("watch", {}).get("notices", []), timezone),
    ]
    if buses := summary.get("unobservable_buses"):
        names = listing(buses, 20).replace("'", "")
        sentences.append(
            f"The meters leave these buses unobservable, so their estimates are guesses: {names}."
        )
    if areas := summary.get("areas_without_pmu"):
        names = listing(areas, 20).replace("'", "")
        sentences.append(
            f"These areas have no PMU, so their angles are taken from their neighbours': {names}."
        )
    if events := [f"{count:,} {source}" for source, count in summary.get("events", {}).items() if count]:
        sentences.append(f"The events table lists changes of the grid: {', '.join(events)}.")
    flags = [f"{count:,} {flag}" for flag, count in summary.get("flags", {}).items() if count]
    if flags and counts_flags:
        sentences.append(f"The flags table lists: {', '.join(flags)}.")
    return sentences


def _about_failed_steps(summary: Mapping[str, Any]) -> Iterator[str]:
    flags = summary.get("flags", {})
    if diverged := flags.get("diverged"):
        yield (
            f"The simulated grid has no power flow in {diverged:,} of the {summary['steps_done']:,} steps. "
            "There, only the loads are metered and scored, and the voltages and flows mean nothing. "
            "Use loads that stay nearer to the case's, or --model dc."
        )
    if unsolved := flags.get("unsolved"):
        yield (
            f"The areas found no state that fits their readings in {counted(unsolved, 'scan')}, flagged "
            "unsolved. They kept the last state there, so those voltages and flows are out of date."
        )
    if unreconciled := flags.get("unreconciled"):
        yield (
            f"The forecasts of states and loads had no common solution in {counted(unreconciled, 'step')}, "
            "flagged unreconciled. There, each load is its own forecast, and the flows are doubtful."
        )


def _about_misfits(misfits: Sequence[Mapping[str, Any]], timezone: str | None) -> Iterator[str]:
    """The latest come first, since they may still last."""
    for misfit in misfits[::-1][:MOST_NAMED]:
        buses, since = listing(misfit["buses"], 20).replace("'", ""), _minute(misfit["since"], timezone)
        when = (
            f"did not fit from {since} to {_minute(misfit['until'], timezone)}"
            if misfit["until"]
            else f"has not fitted since {since}"
        )
        yield (
            f"The model {when} at buses {buses}. "
            "Their loads are forecast from their own meters, and the flows around them are doubtful."
        )
    if len(misfits) > MOST_NAMED:
        yield f"summary.json lists {len(misfits) - MOST_NAMED:,} earlier misfits."


def _about_openings(found: Sequence[FoundOpening], timezone: str | None) -> Iterator[str]:
    """The latest come first."""
    named = [f"branch {branch} at {_minute(time, timezone)}" for branch, time in found[::-1][:MOST_NAMED]]
    if named:
        more = f"; the events table has {len(found) - MOST_NAMED:,} more" if len(found) > MOST_NAMED else ""
        yield f"The areas found outages that nobody had reported: {'; '.join(named)}{more}."


def _about_suspects(found: Sequence[Mapping[str, str]]) -> Iterator[str]:
    if found:
        named = [f"{each['kind']} {each['element']} ({each['detail']})" for each in found[:MOST_NAMED]]
        more = f"; summary.json lists {len(found) - MOST_NAMED:,} more" if len(found) > MOST_NAMED else ""
        yield f"These are suspect, and the estimates allow for it: {'; '.join(named)}{more}."


def _about_input(notices: Sequence[Mapping[str, str]], timezone: str | None) -> Iterator[str]:
    """The latest notices of a watch."""
    for notice in notices[::-1][:MOST_NAMED]:
        yield f"{_minute(notice['time'], timezone)}: {notice['text']}"


def _minute(time: str | pd.Timestamp, timezone: str | None) -> str:
    """In the run's local time, as in the report's charts. The zone is named, since the tables are in UTC."""
    instant = pd.Timestamp(time)
    return (
        f"{instant.tz_convert(timezone) if timezone and instant.tz else instant:%Y-%m-%d %H:%M %Z}".rstrip()
    )


def _expert_scores(losses: Sequence[ExpertLosses], base_mva: float) -> dict[str, dict[str, float]]:
    return {
        "loads_rmse_mw": _rmse((each.loads for each in losses), base_mva),
        "generation_rmse_mw": _rmse((each.generation for each in losses), base_mva),
        "angles_rmse_deg": _rmse((each.angles for each in losses), DEGREES),
        "voltages_rmse_pu": _rmse((each.magnitudes for each in losses), 1.0),
    }


def _rmse(losses: Iterable[Mapping[str, float]], unit: float) -> dict[str, float]:
    """The root mean square error of each rule and expert over all series.

    An expert that only some areas use is left out.
    """
    scored = [each for each in losses if each.get("count")]
    total: Counter[str] = Counter()
    for each in scored:
        total.update(each)
    common = [name for name in total if name != "count" and all(name in each for each in scored)]
    return {
        name: unit * (total[name] / total["count"]) ** 0.5 for name in common if total[name] < float("inf")
    }
