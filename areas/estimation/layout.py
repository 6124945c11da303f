"""Which channels an area's estimator has, and where each reading goes among them."""

import numpy as np

from areas.estimation import channels, wls
from areas.estimation.scan import MISSING, USED, InjectionSeries, Scan
from areas.quantities import AC, ANGLE, MAGNITUDE, P
from cases.arrays import Floats, Ints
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

SET_POINT_STD_PU = 0.02


class ChannelLayout:
    """The estimator's channels come in groups, and each of these attributes is the slice of one group.

    Attributes:
        net_injections: at each own node. The readings of loads and generators are summed into them.
        metered: one for each other meter.
        slack_angles: each slack is held at its angle in the case.
        spare_reference: the angle of the first node. Only the check of observability gives it a weight.
        flows: into the from end of each branch. They have no weight, and are there to be estimated.
        set_points: the magnitudes at voltage-controlled nodes, for scans in which the voltmeters fail.
    """

    def __init__(
        self, network: Network, own_nodes: int, injections: Injections, meters: Meters, components: int
    ) -> None:
        self.components, self.own_nodes, self.meters = components, own_nodes, meters
        self.case_state = channels.case_state(network, components)
        self.series_meters = meters.on_injections(len(injections))[:, :components].ravel()
        self.channel_meters = np.flatnonzero(~meters.are(*AT_INJECTION))
        self.voltmeters = meters.are(*VOLTAGE_MAGNITUDES)
        self.slack_nodes = np.flatnonzero(network.kind[:own_nodes] == SLACK)
        regulated = np.flatnonzero(network.kind[:own_nodes] != PQ)
        regulated = regulated if len(regulated) else np.zeros(1, int)
        self.set_point_states = regulated * AC + MAGNITUDE if components == AC else regulated[:0]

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
        self.set_points = add(states[self.set_point_states])
        self.problem, self.pattern = wls.prepare(channels.join(groups), components, self._partners())
        self.series = _injection_series(injections, own_nodes, components)

    def _partners(self) -> Ints:
        """(channels,) for the magnitude or the angle of a PMU current, the channel of the other."""
        partner, meters = np.full(self.set_points.stop, -1), self.meters[self.channel_meters]
        paired = meters.are(*PMU_CURRENTS) & (meters.partner >= 0)
        partner[self.metered] = np.where(paired, meters.partner + self.metered.start, -1)
        return partner

    def scans(self, readings: Readings, start: Floats | None) -> Scan:
        """A block of scans, ready for the kernels. `start` is (steps, nodes, components)."""
        steps, max_weight = len(readings.value), self.problem.max_weight
        z, w = np.zeros((steps, len(max_weight))), np.zeros((steps, len(max_weight)))
        metered = readings.of_meters(self.channel_meters)
        z[:, self.metered], w[:, self.metered] = metered.value, np.maximum(metered.std, 1e-12) ** -2.0
        # Only what is known exactly has the largest weight, which keeps it from being dropped as bad data.
        w = np.where(np.isnan(z), 0, np.minimum(w, max_weight / 2))
        z[:, self.slack_angles] = self.case_state[self.slack_nodes, ANGLE]
        w[:, self.slack_angles] = max_weight[self.slack_angles]
        # Powers alone hardly fix the level of the voltages, so the set points do when the voltmeters fail.
        too_few_voltages = np.count_nonzero(~np.isnan(readings.value[:, self.voltmeters]), axis=1) < 2
        z[:, self.set_points] = self.case_state.ravel()[self.set_point_states]
        w[too_few_voltages, self.set_points] = SET_POINT_STD_PU**-2
        state = np.full((steps, self.case_state.size), np.nan)
        if start is not None:
            state[:] = start.reshape(steps, -1)
        power = readings.of_meters(self.series_meters)
        return Scan(
            state=state,
            state_variance=np.full(state.shape, np.nan),
            power=np.ascontiguousarray(power.value),
            power_variance=np.ascontiguousarray(power.std**2 + 1e-20),
            power_status=np.full(power.value.shape, USED, np.int8),
            z=z,
            w=np.ascontiguousarray(w),
            variance=np.empty(z.shape),
            status=np.where(np.isnan(z), MISSING, USED).astype(np.int8),
            summary=np.zeros((steps, 3)),
        )

    def meter_status(self, block: Scan) -> Ints:
        """(steps, meters) what became of each reading."""
        status = np.empty((len(block.z), len(self.meters)), np.int8)
        status[:, self.channel_meters] = block.status[:, self.metered]
        has_meter = self.series_meters >= 0
        status[:, self.series_meters[has_meter]] = block.power_status[:, has_meter]
        return status

    @property
    def has_angle_reference(self) -> bool:
        return bool(len(self.slack_nodes) or self.meters.are(MeterKind.PMU_VA).any())

    def unobservable_nodes(self) -> Ints:
        """The own nodes whose state the meters do not determine, even when all of them report.

        The variance of such a state is set by the damping alone, so it grows when the damping is cut.
        """
        problem, size = self.problem, self.case_state.size
        w = problem.max_weight * (wls.FINEST_PU / 1e-4) ** 2
        w[self.flows] = w[self.set_points] = 0
        w[self.series.channel[self.series_meters < 0]] = 0
        if self.has_angle_reference:
            w[self.spare_reference] = 0
        no_readings = np.zeros(len(w))
        # The state is skewed a little, since a flat one can hide a dependence.
        wls.linearise(problem, self.case_state.ravel() + np.linspace(0, 0.01, size), no_readings, no_readings)

        def state_variance(damping: float) -> Floats:
            variance = np.empty(size)
            wls.factorise_gain(problem, self.pattern, w, damping)
            wls.variances(problem, self.pattern, variance, np.empty(len(w)))
            return variance.reshape(-1, self.components)

        grows = state_variance(1e-4) > 10 * state_variance(1e-2)
        return np.flatnonzero(grows[: self.own_nodes].any(axis=1))


def _injection_series(injections: Injections, own_nodes: int, components: int) -> InjectionSeries:
    is_active_load = np.zeros((len(injections), components))
    is_active_load[injections.loads, P] = 1.0
    return InjectionSeries(
        channel=(injections.node[:, None] * components + np.arange(components)).ravel(),
        channel_count=own_nodes * components,
        sign=np.repeat(injections.sign, components),
        is_active_load=is_active_load.ravel(),
    )
