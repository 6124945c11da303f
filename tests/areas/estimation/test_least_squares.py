"""The least squares kernels, against dense algebra on a Jacobian from finite differences."""

import numpy as np
import pytest
from noisy_scan import noisy_scan
from scipy import sparse
from scipy.optimize import least_squares

from areas.estimation import channels
from areas.estimation.identification.inference import Evidence
from areas.estimation.wls.gauss_newton import fit
from areas.estimation.wls.problem import prepare
from areas.estimation.wls.uncertainty import Effects, variances_at
from areas.numerics.ldl import INDEX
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


def test_the_channels_are_their_definitions():
    seen, state = all_channels(AC)
    voltage = state[:, 1] * np.exp(1j * state[:, 0])
    phasor = seen.rows @ voltage
    power = voltage[seen.at] * phasor.conj()
    by_quantity = [power.real, power.imag, np.abs(phasor), np.angle(phasor), *state[seen.at].T]
    assert set(seen.quantity) == set(range(len(by_quantity)))
    assert channels.evaluate(seen, state[None])[0] == pytest.approx(np.choose(seen.quantity, by_quantity))


@pytest.mark.parametrize("components", [AC, DC])
def test_a_fit_and_its_evidence_are_those_of_dense_algebra(components):
    (seen, state), random = all_channels(components), np.random.default_rng(4)
    std = random.uniform(1e-4, 1e-3, len(seen))
    z, w = channels.evaluate(seen, state[None])[0] + std * random.normal(size=len(seen)), std**-2
    z[::7], w[::7] = np.nan, 0.0
    # A current that is read whole is resolved along the reading, which gives a slightly other minimum.
    w[seen.quantity == channels.CURRENT_MAGNITUDE] *= components == DC

    def residual(x):
        return np.nan_to_num(z - channels.evaluate(seen, x.reshape(1, *state.shape))[0])

    expected = least_squares(lambda x: np.sqrt(w) * residual(x), state.ravel(), "3-point", xtol=1e-14).x
    problem, x = prepare(seen, components), state.ravel() + 1e-3
    assert fit(problem, x, z, w) < 1e-6
    assert x == pytest.approx(expected, abs=1e-8)

    effects, jacobian = (
        sparse.random_array((5, len(seen)), density=0.1, rng=0).tocsr(),
        jacobian_at(seen, x.reshape(state.shape)),
    )
    weighted = jacobian.T * w
    remainder = effects @ (
        np.diag(w) - weighted.T @ np.linalg.solve(weighted @ jacobian + np.eye(len(x)), weighted)
    )
    found = Evidence.of_fit(
        problem, Effects(effects.indptr.astype(INDEX), problem.pairs.place[effects.indices], effects.data)
    )
    assert found.score == pytest.approx(remainder @ residual(x), rel=1e-4)
    assert found.information == pytest.approx(effects @ remainder.T, abs=1e-5 * found.information.max())
