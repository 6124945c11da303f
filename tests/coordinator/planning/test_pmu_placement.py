import itertools

import networkx as nx
import numpy as np
import pytest

import areacast
from areacast import InputError

GRID = areacast.load_case("case14")
GRAPH = nx.Graph(GRID.bus_ids[GRID.network.ends].tolist())
HALVES = {bus: bus > 5 for bus in GRAPH}


def fewest_sightings(pmus, boundary):
    return min(len({bus, *GRAPH[bus]} & set(pmus)) for bus in boundary)


@pytest.mark.parametrize("redundant", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_cost_is_the_least_of_all_subsets(seed, redundant):
    costs = dict(zip(GRAPH, np.random.default_rng(seed).uniform(1e4, 5e4, 14), strict=True))
    plan = areacast.plan(GRID, pmu_costs=costs, installed=[8], forbidden=[4], redundant=redundant)
    sites = set(plan.boundary_buses) - {4}
    subsets = (subset for count in range(len(sites) + 1) for subset in itertools.combinations(sites, count))
    feasible = [
        subset for subset in subsets if fewest_sightings([8, *subset], plan.boundary_buses) > redundant
    ]
    cheapest = min(feasible, key=lambda subset: sum(map(costs.get, subset)))
    assert (plan.new_pmus, plan.pmus) == (sorted(cheapest), sorted([8, *cheapest]))
    assert plan.cost == pytest.approx(sum(map(costs.get, cheapest)))


def test_inner_buses_step_in_where_the_boundary_is_forbidden():
    boundary = areacast.plan(GRID, bus_areas=HALVES).boundary_buses
    plan = areacast.plan(GRID, bus_areas=HALVES, forbidden=boundary)
    assert not set(plan.pmus) & set(boundary)
    assert fewest_sightings(plan.pmus, boundary) >= 1


def test_free_pmus_are_not_placed_for_nothing():
    assert len(areacast.plan(GRID, pmu_costs=dict.fromkeys(GRAPH, 0)).pmus) == len(areacast.plan(GRID).pmus)


def test_the_search_steers_round_forbidden_buses_and_towards_installed_pmus():
    grid = areacast.load_case("case118")
    usual = areacast.plan(grid, 4)
    assert not set(areacast.plan(grid, 4, forbidden=usual.boundary_buses).pmus) & set(usual.boundary_buses)
    elsewhere = areacast.plan(grid, 4, partitioner="multilevel").pmus
    assert areacast.plan(grid, 4, installed=elsewhere).new_pmus == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forbidden": [4, 7, 8, 9]}, "no PMU can observe boundary bus 7"),
        ({"forbidden": [4, 7, 8], "redundant": True}, "fewer than two PMUs can observe boundary bus 7"),
        ({"forbidden": [2], "installed": [2]}, "bus 2 is in both"),
        ({"installed": [15]}, "--installed names bus 15"),
        ({"pmu_costs": {3: -1}}, "bus 3 the cost -1"),
        ({"pmu_costs": {3: np.nan}}, "bus 3 the cost nan"),
    ],
)
def test_impossible_rules_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        areacast.plan(GRID, **options)
