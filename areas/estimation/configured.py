"""The estimator's model of its subnetwork, in whichever configuration it has last been given."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from areas.estimation.admittances import ChannelAdmittances
from areas.estimation.channels import ACTIVE, CURRENT_ANGLE, CURRENT_MAGNITUDE
from areas.estimation.layout import ChannelLayout
from areas.estimation.pseudo_measurements import PseudoMeasurements
from areas.estimation.restrictions import Restrictions
from areas.estimation.scan import DROPPED, Scan
from areas.estimation.screening import Screen
from areas.estimation.tracking import TRIAL, EstimationTask, estimate_scans
from areas.quantities import AC, ANGLE
from cases.arrays import Bools, Complexes, Floats
from cases.measurements.meters import ANGLES, MeterKind, Readings
from cases.switching.configuration import RATIO, Configuration
from cases.switching.network import SwitchableNetwork

DROP_COST = 25.0  # A dropped reading costs as much as a residual of five standard deviations.
UNSOLVED_COST = 1e4
# A meter's stated error may be a share of its reading, but no meter reads an open branch as exactly zero.
OPEN_CURRENT_STD_PU = 1e-3
# Where a branch's charging is not modelled, a reading's error is taken as at least this many times that.
CHARGING_MARGIN = 3.0
MOST_KEPT = 16  # The arrays of this many configurations are kept.


class TrialFit(NamedTuple):
    """A fit of one scan in one configuration.

    Attributes:
        dropped: (channels,) the readings that the others contradict.
        cost: the weighted squares of the residuals, and `DROP_COST` for each dropped reading.
        redundancy: the cost to be expected if the configuration is right and no reading is wrong.
        branch_score: (branches,) as in `Screen`.
    """

    configuration: Configuration
    dropped: Bools
    solved: bool
    cost: float
    redundancy: float
    branch_score: Floats


class _ModelArrays(NamedTuple):
    """What the kernels need to know of a configuration.

    Attributes:
        admittance, modelled: (branches, 2, 2) as they are, and without the charging that is left out.
        coefficient, offset: as in `ChannelPairs`.
        weight_limit, unsupplied: as in `Restrictions`.
    """

    admittance: Complexes
    modelled: Complexes
    coefficient: Complexes
    offset: Floats
    weight_limit: Floats
    unsupplied: Bools


class ConfiguredModel:
    """Keeps the kernels' arrays in step with a configuration.

    Most configurations differ from a recent one only in their ratios. So in the AC model the arrays are
    worked out, and kept, for the case's ratios, and are then scaled.

    Attributes:
        ratio_scale: (branches, 2, 2) the factors by which the present ratios change the admittances.
    """

    def __init__(
        self, network: SwitchableNetwork, layout: ChannelLayout, pseudo: PseudoMeasurements, threshold: float
    ) -> None:
        self.network, self.layout = network, layout
        self.admittances = ChannelAdmittances(layout.channels, network.all_closed, layout.components)
        self.restrictions, self.screen = self._no_restrictions(), self._new_screen()
        self.task = EstimationTask(
            layout.problem, layout.series, self.restrictions, self.screen, pseudo, threshold
        )
        self.ratio_scale = np.ones(network.all_closed.admittance.shape)
        self._term, self._admittance_of_term = self.admittances.branch_shares(layout.problem.pairs.source)
        self._configuration: Configuration | None = None
        self._kept: dict[bytes, _ModelArrays] = {}
        self._frame_is_free: bool | None = None
        self._trial_scan = layout.scans(Readings(*np.full((2, 1, len(layout.meters)), np.nan)), None)
        self.set_frame(is_free=False)

    def configure(self, configuration: Configuration) -> None:
        if configuration is self._configuration:
            return
        self._configuration, pairs = configuration, self.layout.problem.pairs
        arrays = self._arrays_for(configuration)
        pairs.coefficient[:], pairs.offset[:] = arrays.coefficient, arrays.offset
        self.restrictions.weight_limit[:] = arrays.weight_limit
        self.restrictions.unsupplied[:] = arrays.unsupplied
        if self.layout.components == AC:
            inverse = self.network.tap_ratio / (
                configuration.tap_ratio * (1 + configuration.correction[:, RATIO])
            )
            scale = self.ratio_scale
            scale[:, 0, 0], scale[:, 0, 1], scale[:, 1, 0] = inverse * inverse, inverse, inverse
            np.multiply(arrays.admittance, scale, out=self.screen.admittance)
            change = (arrays.modelled * (scale - 1)).ravel()
            np.add.at(pairs.coefficient, self._term, change[self._admittance_of_term])

    def at_case_ratios(self, configuration: Configuration) -> Configuration:
        correction = configuration.correction.copy()
        correction[:, RATIO] = 0.0
        return configuration._replace(tap_ratio=self.network.tap_ratio, correction=correction)

    def _arrays_for(self, configuration: Configuration) -> _ModelArrays:
        closed, _, shunt, correction, dead = configuration
        is_ac = self.layout.components == AC
        decisive = (closed, shunt, correction[:, :RATIO], dead) if is_ac else configuration
        key = b"".join([array.tobytes() for array in decisive])
        arrays = self._kept.pop(key, None)
        if arrays is None:
            arrays = self._work_out(self.at_case_ratios(configuration) if is_ac else configuration)
        self._kept[key] = arrays
        if len(self._kept) > MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return arrays

    def _work_out(self, configuration: Configuration) -> _ModelArrays:
        layout, channels, pairs = self.layout, self.layout.channels, self.layout.problem.pairs
        network = self.network.configured(configuration)
        in_service = self.network.in_service(configuration)
        # A tie line that is open at the own end draws only its charging from the far end. Fitting that would
        # turn a meter's noise into the far end's voltage, which nothing else holds.
        is_charged_from_afar = ~in_service[:, None] & (network.ends >= layout.own_nodes)
        charging = np.where(is_charged_from_afar, network.admittance.diagonal(axis1=1, axis2=2), 0).sum(
            axis=1
        )
        modelled = np.where(charging[:, None, None] == 0, network.admittance, 0)
        self.admittances.set(replace(network, admittance=modelled))
        layout.problem.take_admittances(channels)
        is_open, unsupplied = np.append(~in_service, False)[channels.branch], configuration.dead[channels.at]
        limit = np.where(is_open & (channels.quantity == CURRENT_MAGNITUDE), OPEN_CURRENT_STD_PU**-2, np.inf)
        limit[(is_open & (channels.quantity == CURRENT_ANGLE)) | unsupplied] = 0.0
        if layout.components == AC and charging.any():
            self._allow_for(charging, limit)
        return _ModelArrays(
            network.admittance, modelled, pairs.coefficient.copy(), pairs.offset.copy(), limit, unsupplied
        )

    def _allow_for(self, charging: Complexes, limit: Floats) -> None:
        """Limit the weights of the far ends' readings, given (branches,) admittances that are left out."""
        channels = self.layout.channels
        left_out = np.append(charging, 0)[channels.branch] * (channels.at >= self.layout.own_nodes)
        size = np.abs(np.where(channels.quantity == ACTIVE, left_out.real, left_out))
        limit[size > 0] = np.minimum(limit[size > 0], (CHARGING_MARGIN * size[size > 0]) ** -2.0)

    def set_frame(self, is_free: bool) -> None:
        """A free frame is that of the PMUs. Otherwise a slack has its angle from the case."""
        if is_free == self._frame_is_free:
            return
        self._frame_is_free = is_free
        self.restrictions.yielding[self.layout.slack_angles] = is_free
        is_tested = len(self.layout.slack_nodes) > 0 and not is_free
        self.screen.frame_effect[self.restrictions.pmu_angles] = is_tested

    def trial(
        self, unfitted: Scan, step: int, configuration: Configuration, trust_all: bool = False
    ) -> TrialFit:
        """Fit a copy of the scan. The problem is left linearised at the result."""
        self.configure(configuration)
        task = self.task._replace(threshold=np.inf) if trust_all else self.task
        scan, problem = self._trial_scan, self.layout.problem
        scan.start_from(0, unfitted, slice(None))
        solved = bool(estimate_scans(task, scan, 0, 1, step, TRIAL))
        w, dropped = scan.w[0], scan.status[0] == DROPPED
        drops = np.count_nonzero(dropped)
        if drops:
            # The two halves of a PMU's current are dropped together, and count once.
            drops -= np.count_nonzero(dropped & dropped[problem.partner] & (problem.partner >= 0)) // 2
        # A dropped reading may be so wild that its square overflows.
        squares = float(w @ np.where(w > 0, problem.residual, 0.0) ** 2)
        cost = squares + DROP_COST * drops if solved else UNSOLVED_COST
        redundancy = max(int(np.count_nonzero(w)) - len(unfitted.state), 0)
        return TrialFit(
            configuration,
            dropped,
            solved,
            min(cost, UNSOLVED_COST),
            redundancy,
            self.screen.branch_score.copy(),
        )

    def _no_restrictions(self) -> Restrictions:
        layout, count = self.layout, len(self.layout.channels)
        voltage_angles = layout.channels_of(MeterKind.PMU_VA)
        return Restrictions(
            weight_limit=np.full(count, np.inf),
            unsupplied=np.zeros(count, bool),
            pmu_angles=layout.channels_of(*ANGLES),
            pmu_voltage_angles=voltage_angles,
            pmu_angle_states=layout.channels.at[voltage_angles].astype(np.int64) * layout.components + ANGLE,
            yielding=np.zeros(count, bool),
        )

    def _new_screen(self) -> Screen:
        network, count, is_ac = (
            self.network.all_closed,
            len(self.layout.channels),
            self.layout.components == AC,
        )
        tap = (
            self.network.tap_ratio * np.exp(1j * network.shift)
            if is_ac
            else np.ones(network.branches, complex)
        )
        transformers = np.flatnonzero(self.network.is_transformer & is_ac)
        return Screen(
            links=self.admittances.links,
            end_factor=np.column_stack([np.ones(network.branches), -tap.conj()]),
            frame_effect=np.zeros(count),
            transformers=transformers,
            ends=np.ascontiguousarray(network.ends, np.int64),
            admittance=np.array(network.admittance, complex, order="C"),
            is_near=np.zeros(network.nodes, bool),
            was_dropped=np.zeros(count, bool),
            branch_score=np.zeros(network.branches),
            frame_score=np.zeros(1),
            tap_information=np.full(len(transformers), np.nan),
            tap_score=np.zeros(len(transformers)),
        )
