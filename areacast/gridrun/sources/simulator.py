"""Step 0: from the true state to noisy readings, with the faults that the world asks for."""

from typing import ClassVar

import numpy as np
import pandas as pd

from areacast.gridrun.config.settings import Settings, Spell
from areacast.gridrun.sources.random_streams import RandomStreams
from areacast.gridrun.sources.source import ScanBlock, digest
from areacast.gridrun.sources.true_grid import Physics, TrueGrid
from areas.estimation import channels
from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.loads.mapping import Profiles
from cases.measurements.meters import (
    AT_UNIT,
    IN_DC_MODEL,
    PMUS,
    Accuracy,
    Injections,
    MeterKind,
    MeterNoise,
    Meters,
)
from cases.tabular.names import listing
from coordinator.coordinator import OperatingPoint
from coordinator.planning.plan import Plan

NOISE_STREAM, GROSS_STREAM, MISSING_STREAM = 1, 2, 3
GROSS_DEVIATIONS = (10.0, 100.0)


def accuracy_of(settings: Settings) -> Accuracy:
    return Accuracy(**{name: getattr(settings.world, name) for name in Accuracy.__annotations__})


def installed_meters(grid: Grid, units: Injections, pmu_nodes: Ints, width: int, currents: bool) -> Meters:
    """P and Q of each load, generator and branch; the voltage at each bus; and what the PMUs see."""
    loads, generators = np.split(np.arange(len(units)), [units.loads])
    branches = np.arange(grid.network.branches)
    from_pmu, to_pmu = (np.flatnonzero(np.isin(end, pmu_nodes)) for end in grid.network.ends.T)
    meters = Meters.of(
        dict.fromkeys((MeterKind.LOAD_P, MeterKind.LOAD_Q), loads)
        | dict.fromkeys((MeterKind.GEN_P, MeterKind.GEN_Q), generators)
        | dict.fromkeys((MeterKind.FLOW_P, MeterKind.FLOW_Q), branches)
        | {
            MeterKind.VM: np.flatnonzero(grid.node_bus >= 0),
            MeterKind.CURRENT: branches if currents else branches[:0],
        }
        | dict.fromkeys((MeterKind.PMU_VM, MeterKind.PMU_VA), pmu_nodes)
        | dict.fromkeys((MeterKind.PMU_IM, MeterKind.PMU_IA), from_pmu)
        | dict.fromkeys((MeterKind.PMU_IM_TO, MeterKind.PMU_IA_TO), to_pmu)
    )
    return meters if width == 2 else meters[np.flatnonzero(meters.are(*IN_DC_MODEL))]


class Simulator:
    remembers: ClassVar = {"true_grid": "true_grid"}

    def __init__(
        self,
        grid: Grid,
        units: Injections,
        plan: Plan,
        profiles: Profiles,
        temperature: Floats,
        settings: Settings,
    ) -> None:
        world, width, network = settings.world, settings.width, grid.network
        self.profiles, self.temperature, self.world = profiles, temperature, world
        self.step_hours = (profiles.times[1] - profiles.times[0]) / pd.Timedelta(hours=1)
        self.true_grid = TrueGrid(
            Physics(network, units, width), profiles, world, settings.seed, self.step_hours
        )
        self.loads = units.loads
        self.meters = meters = installed_meters(grid, units, plan.pmu_nodes, width, world.currents)
        self.at_unit = meters.are(*AT_UNIT)
        self.unit_series = (meters.element * width + meters.kind % 2)[self.at_unit]
        others = meters[np.flatnonzero(~self.at_unit)]
        self.channels = channels.metered(network, width, others)
        self.flow_channels = np.column_stack(
            [others.find(kind, network.branches) for kind in (MeterKind.FLOW_P, MeterKind.FLOW_Q)]
        )[:, :width]
        self.noise = MeterNoise(meters, accuracy_of(settings), grid.base_mva)
        node = meters.node(units, network.ends)
        area = plan.node_area[node] + 1
        self.scale = np.full(len(meters), world.noise)
        for number, section in settings.area.items():
            if section.noise is not None:
                self.scale[area == number] = section.noise
        self.streams = [
            RandomStreams(settings.seed, purpose, meters.element * 32 + meters.kind)
            for purpose in (NOISE_STREAM, GROSS_STREAM, MISSING_STREAM)
        ]
        self.outages: list[tuple[Spell, Bools]] = [
            (spell, area == spell.area) for spell in world.silent_areas
        ]
        for lost in world.lost_pmus:
            affected = meters.are(*PMUS) & np.isin(node, grid.node[grid.bus_ids == lost.bus])
            if not affected.any():
                buses = listing(grid.bus_ids[grid.node_bus[plan.pmu_nodes]], 30) or "no bus"
                raise InputError(f"bus {lost.bus} has no PMU to lose; there are PMUs at {buses}")
            self.outages.append((lost, affected))

    def take(self, first: int, count: int) -> ScanBlock:
        state, power = self.true_grid.advance(first, count)
        seen = channels.evaluate(self.channels, state)
        readings = np.empty((2, count, len(self.meters)))
        values = readings[0]
        values[:, self.at_unit] = power.reshape(count, -1)[:, self.unit_series]
        values[:, ~self.at_unit] = seen
        std = self.noise.std(values) * self.scale
        values += std * self.streams[0].normal(first, count)
        self._spoil(values, std, first)
        # From the readings, since a deviation worked out from the true value would give that value away.
        readings[1] = self.noise.std(values) * self.scale
        truth = OperatingPoint(state, power[:, : self.loads], seen[:, self.flow_channels])
        span = slice(first, first + count)
        return ScanBlock(self.profiles.times[span], readings, self.temperature[span], truth)

    def fingerprint(self, steps: int) -> str:
        profiles = self.profiles
        used = (profiles.times[:steps].as_unit("s").asi8, profiles.values[:steps], self.temperature[:steps])
        return digest(*used, profiles.p_series, profiles.q_series)

    def _spoil(self, values: Floats, std: Floats, first: int) -> None:
        if self.world.gross:
            draw = self.streams[1].uniform(first, len(values)) / self.world.gross
            wrong = draw < 1
            size = 2 * draw[wrong] - 1
            values[wrong] += np.sign(size) * np.interp(np.abs(size), (0, 1), GROSS_DEVIATIONS) * std[wrong]
        if self.world.missing:
            values[self.streams[2].uniform(first, len(values)) < self.world.missing] = np.nan
        hours = np.arange(first, first + len(values)) * self.step_hours
        for spell, affected in self.outages:
            during = (hours >= spell.from_hour) & (hours < spell.from_hour + (spell.hours or np.inf))
            values[np.ix_(during, affected)] = np.nan
