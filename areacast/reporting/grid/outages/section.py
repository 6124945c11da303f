"""The report's section on outages: the riskiest times, outages, branches and buses, and the reliability."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from areacast.gridrun.setup.run_setup import WARM_UP_DAYS
from areacast.reporting.content import (
    BLUE,
    GREY,
    INK,
    RED,
    SKY,
    Chart,
    GridMap,
    MapMark,
    ReportBlock,
    ReportSection,
    ReportTable,
    Trace,
    floats,
)
from areacast.reporting.formatting import number, numbers, timestamps
from areacast.reporting.grid.outages.doubts import doubts_table, read_doubts
from areacast.reporting.grid.outages.names import OutageNames
from areacast.reporting.grid.outages.risks import OVERLOADS, VOLTAGES, RiskRows, RiskTally, TableRisks
from areacast.reporting.grid.places import Places
from areacast.reporting.grid.timeline import ReportTimeline
from cases.tabular.names import counted

RISKIEST = 5
INITIAL_DAYS = 14
CHARTS_BESIDE_MAP = 2
# A bin of the reliability diagram with fewer pairs than this is left empty.
FEWEST_PAIRS = 20


def outage_sections(
    folder: Path, grid: GridMap, places: Places, timeline: ReportTimeline
) -> list[ReportSection]:
    """A run without contingencies has none."""
    if not (security := timeline.summary.get("security")):
        return []
    names, doubts = OutageNames(places, security["groups"]), read_doubts(folder, timeline)
    overloads = TableRisks(folder, OVERLOADS, timeline, len(places.branch_row))
    voltages = TableRisks(folder, VOLTAGES, timeline, len(places.bus_row))
    blocks: list[ReportBlock] = []
    for horizon in timeline.horizons:
        shown = _HorizonView(overloads, voltages, names, timeline, horizon)
        own_doubts = doubts[doubts["horizon"] == horizon]
        if (outage_map := shown.marked(grid, own_doubts)).marks:
            blocks.append(outage_map)
        charts = [
            *shown.risk_chart("overload_risk", "Overloads", shown.flow_risks.by_step, RED),
            *shown.risk_chart("voltage_risk", "Voltages beyond limits", shown.voltage_risks.by_step, BLUE),
            *_reliability(security["horizons"][str(horizon)]["reliability"], horizon),
        ]
        blocks += [replace(chart, wide=place >= CHARTS_BESIDE_MAP) for place, chart in enumerate(charts)]
        blocks += shown.tables()
        if len(own_doubts):
            blocks.append(doubts_table(own_doubts, names, horizon))
    clear = [
        timeline.ahead(horizon)
        for horizon, risks in overloads.of_horizon.items()
        if not risks.by_step.expected.any()
    ]
    return [ReportSection("Outages", _introduction(security, clear), blocks)]


def _introduction(security: Mapping[str, Any], without_overloads: Sequence[str]) -> str:
    words = (
        f"What may follow each of {counted(security['outages'], 'outage')}, should it happen at that time. "
        "An expected number is a sum of probabilities."
    )
    if not security["rated_branches"]:
        return f"{words} This case gives no ratings, so overloads were not checked."
    if security["study_ratings"]:
        words += f" {security['study_ratings']:,} ratings are study ratings, not real ones."
    if without_overloads:
        words += f" No overload had a probability of 1% or more {' or '.join(without_overloads)}."
    return words


def _reliability(bins: Sequence[Mapping[str, Any]], horizon: int) -> Iterator[Chart]:
    filled = [each for each in bins if each["pairs"] >= FEWEST_PAIRS]
    if any(each["from"] for each in filled):
        stated, happened = (100 * floats([each[key] for each in filled]) for key in ("stated", "happened"))
        pairs = sum(each["pairs"] for each in bins)
        yield Chart(
            "overload_reliability",
            "Reliability of the probabilities",
            "Overloads, %",
            [f"{100 * each['from']:.0f}–{100 * each['to']:.0f}" for each in filled],
            [Trace("Stated", stated, GREY, "dashed"), Trace("Happened", happened, RED)],
            x_label="Probability, %",
            note=f"Against the simulated truth of {pairs:,} flows after outages.",
            y_range=(0, 100),
            horizon=horizon,
        )


class _HorizonView:
    """The blocks of one horizon."""

    def __init__(
        self,
        overloads: TableRisks,
        voltages: TableRisks,
        names: OutageNames,
        timeline: ReportTimeline,
        horizon: int,
    ) -> None:
        self.overloads, self.voltages, self.names = overloads, voltages, names
        self.timeline, self.horizon = timeline, horizon
        self.flow_risks, self.voltage_risks = overloads.of_horizon[horizon], voltages.of_horizon[horizon]

    def risk_chart(self, name: str, title: str, tally: RiskTally, colour: str) -> Iterator[Chart]:
        timeline, end = self.timeline, self.timeline.end(self.horizon)
        first = max(end - timeline.recent_steps, WARM_UP_DAYS * timeline.steps_per_day + self.horizon)
        if tally.expected.any() and end - first > 1:
            yield Chart(
                name,
                title,
                "Expected number",
                timeline.times(np.arange(first, end)),
                [Trace(title, tally.expected[first:], colour)],
                initial_points=INITIAL_DAYS * timeline.steps_per_day,
                horizon=self.horizon,
            )

    def marked(self, grid: GridMap, doubts: pd.DataFrame) -> GridMap:
        names, places = self.names, self.names.places
        outages = self.overloads.outages.names(self.flow_risks.by_outage.riskiest(RISKIEST))
        branches = self.overloads.elements.names(self.flow_risks.by_element.riskiest(RISKIEST))
        buses = self.voltages.elements.names(self.voltage_risks.by_element.riskiest(RISKIEST))
        diverged = doubts["outage"][doubts["flag"] == "diverged"].tolist()
        marks = [
            MapMark("Outage with no power flow", INK, "branch", names.branch_rows(diverged)),
            MapMark("Riskiest outages", BLUE, "branch", names.branch_rows(outages)),
            MapMark(
                "Riskiest branches", RED, "branch", np.array([places.branch_row[each] for each in branches])
            ),
            MapMark("Riskiest voltages", SKY, "square", np.array([places.bus_row[each] for each in buses])),
        ]
        notes = defaultdict(list)
        for words, listed in (
            ("No power flow without", diverged),
            ("Overloads may follow the loss of", outages),
        ):
            for name in listed:
                for bus in dict.fromkeys(names.buses(names.branches(name))):
                    notes[bus].append(f"{words}: {names.outage(name)}")
        for branch in branches:
            for bus in names.buses([branch]):
                notes[bus].append(f"May be overloaded: {places.branch_names[branch]}")
        return replace(
            grid,
            name="outage_map",
            title="Where the risks are",
            layers=(),
            colours=[GREY] * len(grid.colours),
            marks=[mark for mark in marks if len(mark.rows)],
            notes=dict(notes),
            horizon=self.horizon,
        )

    def tables(self) -> Iterator[ReportTable]:
        flows = self.flow_risks
        if flows.by_step.expected.any():
            yield self._table("Riskiest times", self.overloads, flows.by_step, "Time")
            yield self._table("Riskiest outages", self.overloads, flows.by_outage, "Outage")
            yield self._table("Riskiest branches", self.overloads, flows.by_element, "Overload on")
        if self.voltage_risks.by_step.expected.any():
            yield self._table("Riskiest voltages", self.voltages, self.voltage_risks.by_element, "Bus")

    def _table(self, title: str, risks: TableRisks, tally: RiskTally, key: str) -> ReportTable:
        """The column `key` comes first, and the others describe its worst case."""
        keys = tally.riskiest(RISKIEST)
        worst = tally.worst.at(keys)
        outages, elements = risks.outages.names(worst.outage), risks.elements.names(worst.element)
        columns = {
            "Time": timestamps(self.timeline.times(worst.step)),
            "Outage": [self.names.outage(name) for name in outages],
            **(self._flow_cells if risks is self.overloads else _voltage_cells)(worst, elements),
            "Probability, %": numbers(100 * worst.probability, ".0f"),
        }
        links: dict[str, Sequence[str | None]] = {
            "Outage": [self.names.bus_near(name) for name in outages],
            "Overload on": [next(iter(self.names.buses([name])), None) for name in elements],
            "Bus": elements,
        }
        ordered = {
            key: columns[key],
            "Expected number": [number(each) for each in tally.expected[keys]],
        } | columns
        note = "By expected number, each with its worst case."
        return ReportTable(title, ordered, note, links.get(key, ()), wide=True, horizon=self.horizon)

    def _flow_cells(self, worst: RiskRows, branches: list[str]) -> dict[str, list[str]]:
        return {
            "Overload on": [self.names.places.branch_names[branch] for branch in branches],
            "Forecast, MVA": numbers(worst.value),
            "Rating, MVA": numbers(worst.limit),
        }


def _voltage_cells(worst: RiskRows, buses: list[str]) -> dict[str, list[str]]:
    return {
        "Bus": [f"Bus {bus}" for bus in buses],
        "Forecast, pu": numbers(worst.value, ".3f"),
        "Limit, pu": numbers(worst.limit, ".3f"),
    }
