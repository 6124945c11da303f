"""Sharing the outages of each block among all the ranks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

from areacast.gridrun.setup.run_setup import WARM_UP_DAYS, RunSetup
from areacast.parallel.messages.remote import RemoteWorkers
from areacast.parallel.messages.transport import Transport
from areas.messages import AreaReport
from coordinator.results import CoordinatorOutput
from coordinator.security.model import SecurityFindings, SecurityModel
from coordinator.security.tasks import SecurityTaskMaker

# Fewer outages than this would leave lanes of the solver empty.
SMALLEST_SHARE = 8


class SecurityPool:
    """A rank keeps the same outages throughout, and so needs the linear factors of only those."""

    remembers: ClassVar = {"errors": "task_maker.histories"}

    def __init__(self, transport: Transport, setup: RunSetup, model: SecurityModel) -> None:
        # A run without outages does not load the kernels.
        from coordinator.security.assessor import SecurityAssessor

        self.transport, self.assessor = transport, SecurityAssessor(model)
        # These answers overtake those of the blocks that are under way, so they have their own label.
        self.workers = RemoteWorkers(transport, label="security")
        self._unsent_model: SecurityModel | None = model
        injections, day = setup.injections, setup.clock.steps_per_day
        self.task_maker = SecurityTaskMaker(
            model, injections.node[injections.loads], setup.settings.horizons, day, WARM_UP_DAYS * day
        )
        outages = len(model.outages)
        ranks = max(min(transport.size, outages // SMALLEST_SHARE), 1)
        self.shares = [range(*ends) for ends in pairwise(outages * k // ranks for k in range(ranks + 1))]

    def assess(
        self, first_step: int, output: CoordinatorOutput, reports: Sequence[AreaReport]
    ) -> list[SecurityFindings]:
        """Return, for each horizon, the findings about the forecasts that were issued in a block."""
        tasks = self.task_maker.advance(first_step, output)
        if not tasks:
            return [SecurityFindings.none() for _ in output.forecasts]
        own, *others = ([task._replace(outages=share) for task in tasks] for share in self.shares)
        for rank, share in enumerate(others, 1):
            self.workers.call(rank, "assess_security", share, self._unsent_model)
        self._unsent_model = None
        parts = [self.task_maker.untrusted(first_step, output, reports)]
        parts.append([self.assessor.assess(task, self.transport.progress) for task in own])
        parts += [self.workers.answer(rank) for rank in range(1, len(self.shares))]
        return [SecurityFindings.join(of_horizon) for of_horizon in zip(*parts, strict=True)]
