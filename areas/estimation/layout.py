"""Which channels an area's estimator has, and where each reading goes among them."""

from typing import NamedTuple

import numpy as np

from areas.estimation import channels
from areas.estimation.scan import MISSING, UNSUPPLIED, USED, InjectionSeries, Scan
from areas.estimation.wls.problem import FINEST_PU, prepare
from areas.estimation.wls.uncertainty import variances_at
from areas.quantities import AC, ANGLE, MAGNITUDE, Gaussian, P, Q
from cases.arrays import Bools, Floats, Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import (
    AT_INJECTION,
    PMU_CURRENTS,
    VOLTAGE_MAGNITUDES,
    MeterKind,
    Meters,
    Readings,
)
from cases.network import PQ, SLACK, Network
from cases.switching.network import SwitchableNetwork

SET_POINT_STD_PU, FIXED_SOURCE_STD_PU = 0.02, 1e-4


class BorrowedEstimate(NamedTuple):
    """A neighbour's `BoundaryEstimate`, with the nodes and the tie lines that it is about."""

    nodes: Ints
    ties: Ints
    magnitude: Gaussian
    flow: Gaussian

    def during(self, steps: slice) -> "BorrowedEstimate":
        return self._replace(magnitude=self.magnitude.at(steps), flow=self.flow.at(steps))


