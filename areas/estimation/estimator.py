"""An area's weighted least squares state estimator."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from areas.estimation import channels, wls
from areas.estimation.scan import MISSING, USED, InjectionSeries, PseudoMeasurements, Scan, estimate_steps
from cases.arrays import Bools, Floats, Ints
from cases.measurements.meters import AT_UNIT, PMU_CURRENTS, Injections, MeterKind, Meters, read
from cases.network import PQ, SLACK, Network

USUAL_VOLTAGE_STD_PU = 0.02


@dataclass(frozen=True)
class Estimate:
    """Each of `state`, `power` and `flow` is (2, steps, elements, width): the values, then their variances.

    Attributes:
        state: of every node of the area's part.
        power: of its loads and generators.
        flow: into the from end of each branch of the part.
        filled: (steps, units, width) where a forecast stood in for the reading.
        status: (steps, meters) what became of each reading; see `areas.estimation.scan`.
        residual: (steps, 2) the mean square residual, weighted and plain; infinite where the fit failed.
        load_variance: (steps, 1) of the total active load.
    """

    state: Floats
    power: Floats
    flow: Floats
    filled: Bools
    status: Ints
    residual: Floats
    load_variance: Floats


class Estimator:
    """Args:
    network: the area's part, whose first `own` nodes are the area's own.
    width: 2 for the AC model and 1 for DC.
    threshold: the normalised residual beyond which a meter is dropped.
    """

    remembers: ClassVar = {"step": "step", "outlook": "outlook"}

    def __init__(
        self,
        network: Network,
        own: int,
        units: Injections,
        meters: Meters,
        width: int,
        steps_per_day: int,
        threshold: float,
    ) -> None:
        self.width, self.own, self.meters = width, own, meters
        self.unit_meters = meters.on_units(len(units))[:, :width].ravel()
        self.others = np.flatnonzero(~meters.are(*AT_UNIT))
        slacks = np.flatnonzero(network.kind[:own] == SLACK)
        held = np.flatnonzero(network.kind[:own] != PQ)
        held = (held if len(held) else np.zeros(1, int))[: own * (width - 1)]
        groups = [
            channels.injections(network, width)[np.arange(own * width)],
            channels.metered(network, width, meters[self.others]),
            channels.states(network, width)[np.append(slacks, 0) * width],  # the last serves `unobservable`
            channels.flows(network, width, 0),
            channels.states(network, width)[2 * held + 1],
        ]
        edges = np.cumsum([len(group) for group in groups])
        self.metered, self.slacks = slice(edges[0], edges[1]), slice(edges[1], edges[2] - 1)
        self.flows, self.magnitudes = slice(edges[2], edges[3]), slice(edges[3], edges[4])
        self.voltmeters = meters.are(MeterKind.VM, MeterKind.PMU_VM)
        self.start = channels.case_state(network, width)
        self.set_points = self.start[held, -1]
        self.slack_angles = self.start[slacks, 0]
        partner, others = np.full(edges[-1], -1), meters[self.others]
        paired = others.are(*PMU_CURRENTS) & (others.partner >= 0)
        partner[self.metered] = np.where(paired, others.partner + edges[0], -1)
        self.model, self.pattern = wls.prepare(channels.join(groups), width, partner)

        channel = (units.node[:, None] * width + np.arange(width)).ravel()
        leads = (units.sign < 0)[:, None] * np.array([1.0, 0.0][:width])
        self.layout = InjectionSeries(
            channel, np.repeat(units.sign, width), leads.ravel(), own * width, float(threshold)
        )
        size = np.hypot(*units.power.T)
        size = np.where(units.sign < 0, size, np.maximum(size, size.sum() / 2) + 1e-3)
        self.step = 0
        self.outlook = {
            "state": self.start.ravel().copy(),
            "last": units.power[:, :width].ravel().copy(),
            "change": np.zeros((steps_per_day, len(channel))),
            "spread": np.repeat((size / 2) ** 2, width),
            "seen": np.zeros(len(channel)),
            "unseen": np.zeros(len(channel)),
            "doubted": np.zeros(len(channel)),
        }

    def estimate(self, values: Floats, std: Floats, start: Floats | None = None) -> Estimate:
        """values, std: (steps, meters). start: (steps, nodes, width), with NaN for the last estimate."""
        steps, count = len(values), len(self.model.quantity)
        z, w = np.zeros((steps, count)), np.zeros((steps, count))
        z[:, self.metered] = values[:, self.others]
        w[:, self.metered] = np.maximum(std[:, self.others], 1e-12) ** -2.0
        w = np.where(np.isnan(z), 0, np.minimum(w, self.model.heaviest / 2))
        z[:, self.slacks], w[:, self.slacks] = self.slack_angles, self.model.heaviest[self.slacks]
        # Powers alone hardly fix the level of the voltages, so set points stand in when the voltmeters fail.
        blind = np.count_nonzero(~np.isnan(values[:, self.voltmeters]), axis=1) < 2
        z[:, self.magnitudes] = self.set_points
        w[blind, self.magnitudes] = USUAL_VOLTAGE_STD_PU**-2
        state = np.full((2, steps, self.start.size), np.nan)
        if start is not None:
            state[0] = start.reshape(steps, -1)
        power = np.empty((2, steps, len(self.unit_meters)))
        power[0], power[1] = read(values, self.unit_meters), read(std, self.unit_meters) ** 2 + 1e-20
        block = Scan(
            *(state[0], state[1], power[0], power[1]),
            power_status=np.full(power[0].shape, USED, np.int8),
            z=z,
            w=np.ascontiguousarray(w),
            variance=np.empty(z.shape),
            status=np.where(np.isnan(z), MISSING, USED).astype(np.int8),
            residual=np.empty((steps, 2)),
            load_variance=np.zeros((steps, 1)),
        )
        estimate_steps(
            self.model, self.pattern, self.layout, PseudoMeasurements(**self.outlook), self.step, block
        )
        self.step += steps

        status = np.empty(values.shape, np.int8)
        status[:, self.others] = block.status[:, self.metered]
        status[:, self.unit_meters[self.unit_meters >= 0]] = block.power_status[:, self.unit_meters >= 0]
        flow = np.stack([block.z[:, self.flows], block.variance[:, self.flows]])
        state, power, flow, filled = (
            array.reshape(*array.shape[:-1], array.shape[-1] // self.width, self.width)
            for array in (state, power, flow, block.power_status != USED)
        )
        return Estimate(state, power, flow, filled, status, block.residual, block.load_variance)

    @property
    def has_angle_reference(self) -> bool:
        return bool(len(self.slack_angles) or self.meters.are(MeterKind.PMU_VA).any())

    def unobservable(self) -> Ints:
        """The own nodes whose state the meters leave open, even when all of them report.

        The variance of such a state is set by the damping alone, so it grows when the damping is cut.
        """
        w = self.model.heaviest * (wls.FINEST_PU / 1e-4) ** 2
        w[self.flows] = w[self.magnitudes] = 0
        w[self.layout.channel[self.unit_meters < 0]] = 0
        w[self.slacks.stop] *= not self.has_angle_reference
        z, found = np.zeros(len(w)), np.empty((2, self.start.size))
        wls.linearise(self.model, self.start.ravel() + np.linspace(0, 0.01, self.start.size), z, z)
        for variance, damping in zip(found, (1e-2, 1e-4), strict=True):
            wls.factorise_gain(self.model, self.pattern, w, damping)
            wls.variances(self.model, self.pattern, variance, np.empty(len(w)))
        return np.flatnonzero((found[1] > 10 * found[0]).reshape(-1, self.width).any(axis=1)[: self.own])
