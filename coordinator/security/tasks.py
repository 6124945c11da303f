"""The part that has memory: from the coordinator's output to tasks."""

from collections.abc import Sequence

import numpy as np

from areas.messages import AreaReport
from areas.quantities import P
from cases.arrays import Ints
from cases.switching.configuration import Configuration, ConfigurationHistory
from coordinator.results import CoordinatorOutput
from coordinator.security.history import ErrorHistory
from coordinator.security.model import Doubts, SecurityFindings, SecurityModel, SecurityTask, in_order


class SecurityTaskMaker:
    """Args:
    load_nodes: (loads,).
    warm_up: how many steps pass before the first forecast is checked.
    """

    def __init__(
        self,
        model: SecurityModel,
        load_nodes: Ints,
        horizons: Sequence[int],
        steps_per_day: int,
        warm_up: int,
    ) -> None:
        self.model, self.load_nodes, self.horizons = model, load_nodes, horizons
        self.steps_per_day, self.warm_up = steps_per_day, warm_up
        self.histories = [
            ErrorHistory(model.network.all_closed, horizon, steps_per_day, warm_up) for horizon in horizons
        ]

    def advance(self, first_step: int, output: CoordinatorOutput) -> list[SecurityTask]:
        """Return a task with all the outages for each horizon, or none during the warm-up."""
        tasks, rows = [], np.arange(max(self.warm_up - first_step, 0), len(output.dead))
        for horizon, history, forecast, planned in zip(
            self.horizons, self.histories, output.forecasts, output.planned, strict=True
        ):
            errors = history.advance(first_step, forecast.point, output.estimate, output.variance)
            if not len(rows):
                continue
            load_p = np.zeros(output.dead[rows].shape)
            np.add.at(load_p.T, self.load_nodes, forecast.load[rows, :, P].T)
            tasks.append(
                SecurityTask(
                    first_step=first_step + int(rows[0]),
                    horizon=horizon,
                    steps_per_day=self.steps_per_day,
                    state=forecast.state[rows],
                    load_p=load_p,
                    targets=_targets(output.configurations, planned, rows),
                    errors=errors,
                    outages=range(len(self.model.outages)),
                )
            )
        return tasks

    def untrusted(
        self, first_step: int, output: CoordinatorOutput, reports: Sequence[AreaReport]
    ) -> list[SecurityFindings]:
        """Return, for each horizon, the forecasts whose probabilities cannot be trusted."""
        steps, findings = first_step + np.arange(len(output.dead)), []
        for horizon, forecast in zip(self.horizons, output.forecasts, strict=True):
            raised = {
                "unreconciled": forecast.unreconciled > 0,
                "misfit": output.misfit.any(axis=1),
                "unsolved": np.any([report.health.unsolved for report in reports], axis=0),
                "silent": np.any([report.health.silent for report in reports], axis=0),
                "few_errors": steps < horizon + self.steps_per_day,
            }
            doubts = (
                Doubts.of(flag, horizon + steps[where & (steps >= self.warm_up)])
                for flag, where in raised.items()
            )
            findings.append(SecurityFindings.none()._replace(doubts=in_order(list(doubts))))
        return findings


def _targets(
    present: ConfigurationHistory, planned: dict[int, Configuration], rows: Ints
) -> ConfigurationHistory:
    targets = [
        planned.get(row) or present.configurations.at(index)
        for row, index in zip(rows.tolist(), present.index_at(rows), strict=True)
    ]
    return ConfigurationHistory.of(range(len(rows)), targets)
