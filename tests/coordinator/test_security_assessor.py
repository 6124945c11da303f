"""The linear factors, the screening and the counting of scenarios, each against full AC power flows."""

import numpy as np
import pytest

import areacast
from areacast.gridrun.setup.run_grid import RunGrid
from areas.powerflow.outages.factors import LinearisedNetwork, end_flows
from areas.powerflow.outages.topology import outage_topology
from areas.quantities import AC, as_state
from cases.network import PQ
from cases.switching.configuration import ConfigurationHistory
from coordinator.security import assessor, counting, scenarios
from coordinator.security.model import SECURITY_FLAGS, PastErrors, SecurityLimits, SecurityModel, SecurityTask

SAMPLES = 240


class Trial:
    """The case's own state as the forecast, with past errors that are changes of all its powers at once."""

    def __init__(self, case, outages=None, spread=0.03):
        self.grid, self.run_grid = areacast.load_case(case), RunGrid.of(areacast.load_case(case), AC)
        grid, self.network = self.grid, self.run_grid.grid.network
        self.outages = outages or [[name] for name in grid.branch_ids]
        random = np.random.default_rng(1)
        common, own = random.normal(size=(SAMPLES, 1)), random.normal(size=(SAMPLES, len(grid.node)))
        self.departure = spread * (common + own / 2)
        flows = areacast.power_flow(grid, *self.powers(self.departure))
        voltage = np.zeros((SAMPLES, self.network.nodes), complex)
        voltage[:, grid.node] = flows.vm_pu * np.exp(1j * np.radians(flows.va_deg))
        forecast = self.network.voltage
        error = np.array(
            [end_flows(self.network, each) - end_flows(self.network, forecast) for each in voltage]
        )
        injection = error[..., 0].real @ self.network.incidence()
        noise = np.zeros((SAMPLES, 2 * self.network.branches + self.network.nodes))
        vm = abs(voltage) - abs(forecast)
        self.errors = PastErrors(0, injection, error[..., 0].imag, vm, noise, 0 * injection)

    def powers(self, departure):
        grid = self.grid
        return [(1 + departure) * each for each in (grid.load_p_mw, grid.load_q_mvar, grid.gen_p_mw)]

    def assess(self, rating_mva, vm_min=-np.inf, vm_max=np.inf):
        switchable, nodes = self.run_grid.network, np.flatnonzero(self.network.kind == PQ)
        limits = SecurityLimits(
            rating_mva / 100, nodes, np.full(len(nodes), vm_min), np.full(len(nodes), vm_max)
        )
        opened = tuple(tuple(map(self.grid.branch_ids.index, names)) for names in self.outages)
        task = SecurityTask(
            first_step=SAMPLES - 1,
            horizon=1,
            steps_per_day=24,
            state=as_state(self.network.voltage, AC)[None],
            load_p=np.zeros((1, self.network.nodes)),
            targets=ConfigurationHistory.of([0], [switchable.as_in_case()]),
            errors=self.errors,
            outages=range(len(opened)),
        )
        return assessor.SecurityAssessor(SecurityModel(switchable, opened, limits)).assess(task)


def test_linear_factors_are_exact_for_a_branch_that_is_opened_only_a_little():
    """Of two parallel circuits, one that has a thousandth of the admittance is opened."""
    grid = RunGrid.of(areacast.load_case("case14"), AC).grid
    network = grid.network.part(np.arange(14), np.append(np.arange(20), 9))
    network.admittance[[9, 20]] *= np.array([0.999, 0.001])[:, None, None]
    topology, injection = outage_topology(network, [[20]]), network.bus_matrix() @ network.voltage
    first, before = np.zeros(1, int), end_flows(network, network.voltage)
    solver = assessor.OutageSolver(network)
    (after,), _ = solver.solve(
        topology, first, first, (network.voltage * injection.conj())[None], tolerance=1e-12
    )
    factors = LinearisedNetwork(network, first[:0]).factors(topology)
    flow, state = (np.tensordot(before[20].view(float), each[0], 1) for each in (factors.flow, factors.state))
    moved = (end_flows(network, after) - before)[:, 0]
    assert abs(moved).max() > 1e-4
    np.testing.assert_allclose(flow[0] + 1j * flow[1], moved, atol=2e-8)
    np.testing.assert_allclose(state.T, as_state(after, AC) - as_state(network.voltage, AC), atol=2e-8)


