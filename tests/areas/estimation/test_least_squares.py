"""The least squares kernels, against dense algebra on a Jacobian from finite differences."""

import numpy as np
import pytest
from noisy_scan import noisy_scan

from areas.estimation import channels
from areas.estimation.wls.problem import prepare
from areas.estimation.wls.uncertainty import variances_at
from areas.quantities import AC, DC
from cases.measurements.meters import AT_INJECTION, MeterKind


def all_channels(components):
    """Every kind of channel, with phasors that are read twice and pairs of which one half is missing."""
    run_grid, _, meters, _ = noisy_scan("case14", pmus=(3, 8))
    network = run_grid.grid.network
    in_dc_model = meters.are(MeterKind.FLOW_P, MeterKind.PMU_VA, MeterKind.CURRENT)
    meters = meters[np.flatnonzero(~meters.are(*AT_INJECTION) if components == AC else in_dc_model)]
    seen = channels.join(
        [
            channels.net_injections(network, components),
            channels.metered(network, components, meters),
            channels.flows(network, components, channels.FROM_END)[np.arange(0, 20, 3)],
        ]
    )
    state = channels.case_state(network, components)
    return seen, state + 0.01 * np.random.default_rng(0).normal(size=state.shape)


def jacobian_at(seen, state):
    nudges = 1e-6 * np.eye(state.size).reshape(-1, *state.shape)
    return (channels.evaluate(seen, state + nudges) - channels.evaluate(seen, state - nudges)).T / 2e-6


@pytest.mark.parametrize("components", [AC, DC])
def test_values_and_variances_are_those_of_dense_algebra(components):
    seen, state = all_channels(components)
    jacobian, problem = jacobian_at(seen, state), prepare(seen, components)
    w, of_state, of_channel = np.linspace(1, 9, len(seen)), np.empty(state.size), np.zeros(len(seen))
    w[::7] = 0.0
    variances_at(problem, state.ravel(), w, 0.1, of_state, of_channel)
    covariance = np.linalg.inv(jacobian.T * w @ jacobian + 0.1 * np.eye(state.size))
    assert problem.local.value[problem.pairs.place] == pytest.approx(channels.evaluate(seen, state[None])[0])
    assert of_state == pytest.approx(covariance.diagonal(), rel=1e-5)
    assert of_channel == pytest.approx((jacobian @ covariance @ jacobian.T).diagonal(), rel=1e-5)
