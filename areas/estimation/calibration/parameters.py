"""One Gauss-Newton step on the parameters of the lines, and on the offsets and gains of the meters."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from areas.estimation.calibration.meter_corrections import REVERSED
from areas.estimation.calibration.refit import Corrections, WindowFit
from areas.estimation.calibration.window import standing_error
from areas.estimation.configured import ConfiguredModel
from areas.estimation.identification.branch_effects import BranchEffects
from areas.estimation.identification.inference import Evidence, posterior
from areas.estimation.wls.uncertainty import Effects
from areas.numerics.ldl import INDEX
from cases.arrays import Complexes, Floats, Ints
from cases.measurements.meters import ANGLES, Readings
from cases.switching.configuration import LINE_PARAMETERS, RATIO, Configuration

# Either the case's parameters are exact, or each is off by about this share. A few may be off by far more.
LINE_STD, WRONG_LINE_STD, RATIO_STD = 0.05, 0.5, 0.01
LINE_ERROR_RANGE = (-0.9, 9.0)
OFFSET_DEVIATIONS, GAIN_STD = 100.0, 1.0
# These are the logs of the Bayes factors that inexact lines need, and that each large error needs.
LINES_FACTOR, LARGE_ERROR_FACTOR = 5.0, 12.0
# The work grows with the cube of the number of parameters, so a large area mends its worst parts first.
MOST_BRANCHES, MOST_METERS, MOST_LARGE_ERRORS = 120, 40, 20
SUSPECT_DEVIATIONS = 4.0


class ParameterStep(NamedTuple):
    """Attributes:
    line_std: (branches, 3) of the corrections of the lines, and NaN for those that were not estimated.
    gain: by how much the step is expected to lower the weighted squares.
    """

    corrections: Corrections
    line_std: Floats
    gain: float


class _Unknowns(NamedTuple):
    """The parameters are those of these branches, then the offsets of these meters, and then their gains."""

    branches: Ints
    meters: Ints

    def join(self, lines: Floats, offset: Floats, gain_error: Floats) -> Floats:
        return np.concatenate([lines[self.branches].ravel(), offset[self.meters], gain_error[self.meters]])

    def split_into(self, values: Floats, lines: Floats, offset: Floats, gain_error: Floats) -> None:
        count = len(self.branches) * len(LINE_PARAMETERS)
        lines[self.branches] = values[:count].reshape(-1, len(LINE_PARAMETERS))
        offset[self.meters], gain_error[self.meters] = values[count:].reshape(2, -1)


def improve_parameters(fit: WindowFit, readings: Readings, present: Corrections) -> ParameterStep:
    """`readings` are uncorrected. The prior is centred on the case, so that a mended fault is forgotten."""
    model, meters = fit.model, present.meters
    unknowns = _most_suspect(model, standing_error(fit.scans), present)
    line_std, of_scan = np.full(present.lines.shape, np.nan), _ScanEvidence(model, unknowns)
    parts = (of_scan(configuration, readings.value[hour]) for hour, configuration in fit.each_again())
    if (first := next(parts, None)) is None:
        return ParameterStep(present, line_std, 0.0)
    now = unknowns.join(present.lines, meters.offset, meters.gain_error)
    evidence = reduce(Evidence.plus, parts, first).before_change(now)
    values, variance = _most_likely(evidence, unknowns, model, readings)
    lines, offset, gain_error = present.lines.copy(), meters.offset.copy(), meters.gain_error.copy()
    unknowns.split_into(values, lines, offset, gain_error)
    unknowns.split_into(np.sqrt(np.abs(variance)), line_std, offset.copy(), gain_error.copy())
    gain_error[np.abs(gain_error - REVERSED) < 0.1] = REVERSED
    improved = Corrections(
        lines.clip(*LINE_ERROR_RANGE), meters._replace(offset=offset, gain_error=gain_error)
    )
    return ParameterStep(improved, line_std, float((values - now) @ evidence.information @ (values - now)))


def _most_suspect(model: ConfiguredModel, error: Floats, present: Corrections) -> _Unknowns:
    links, meters = model.screen.links, present.meters
    branch_error = np.zeros(len(present.lines))
    np.maximum.at(branch_error, links.branch, error[links.channel])
    is_corrected = (meters.offset != 0) | (meters.gain_error != 0)
    meter_error = np.where(is_corrected, np.inf, error[model.layout.meter_channel])
    worst_meters = np.argsort(-meter_error, kind="stable")[: MOST_METERS + is_corrected.sum()]
    return _Unknowns(
        np.argsort(-branch_error, kind="stable")[:MOST_BRANCHES],
        worst_meters[meter_error[worst_meters] > SUSPECT_DEVIATIONS],
    )


def _most_likely(
    evidence: Evidence, unknowns: _Unknowns, model: ConfiguredModel, readings: Readings
) -> tuple[Floats, Floats]:
    """The parameters and their variances."""
    lines = np.ones((model.network.all_closed.branches, len(LINE_PARAMETERS)))
    no_meters, has_gain = np.zeros(len(model.layout.meters)), ~model.layout.meters.are(*ANGLES)
    offset_std = OFFSET_DEVIATIONS * np.nan_to_num(readings.std).max(axis=0)
    large = unknowns.join(WRONG_LINE_STD * lines, offset_std, GAIN_STD * has_gain) ** 2
    inexact = unknowns.join(LINE_STD * lines, no_meters, no_meters) ** 2
    best, best_factor = None, -np.inf
    for prior, penalty in ((0 * inexact, 0.0), (inexact, LINES_FACTOR)):
        found = posterior(evidence, np.diag(prior), large, LARGE_ERROR_FACTOR, MOST_LARGE_ERRORS)
        factor = evidence.log_factor(prior + large * found.jumped)
        factor -= penalty + LARGE_ERROR_FACTOR * found.jumped.sum()
        if best is None or factor > best_factor:
            best, best_factor = found, factor
    assert best is not None
    return best.change, best.covariance.diagonal()


class _ScanEvidence:
    """What one fitted scan says of the unknowns.

    The ratios may be off in any scan, and must not be mistaken for lines or meters.
    """

    def __init__(self, model: ConfiguredModel, unknowns: _Unknowns) -> None:
        layout = model.layout
        self.model, self.meters, self.sign = model, unknowns.meters, layout.meter_sign[unknowns.meters]
        self.lines = BranchEffects(model, np.repeat(unknowns.branches, len(LINE_PARAMETERS)))
        self.ratios = BranchEffects(model, model.screen.transformers)
        meter_place = layout.problem.pairs.place[layout.meter_channel[self.meters]]
        self.place = np.concatenate([self.lines.place, meter_place, meter_place, self.ratios.place])
        counts = [np.diff(self.lines.start), np.ones(2 * len(self.meters), int), np.diff(self.ratios.start)]
        self.start = np.append(0, np.cumsum(np.concatenate(counts))).astype(INDEX)
        self._line_derivatives: dict[bytes, Complexes] = {}

    def __call__(self, configuration: Configuration, reading: Floats) -> Evidence:
        """The model's last fit must be that of this scan."""
        model, lines = self.model, self.lines
        if (
            key := configuration.closed.tobytes() + configuration.dead.tobytes()
        ) not in self._line_derivatives:
            self._line_derivatives[key] = self._differentiate(model.at_case_ratios(configuration))
        line_change = self._line_derivatives[key] * model.ratio_scale[lines.branch, lines.end]
        value = reading[self.meters]
        sizes = [
            lines.of_change(line_change).size,
            self.sign,
            self.sign * np.where(np.isnan(value), 0.0, value),
            self.ratios.of_ratios().size / (1 + configuration.correction[self.ratios.branch, RATIO]),
        ]
        evidence = Evidence.of_fit(
            model.layout.problem, Effects(self.start, self.place, np.concatenate(sizes))
        )
        return evidence.without_last(len(model.screen.transformers), RATIO_STD**2)

    def _differentiate(self, configuration: Configuration) -> Complexes:
        """(entries, 2) how the admittances of each entry of `lines` change with its parameter."""
        lines, small = self.lines, 1e-6

        def admittance(change: Floats | float) -> Complexes:
            changed = configuration._replace(correction=configuration.correction + change)
            return self.model.network.configured(changed).admittance

        columns = np.eye(configuration.correction.shape[1])[list(LINE_PARAMETERS)]
        derivative = (np.array([admittance(small * column) for column in columns]) - admittance(0.0)) / small
        chosen: Complexes = derivative[lines.cause % len(LINE_PARAMETERS), lines.branch, lines.end]
        return chosen