def test_probabilities_are_those_of_solving_every_scenario_in_ac(monkeypatch):
    for name in ("SPREAD", "LATEST_SHARE", "SAME_TIME_SHARE"):
        monkeypatch.setattr(scenarios, name, 0.0)
    monkeypatch.setattr(scenarios, "RECENT_HALF_LIFE_STEPS", np.inf)
    trial = Trial("case14", [["3"], ["7"], ["14"], ["4", "13"], ["17", "20"]])
    both_signs = np.vstack([trial.departure, -trial.departure])
    solved = areacast.contingencies(trial.grid, trial.outages, *trial.powers(both_signs))
    for outage in range(len(trial.outages)):
        s_mva, vm_pu = solved.s_mva[:, outage], solved.vm_pu[:, outage]
        rating = np.where(s_mva.min(axis=0) > 1, np.percentile(s_mva, 75, axis=0), np.nan)
        overloads = trial.assess(rating).overloads
        own = overloads.outage == outage
        assert overloads.element[own].tolist() == np.flatnonzero(rating > 0).tolist()
        np.testing.assert_allclose(overloads.probability[own], 0.25, atol=0.08)
        assert overloads.probability[own].mean() == pytest.approx(0.25, abs=0.03)
    vm_pu = solved.vm_pu[:, 3, 12]
    voltages = trial.assess(rating, vm_min=np.percentile(vm_pu, 25)).voltages
    bus_13 = np.flatnonzero(trial.network.kind == PQ)[voltages.element] == trial.grid.node[12]
    assert voltages.probability[bus_13 & (voltages.outage == 3)] == pytest.approx([0.25], abs=0.06)


def counted_plainly(solved, topology, factors, errors, limits):
    """Return the probabilities (solved outages, branches), with every scenario counted for each."""
    branches, shares = len(limits.rating), []
    samples = (errors.gain[:, None] * errors.samples[:, errors.weight > 0])[: 2 * branches]
    admittance = solved.admittance.T.copy().view(complex).reshape(-1, 2, 2)
    for outage, voltage in zip(solved.outage, solved.voltage, strict=True):
        carrying = np.eye(2 * branches)
        for entry in range(*topology.opened_start[outage : outage + 2]):
            own = factors.flow[entry].reshape(2, 2, -1)
            carrying[:, topology.opened[entry] + np.array([0, branches])] += (own[0] - own[1]).T
        at_ends = voltage[solved.ends]
        flows = at_ends * np.conj(np.einsum("bij,bj->bi", admittance, at_ends)) * [1, -1]
        flow = flows[np.arange(branches), abs(flows).argmax(axis=1)]
        typical = (abs(carrying) @ errors.typical[: 2 * branches]).reshape(2, -1)
        along = (abs(flow.real) * typical[0] + abs(flow.imag) * typical[1]) / abs(flow)
        width = np.hypot(counting.SMOOTHING * along, counting.LEAST_SMOOTHING_PU)
        p, q = np.split(carrying @ np.hstack([samples, -samples]), 2)
        excess = (abs(flow + (p + 1j * q).T) ** 2 - limits.rating**2) / (4 * limits.rating * width)
        share = np.clip(excess + 0.5, 0, 1).mean(axis=0)
        share[topology.opened_by(outage)] = 0
        shares.append(share)
    return np.array(shares)


def test_bounds_on_the_errors_change_no_probability(monkeypatch):
    trial = Trial("case14", [[name] for name in ["1", "3", "5", "7", "9", "10", "12", "16"]] + [["4", "13"]])
    find, given = assessor.find_overloads, []
    monkeypatch.setattr(assessor, "find_overloads", lambda *each: given.append(each[:-1]) or find(*each))
    intact_mva = 100 * abs(end_flows(trial.network, trial.network.voltage)).max(axis=1)
    for margin in (1.0, 1.06, 1.1, 1.14):
        overloads = trial.assess(margin * intact_mva).overloads
        expected = counted_plainly(*given[-1])[1:]
        outage, branch = np.nonzero(expected >= 0.01)
        np.testing.assert_array_equal([overloads.outage, overloads.element], [outage, branch])
        np.testing.assert_allclose(overloads.probability, expected[outage, branch], atol=1e-5)
    assert ((expected > 0) & (expected < 0.01)).sum() > 5
    assert ((expected > 0.01) & (expected < 0.05)).sum() > 5


@pytest.mark.parametrize(("case", "spread"), [("case118", 0.02), ("case300", 0.0005)])
def test_screening_saves_work_and_loses_no_row_and_no_divergence(case, spread, monkeypatch):
    trial, screen, needed = Trial(case, spread=spread), assessor.screen, []
    whole = areacast.contingencies(trial.grid, study_ratings=1.6)
    limits = whole.rating_mva, *((0.94, 1.05) if case == "case118" else (0.92, 1.075))
    monkeypatch.setattr(assessor, "screen", lambda *given: needed.append(screen(*given)) or needed[-1])
    screened = trial.assess(*limits)
    assert np.concatenate(needed).mean() < 0.9
    monkeypatch.setattr(assessor, "screen", lambda *given: screen(*given) | True)
    np.testing.assert_equal(tuple(screened), tuple(trial.assess(*limits)))
    assert len(screened.overloads.step) > 50
    assert len(screened.voltages.step) > 3
    diverged = screened.doubts.outage[screened.doubts.flag == SECURITY_FLAGS.index("diverged")]
    assert diverged.tolist() == np.flatnonzero(~whole.converged[0]).tolist()
