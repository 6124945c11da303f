import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from area_options import area_options
from noisy_scan import noisy_scan
from pandapower.estimation import estimate

from areas.estimation import channels
from areas.estimation.configured import UNSOLVED_COST
from areas.estimation.estimator import Estimator
from areas.estimation.scan import DROPPED
from cases.measurements.meters import AT_INJECTION, MeterKind, Readings
from cases.switching.changes import Changes


def scan(case, pmus=(), **options):
    """One noisy scan of the solved case, and an estimator of the whole grid."""
    run_grid, injections, meters, readings = noisy_scan(case, pmus)
    grid = run_grid.grid
    estimator = Estimator(run_grid.network, grid.network.nodes, injections, meters, area_options(**options))
    return grid, injections, meters, readings.value, readings.std, estimator


@pytest.mark.parametrize("name", ["case14", "case118"])
def test_the_estimate_is_pandapowers(name):
    net = getattr(pandapower.networks, name)()
    grid, injections, meters, values, std, estimator = scan(net)
    ours = estimator.estimate(Readings(values, std), Changes.none()).state.mean[0]
    mw, std_mw = values[0] * grid.base_mva, std[0] * grid.base_mva
    for bus, node in zip(grid.bus_ids, grid.node, strict=True):
        here = injections.node == node
        for word, which in zip("pq", meters.on_injections(len(injections))[here].T, strict=True):
            spread = np.linalg.norm(std_mw[which]) or 1e-4
            pp.create_measurement(net, word, "bus", -injections.sign[here] @ mw[which], spread, bus)
        meter = meters.find(MeterKind.VM, grid.network.nodes)[node]
        pp.create_measurement(net, "v", "bus", values[0, meter], std[0, meter], bus)
    for meter in np.flatnonzero(meters.on_branch):
        table, index = grid.branch_ids[meters.element[meter]].split()
        word, side = "pq"[meters.kind[meter] % 2], "from" if table == "line" else "hv"
        pp.create_measurement(net, word, table, mw[meter], std_mw[meter], int(index), side)
    assert estimate(net, init="flat", tolerance=1e-9, maximum_iterations=30, zero_injection=None)
    theirs = net.res_bus_est.vm_pu * np.exp(1j * np.radians(net.res_bus_est.va_degree))
    difference = np.abs((ours[:, 1] * np.exp(1j * ours[:, 0]))[grid.node] - theirs).max()
    assert difference < 1e-6


@pytest.mark.parametrize(
    "kind", [MeterKind.FLOW_P, MeterKind.LOAD_P, MeterKind.VM, MeterKind.PMU_VA, MeterKind.CURRENT]
)
@pytest.mark.parametrize("deviations", [30, 1e4])
def test_a_grossly_wrong_meter_is_dropped(kind, deviations):
    grid, _, meters, values, std, estimator = scan("case14", pmus=(3, 5, 8))
    wrong = np.flatnonzero(meters.kind == kind)[2]
    values[0, wrong] += deviations * std[0, wrong]
    found = estimator.estimate(Readings(values, std), Changes.none())
    assert np.flatnonzero(found.meter_status[0] == DROPPED).tolist() == [wrong]
    assert np.abs(found.state.mean[0] - channels.case_state(grid.network, 2)).max() < 0.003


def test_the_stated_variances_are_those_of_repeated_estimates():
    _, injections, meters, centre, std, estimator = scan("case33bw", bad_data_threshold=np.inf)
    values = centre + std * np.random.default_rng(2).normal(size=(2000, len(meters)))
    found = estimator.estimate(Readings(values, np.tile(std, (2000, 1))), Changes.none())
    loads = found.power.at(np.s_[:, injections.loads, 0])
    assert loads.mean.var(axis=0) == pytest.approx(loads.variance.mean(axis=0), rel=0.15)
    assert loads.mean.sum(axis=1).var() == pytest.approx(found.total_load_variance.mean(), rel=0.12)
    assert found.total_load_variance.mean() < 0.8 * loads.variance.sum(axis=1).mean()


def test_pseudo_measurements_do_not_carry_a_trend_through_a_long_silence():
    _, _, meters, centre, std, estimator = scan("case14")
    hours = np.arange(40 * 24)[:, None]
    factor = np.where(hours < 240, 1 - hours / 1000 + 0.05 * np.sin(hours * np.pi / 12), np.nan)
    values = np.where(meters.are(*AT_INJECTION), centre * factor, np.nan)
    days = (
        estimator.estimate(Readings(values, np.tile(std, (len(hours), 1))), Changes.none())
        .power.mean[:, 1, 0]
        .reshape(40, 24)
    )
    assert days[-1].mean() == pytest.approx(days[11].mean(), rel=0.05)  # the trend would take off 90%
    assert np.ptp(days[-1]) > 0.05 * days[-1].mean()


def test_a_start_that_leads_to_another_root_is_given_up_for_the_last_state(monkeypatch):
    grid, _, meters, values, std, estimator = scan("case14")
    true = channels.case_state(grid.network, 2)
    # A negative magnitude, half a turn away, gives the same powers. Only a voltmeter could tell.
    values[0, meters.find(MeterKind.VM, grid.network.nodes)[13]] = np.nan
    start = true.copy()
    start[13] = true[13, 0] + np.pi, -true[13, 1]
    monkeypatch.setattr(estimator.initial, "solve", lambda *_: start[None])
    found = estimator.estimate(Readings(values, std), Changes.none())
    assert np.isfinite(found.weighted_residual[0])
    assert np.abs(found.state.mean[0] - true).max() < 0.003


def test_a_failed_fit_opens_no_branch_whose_meters_show_a_flow(monkeypatch):
    _, _, _, values, std, estimator = scan("case14")
    trial = estimator.model.trial

    def failing_with_all_closed(unfitted, step, configuration, **options):
        fit = trial(unfitted, step, configuration, **options)
        return fit._replace(solved=False, cost=UNSOLVED_COST) if configuration.closed.all() else fit

    monkeypatch.setattr(estimator.model, "trial", failing_with_all_closed)
    monkeypatch.setattr(estimator.identifier, "quiet_steps", lambda *_: 0)
    found = estimator.estimate(Readings(values.repeat(4, axis=0), std.repeat(4, axis=0)), Changes.none())
    assert found.configurations.configurations.closed.all()
