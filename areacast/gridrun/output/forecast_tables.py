"""The tables of forecasts, in the user's ids and units. docs/results.md lists their columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from areacast.gridrun.output.pending import DueForecasts
from areacast.gridrun.setup.run_setup import RunSetup
from cases.arrays import Floats, Ints

DEGREES = 180 / np.pi
SMALLEST_ANGLE_DEG = 0.1  # Tajer's relative error (43) is taken where the true angle is at least this


def labels(words: list[str], which: Ints) -> pa.Array:
    """As a dictionary, which is quicker to write. Parquet stores and returns it as plain text."""
    return pa.DictionaryArray.from_arrays(which.astype(np.int32), pa.array(words, pa.string()), safe=False)


def table_of(columns: Mapping[str, Any]) -> pa.Table:
    """What is unknown is NaN, never null. Saying so in the schema makes Parquet much quicker to write."""
    arrays = [pa.array(column) for column in columns.values()]
    fields = [pa.field(name, array.type, nullable=False) for name, array in zip(columns, arrays, strict=True)]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def time_column(times: pd.DatetimeIndex, rows: Ints) -> pa.Array:
    return pa.array(times.as_unit("ns").asi8[rows], pa.timestamp("ns", "UTC" if times.tz else None))


class ForecastTables:
    def __init__(self, study: RunSetup) -> None:
        self.grid = grid = study.grid
        self.study, self.width, self.base = study, study.settings.width, grid.base_mva
        self.horizons = np.array(study.settings.horizons)
        self.load_ids = grid.bus_ids[grid.load_buses]
        self.bus_ids, self.bus_nodes = grid.bus_ids[grid.supplied_buses], grid.node[grid.supplied_buses]
        self.node_ids = np.where(grid.node_bus >= 0, grid.bus_ids[grid.node_bus], -1)
        seated = [(area, np.nonzero(area.experts >= 0)) for area in study.territories]
        self.seat_bus = np.concatenate([self.node_ids[area.shared[seats[0]]] for area, seats in seated])
        self.seat_area = np.concatenate([area.experts[seats] + 1 for area, seats in seated])

    def of(self, page: DueForecasts) -> dict[str, pa.Table]:
        voltages = self._voltages(page)
        return {
            "loads": self._loads(page),
            "states": self._states(page, voltages),
            "flows": self._flows(page),
            "totals": self._totals(page),
            "weights": self._weights(page),
            "warnings": self._warnings(page, voltages),
        }

    def network(self, has_pmu: Ints) -> dict[str, pa.Table]:
        """The tables that do not change: buses and branches. `has_pmu` are nodes."""
        grid, node_area, ends = self.grid, self.study.plan.node_area + 1, self.grid.network.ends
        buses = grid.supplied_buses
        return {
            "buses": table_of(
                {
                    "bus": self.bus_ids,
                    "node": self.bus_nodes,
                    "area": node_area[self.bus_nodes],
                    "has_pmu": np.isin(buses, grid.node_bus[has_pmu]),
                    "has_load": np.isin(buses, grid.load_buses),
                    "has_generator": grid.has_generator[buses],
                    "vm_min_pu": grid.vm_min_pu[buses],
                    "vm_max_pu": grid.vm_max_pu[buses],
                }
            ),
            "branches": table_of(
                {
                    "branch": pa.array(grid.branch_ids, pa.string()),
                    **{f"{side}_bus": self.node_ids[ends[:, k]] for k, side in enumerate(("from", "to"))},
                    **{f"{side}_node": ends[:, k] for k, side in enumerate(("from", "to"))},
                    **{f"{side}_area": node_area[ends[:, k]] for k, side in enumerate(("from", "to"))},
                    "rating_mva": grid.rating_mva,
                }
            ),
        }

    def _table(self, page: DueForecasts, keys: Mapping[str, Any], columns: Mapping[str, Floats]) -> pa.Table:
        """Each key has an entry for each element, and each column is (rows, elements)."""
        count = next(iter(columns.values())).shape[1]
        row, element = np.repeat(np.arange(len(page.step)), count), np.tile(np.arange(count), len(page.step))
        return table_of(
            self._when(page, row)
            | {
                name: labels(key, element) if isinstance(key, list) else key[element]
                for name, key in keys.items()
            }
            | {name: np.ravel(column) for name, column in columns.items()}
        )

    def _when(self, page: DueForecasts, row: Ints) -> dict[str, Any]:
        return {"time": time_column(page.time, row), "horizon": self.horizons[page.which][row]}

    def _powers(self, power: Floats, word: str = "") -> dict[str, Floats]:
        """The DC model has no reactive power."""
        q = power[..., -1] * (self.base if self.width == 2 else np.nan)
        return {f"p_{word}mw": power[..., 0] * self.base, f"q_{word}mvar": q}

    def _bounded(self, power: Floats, margin: Floats) -> dict[str, Floats]:
        columns, margin = self._powers(power), margin * self.base
        return columns | {"p_low_mw": columns["p_mw"] - margin, "p_high_mw": columns["p_mw"] + margin}

    def _polar(self, state: Floats, word: str = "") -> dict[str, Floats]:
        """In the DC model all magnitudes are 1."""
        angle = np.take(state[..., 0], self.bus_nodes, axis=1)
        vm = np.take(state[..., 1], self.bus_nodes, axis=1) if self.width == 2 else 1 + 0 * angle
        return {f"vm_{word}pu": vm, f"va_{word}deg": angle * DEGREES}

    def _voltages(self, page: DueForecasts) -> dict[str, Floats]:
        columns = self._polar(page.forecast.state)
        margin = np.take(page.forecast.vm_margin, self.bus_nodes, axis=1) * (1 if self.width == 2 else np.nan)
        return columns | {"vm_low_pu": columns["vm_pu"] - margin, "vm_high_pu": columns["vm_pu"] + margin}

    def _loads(self, page: DueForecasts) -> pa.Table:
        columns = self._bounded(page.forecast.load, page.forecast.load_margin)
        columns |= self._powers(page.truth.load, "true_") | self._powers(page.metered, "metered_")
        return self._table(
            page, {"bus": self.load_ids}, columns | self._powers(page.estimate.load, "estimated_")
        )

    def _states(self, page: DueForecasts, voltages: dict[str, Floats]) -> pa.Table:
        known = self._polar(page.truth.state, "true_") | self._polar(page.estimate.state, "estimated_")
        return self._table(page, {"bus": self.bus_ids}, voltages | known)

    def _flows(self, page: DueForecasts) -> pa.Table:
        columns = self._bounded(page.forecast.flow, page.forecast.flow_margin) | self._powers(
            page.truth.flow, "true_"
        )
        columns["p_estimated_mw"] = page.estimate.flow[..., 0] * self.base
        return self._table(page, {"branch": list(self.grid.branch_ids)}, columns)

    def _totals(self, page: DueForecasts) -> pa.Table:
        forecast, actual = (
            page.forecast,
            page.truth if self.study.settings.measurements is None else page.estimate,
        )
        columns = self._bounded(forecast.load.sum(axis=1, keepdims=True), forecast.total_margin)
        for word, picture in (("true_", page.truth), ("estimated_", page.estimate), ("last_", page.last)):
            columns[f"p_{word}mw"] = picture.load[..., :1].sum(axis=1) * self.base
        columns["bus_error_mw"] = (
            np.abs(forecast.load[..., :1] - actual.load[..., :1]).sum(axis=1) * self.base
        )
        angle = actual.state[..., :1]
        defined = np.abs(angle) * DEGREES >= SMALLEST_ANGLE_DEG
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.abs(forecast.state[..., :1] / angle - 1)
            columns["va_mape_percent"] = 100 * relative.sum(axis=1, where=defined) / defined.sum(axis=1)
        return self._table(page, {}, columns)

    def _weights(self, page: DueForecasts) -> pa.Table:
        forecast, names = page.forecast, ["va_deg", "vm_pu"][: self.width]
        shape = (len(page.step), len(self.seat_bus) * self.width)
        keys = {
            "bus": np.repeat(self.seat_bus, self.width),
            "state": names * len(self.seat_bus),
            "area": np.repeat(self.seat_area, self.width),
        }
        prediction = forecast.predictions * [DEGREES, 1][: self.width]
        return self._table(
            page, keys, {"weight": forecast.weights.reshape(shape), "prediction": prediction.reshape(shape)}
        )

    def _warnings(self, page: DueForecasts, voltage: dict[str, Floats]) -> pa.Table:
        """Where an interval crosses a limit. A flow's bound is its largest |P| with the forecast Q."""
        grid, rated = self.grid, np.flatnonzero(self.grid.rating_mva > 0)
        buses, branches = self.bus_ids.astype(str).tolist(), [grid.branch_ids[branch] for branch in rated]
        flow = np.take(page.forecast.flow, rated, axis=1) * self.base
        q_squared = flow[..., -1] ** 2 * (self.width == 2)
        most = np.abs(flow[..., 0]) + page.forecast.flow_margin[:, rated] * self.base
        checks = {
            "vm_min_pu": (buses, voltage["vm_pu"], voltage["vm_low_pu"], grid.vm_min_pu[grid.supplied_buses]),
            "vm_max_pu": (
                buses,
                voltage["vm_pu"],
                voltage["vm_high_pu"],
                grid.vm_max_pu[grid.supplied_buses],
            ),
            "rating_mva": (
                branches,
                np.sqrt(flow[..., 0] ** 2 + q_squared),
                np.sqrt(most**2 + q_squared),
                grid.rating_mva[rated],
            ),
        }
        pieces = []
        for kind, (names, forecast, bound, limit) in checks.items():
            row, element = np.nonzero(bound < limit if kind == "vm_min_pu" else bound > limit)
            words = {"kind": labels([kind], 0 * row), "element": labels(names, element)}
            numbers = {
                "forecast": forecast[row, element],
                "bound": bound[row, element],
                "limit": limit[element],
            }
            pieces.append(table_of(self._when(page, row) | words | numbers))
        return pa.concat_tables(pieces).sort_by([("time", "ascending"), ("horizon", "ascending")])
