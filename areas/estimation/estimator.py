"""Step 2: an area solves its subsystem with Newton, and refines that by weighted least squares."""

from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from areas.estimation import pseudo_measurements
from areas.estimation.calibration.calibrator import Calibration, Calibrator
from areas.estimation.calibration.meter_corrections import MeterCorrections
from areas.estimation.configured import ConfiguredModel
from areas.estimation.estimate import Estimate
from areas.estimation.identification.identifier import Identifier
from areas.estimation.identification.misfit import MeterSites, MisfitFinder
from areas.estimation.identification.supply import SupplyCheck
from areas.estimation.initial import InitialPowerFlow
from areas.estimation.layout import BorrowedEstimate, ChannelLayout
from areas.estimation.scan import (
    DROPPED,
    PLAIN_RESIDUAL,
    TOTAL_LOAD_VARIANCE,
    USED,
    WEIGHTED_RESIDUAL,
    Scan,
)
from areas.estimation.tracking import EVERY_SCAN, UNTIL_CHANGE, estimate_scans
from areas.numerics.angles import nearest_turn
from areas.options import AreaOptions
from areas.quantities import AC, ANGLE, Gaussian
from cases.arrays import Bools, Floats, Ints
from cases.measurements.injections import Injections
from cases.measurements.meters import Meters, Readings
from cases.switching.changes import Changes
from cases.switching.configuration import Configuration, ConfigurationHistory
from cases.switching.network import SwitchableNetwork


class _Block:
    """A block of scans while it is being estimated.

    Attributes:
        values: (steps, meters) the corrected readings.
        unfitted: those as scans, with Newton's start up to the step `started_until`.
        done: how many scans have been fitted.
        first_steps, configurations: the configurations of those, as in `ConfigurationHistory`.
    """

    def __init__(
        self,
        readings: Readings,
        borrowed: BorrowedEstimate | None,
        layout: ChannelLayout,
        supply: SupplyCheck,
    ) -> None:
        self.readings, self.values, self.borrowed, self.layout = readings, readings.value, borrowed, layout
        self.unfitted = layout.scans(readings, None, borrowed)
        self.fitted = Scan(*map(np.empty_like, self.unfitted))
        self.signs = supply.signs(self.unfitted)
        self.done = self.started_until = 0
        self.first_steps, self.configurations = list[int](), list[Configuration]()

    def correct_remaining(self, corrections: MeterCorrections) -> None:
        steps = slice(self.done, None)
        corrected = corrections.apply(self.layout.meters, self.readings.during(steps))
        borrowed = self.borrowed and self.borrowed.during(steps)
        self.unfitted.start_from(steps, self.layout.scans(corrected, None, borrowed), slice(None))
        self.values = np.concatenate([self.values[: self.done], corrected.value])
        self.started_until = self.done


