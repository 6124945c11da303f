"""Runs of IEEE 14 on measurements that PYPOWER simulates, with events from the hour `EVENT` on."""

from functools import cache

import numpy as np

from scripts.accuracy.changing_grid.errors import errors, scored_hours
from scripts.accuracy.changing_grid.meters import Metering, measure
from scripts.accuracy.changing_grid.ratios import pmu_buses
from scripts.accuracy.changing_grid.true_grid import Departures, simulate

HOURS, EVENT = 264, 192


@cache
def truth_of(*outages, case="case14", **departures):
    return simulate(case, HOURS, Departures(outages, **departures))


def readings(truth, case="case14", **metering):
    return measure(truth, pmu_buses(case, 4), Metering(**metering))


def is_meter(measurements, kind, element):
    return (measurements.kind == kind) & (measurements.element == element)


def ratios(run, truth, usual):
    """The errors from `EVENT` on, over those of the run in which nothing is unusual."""
    hours = scored_hours(truth, EVENT)
    return errors(run, truth, hours).over(errors(usual, truth_of(), hours))


def events(run, truth):
    """Each is (hour, kind, element, value, source)."""
    table = run.events
    hours = truth.times.get_indexer(table.time)
    return list(zip(hours, table.kind, table.element, np.round(table.value, 4), table.source, strict=True))


def flagged(run, truth, flag):
    """The hours at which each element has this flag."""
    rows = run.flags.query("flag == @flag")
    return {name: truth.times.get_indexer(each.time).tolist() for name, each in rows.groupby("element")}
