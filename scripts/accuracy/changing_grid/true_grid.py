"""A true grid whose power flows are PYPOWER's, so that it shares no equation with the forecaster."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pypower.idx_brch import BR_B, BR_R, BR_STATUS, BR_X, F_BUS, T_BUS, TAP
from pypower.idx_bus import BS, BUS_I, BUS_TYPE, PD, PQ, PV, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, PG, VG
from pypower.makeYbus import makeYbus
from pypower.newtonpf import newtonpf
from pypower.ppoption import ppoption
from scipy import signal, sparse
from scipy.sparse.csgraph import connected_components

from cases.arrays import Bools, Complexes, Floats, Ints
from cases.bundled import case_tables, texas_loads

BASE_MVA = 100.0
TAP_STEP = 0.0125
QUIET = ppoption(VERBOSE=0, PF_MAX_IT=15)


class Outage(NamedTuple):
    """`branch` is the row of the case, from 1."""

    branch: int
    first_hour: int
    hours: int


class ShuntChange(NamedTuple):
    bus: int
    first_hour: int
    mvar: float


@dataclass(frozen=True)
class Departures:
    """What differs from the case. The loads depend on the seed alone."""

    outages: tuple[Outage, ...] = ()
    shunts: tuple[ShuntChange, ...] = ()
    parameter_error: float = 0.0
    stepping_taps: bool = False
    wind: bool = False
    merit_order: bool = False
    seed: int = 0


@dataclass(frozen=True)
class Truth:
    """Powers are in MVA, and voltages and currents in per unit. Arrays have one row for each hour.

    Attributes:
        ends: (branches, 2) positions among the buses.
        current: (hours, branches, 2) into each end.
        voltage: zero without supply, and NaN where the power flow has failed.
    """

    times: pd.DatetimeIndex
    bus_ids: Ints
    ends: Ints
    has_load: Bools
    has_generator: Bools
    load: Complexes
    generation: Complexes
    voltage: Complexes
    current: Complexes
    closed: Bools
    tap: Floats
    shunt_mvar: Floats

    @property
    def flow(self) -> Complexes:
        """(hours, branches) into the from ends."""
        flow: Complexes = BASE_MVA * self.voltage[:, self.ends[:, 0]] * self.current[..., 0].conj()
        return flow


def simulate(case: str | dict[str, Any], hours: int, departures: Departures) -> Truth:
    """`case` is the name of an IEEE case, or the tables of one with a base of 100 MVA."""
    tables = case_tables(case) if isinstance(case, str) else case
    bus, gen, branch = (np.array(tables[name], float) for name in ("bus", "gen", "branch"))
    bus_ids = bus[:, BUS_I].astype(int)
    position = pd.Index(bus_ids).get_indexer
    ends = np.column_stack([position(branch[:, F_BUS]), position(branch[:, T_BUS])])
    at = position(gen[:, GEN_BUS])
    bus[:, BUS_I], branch[:, [F_BUS, T_BUS]], bus[at, VM] = np.arange(len(bus)), ends, gen[:, VG]
    errors = np.random.default_rng([departures.seed, 1]).normal(size=(len(branch), 3))
    branch[:, [BR_R, BR_X, BR_B]] *= 1 + departures.parameter_error * errors

    times, factor = _load_factors(len(bus), hours, departures.seed)
    load = (bus[:, PD] + 1j * bus[:, QD]) * factor
    level = load.real.sum(axis=1) / bus[:, PD].sum()
    output = np.bincount(at, gen[:, PG], len(bus))
    dispatch = level[:, None] * output
    if departures.wind:
        dispatch = _with_wind(
            dispatch, output * (bus[:, BUS_TYPE] == PV), departures.seed, departures.merit_order
        )

    closed, tap = np.tile(branch[:, BR_STATUS] > 0, (hours, 1)), np.tile(branch[:, TAP], (hours, 1))
    for outage in departures.outages:
        closed[outage.first_hour : outage.first_hour + outage.hours, outage.branch - 1] ^= True
    if departures.stepping_taps:
        phase = np.random.default_rng([departures.seed, 2]).uniform(size=len(branch))
        tap *= 1 - TAP_STEP * np.round((level[:, None] - level.mean()) / 0.08 + phase - 0.5).clip(-3, 3)
    shunt = np.tile(bus[:, BS], (hours, 1))
    for change in departures.shunts:
        shunt[change.first_hour :, position([change.bus])] = change.mvar

    flows = _PowerFlows(bus, branch)
    solved = [flows.solve(dispatch[t] - load[t], closed[t], tap[t], shunt[t]) for t in range(hours)]
    voltage, injection, current = map(np.array, zip(*solved, strict=True))
    load[voltage == 0] = 0
    has_load, has_generator = (bus[:, PD] != 0) | (bus[:, QD] != 0), np.isin(np.arange(len(bus)), at)
    return Truth(
        times,
        bus_ids,
        ends,
        has_load,
        has_generator,
        load,
        injection + load,
        voltage,
        current,
        closed,
        tap,
        shunt,
    )


class _PowerFlows:
    def __init__(self, bus: Floats, branch: Floats) -> None:
        self.bus, self.branch = bus, branch
        self.start = bus[:, VM] * np.exp(1j * np.radians(bus[:, VA]))
        self.settings = b""

    def solve(
        self, injection: Complexes, closed: Bools, tap: Floats, shunt: Floats
    ) -> tuple[Complexes, Complexes, Complexes]:
        """The voltages, the net injections and the currents."""
        if (settings := closed.tobytes() + tap.tobytes() + shunt.tobytes()) != self.settings:
            self.settings = settings
            self._configure(closed, tap, shunt)
        kind = np.where(self.is_supplied, self.bus[:, BUS_TYPE], 0)
        groups = (np.flatnonzero(kind == each) for each in (REF, PV, PQ))
        voltage, converged, _ = newtonpf(self.y_bus, injection / BASE_MVA, self.start.copy(), *groups, QUIET)
        voltage = voltage * self.is_supplied * (1 if converged else np.nan)
        current = np.column_stack([self.y_from @ voltage, self.y_to @ voltage])
        return voltage, BASE_MVA * voltage * (self.y_bus @ voltage).conj(), current

    def _configure(self, closed: Bools, tap: Floats, shunt: Floats) -> None:
        bus, branch = self.bus, self.branch
        branch[:, BR_STATUS], branch[:, TAP], bus[:, BS] = closed, tap, shunt
        self.y_bus, self.y_from, self.y_to = makeYbus(BASE_MVA, bus, branch)
        ends = branch[closed][:, [F_BUS, T_BUS]].astype(int)
        graph = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(len(bus), len(bus)))
        island = connected_components(graph, directed=False)[1]
        self.is_supplied = np.isin(island, island[bus[:, BUS_TYPE] == REF])


def _slow_noise(random: np.random.Generator, shape: tuple[int, int], correlation: float) -> Floats:
    """AR(1) series with a standard deviation of 1."""
    noise: Floats = signal.lfilter(
        [np.sqrt(1 - correlation**2)], [1, -correlation], random.normal(size=shape), axis=0
    )
    return noise


def _load_factors(buses: int, hours: int, seed: int) -> tuple[pd.DatetimeIndex, Floats]:
    """Each bus follows one of the zones of Texas, with a slow deviation of 2% of its own."""
    zones = texas_loads().values
    profile = (zones / zones.max()).to_numpy()[:hours, np.arange(buses) * zones.shape[1] // buses]
    deviation = _slow_noise(np.random.default_rng([seed, 0]), (hours, buses), 0.9)
    return zones.index[:hours], profile * (1 + 0.02 * deviation)


def _with_wind(dispatch: Floats, movable: Floats, seed: int, in_merit_order: bool) -> Floats:
    """Every fourth unit is a wind farm. The others make up the rest, and the smaller ones move the most."""
    units = np.flatnonzero(movable > 0)
    farms, others = units[1::4], np.delete(units, np.s_[1::4])
    weather = _slow_noise(np.random.default_rng([seed, 3]), (len(dispatch), len(farms) + 1), 0.97)
    changed = dispatch.copy()
    changed[:, farms] = movable[farms] / (1 + np.exp(-weather[:, :1] - weather[:, 1:]))
    share = np.sqrt(movable[others]) / max(np.sqrt(movable[others]).sum(), 1e-9)
    changed[:, others] += (dispatch - changed).sum(axis=1, keepdims=True) * share
    if in_merit_order:
        changed[:, others] = _by_merit(changed[:, others].sum(axis=1, keepdims=True), movable[others])
    return changed


def _by_merit(total: Floats, capacity: Floats) -> Floats:
    """Each unit gives half its share of the total, and the largest ones fill up first with the rest."""
    output = total / 2 * capacity / capacity.sum()
    rest = total[:, 0] / 2
    for unit in np.argsort(-capacity):
        added = np.clip(capacity[unit] - output[:, unit], 0, rest)
        output[:, unit], rest = output[:, unit] + added, rest - added
    filled: Floats = output + rest[:, None] * capacity / capacity.sum()
    return filled
