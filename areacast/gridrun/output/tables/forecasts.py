"""The tables of forecasts: `loads`, `states`, `flows`, `totals`, `weights` and `warnings`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from areacast.gridrun.output.pending import DueForecasts
from areacast.gridrun.output.tables.columns import (
    ElementKeys,
    repeated_times,
    table_of,
    text_column,
    time_column,
)
from areacast.gridrun.output.tables.network import node_ids
from areacast.gridrun.setup.run_setup import RunSetup
from areas.quantities import AC, ANGLE, P, magnitudes, reactive
from cases.arrays import Bools, Floats
from cases.network import PQ

DEGREES = 180 / np.pi
SMALLEST_ANGLE_DEG = 0.1  # Tajer's relative error (43) is taken where the true angle is at least this.
FIXED_BAND_PU = 0.002


class _LimitCheck(NamedTuple):
    """`forecast` and `bound` are (rows, elements), and `limit` is (elements,).

    Attributes:
        first_name: where the elements' names begin in `ForecastTables.limited_names`.
    """

    kind: str
    first_name: int
    forecast: Floats
    bound: Floats
    limit: Floats
    is_minimum: bool = False


class ForecastTables:
    def __init__(self, setup: RunSetup) -> None:
        self.grid = grid = setup.grid
        self.wanted = {"totals", *setup.settings.tables}
        self.components, self.base_mva = setup.settings.components, grid.base_mva
        self.is_simulated = setup.settings.measurements is None
        self.horizons, self.case_branches = np.array(setup.settings.horizons), setup.run_grid.case_branches
        bus_ids, self.bus_nodes = grid.bus_ids[grid.supplied_buses], grid.node[grid.supplied_buses]
        self.load_keys = ElementKeys({"bus": grid.bus_ids[grid.load_buses]})
        self.bus_keys = ElementKeys({"bus": bus_ids})
        self.branch_keys = ElementKeys({"branch": list(grid.branch_ids)})
        # The bus that each prediction of a shared state is for, and the area that makes it.
        predicted_nodes, predicting_areas = [], []
        for area in setup.index_maps:
            shared, expert = np.nonzero(area.expert_areas >= 0)
            predicted_nodes.append(area.shared_nodes[shared])
            predicting_areas.append(area.expert_areas[shared, expert] + 1)
        predicted_bus = node_ids(grid)[np.concatenate(predicted_nodes)]
        self.weight_keys = ElementKeys(
            {
                "bus": np.repeat(predicted_bus, self.components),
                "state": ["va_deg", "vm_pu"][: self.components] * len(predicted_bus),
                "area": np.repeat(np.concatenate(predicting_areas), self.components),
            }
        )
        self.rated = np.flatnonzero(grid.rating_mva > 0)
        self.vm_limits = self._voltage_limits()
        names = [*map(str, bus_ids.tolist()), *(grid.branch_ids[branch] for branch in self.rated)]
        self.limited_names = pa.array(names, pa.string())

    def of(self, due: DueForecasts) -> dict[str, pa.Table]:
        voltages = self._forecast_voltages(due)
        builders: dict[str, Callable[[], pa.Table]] = {
            "loads": lambda: self._loads(due),
            "states": lambda: self._states(due, voltages),
            "flows": lambda: self._flows(due),
            "totals": lambda: self._totals(due),
            "weights": lambda: self._weights(due),
            "warnings": lambda: self._warnings(due, voltages),
        }
        return {name: build() for name, build in builders.items() if name in self.wanted}

    def _table(self, due: DueForecasts, keys: ElementKeys, columns: Mapping[str, Floats]) -> pa.Table:
        """Each column is (rows, elements)."""
        rows, count = next(iter(columns.values())).shape
        return table_of(
            {
                "time": repeated_times(due.time, count),
                "horizon": np.repeat(self.horizons[due.horizon_index], count),
            }
            | keys.at_times(rows)
            | {name: np.ravel(column) for name, column in columns.items()}
        )

    def _powers(self, power: Floats, prefix: str = "") -> dict[str, Floats]:
        return {
            f"p_{prefix}mw": power[..., P] * self.base_mva,
            f"q_{prefix}mvar": reactive(power, in_dc_model=np.nan) * self.base_mva,
        }

    def _powers_with_interval(self, power: Floats, margin: Floats) -> dict[str, Floats]:
        columns, margin = self._powers(power), margin * self.base_mva
        return columns | {"p_low_mw": columns["p_mw"] - margin, "p_high_mw": columns["p_mw"] + margin}

    def _voltages(self, state: Floats, prefix: str = "") -> dict[str, Floats]:
        return {
            f"vm_{prefix}pu": np.take(magnitudes(state), self.bus_nodes, axis=1),
            f"va_{prefix}deg": np.take(state[..., ANGLE], self.bus_nodes, axis=1) * DEGREES,
        }

    def _forecast_voltages(self, due: DueForecasts) -> dict[str, Floats]:
        columns = self._voltages(due.forecast.state)
        margin = np.take(due.forecast.vm_margin, self.bus_nodes, axis=1) * (
            1 if self.components == AC else np.nan
        )
        return columns | {"vm_low_pu": columns["vm_pu"] - margin, "vm_high_pu": columns["vm_pu"] + margin}

    def _loads(self, due: DueForecasts) -> pa.Table:
        columns = self._powers_with_interval(due.forecast.load, due.forecast.load_margin)
        columns |= self._powers(due.truth.load, "true_")
        columns |= self._powers(due.metered, "metered_")
        columns |= self._powers(due.estimate.load, "estimated_")
        return self._table(due, self.load_keys, columns)

    def _states(self, due: DueForecasts, voltages: dict[str, Floats]) -> pa.Table:
        known = self._voltages(due.truth.state, "true_") | self._voltages(due.estimate.state, "estimated_")
        return self._table(due, self.bus_keys, voltages | known)

    def _flows(self, due: DueForecasts) -> pa.Table:
        columns = self._powers_with_interval(due.forecast.flow, due.forecast.flow_margin)
        columns |= self._powers(due.truth.flow, "true_")
        columns["p_estimated_mw"] = due.estimate.flow[..., P] * self.base_mva
        table = self._table(due, self.branch_keys, columns)
        if self.case_branches == self.grid.network.branches:
            return table
        # A branch that is open in the case has rows only while it carries power or is forecast to.
        carries = [
            np.nan_to_num(point.flow).any(axis=-1) for point in (due.forecast, due.truth, due.estimate)
        ]
        is_listed = np.logical_or.reduce(carries)
        is_listed[:, : self.case_branches] = True
        return table.filter(is_listed.ravel())

    def _totals(self, due: DueForecasts) -> pa.Table:
        def total_mw(power: Floats) -> Floats:
            total: Floats = power[..., P].sum(axis=1, keepdims=True) * self.base_mva
            return total

        forecast, actual = due.forecast, due.truth if self.is_simulated else due.estimate
        columns = self._powers_with_interval(forecast.load.sum(axis=1, keepdims=True), forecast.total_margin)
        columns["p_true_mw"] = total_mw(due.truth.load)
        columns["p_estimated_mw"] = total_mw(due.estimate.load)
        columns["p_last_mw"] = total_mw(due.last.load)
        columns["bus_error_mw"] = total_mw(np.abs(forecast.load - actual.load))
        angle = actual.state[..., ANGLE]
        defined = np.abs(angle) * DEGREES >= SMALLEST_ANGLE_DEG
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.abs(forecast.state[..., ANGLE] / angle - 1)
            columns["va_mape_percent"] = (
                100 * (relative.sum(axis=1, where=defined) / defined.sum(axis=1))[:, None]
            )
        return self._table(due, ElementKeys({}), columns)

    def _weights(self, due: DueForecasts) -> pa.Table:
        forecast, prediction = due.forecast, due.forecast.predictions.copy()
        prediction[..., ANGLE] *= DEGREES
        shape = (len(due.step), prediction.shape[1] * self.components)
        columns = {"weight": forecast.weights.reshape(shape), "prediction": prediction.reshape(shape)}
        return self._table(due, self.weight_keys, columns)

    def _warnings(self, due: DueForecasts, voltages: dict[str, Floats]) -> pa.Table:
        """One row wherever an interval crosses a limit."""
        checks, pieces = self._limit_checks(due, voltages), []
        for kind, check in enumerate(checks):
            crossed = check.bound < check.limit if check.is_minimum else check.bound > check.limit
            # A bus without supply has no voltage, which is flagged and is no violation of a limit.
            row, element = cells = np.nonzero(crossed & (check.forecast != 0))
            values = check.forecast[cells], check.bound[cells], check.limit[element]
            pieces.append((row, np.full(len(row), kind), check.first_name + element, *values))
        row, kinds, names, forecast, bound, limit = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(row, kind="stable")
        return table_of(
            {
                "time": time_column(due.time, row[order]),
                "horizon": self.horizons[due.horizon_index][row[order]],
                "kind": text_column([check.kind for check in checks], kinds[order]),
                "element": self.limited_names.take(names[order]),
                "forecast": forecast[order],
                "bound": bound[order],
                "limit": limit[order],
            }
        )

    def _voltage_limits(self) -> tuple[Floats, Floats]:
        """Some cases give a regulated bus its set point as both limits. That fixes it, and limits nothing."""
        low, high = (
            self.grid.vm_min_pu[self.grid.supplied_buses],
            self.grid.vm_max_pu[self.grid.supplied_buses],
        )
        is_fixed: Bools = (self.grid.network.kind[self.bus_nodes] != PQ) & (high - low < FIXED_BAND_PU)
        return np.where(is_fixed, np.nan, low), np.where(is_fixed, np.nan, high)

    def _limit_checks(self, due: DueForecasts, voltages: dict[str, Floats]) -> list[_LimitCheck]:
        """A flow's bound is the apparent power from its largest |P| and its forecast Q."""
        grid, rated, buses, branches = self.grid, self.rated, 0, len(self.bus_nodes)
        vm, (vm_min, vm_max) = voltages["vm_pu"], self.vm_limits
        flow = np.take(due.forecast.flow, rated, axis=1) * self.base_mva
        p, q = flow[..., P], reactive(flow, in_dc_model=0.0)
        largest_p = np.abs(p) + due.forecast.flow_margin[:, rated] * self.base_mva
        return [
            _LimitCheck("vm_min_pu", buses, vm, voltages["vm_low_pu"], vm_min, is_minimum=True),
            _LimitCheck("vm_max_pu", buses, vm, voltages["vm_high_pu"], vm_max),
            _LimitCheck(
                "rating_mva",
                branches,
                np.sqrt(p**2 + q**2),
                np.sqrt(largest_p**2 + q**2),
                grid.rating_mva[rated],
            ),
        ]
