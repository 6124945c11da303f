"""Compiles a run's later kernels on a core that would be idle while the estimator's are compiled.

A kernel's argument types are known only when it is called. So the predictors, the reconciler, the test of
observability and the outages are run on a small grid, and their results are thrown away. The run then finds
their kernels in the cache.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from areacast.parallel.launcher import current_launch, usable_cores
from areas.numerics.compiling import activity

# By then every default predictor has begun to learn.
REHEARSED_DAYS = 12
# A wait for a smaller kernel is soon over, and then the other ranks would wait for the rehearsal.
FEWEST_AWAITED_FUNCTIONS = 40
OUTAGES = "outages"


@contextmanager
def compiling_ahead(rank: int, ranks: int) -> Iterator[None]:
    """While this is open, have those kernels compiled alongside if the cache turns out to lack a kernel.

    Rank 0 starts a child process for it, unless it is bound to one core. A worker takes up what is left
    when it would wait long for another's kernel.
    """
    rank_on_host = current_launch().rank_on_host
    has_spare_core = rank == 0 and usable_cores() > 1
    # Of two workers on a host at least one has to wait, and more could only wait for that one.
    stands_by = ranks > 2 and (rank if rank_on_host is None else rank_on_host) in (1, 2)
    has_begun = False

    def begin(compilation: activity.Compilation | None) -> None:
        nonlocal has_begun
        if compilation is None or has_begun:
            return
        waits_long = compilation.is_waiting and compilation.functions >= FEWEST_AWAITED_FUNCTIONS
        if has_spare_core or (stands_by and waits_long):
            has_begun = True
            if has_spare_core:
                stack.enter_context(_rehearsing_in_child())
            else:
                with suppress(Exception):  # The run does not depend on it.
                    rehearse()

    with ExitStack() as stack:
        stack.enter_context(activity.listening(begin))
        yield


def compiling_outages_ahead() -> AbstractContextManager[None]:
    """For rank 0 of a run with contingencies, whose kernels are needed only after all the others."""
    is_worthwhile = usable_cores() > 1 and activity.is_first_use("coordinator.security")
    return _rehearsing_in_child(OUTAGES) if is_worthwhile else nullcontext()


def rehearse() -> None:
    import numpy as np

    from areacast.gridrun.config.settings import checked
    from areacast.gridrun.setup.inputs import read_inputs
    from areas.ahead import KnownAhead
    from areas.estimation.estimator import Estimator
    from areas.prediction.area_predictors import AreaPredictors
    from areas.prediction.calendar import Conditions
    from areas.quantities import Gaussian
    from cases.grids.catalogue import load_case
    from coordinator.reconcile import Reconciler

    settings = checked({"case": "case14", "areas": 1, "holidays": "none"})
    setup = read_inputs(settings, load_case(settings.case), None).setup
    (model,), clock = setup.area_models, setup.clock
    steps, nodes = REHEARSED_DAYS * clock.steps_per_day, model.network.all_closed.nodes
    random = np.random.default_rng(0)
    power, state = (
        random.uniform(1, 2, (steps, count, settings.components)) for count in (len(model.injections), nodes)
    )
    conditions = Conditions.at(clock.times(0, steps), [clock.step], None, None, np.full(steps, np.nan))
    predictors = AreaPredictors(model.injections, nodes, model.options)
    predictors.advance(power, state, np.zeros(steps), np.zeros(steps, bool), conditions, KnownAhead())

    state, power = (np.ones((1, count, settings.components)) for count in (nodes, len(setup.injections)))
    reconciler = Reconciler(setup.network, setup.injections, settings.components)
    reconciler.reconcile(Gaussian(state, state), Gaussian(power, power))

    # A run asks for these at its very end, when no other work could hide the compiling.
    Estimator(
        model.network, model.own_nodes, model.injections, model.meters, model.options
    ).unobservable_nodes()


def rehearse_outages() -> None:
    """The power flows come first, since the whole step has to wait for the estimator's kernels."""
    import areacast
    from areacast.gridrun.config.settings import checked
    from areacast.gridrun.execution.dispatcher import BlockDispatcher
    from areacast.gridrun.setup.inputs import read_inputs
    from areacast.parallel.messages.transport import Transport

    grid = areacast.load_case("case14")
    areacast.contingencies(grid)
    given = {"case": "case14", "areas": 1, "holidays": "none", "contingencies": "all", "study_ratings": 1}
    inputs = read_inputs(checked(given), grid, None)
    dispatcher = BlockDispatcher(Transport(), inputs.setup, inputs.source.schedule)
    dispatcher.process(inputs.source.prepare(0, 3 * inputs.setup.clock.steps_per_day))
    dispatcher.statistics()


@contextmanager
def _rehearsing_in_child(*arguments: str) -> Iterator[None]:
    """The run does not depend on the child, since it compiles whatever the child has not."""
    child = None
    with suppress(OSError):
        search_path = os.pathsep.join(str(Path(folder)) for folder in sys.path)
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *arguments],
            env=os.environ | {"PYTHONPATH": search_path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
    try:
        yield
    finally:
        if child:
            child.kill()
            child.wait()


def _rehearse_from_the_start() -> None:
    """The child starts while the power flow is compiled, and so there is also time for the partitioner."""
    from cases.grids.catalogue import load_case
    from coordinator.planning.plan import make_plan

    make_plan(load_case("case14"), 2)
    rehearse()


if __name__ == "__main__":
    if OUTAGES in sys.argv:
        rehearse_outages()
    else:
        _rehearse_from_the_start()
