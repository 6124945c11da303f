"""The reconciler, against dense least squares on PYPOWER's admittance matrices."""

import numpy as np
import pytest
from pypower.api import ext2int, makeYbus

import areacast
from areacast.gridrun.setup.run_grid import RunGrid
from areas.estimation.channels import case_state
from areas.quantities import Gaussian
from cases.bundled import case_tables
from coordinator.reconcile import Reconciler

RUN_GRID = RunGrid.of(areacast.load_case("case14"), 2)
GRID, NETWORK, INJECTIONS = RUN_GRID.grid, RUN_GRID.network, RUN_GRID.injections
CASE = ext2int({**case_tables("case14"), "version": "2"})
Y_BUS, Y_FROM, _ = makeYbus(CASE["baseMVA"], CASE["bus"], CASE["branch"])
TO_NODES = (INJECTIONS.node == np.arange(14)[:, None]) * 1.0


def phasors(state):
    return state[:, 1] * np.exp(1j * state[:, 0])


def net_injection(state):
    power = phasors(state) * (Y_BUS @ phasors(state)).conj()
    return np.column_stack([power.real, power.imag])


def around(mean, largest_std, random):
    std = random.uniform(0.2, 1, mean.shape) * largest_std
    return Gaussian((mean + std * random.normal(size=mean.shape))[None], std[None] ** 2)


@pytest.fixture
def forecasts():
    random = np.random.default_rng(3)
    return around(case_state(GRID.network, 2), 0.005, random), around(INJECTIONS.power, 0.01, random)


def test_the_state_minimises_the_weighted_squares(forecasts):
    state, power = forecasts
    net = TO_NODES @ (INJECTIONS.sign[:, None] * power.mean[0])
    net_std = np.sqrt(TO_NODES @ power.variance[0] + 1e-12)

    def residuals(x):
        x = x.reshape(14, 2)
        return np.ravel(
            [(x - state.mean[0]) / np.sqrt(state.variance[0]), (net_injection(x) - net) / net_std]
        )

    expected = case_state(GRID.network, 2).ravel()
    for _ in range(20):
        jacobian = (
            np.column_stack([residuals(expected + h) - residuals(expected - h) for h in 1e-5 * np.eye(28)])
            / 2e-5
        )
        expected = expected - np.linalg.lstsq(jacobian, residuals(expected))[0]
    found = Reconciler(NETWORK, INJECTIONS, 2).reconcile(state, power)
    assert not found.failed.any()
    # The reconciler keeps its first Jacobian, so it ends within a small part of a deviation of the minimum.
    assert found.state.ravel() == pytest.approx(expected, abs=4e-5)
    assert (residuals(found.state) ** 2).sum() == pytest.approx((residuals(expected) ** 2).sum(), rel=1e-3)
    assert np.abs(state.mean.ravel() - expected).max() > 3e-3


def test_loads_and_flows_are_those_of_the_state(forecasts):
    state, power = forecasts
    reconciler = Reconciler(NETWORK, INJECTIONS, 2)
    voltage = phasors(state.mean[0])
    flow = voltage[CASE["branch"][:, 0].astype(int)] * (Y_FROM @ voltage).conj()
    assert reconciler.flows_at(state.mean)[0] @ [1, 1j] == pytest.approx(flow)
    # A load and a generator on one bus share the correction in proportion to their variances.
    gap = net_injection(state.mean[0]) - TO_NODES @ (INJECTIONS.sign[:, None] * power.mean[0])
    share = power.variance[0] / (TO_NODES @ power.variance[0])[INJECTIONS.node]
    assert reconciler.balance(state.mean, power)[0, INJECTIONS.loads] == pytest.approx(
        (power.mean[0] - gap[INJECTIONS.node] * share)[INJECTIONS.loads]
    )


def test_the_literal_method_keeps_the_state_and_the_generation(forecasts):
    state, power = forecasts
    reconciler = Reconciler(NETWORK, INJECTIONS, 2, literal=True)
    assert (reconciler.reconcile(state, power).state == state.mean).all()
    generation = TO_NODES[:, INJECTIONS.generators] @ power.mean[0, INJECTIONS.generators]
    expected = (generation - net_injection(state.mean[0]))[INJECTIONS.node[INJECTIONS.loads]]
    assert reconciler.balance(state.mean, power)[0, INJECTIONS.loads] == pytest.approx(expected)
