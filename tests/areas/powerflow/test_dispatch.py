"""Cases whose generation is no dispatch. PYPOWER confirms each new dispatch."""

import numpy as np
import pytest
from pypower.api import ppoption, runpf

import areacast
from areas.powerflow.dispatch import redispatched


def make_case(buses, generators, branches):
    """Take rows of (type, load), of (bus, setting, limit), and of (from, to, reactance, rating)."""
    bus = [[i + 1, kind, p, p / 5, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9] for i, (kind, p) in enumerate(buses)]
    gen = [[at, p, 0, 999, -999, 1, 100, 1, most, *[0] * 12] for at, p, most in generators]
    branch = [[a, b, x / 10, x, 0, rating, 0, 0, 0, 0, 1, -360, 360] for a, b, x, rating in branches]
    tables = {"bus": bus, "gen": gen, "branch": branch}
    return {"version": "2", "baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in tables.items()}


def weak_slack(*generators):
    """Three generators around 300 MW of load. The slack's line carries less than 100 MW."""
    return make_case(
        [(3, 0), (2, 0), (2, 0), (1, 300)],
        [(bus + 1, *unit) for bus, unit in enumerate(generators)],
        [(1, 4, 1.0, 0), (2, 4, 0.05, 0), (3, 4, 0.05, 0)],
    )


def confirmed_dispatch(case):
    """Return the generators' new output, once PYPOWER finds the same state and the same slack for it."""
    grid = areacast.load_case(case)
    assert not areacast.power_flow(grid).converged.any()
    grid = redispatched(grid)
    output = grid.gen_p_mw[grid.generator_buses]
    case["gen"][:, 1] = output
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    assert solved["gen"][:, 1] == pytest.approx(output, abs=1e-4)
    assert solved["bus"][:, 7] == pytest.approx(abs(grid.network.voltage), abs=1e-7)
    return output


@pytest.mark.parametrize("factor", [0.1, 5])
def test_generators_keep_their_proportions(factor):
    output = confirmed_dispatch(weak_slack(*[(factor * p, 2000) for p in (10, 100, 200)]))
    assert output / output[0] == pytest.approx([1, 10, 20])


def test_a_generator_stops_at_its_limit():
    slack, limited, other = confirmed_dispatch(weak_slack((1, 99), (20, 50), (20, 999)))
    assert (limited, other / slack) == pytest.approx((50, 20))


def test_idle_generators_start_only_when_they_are_needed():
    assert confirmed_dispatch(weak_slack((0, 9), (20, 999), (0, 999)))[[0, 2]].tolist() == [0, 0]
    assert confirmed_dispatch(weak_slack((0, 9), (20, 100), (0, 999)))[1] == 100
    output = confirmed_dispatch(weak_slack((0, 10), (0, 100), (0, 300)))
    assert output / output[0] == pytest.approx([1, 10, 30], rel=0.03)


def test_a_pump_keeps_its_setting():
    assert confirmed_dispatch(weak_slack((0, 9), (-40, 100), (20, 999)))[1] == -40


def test_each_island_meets_its_own_load():
    buses = [(3, 0), (2, 200), (3, 0), (2, 40)]
    generators = [(1, 10, 99), (2, 990, 2000), (3, 1, 99), (4, 3, 99)]
    output = confirmed_dispatch(make_case(buses, generators, [(1, 2, 1.0, 0), (3, 4, 0.1, 0)]))
    assert output == pytest.approx([2, 198, 10, 30], rel=0.01)


def test_generation_moves_if_scaling_overloads_a_branch():
    case = weak_slack((500, 999), (100, 999), (100, 999))
    case["branch"][0, 5] = 40
    assert "relieve overloaded branches" in redispatched(areacast.load_case(case)).notes[-1]
    assert confirmed_dispatch(case)[0] == pytest.approx(40, rel=0.03)


def test_generation_moves_if_scaling_ends_near_collapse():
    buses, generators = [(3, 0), (2, 0), (1, 100)], [(1, 50, 999), (2, 900, 999)]
    case = make_case(buses, generators, [(1, 3, 0.8, 0), (2, 3, 0.5, 60)])
    unrated = make_case(buses, generators, [(1, 3, 0.8, 0), (2, 3, 0.5, 0)])
    scaled, relieved = (abs(redispatched(areacast.load_case(c)).network.voltage[2]) for c in (unrated, case))
    assert scaled < 0.85 and relieved > scaled + 0.02
    assert confirmed_dispatch(case)[1] == pytest.approx(60, rel=0.06)


def test_a_run_scales_the_generation_and_says_so(tmp_path, capsys):
    case = weak_slack((0, 99), (600, 2000), (400, 2000))
    run = areacast.run(case, areas=1, hours=240, out=tmp_path, report=False)
    said = " ".join(capsys.readouterr().err.split())
    assert "leaves the slack to absorb 700 MW. Its generation is therefore scaled to the load." in said
    loads = run.table("loads")
    assert len(loads) and loads.notna().all(axis=None)


@pytest.mark.parametrize(("others", "noted"), [([(2, 20, 300)], True), ([(2, 120, 300)], False), ([], False)])
def test_a_run_notes_if_other_generators_leave_the_slack_too_much(tmp_path, others, noted):
    case = make_case([(3, 0), (2, 200)], [(1, 50, 100), *others], [(1, 2, 0.05, 0)])
    areacast.run(case, areas=1, hours=240, out=tmp_path, quiet=True, report=False)
    assert ("its limit is 100 MW" in (tmp_path / "summary.json").read_text()) == noted


def test_refusals_name_the_imbalance(tmp_path):
    too_small = weak_slack((5, 10), (10, 20), (10, 20))
    with pytest.raises(areacast.InputError, match=r"supply 280 MW, and .* at most 50 MW; scaling"):
        areacast.run(too_small, areas=1, hours=240, out=tmp_path, quiet=True)
    with pytest.raises(areacast.RunError, match=r"absorb 700 MW. It does once its generation is dispatched"):
        areacast.powerflow(weak_slack((0, 99), (600, 2000), (400, 2000)))
    with pytest.raises(areacast.RunError, match="cannot carry 200 MW from the slack; check the units"):
        areacast.powerflow(make_case([(3, 0), (1, 200)], [(1, 0, 999)], [(1, 2, 5, 0)]))
