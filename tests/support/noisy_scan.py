import numpy as np

import areacast
from areacast.gridrun.setup.run_grid import RunGrid
from areacast.gridrun.sources.simulation.metering import installed_meters
from areas.estimation import channels
from cases.measurements.meters import AT_INJECTION, REACTIVE_POWERS, Readings
from cases.measurements.noise import Accuracy, MeterNoise


def noisy_scan(case, pmus=(), noise=1.0):
    """The solved case, its injections, the simulator's meters, and one scan of them."""
    run_grid = RunGrid.of(areacast.load_case(case), 2)
    grid, injections = run_grid.grid, run_grid.injections
    meters = installed_meters(grid, injections, np.array(pmus, int), 2, currents=bool(len(pmus)))
    at_injection, values = meters.are(*AT_INJECTION), np.empty((1, len(meters)))
    component = meters.are(*REACTIVE_POWERS).astype(int)
    values[0, at_injection] = injections.power[meters.element[at_injection], component[at_injection]]
    in_network = channels.metered(grid.network, 2, meters[np.flatnonzero(~at_injection)])
    values[:, ~at_injection] = channels.evaluate(in_network, channels.case_state(grid.network, 2)[None])
    std = MeterNoise(meters, Accuracy(), grid.base_mva).std(values)
    values += noise * std * np.random.default_rng(1).normal(size=std.shape)
    return run_grid, injections, meters, Readings(values, std)
