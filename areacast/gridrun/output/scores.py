"""Running sums of the errors, beside those of the baseline that repeats the last reading."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from areacast.gridrun.output.pending import DueForecasts
from areacast.gridrun.setup.run_setup import RunSetup
from areas.quantities import AC, ANGLE, P, magnitudes, reactive
from cases.arrays import Floats, Ints
from coordinator.results import OperatingPoint

UNSCORED_WEEKS = (0, 2, 8)  # The longest of these that leaves a week to score is used.

# Each score is a ratio of two sums. With "last_" before it, an error's name is that of the baseline's error.
ERRORS = (
    "load_wape_percent",
    "load_without_generator_wape_percent",
    "reactive_load_wape_percent",
    "total_load_wape_percent",
    "flow_wape_percent",
    "vm_mae_pu",
    "va_mae_deg",
)
COVERAGES = (
    "load_coverage_percent",
    "total_load_coverage_percent",
    "flow_coverage_percent",
    "vm_coverage_percent",
)
# Checkpoints store the sums in this order.
NAMES = (*ERRORS, *(f"last_{name}" for name in ERRORS), *COVERAGES)


class ScoreTerms(NamedTuple):
    """`terms` is (rows, names, 2), what each row of `DueForecasts` adds to `Scores.sums`."""

    step: Ints
    horizon_index: Ints
    terms: Floats


class Scorer:
    """Forecasts are scored against the truth in a simulation, and otherwise against the estimates."""

    def __init__(self, setup: RunSetup) -> None:
        self.is_simulated = setup.settings.measurements is None
        node, injections = setup.injections.node, setup.injections
        self.has_no_generator = (~np.isin(node[injections.loads], node[injections.generators])).astype(float)

    def terms(self, due: DueForecasts) -> ScoreTerms:
        actual = due.truth if self.is_simulated else due.estimate
        error = due.forecast.point.minus(actual)
        sizes = self._absolute_sums(actual)
        sizes["vm_mae_pu"] = sizes["va_mae_deg"] = np.full(len(due.step), actual.state.shape[1])
        ratios = {name: (total, sizes[name]) for name, total in self._absolute_sums(error).items()}
        ratios |= {
            f"last_{name}": (total, sizes[name])
            for name, total in self._absolute_sums(due.last.minus(actual)).items()
        }
        for name, (miss, margin) in {
            "load_coverage_percent": (error.load[..., P], due.forecast.load_margin),
            "total_load_coverage_percent": (
                error.load[..., P].sum(axis=1, keepdims=True),
                due.forecast.total_margin,
            ),
            "flow_coverage_percent": (error.flow[..., P], due.forecast.flow_margin),
            "vm_coverage_percent": (magnitudes(error.state), due.forecast.vm_margin),
        }.items():
            # An open branch or a dead bus that is forecast as such says nothing about the intervals.
            counts = (margin >= 0) & ~np.isnan(miss) & ~((margin == 0) & (miss == 0))
            ratios[name] = (
                np.count_nonzero((np.abs(miss) <= margin) & counts, axis=1),
                np.count_nonzero(counts, axis=1),
            )
        terms = np.array([ratios[name] for name in NAMES], float).transpose(2, 0, 1)
        # Where the simulated grid has no power flow, the loads still have a truth.
        terms[~np.isfinite(terms).all(axis=2)] = 0.0
        return ScoreTerms(due.step, due.horizon_index, terms)

    def _absolute_sums(self, point: OperatingPoint) -> dict[str, Floats]:
        """For each of `ERRORS`, (rows,) the sum of the absolute values that it is about."""
        load = np.abs(point.load[..., P])
        return {
            "load_wape_percent": load.sum(axis=1),
            "load_without_generator_wape_percent": load @ self.has_no_generator,
            "reactive_load_wape_percent": np.abs(reactive(point.load, in_dc_model=0.0)).sum(axis=1),
            "total_load_wape_percent": np.abs(point.load[..., P].sum(axis=1)),
            "flow_wape_percent": np.abs(point.flow[..., P]).sum(axis=1),
            "vm_mae_pu": np.abs(magnitudes(point.state)).sum(axis=1),
            "va_mae_deg": np.degrees(np.abs(point.state[..., ANGLE]).sum(axis=1)),
        }


class Scores:
    """Attributes:
    sums: (periods, horizons, names, 2) the numerator and the denominator of each score. The periods begin
        after each of `UNSCORED_WEEKS`.
    """

    remembers: ClassVar = {"sums": "sums"}

    def __init__(self, setup: RunSetup) -> None:
        self.horizons, self.week = setup.settings.horizons, 7 * setup.clock.steps_per_day
        self.is_ac = setup.settings.components == AC
        self.sums = np.zeros((len(UNSCORED_WEEKS), len(self.horizons), len(NAMES), 2))

    def add(self, terms: ScoreTerms) -> None:
        period = np.searchsorted(UNSCORED_WEEKS, terms.step // self.week, side="right") - 1
        np.add.at(self.sums, (period, terms.horizon_index), terms.terms)

    def first_step(self, steps: int) -> int:
        """Where scoring begins in a run of this length."""
        return self.week * UNSCORED_WEEKS[self._period(steps)]

    def table(self, steps: int) -> dict[str, dict[str, Any]]:
        """The scores by horizon and name. A score is None where there is nothing to score."""
        return {
            str(horizon): {
                name: self._score(name, *ratio) for name, ratio in zip(NAMES, sums.tolist(), strict=True)
            }
            for horizon, sums in zip(self.horizons, self.sums[self._period(steps) :].sum(axis=0), strict=True)
        }

    def _score(self, name: str, numerator: float, denominator: float) -> float | None:
        needs_ac = "vm_" in name or "reactive" in name
        if not denominator or (needs_ac and not self.is_ac):
            return None
        return numerator / denominator * (100 if name.endswith("percent") else 1)

    def _period(self, steps: int) -> int:
        return sum(steps >= (weeks + 1) * self.week for weeks in UNSCORED_WEEKS[1:])
