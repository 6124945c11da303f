"""From the true state to noisy readings, with the meter faults that the settings ask for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from areacast.gridrun.config.settings import Settings
from areacast.gridrun.config.world import Period
from areacast.gridrun.sources.simulation.random_streams import Purpose, RandomStreams
from areacast.gridrun.sources.simulation.true_state import TrueSpan, TrueStateSolver
from areacast.gridrun.sources.source import PlannedScans, ScanBlock
from areas.estimation import channels
from areas.estimation.admittances import ChannelAdmittances
from areas.numerics.angles import nearest_turn
from areas.quantities import AC, P, Q
from cases.arrays import Bools, Floats, Ints
from cases.errors import InputError
from cases.grid import Grid
from cases.measurements.injections import Injections
from cases.measurements.meters import (
    ANGLES,
    AT_INJECTION,
    IN_DC_MODEL,
    PMUS,
    REACTIVE_POWERS,
    MeterKind,
    Meters,
    Readings,
)
from cases.measurements.noise import MeterNoise
from cases.switching.network import SwitchableNetwork
from cases.tabular.names import listing
from coordinator.planning.plan import Plan
from coordinator.results import OperatingPoint

GROSS_DEVIATIONS = (10.0, 100.0)  # A gross error is between these numbers of standard deviations.


class MeterOutage(NamedTuple):
    period: Period
    meters: Bools


def installed_meters(
    grid: Grid, injections: Injections, pmu_nodes: Ints, components: int, currents: bool
) -> Meters:
    """P and Q of each load, generator and branch, the voltage at each bus, and what the PMUs see."""
    numbers, branches = np.arange(len(injections)), np.arange(grid.network.branches)
    from_pmu, to_pmu = (np.flatnonzero(np.isin(end, pmu_nodes)) for end in grid.network.ends.T)
    meters = Meters.of(
        dict.fromkeys((MeterKind.LOAD_P, MeterKind.LOAD_Q), numbers[injections.loads])
        | dict.fromkeys((MeterKind.GEN_P, MeterKind.GEN_Q), numbers[injections.generators])
        | dict.fromkeys((MeterKind.FLOW_P, MeterKind.FLOW_Q), branches)
        | {
            MeterKind.VM: np.flatnonzero(grid.node_bus >= 0),
            MeterKind.CURRENT: branches if currents else branches[:0],
        }
        | dict.fromkeys((MeterKind.PMU_VM, MeterKind.PMU_VA), pmu_nodes)
        | dict.fromkeys((MeterKind.PMU_IM, MeterKind.PMU_IA), from_pmu)
        | dict.fromkeys((MeterKind.PMU_IM_TO, MeterKind.PMU_IA_TO), to_pmu)
    )
    return meters if components == AC else meters[np.flatnonzero(meters.are(*IN_DC_MODEL))]


class SimulatedMeters:
    """It carries nothing from one step to the next."""

    def __init__(
        self,
        grid: Grid,
        switchable: SwitchableNetwork,
        injections: Injections,
        plan: Plan,
        settings: Settings,
        step: pd.Timedelta,
    ) -> None:
        world, components, network = settings.world, settings.components, switchable.all_closed
        self.world, self.loads, self.step_hours = world, injections.loads, step / pd.Timedelta(hours=1)
        self.solver = TrueStateSolver(switchable, injections, components, world, settings.seed)

        self.meters = meters = installed_meters(grid, injections, plan.pmu_nodes, components, world.currents)
        at_injection = meters.are(*AT_INJECTION)
        self.metered_injection = meters.element[at_injection]
        self.metered_component = np.where(meters.are(*REACTIVE_POWERS), Q, P)[at_injection]
        network_meters = meters[np.flatnonzero(~at_injection)]
        self.channels = channels.metered(network, components, network_meters)
        self.admittances = ChannelAdmittances(self.channels, network, components)
        flow_kinds = (MeterKind.FLOW_P, MeterKind.FLOW_Q)[:components]
        self.flow_channels = np.column_stack(
            [network_meters.find(kind, network.branches) for kind in flow_kinds]
        )

        meter_node = meters.node(injections, network.ends)
        meter_area = plan.node_area[meter_node] + 1
        self.noise = MeterNoise(meters, settings.accuracy(grid), grid.base_mva)
        self.noise_factor = np.full(len(meters), world.noise)
        for number, section in settings.area.items():
            if section.noise is not None:
                self.noise_factor[meter_area == number] = section.noise
        self.noise_streams = RandomStreams(settings.seed, Purpose.NOISE, meters.identity)
        self.gross_streams = RandomStreams(settings.seed, Purpose.GROSS_ERROR, meters.identity)
        self.missing_streams = RandomStreams(settings.seed, Purpose.MISSING_READING, meters.identity)
        self.frame_stream = RandomStreams(settings.seed, Purpose.PMU_FRAME, np.zeros(1, int))
        self.outages = [MeterOutage(silence, meter_area == silence.area) for silence in world.silent_areas]
        for lost in world.lost_pmus:
            affected = meters.are(*PMUS) & np.isin(meter_node, grid.node[grid.bus_ids == lost.bus])
            if not affected.any():
                buses = listing(grid.bus_ids[grid.node_bus[plan.pmu_nodes]], 30) or "no bus"
                raise InputError(f"bus {lost.bus} has no PMU to lose; there are PMUs at {buses}")
            self.outages.append(MeterOutage(lost, affected))

    def read(self, planned: PlannedScans) -> ScanBlock:
        first, count, spans = planned.first, len(planned.times), self.solver.solve(planned.operation)
        state, power = map(np.concatenate, zip(*(span.solved for span in spans), strict=True))
        in_network = self._metered_in_network(spans)
        # The meters of the loads and generators come first.
        values = np.hstack([power[:, self.metered_injection, self.metered_component], in_network])
        std = self.noise.std(values) * self.noise_factor
        values += std * self.noise_streams.normal(first, count)
        self._add_faults(values, std, first)
        if self.world.turning_angles:
            # Between two scans, the slightest error of the frequency turns the PMUs by an arbitrary angle.
            angles, turn = self.meters.are(*ANGLES), 2 * np.pi * self.frame_stream.uniform(first, count)
            values[:, angles] = nearest_turn(values[:, angles] + turn, 0.0)
        # The stated deviation comes from the reading, since one from the true value would give that value
        # away.
        readings = Readings(values, self.noise.std(values) * self.noise_factor)
        truth = OperatingPoint(state, power[:, self.loads], np.take(in_network, self.flow_channels, axis=1))
        return ScanBlock(first, planned.times, readings, planned.temperature, planned.reports, truth, spans)

    def _metered_in_network(self, spans: list[TrueSpan]) -> Floats:
        """(steps, channels) the true values of the meters that are not on loads and generators."""
        parts = []
        for span in spans:
            self.admittances.set(span.network)
            parts.append(channels.evaluate(self.channels, span.solved.state))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _add_faults(self, values: Floats, std: Floats, first: int) -> None:
        if self.world.gross:
            draw = self.gross_streams.uniform(first, len(values)) / self.world.gross
            wrong = draw < 1
            size = 2 * draw[wrong] - 1
            values[wrong] += np.sign(size) * np.interp(np.abs(size), (0, 1), GROSS_DEVIATIONS) * std[wrong]
        if self.world.missing:
            values[self.missing_streams.uniform(first, len(values)) < self.world.missing] = np.nan
        hours = np.arange(first, first + len(values)) * self.step_hours
        for period, affected in self.outages:
            during = (hours >= period.from_hour) & (hours < period.from_hour + (period.hours or np.inf))
            values[np.ix_(during, affected)] = np.nan
