"""The true configuration of the simulated grid, and what of it the areas are told."""

from typing import ClassVar, NamedTuple

import numpy as np

from areacast.gridrun.config.world import World
from areacast.gridrun.sources.simulation.outages import Outages
from areacast.gridrun.sources.simulation.random_streams import Purpose, RandomStreams
from cases.arrays import Floats, Ints
from cases.switching.changes import ChangeKind, Changes
from cases.switching.configuration import LINE_PARAMETERS, Configuration, ConfigurationHistory
from cases.switching.network import SwitchableNetwork
from cases.switching.schedule import Schedule

# A level is the load over the case's. Each control acts at a level of its own within this range.
SWITCHING_LEVELS = (0.55, 0.75)
LEVEL_PER_TAP_STEP, MOST_TAP_STEPS = 0.15, 2


class TrueSwitching(NamedTuple):
    configurations: ConfigurationHistory
    reports: Changes


def switching_levels(seed: int, purpose: Purpose, elements: Ints) -> Floats:
    levels: Floats = np.interp(
        RandomStreams(seed, purpose, elements).uniform(0, 1)[0], (0, 1), SWITCHING_LEVELS
    )
    return levels


class Switching:
    """The schedule and the switched shunts are reported. Forced outages and tap changers are not.

    Attributes:
        planned: the configuration that the schedule has led to, with the true parameters of the lines.
        last_shunt: the true shunts of the last step.
    """

    remembers: ClassVar = {
        "closed": "planned.closed",
        "tap_ratio": "planned.tap_ratio",
        "shunt": "planned.shunt",
        "last_shunt": "last_shunt",
    }

    def __init__(
        self, network: SwitchableNetwork, schedule: Schedule, forced: Outages, world: World, seed: int
    ) -> None:
        self.network, self.schedule, self.forced, self.world = network, schedule, forced, world
        self.planned, self.last_shunt = network.as_in_case(), network.shunt.copy()
        all_closed = network.all_closed
        errors = RandomStreams(seed, Purpose.PARAMETER_ERROR, np.arange(all_closed.branches)).normal(
            0, len(LINE_PARAMETERS)
        )
        self.planned.correction[:, LINE_PARAMETERS] = np.maximum(world.parameter_error * errors.T, -0.9)
        # A transformer with an off-nominal ratio has a tap changer. Those in parallel move together.
        self.tap_changers = np.flatnonzero(network.is_transformer & (network.tap_ratio != 1))
        ends = all_closed.ends[self.tap_changers]
        self.tap_level = switching_levels(seed, Purpose.TAP_LEVEL, ends[:, 0] * all_closed.nodes + ends[:, 1])
        self.shunt_level = switching_levels(seed, Purpose.SHUNT_LEVEL, np.arange(len(network.shunt)))

    def advance(self, first: int, level: Floats) -> TrueSwitching:
        count, world = len(level), self.world
        due = self.schedule.coming_due(first, count)
        is_out = self.forced.during(first, count, len(self.planned.closed))
        is_steady = due.is_empty and not (is_out.any() or world.tap_step or world.switched_shunts)
        true = self._carry_out(due, 1 if is_steady else count)
        true.closed[is_out[: len(true.closed)]] = False
        if world.tap_step:
            position = np.round((level[:, None] - self.tap_level) / LEVEL_PER_TAP_STEP)
            true.tap_ratio[:, self.tap_changers] *= 1 - world.tap_step * position.clip(
                -MOST_TAP_STEPS, MOST_TAP_STEPS
            )
        if world.switched_shunts:
            true.shunt[(true.shunt > 0) & (level[:, None] < self.shunt_level)] = 0.0
        step, shunt = np.nonzero(np.diff(true.shunt, axis=0, prepend=self.last_shunt[None]))
        switched = Changes(step, np.full(len(step), ChangeKind.SHUNT), shunt, true.shunt[step, shunt])
        self.last_shunt = true.shunt[-1].copy()
        history = ConfigurationHistory(np.arange(len(true.closed)), true).without_repeats()
        self._mark_dead(history.configurations)
        return TrueSwitching(history, Changes.join([due.where(due.kind != ChangeKind.SHUNT), switched]))

    def _carry_out(self, due: Changes, count: int) -> Configuration:
        """The planned configuration of each step."""
        by_step = self.planned.repeated(count)
        for step, kind, element, value in zip(*due, strict=True):
            by_step.values(kind)[step:, element] = value
        self.planned = self.planned.after(due)
        return by_step

    def _mark_dead(self, configurations: Configuration) -> None:
        """What is cut off from the slack has no supply, even if it has generators."""
        closed, dead = configurations.closed, configurations.dead
        for index in range(len(closed)):
            if index and np.array_equal(closed[index], closed[index - 1]):
                dead[index] = dead[index - 1]
            elif (self.network.closed_in_case & ~closed[index]).any():
                dead[index] = self.network.cut_off(closed[index])