class ChannelLayout:
    """The estimator's channels come in groups, and each of these attributes is the slice of one group.

    Attributes:
        net_injections: at each own node. The readings of loads and generators are summed into them.
        metered: one for each other meter.
        slack_angles: each slack is held at its angle in the case.
        spare_reference: the angle of the first node. Only the check of observability gives it a weight.
        flows: into the from end of each branch. They are there to be estimated, or to be borrowed.
        tie_flows: likewise, into the own end of each tie line.
        borrowed: the magnitudes at the boundary nodes, for scans in which the area reads no voltage.
        set_points: the magnitudes at voltage-controlled nodes, for scans in which the voltmeters fail.
    """

    def __init__(
        self,
        switchable: SwitchableNetwork,
        own_nodes: int,
        injections: Injections,
        meters: Meters,
        components: int,
    ) -> None:
        network = switchable.all_closed
        self.components, self.own_nodes, self.meters = components, own_nodes, meters
        self.case_state = channels.reference_state(switchable, components)
        self.series_meters = meters.on_injections(len(injections))[:, :components].ravel()
        self.channel_meters = np.flatnonzero(~meters.are(*AT_INJECTION))
        self.voltmeters = meters.are(*VOLTAGE_MAGNITUDES)
        self.slack_nodes = np.flatnonzero(network.kind[:own_nodes] == SLACK)
        regulated = np.flatnonzero(network.kind[:own_nodes] != PQ)
        regulated = regulated if len(regulated) else np.zeros(1, int)
        self.set_point_states = regulated * AC + MAGNITUDE if components == AC else regulated[:0]
        sources = injections.unlisted_sources(network)
        self.is_fixed_source = np.isin(self.set_point_states // AC, sources)

        states, groups = channels.states(network, components), list[channels.Channels]()

        def add(group: channels.Channels) -> slice:
            start = sum(map(len, groups))
            groups.append(group)
            return slice(start, start + len(group))

        self.net_injections = add(
            channels.net_injections(network, components)[np.arange(own_nodes * components)]
        )
        self.metered = add(channels.metered(network, components, meters[self.channel_meters]))
        self.slack_angles = add(states[self.slack_nodes * components + ANGLE])
        self.spare_reference = add(states[np.array([ANGLE])])
        self.flows = add(channels.flows(network, components, channels.FROM_END))
        self.tie_flows = add(_tie_flows(network, own_nodes, components))
        crossing = network.ends[network.ends.max(axis=1) >= own_nodes]
        self.boundary_nodes = np.unique(crossing.min(axis=1))[: None if components == AC else 0]
        self.borrowed = add(states[self.boundary_nodes * AC + MAGNITUDE])
        self.set_points = add(states[self.set_point_states])
        self.channels = channels.join(groups)
        self.problem = prepare(self.channels, components, self._partners())
        self.series = _injection_series(injections, sources, own_nodes, components)
        # A meter on a load or a generator counts in its node's net injection, with the sign of its series.
        self.meter_channel, self.meter_sign = np.zeros(len(meters), np.int64), np.ones(len(meters))
        self.meter_channel[self.channel_meters] = np.arange(self.metered.start, self.metered.stop)
        has_meter = self.series_meters >= 0
        self.meter_channel[self.series_meters[has_meter]] = self.series.channel[has_meter]
        self.meter_sign[self.series_meters[has_meter]] = self.series.sign[has_meter]

    def channels_of(self, *kinds: MeterKind) -> Ints:
        channel: Ints = self.meter_channel[self.meters.are(*kinds)]
        return channel

    def _partners(self) -> Ints:
        """(channels,) for the magnitude or the angle of a PMU current, the channel of the other."""
        partner, meters = np.full(self.set_points.stop, -1), self.meters[self.channel_meters]
        paired = meters.are(*PMU_CURRENTS) & (meters.partner >= 0)
        partner[self.metered] = np.where(paired, meters.partner + self.metered.start, -1)
        return partner

    def scans(
        self, readings: Readings, start: Floats | None, borrowed: BorrowedEstimate | None = None
    ) -> Scan:
        """A block of scans, ready for the kernels. `start` is (steps, nodes, components)."""
        steps, max_weight = len(readings.value), self.problem.max_weight
        z, w = np.zeros((steps, len(max_weight))), np.zeros((steps, len(max_weight)))
        metered = readings.of_meters(self.channel_meters)
        is_missing, status = np.isnan(metered.value), np.full(z.shape, USED, np.int8)
        # Only what is known exactly has the largest weight, which keeps it from being dropped as bad data.
        weight = 1 / np.maximum(metered.std**2, 2 / max_weight[self.metered])
        if is_missing.any():
            weight[is_missing], status[:, self.metered][is_missing] = 0.0, MISSING
        z[:, self.metered], w[:, self.metered] = metered.value, weight
        z[:, self.slack_angles] = self.case_state[self.slack_nodes, ANGLE]
        w[:, self.slack_angles] = max_weight[self.slack_angles]
        # Powers alone hardly fix the level of the voltages, so the set points do when the voltmeters fail.
        voltages_read = np.count_nonzero(~np.isnan(readings.value[:, self.voltmeters]), axis=1)
        too_few_voltages = voltages_read < 2
        if borrowed:
            too_few_voltages[self._borrow(borrowed, voltages_read == 0, z, w)] = False
        z[:, self.set_points] = self.case_state.ravel()[self.set_point_states]
        w[too_few_voltages, self.set_points] = SET_POINT_STD_PU**-2
        w[:, self.set_points][:, self.is_fixed_source] = FIXED_SOURCE_STD_PU**-2
        state = np.full((steps, self.case_state.size), np.nan)
        if start is not None:
            state[:] = start.reshape(steps, -1)
        power = readings.of_meters(self.series_meters)
        return Scan(
            state=state,
            state_variance=np.empty(state.shape),
            power=np.ascontiguousarray(power.value),
            power_variance=np.ascontiguousarray(power.std**2 + 1e-20),
            power_status=np.full(power.value.shape, USED, np.int8),
            z=z,
            w=w,
            variance=np.empty(z.shape),
            status=status,
            normalised=np.empty(z.shape),
            summary=np.zeros((steps, 3)),
        )

    def _borrow(self, borrowed: BorrowedEstimate, is_needed: Bools, z: Floats, w: Floats) -> Ints:
        """Enter what the neighbour knows well as readings, and return the steps that gain a voltage."""
        channel = self.flows.start + borrowed.ties[:, None] * AC + np.arange(AC)
        is_known = is_needed[:, None, None] & (borrowed.flow.variance < SET_POINT_STD_PU**2)
        z[:, channel] = np.where(is_known, borrowed.flow.mean, 0.0)
        w[:, channel] = np.where(is_known, 1 / (borrowed.flow.variance + FIXED_SOURCE_STD_PU**2), 0.0)
        # The neighbour's voltages share their error, so only the best of them is used.
        best = borrowed.magnitude.variance.argmin(axis=1)
        value, variance = borrowed.magnitude.at((np.arange(len(z)), best))
        steps = np.flatnonzero(is_needed & (variance < SET_POINT_STD_PU**2))
        channel = self.borrowed.start + np.searchsorted(self.boundary_nodes, borrowed.nodes[best[steps]])
        z[steps, channel], w[steps, channel] = value[steps], 1 / (variance[steps] + FIXED_SOURCE_STD_PU**2)
        return steps

    def meter_status(self, block: Scan) -> Ints:
        """(steps, meters) what became of each reading."""
        status = np.empty((len(block.z), len(self.meters)), np.int8)
        status[:, self.channel_meters] = block.status[:, self.metered]
        has_meter = self.series_meters >= 0
        unsupplied = block.status[:, self.series.channel] == UNSUPPLIED
        status[:, self.series_meters[has_meter]] = np.where(unsupplied, UNSUPPLIED, block.power_status)[
            :, has_meter
        ]
        return status

    def has_angle_reference(self, exists: Bools | bool = True) -> bool:
        """`exists` is (meters,), and tells which of them count."""
        return bool(len(self.slack_nodes) or (self.meters.are(MeterKind.PMU_VA) & exists).any())

    def unobservable_nodes(self, had_weight: Bools, exists: Bools | bool = True) -> Ints:
        """The own nodes whose state the existing meters do not determine, even when all of them report.

        The variance of such a state is set by the damping alone, so it grows when the damping is cut.
        `had_weight` is (channels,), and tells which estimates a neighbour has ever lent.
        """
        problem, size = self.problem, self.case_state.size
        w = problem.max_weight * (FINEST_PU / 1e-4) ** 2
        for group in (self.flows, self.tie_flows, self.borrowed):
            w[group] *= had_weight[group]
        w[self.set_points][~self.is_fixed_source] = w[self.net_injections][self.series.is_free] = 0
        w[self.series.channel[self.series_meters < 0]] = 0
        w[self.meter_channel[np.logical_not(np.broadcast_to(exists, len(self.meters)))]] = 0
        if self.has_angle_reference(exists):
            w[self.spare_reference] = 0
        # The state is skewed a little, since a flat one can hide a dependence.
        state = self.case_state.ravel() + np.linspace(0, 0.01, size)

        def state_variance(damping: float) -> Floats:
            variance = np.empty(size)
            variances_at(problem, state, w, damping, variance, np.zeros(len(w)))
            return variance.reshape(-1, self.components)

        grows = state_variance(1e-4) > 10 * state_variance(1e-2)
        return np.flatnonzero(grows[: self.own_nodes].any(axis=1))


def _tie_flows(network: Network, own_nodes: int, components: int) -> channels.Channels:
    ties = np.flatnonzero(network.ends.max(axis=1) >= own_nodes)
    own_end = network.ends[ties].argmin(axis=1)
    both_ends = channels.join(
        [channels.flows(network, components, end) for end in (channels.FROM_END, channels.TO_END)]
    )
    return both_ends[
        np.add.outer((own_end * network.branches + ties) * components, np.arange(components)).ravel()
    ]


def _injection_series(
    injections: Injections, sources: Ints, own_nodes: int, components: int
) -> InjectionSeries:
    is_active_load = np.zeros((len(injections), components))
    is_active_load[injections.loads, P] = 1.0
    return InjectionSeries(
        channel=(injections.node[:, None] * components + np.arange(components)).ravel(),
        channel_count=own_nodes * components,
        has_series=np.repeat(np.isin(np.arange(own_nodes), injections.node), components),
        is_free=np.outer(np.isin(np.arange(own_nodes), sources), np.arange(components) == Q).ravel(),
        sign=np.repeat(injections.sign, components),
        is_active_load=is_active_load.ravel(),
    )
