"""What is checked in a run, what one piece of that work is given, and what it finds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from cases.arrays import Floats, Ints
from cases.switching.configuration import ConfigurationHistory
from cases.switching.network import SwitchableNetwork

# A finding about the grid without any outage has this as its outage.
NO_OUTAGE = -1
LEAST_PROBABILITY = 0.01


class SecurityLimits(NamedTuple):
    """In per unit. A branch without a rating has NaN, and a voltage without a limit has an infinite one.

    Attributes:
        rating: (branches,).
        node, vm_min, vm_max: (checked buses,) for the buses whose voltage no generator holds.
    """

    rating: Floats
    node: Ints
    vm_min: Floats
    vm_max: Floats


class SecurityModel(NamedTuple):
    """`outages` holds the branches that each one opens."""

    network: SwitchableNetwork
    outages: tuple[tuple[int, ...], ...]
    limits: SecurityLimits


class PastErrors(NamedTuple):
    """The estimates less their forecasts, with a row for each step up to the last step of issue.

    Attributes:
        injection, q, vm: of each node's active injection, of each branch's Q, and of each node's voltage.
        noise: the variances of the estimates, in the columns of `ErrorScenarios`.
        expected: for the last rows only, the error to expect of the injections that were then forecast. The
            past errors of injections are what remained beyond such an expectation.
    """

    first_step: int
    injection: Floats
    q: Floats
    vm: Floats
    noise: Floats
    expected: Floats


class SecurityTask(NamedTuple):
    """The forecasts of one horizon that were issued in some successive steps, and the outages to try on them.

    Attributes:
        state: (steps, nodes, 2).
        load_p: (steps, nodes).
        targets: the configuration that each forecast is for.
        outages: positions in `SecurityModel.outages`. The range that begins at 0 covers the intact grid too.
    """

    first_step: int
    horizon: int
    steps_per_day: int
    state: Floats
    load_p: Floats
    targets: ConfigurationHistory
    errors: PastErrors
    outages: range


class Exceedances(NamedTuple):
    """Limits that may be passed. Each array is (rows,).

    Attributes:
        step: that of the target time.
        element: a branch, or a position among the checked buses.
        value: the forecast, in per unit.
    """

    step: Ints
    outage: Ints
    element: Ints
    value: Floats
    probability: Floats

    @classmethod
    def none(cls) -> "Exceedances":
        return cls(*np.empty((3, 0), np.int32), *np.empty((2, 0)))


class Doubts(NamedTuple):
    """Where the absence of exceedances does not mean that the grid is secure. Each array is (rows,).

    Attributes:
        flag: a position in `SECURITY_FLAGS`.
        load_p, gen_p: what is cut off, in per unit.
    """

    step: Ints
    outage: Ints
    flag: Ints
    load_p: Floats
    gen_p: Floats

    @classmethod
    def none(cls) -> "Doubts":
        return cls(*np.empty((3, 0), np.int32), *np.empty((2, 0)))

    @classmethod
    def of(
        cls,
        flag: str,
        step: Ints | int,
        outage: Ints | int = NO_OUTAGE,
        load_p: Floats | float = np.nan,
        gen_p: Floats | float = np.nan,
    ) -> "Doubts":
        codes = (np.asarray(each, np.int32) for each in (step, outage, SECURITY_FLAGS.index(flag)))
        return cls(*map(np.array, np.broadcast_arrays(*codes, load_p, gen_p)))


# Checkpoints store positions in this tuple, so a new flag goes at the end.
SECURITY_FLAGS = ("diverged", "cut_off", "unreconciled", "misfit", "unsolved", "silent", "few_errors")

Rows = TypeVar("Rows", Exceedances, Doubts)


def selected(rows: Rows, which: Ints | slice) -> Rows:
    return type(rows)(*(column[which] for column in rows))


def rows_by_step(rows: Rows) -> tuple[Ints, Ints]:
    """Every step from the first row's to the last row's, and the row at which each step's rows begin."""
    if not len(rows.step):
        return np.empty(0, int), np.empty(0, int)
    steps = np.arange(rows.step[0], rows.step[-1] + 1, dtype=rows.step.dtype)
    return steps, np.searchsorted(rows.step, steps)


def in_order(given: Sequence[Rows]) -> Rows:
    """Join rows, and sort them by step. Within a step they keep their order."""
    parts = [each for each in given if len(each.step)] or given[:1]
    rows: Rows = (
        parts[0] if len(parts) == 1 else type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
    )
    if (rows.step[1:] >= rows.step[:-1]).all():
        return rows
    return selected(rows, np.argsort(rows.step, kind="stable"))


class SecurityFindings(NamedTuple):
    """What is found for one horizon, by target step and then by outage."""

    overloads: Exceedances
    voltages: Exceedances
    doubts: Doubts

    @classmethod
    def none(cls) -> "SecurityFindings":
        return cls(Exceedances.none(), Exceedances.none(), Doubts.none())

    @classmethod
    def join(cls, parts: Iterable["SecurityFindings"]) -> "SecurityFindings":
        """The parts that share a step must come in the order of their outages."""
        return cls(*(in_order(rows) for rows in zip(cls.none(), *parts, strict=True)))

    def between(self, first: int, end: int) -> "SecurityFindings":
        """The findings for the target steps from `first` to before `end`."""
        overloads, voltages, doubts = (
            slice(*rows.step.searchsorted(np.array([first, end], rows.step.dtype))) for rows in self
        )
        return SecurityFindings(
            selected(self.overloads, overloads),
            selected(self.voltages, voltages),
            selected(self.doubts, doubts),
        )
