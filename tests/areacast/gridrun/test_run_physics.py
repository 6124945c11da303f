"""The written tables against PYPOWER, and the simulated world against its description."""

import numpy as np
import pytest
from pypower.api import ext2int, makeBdc, makeYbus

from cases.bundled import case_tables


def reference(name):
    case = ext2int({**case_tables(name), "version": "2"})
    return case, case["order"]["bus"]["i2e"].astype(int)


def wide(table, column, labels="bus"):
    return table[table.horizon == 1].pivot(index="time", columns=labels, values=column)


@pytest.mark.parametrize(
    ("name", "method"), [("case14", "reconciled"), ("case14", "literal"), ("case300", "reconciled")]
)
def test_loads_and_flows_follow_from_the_written_states(run, name, method):
    result, (case, ids) = run(name, 110, method=method), reference(name)
    bus_matrix, from_matrix, _ = makeYbus(case["baseMVA"], case["bus"], case["branch"])
    states = result.states
    voltage = (wide(states, "vm_pu") * np.exp(1j * np.radians(wide(states, "va_deg"))))[ids].to_numpy()
    drawn = -voltage * (bus_matrix @ voltage.T).T.conj() * case["baseMVA"]
    written = (wide(result.loads, "p_mw") + 1j * wide(result.loads, "q_mvar")).reindex(columns=ids)
    passive = ~np.isin(ids, ids[case["gen"][:, 0].astype(int)])
    error = np.abs(drawn - written.fillna(0).to_numpy())
    assert error[:, passive & written.notna().all()].max() < 1e-6
    if method == "reconciled":
        assert error[:, passive].max() < 1e-3
    flow = voltage[:, case["branch"][:, 0].astype(int)] * (from_matrix @ voltage.T).T.conj() * case["baseMVA"]
    flows = wide(result.flows, "p_mw", "branch")[[str(row + 1) for row in range(flow.shape[1])]]
    assert np.abs(flows.to_numpy() - flow.real).max() < 1e-6


def test_the_dc_model_has_angles_only(run):
    result, (case, ids) = run(model="dc"), reference("case14")
    susceptance = makeBdc(case["baseMVA"], case["bus"], case["branch"])[0]
    for angle, load in (("va_deg", "p_mw"), ("va_true_deg", "p_true_mw")):
        drawn = -(susceptance @ np.radians(wide(result.states, angle)[ids].to_numpy()).T).T * case["baseMVA"]
        assert np.abs(drawn[:, 8:] - wide(result.loads, load)[ids[8:]].to_numpy()).max() < 1e-6
    assert (result.states.vm_pu == 1).all()
    assert result.loads.q_mvar.isna().all()


@pytest.fixture(scope="module")
def twelve_weeks(run):
    return run(hours=2016)


def test_the_world_is_as_described(twelve_weeks, texas):
    loads, (case, _) = twelve_weeks.loads, reference("case14")
    true = wide(loads, "p_true_mw")
    series = (texas / texas.max()).loc[true.index].to_numpy()[:, np.arange(11) * 8 // 11]
    deviation = true.to_numpy() / (series * case["bus"][true.columns - 1, 2]) - 1
    assert deviation.std() == pytest.approx(0.02, rel=0.06)
    assert np.corrcoef(deviation[1:].ravel(), deviation[:-1].ravel())[0, 1] == pytest.approx(0.9, abs=0.015)
    std = 0.01 * np.hypot(loads.p_true_mw, loads.q_true_mvar) + 0.01
    noise = np.array(
        [loads.p_metered_mw - loads.p_true_mw, loads.q_metered_mvar - loads.q_true_mvar] / std.values
    )
    assert np.cov(noise) == pytest.approx(np.eye(2), abs=0.04)


def test_forecasts_beat_the_last_reading_and_the_scores_are_the_tables(twelve_weeks):
    summary, loads = twelve_weeks.summary, twelve_weeks.loads
    loads["last"] = loads.groupby("bus").p_metered_mw.shift()
    assert summary["scored_from"] == "2016-02-26T06:00:00+00:00"
    scored = loads[loads.time >= summary["scored_from"]]
    ours, last = (
        100 * (scored[c] - scored.p_true_mw).abs().sum() / scored.p_true_mw.sum() for c in ("p_mw", "last")
    )
    covered = 100 * scored.p_true_mw.between(scored.p_low_mw, scored.p_high_mw).mean()
    names = ("load_wape_percent", "last_load_wape_percent", "load_coverage_percent")
    assert [summary["scores"]["1"][name] for name in names] == pytest.approx([ours, last, covered])
    assert ours < 0.55 * last
    assert 88 < covered < 92


def test_bus_5_has_the_three_experts_of_the_paper(plain):
    weights = plain.weights
    assert set(weights[weights.bus == 5].area) == {1, 2, 3}
    assert weights.groupby(["time", "horizon", "bus", "state"]).weight.sum().to_numpy() == pytest.approx(1)
    assert weights.weight.std() > 0.01


def test_the_literal_state_is_the_weighted_mean_of_the_predictions(run):
    result = run(hours=150, method="literal", model="dc")
    weights = result.weights.assign(part=lambda rows: rows.weight * rows.prediction)
    mixed = weights.groupby(["time", "bus"]).part.sum()
    assert result.states.set_index(["time", "bus"]).va_deg[mixed.index].to_numpy() == pytest.approx(mixed)


def test_warnings_are_the_intervals_that_cross_a_limit(run):
    case = case_tables("case14")
    case["branch"][0, 5] = 115
    result = run(case)
    warnings, states, flows = result.warnings, result.states, result.flows
    high = warnings[warnings.kind == "vm_max_pu"]
    assert high.element.tolist() == states[states.vm_high_pu > 1.06].bus.astype(str).tolist()
    first = flows[flows.branch == "1"]
    crossing = first[np.hypot(first.p_high_mw, first.q_mvar) > 115]
    assert 0 < len(crossing) < len(first)
    assert warnings[warnings.kind == "rating_mva"].time.tolist() == crossing.time.tolist()