class Estimator:
    """The network is an area's subnetwork, whose first `own_nodes` nodes are the area's own."""

    remembers: ClassVar = {
        "step": "step",
        "outlook.state": "pseudo.last_state",
        "outlook.last": "pseudo.last_power",
        "outlook.change": "pseudo.usual_change",
        "outlook.spread": "pseudo.error_variance",
        "outlook.seen": "pseudo.readings_used",
        "outlook.unseen": "pseudo.steps_unread",
        "outlook.doubted": "pseudo.was_doubted",
        "identifier": "identifier",
        "calibrator": "calibrator",
        "misfit": "misfit",
        "has_borrowed": "has_borrowed",
    }

    def __init__(
        self,
        network: SwitchableNetwork,
        own_nodes: int,
        injections: Injections,
        meters: Meters,
        options: AreaOptions,
    ) -> None:
        self.options, self.injections, is_ac = options, injections, options.components == AC
        self.layout = ChannelLayout(network, own_nodes, injections, meters, options.components)
        self.initial = InitialPowerFlow(network, own_nodes, injections, meters) if is_ac else None
        self.pseudo = pseudo_measurements.from_case(self.layout.case_state, injections, options.steps_per_day)
        self.model = ConfiguredModel(network, self.layout, self.pseudo, float(options.bad_data_threshold))
        self.identifier = Identifier(self.model, options)
        sites = MeterSites(self.layout, network.all_closed.ends, network.all_closed.nodes)
        self.calibrator = Calibrator(self.model, sites, injections, options.steps_per_day)
        self.calibrates = options.infers_changes and is_ac
        self.misfit = MisfitFinder(sites, options.steps_per_day)
        self.has_borrowed = np.zeros(len(self.layout.channels), bool)
        self.step = 0

    def estimate(
        self, readings: Readings, reported: Changes, borrowed: BorrowedEstimate | None = None
    ) -> Estimate:
        """The steps of the reported changes count from the first of the block."""
        block, steps = _Block(readings, borrowed, self.layout, self.identifier.supply), len(readings.value)
        if not self.calibrator.meters.are_none:
            block.correct_remaining(self.calibrator.meters)
        for first, end in _spans_between(reported, steps):
            if not (changes := reported.during(first, 1)).is_empty:
                self.identifier.take_reported(changes, block.signs.at(first))
                self.model.screen.tap_information[:] = np.nan
            while block.done < end:
                self._estimate_next(block, end)
        if borrowed:
            self.has_borrowed |= block.unfitted.w.any(axis=0)
        estimate = self._as_estimate(block)
        return estimate if self.options.use_estimator else self._unrefined(estimate, block)

    def unobservable_nodes(self, exists: Bools | bool = True) -> Ints:
        """Those of the network as it is in the case, whatever is open now."""
        self.model.configure(self.model.network.as_in_case())
        return self.layout.unobservable_nodes(self.has_borrowed, exists)

    def calibration(self) -> Calibration:
        return self.calibrator.findings(self.identifier.configuration)

    def _estimate_next(self, block: _Block, end: int) -> None:
        """Estimate scans up to the end of the day, or up to and with the first that may show a change."""
        identifier, steps_per_day = self.identifier, self.options.steps_per_day
        identifier.apply()
        if block.done >= block.started_until or identifier.taps.is_following(self.step):
            self._find_starts(block, end)
        today = slice(block.done, min(end, block.done + steps_per_day - self.step % steps_per_day))
        self._fit(block, identifier.quiet_steps(self.step, block.signs.at(today)), UNTIL_CHANGE)
        if block.done < today.stop:
            before, frame_was_free = identifier.configuration, identifier.frame_is_free
            identifier.examine(block.unfitted.rows(block.done), block.signs.at(block.done), self.step)
            if identifier.configuration.differs_from(before) or identifier.frame_is_free != frame_was_free:
                self.model.screen.tap_information[:] = np.nan
                self._find_starts(block, end)
            self._fit(block, 1, EVERY_SCAN)
        if self.step % steps_per_day == 0:
            self._end_day(block)

    def _find_starts(self, block: _Block, end: int) -> None:
        """Solve the subsystem with Newton, from the next scan up to `end`.

        While taps move unreported, the subsystem would have to be set up again for most scans. That costs
        more than it saves, so each fit then starts from the last state.
        """
        identifier, steps = self.identifier, slice(block.done, end)
        if identifier.taps.is_following(self.step):
            block.unfitted.state[block.done], end = np.nan, block.done + 1
        elif self.initial:
            start = self.initial.solve(
                block.values[steps], identifier.configuration, identifier.frame_is_free
            )
            block.unfitted.state[steps] = start.reshape(len(start), -1)
        block.started_until = end

    def _fit(self, block: _Block, count: int, mode: int) -> None:
        if not count:
            return
        steps, configuration = slice(block.done, block.done + count), self.identifier.configuration
        block.fitted.start_from(steps, block.unfitted, steps)
        if not (count := estimate_scans(self.model.task, block.fitted, block.done, count, self.step, mode)):
            return
        if not block.configurations or configuration is not block.configurations[-1]:
            block.first_steps.append(block.done)
            block.configurations.append(configuration)
        if self.calibrates:
            done = slice(block.done, block.done + count)
            self.calibrator.window.add(self.step, done, block.readings, block.fitted, configuration)
        block.done += count
        self.step += count

    def _end_day(self, block: _Block) -> None:
        self.model.screen.tap_information[:] = np.nan
        day = self.step // self.options.steps_per_day
        if self.calibrates and self.calibrator.is_due(day):
            self.identifier.configuration = self.calibrator.calibrate(day, self.identifier.configuration)
            if block.done < len(block.fitted.z):
                block.correct_remaining(self.calibrator.meters)

    def _by_element(self, flat: Floats) -> Floats:
        """From (steps, elements × components) to (steps, elements, components)."""
        components = self.options.components
        return flat.reshape(len(flat), flat.shape[1] // components, components)

    def _as_estimate(self, block: _Block) -> Estimate:
        fitted = block.fitted
        channel = Gaussian(fitted.z, fitted.variance)
        misfit = self.misfit.advance(self.step - block.done, fitted)
        if self.options.infers_changes and misfit.any():
            self._keep_readings_at(misfit, block)
        return Estimate(
            state=Gaussian(fitted.state, fitted.state_variance).map(self._by_element),
            power=Gaussian(fitted.power, fitted.power_variance).map(self._by_element),
            flow=channel.at(np.s_[:, self.layout.flows]).map(self._by_element),
            tie_flow=channel.at(np.s_[:, self.layout.tie_flows]).map(self._by_element),
            filled=self._by_element(fitted.power_status != USED),
            meter_status=self.layout.meter_status(fitted),
            weighted_residual=fitted.summary[:, WEIGHTED_RESIDUAL],
            plain_residual=fitted.summary[:, PLAIN_RESIDUAL],
            total_load_variance=fitted.summary[:, TOTAL_LOAD_VARIANCE],
            configurations=ConfigurationHistory.of(block.first_steps, block.configurations),
            misfit=misfit & self.options.infers_changes,
            on_pmu=fitted.w[:, self.model.restrictions.pmu_angles].sum(axis=1) > 0,
            slack_lead=self._slack_lead(fitted),
        )

    def _keep_readings_at(self, misfit: Bools, block: _Block) -> None:
        """Where the model does not fit, it must not correct the meters of loads and generators."""
        fitted, series_node = block.fitted, np.repeat(self.injections.node, self.options.components)
        kept = misfit[:, series_node] & np.isin(fitted.power_status, (USED, DROPPED))
        fitted.power[kept] = block.unfitted.power[kept]
        fitted.power_variance[kept] = block.unfitted.power_variance[kept]

    def _slack_lead(self, fitted: Scan) -> Floats:
        layout = self.layout
        if not len(layout.slack_nodes):
            return np.full(len(fitted.z), np.nan)
        slack = layout.slack_nodes[0]
        lead = nearest_turn(
            self._by_element(fitted.state)[:, slack, ANGLE] - layout.case_state[slack, ANGLE], 0.0
        )
        return np.where(fitted.w[:, layout.slack_angles.start] > 0, 0.0, lead)

    def _unrefined(self, estimate: Estimate, block: _Block) -> Estimate:
        """For studies without the estimator: Newton's state and the plain readings, wherever they exist."""

        def preferring(plain: Floats, refined: Floats) -> Floats:
            return np.where(np.isnan(plain), refined, plain)

        metered = block.readings.of_meters(self._by_element(self.layout.series_meters[None])[0])
        power = Gaussian(
            preferring(metered.value, estimate.power.mean),
            preferring(metered.std**2, estimate.power.variance),
        )
        state = preferring(self._by_element(block.unfitted.state), estimate.state.mean)
        return replace(estimate, power=power, state=Gaussian(state, estimate.state.variance))


def _spans_between(changes: Changes, steps: int) -> list[tuple[int, int]]:
    bounds = sorted({0, steps, *changes.step.tolist()})
    return list(pairwise(bounds))
