import networkx as nx
import numpy as np
import pytest

import areacast
from areacast import InputError
from coordinator.planning.partition import annealing, search
from coordinator.planning.partition.graph import bus_graph
from coordinator.planning.partition.multilevel import multilevel
from coordinator.planning.partition.spectral import doubly_stochastic, leading_eigenvectors
from coordinator.planning.plan import make_plan

METHODS = ["fewest-pmus", "spectral", "multilevel"]


def case_of(graph):
    """A PYPOWER dict with this graph's nodes as buses, and a slack on each island."""
    slacks = [min(island) for island in nx.connected_components(graph)]
    return {
        "baseMVA": 100,
        "bus": [
            [bus, 3 if bus in slacks else 1, 1, 0, 0, 0, 7 - bus % 2, 1, 0, 10, 1, 1.1, 0.9] for bus in graph
        ],
        "gen": [[bus, 0, 0, 9, -9, 1, 100, 1] for bus in slacks],
        "branch": [[*ends, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1] for ends in graph.edges],
    }


def graph_of(name):
    grid = areacast.load_case(name)
    return nx.Graph(grid.bus_ids[grid.network.ends].tolist())


def assert_sound(plan, graph, areas):
    assert len(plan.areas) == areas
    assert nx.community.is_partition(graph, plan.areas)
    assert all(nx.is_connected(graph.subgraph(area)) for area in plan.areas)
    boundary = set().union(*(nx.node_boundary(graph, area) for area in plan.areas))
    assert set(plan.boundary_buses) == boundary
    assert set(plan.pmus) <= boundary <= set(plan.pmus) | nx.node_boundary(graph, plan.pmus)


def test_ieee_14_has_the_papers_areas():
    assert areacast.plan("case14").areas == [[1, 2, 5], [3, 4, 7, 8], [6, 11, 12, 13], [9, 10, 14]]
    plan = make_plan(areacast.load_case("case14"), 4)
    nodes, own, branches = plan.part(0)
    assert ((nodes + 1).tolist(), own, (branches + 1).tolist()) == (
        [1, 2, 5, 3, 4, 6],
        3,
        [1, 2, 3, 4, 5, 7, 10],
    )
    assert [area + 1 for area in range(4) if 4 in plan.part(area)[0]] == [1, 2, 3]  # the paper's S₅


@pytest.mark.parametrize(("name", "areas", "largest"), [("case118", 8, 16), ("case300", 16, 20)])
def test_default_plans_are_balanced_repeatable_and_cheaper_than_metis(name, areas, largest):
    plan = areacast.plan(name)
    assert_sound(plan, graph_of(name), areas)
    assert max(map(len, plan.areas)) <= largest
    assert plan == areacast.plan(name)
    assert len(plan.pmus) < len(areacast.plan(name, partitioner="multilevel").pmus)


@pytest.mark.parametrize(
    ("name", "areas", "largest", "pmus"),
    [("case118", 2, 78, 3), ("case118", 8, 22, 13), ("case300", 8, 56, 13)],
)
def test_fewer_pmus_than_the_thesis(name, areas, largest, pmus):
    plan = areacast.plan(name, areas, max_size=largest)
    assert_sound(plan, graph_of(name), areas)
    assert max(map(len, plan.areas)) <= largest
    assert len(plan.pmus) < pmus


def test_spectral_reproduces_the_thesis_bisection_of_ieee_300():
    plan = areacast.plan("case300", 2, partitioner="spectral")
    assert (max(map(len, plan.areas)), len(plan.tie_lines), len(plan.pmus)) == (184, 6, 5)


def test_sparse_eigenvectors_are_the_leading_ones():
    graph, _ = bus_graph(areacast.load_case(case_of(nx.connected_watts_strogatz_graph(520, 4, 0.05, seed=1))))
    matrix = doubly_stochastic(graph.links)
    np.testing.assert_allclose(matrix.sum(axis=0), 1)
    vectors = leading_eigenvectors(matrix, 5)
    values = np.sort(np.diag(vectors.T @ matrix @ vectors))
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix.toarray())[-5:])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "graph",
    [
        nx.star_graph(20),
        nx.path_graph(21),
        nx.complete_graph(21),
        nx.disjoint_union(nx.cycle_graph(20), nx.empty_graph(1)),
    ],
    ids=["star", "path", "complete", "islands"],
)
def test_awkward_graphs_get_any_number_of_connected_areas(graph, method, capfd):
    for areas in (2, 5, 20, 21):
        assert_sound(areacast.plan(case_of(graph), areas, partitioner=method), graph, areas)
    assert capfd.readouterr().out == ""


def test_one_area_has_no_ties_and_may_hold_several_islands():
    plan = areacast.plan(case_of(nx.disjoint_union_all([nx.path_graph(3)] * 3)), 1)
    assert (plan.areas, plan.tie_lines, plan.pmus) == ([list(range(9))], [], [])


@pytest.mark.parametrize("method", METHODS)
def test_every_partitioner_keeps_to_the_limit(method):
    plan = areacast.plan("case118", 4, partitioner=method, max_size=30)
    assert_sound(plan, graph_of("case118"), 4)
    assert max(map(len, plan.areas)) == 30


def test_a_limit_alone_sets_the_number_of_areas():
    assert max(map(len, areacast.plan(case_of(nx.star_graph(11)), max_size=4).areas)) <= 4


def test_fused_buses_stay_together_and_pmus_stand_on_buses():
    grid = areacast.load_case("example_multivoltage")
    sites = np.count_nonzero(grid.node_bus >= 0)
    for areas in (4, sites):
        plan = make_plan(grid, areas)
        assert len(set(plan.node_area[grid.node])) == areas
        assert (grid.node_bus[plan.pmu_nodes] >= 0).all()
        seen = grid.network.ends[np.isin(grid.network.ends, plan.pmu_nodes).any(axis=1)]
        assert np.isin(plan.boundary_nodes, seen).all()
    with pytest.raises(InputError, match="no closed switch fuses"):
        make_plan(grid, sites + 1)
    with pytest.raises(InputError, match="closed switches join"):
        make_plan(grid, bus_areas={bus: bus % 2 for bus in grid.bus_ids})


def test_the_cases_own_areas():
    plan = areacast.plan(case_of(nx.path_graph(4)), partitioner="case")
    assert (plan.areas, plan.tie_lines) == ([[1, 3], [0, 2]], ["1", "2", "3"])


@pytest.mark.parametrize("observers", [1, 2])
def test_annealing_tracks_its_energy_and_sizes_exactly(observers):
    graph, _ = bus_graph(areacast.load_case("case300"))
    cost = np.random.default_rng(0).choice([0, 1, 1, 1, 2.5, np.inf], graph.vertices)
    goal = search.PartitionGoal(1, 300, cost, observers)
    start = multilevel(graph, 9)
    state, sizes = search.initial_state(graph, start, goal), np.bincount(start)
    before = search.state_energy(state, observers)
    rows = graph.links.indptr.astype(np.int64), graph.links.indices.astype(np.int64)
    rules = annealing.EnergyRules(1, 300, observers, search.CUT_PENALTY, 1000)
    change = annealing.anneal(*rows, state, rules, sizes, np.zeros(300, int), np.arange(256) * 5, 200_000, 1)

    area, has_pmu = state["area"], state["has_pmu"]
    recount = search.initial_state(graph, area, goal)
    recount["has_pmu"], recount["observers"] = has_pmu, has_pmu + graph.links @ has_pmu
    assert (area != start).sum() > 20
    assert search.state_energy(recount, observers) == before + change
    np.testing.assert_array_equal(sizes, np.bincount(area))
    assert graph.components(area).max() == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"areas": 0}, "--areas must be"),
        ({"areas": 2.5}, "--areas must be"),
        ({"areas": 13}, "12 buses, too few for 13 areas"),
        ({"areas": 2, "max_size": 5}, "at least 6"),
        ({"areas": 2, "max_size": 6}, "best try has one of 11"),
        ({"partitioner": "metis"}, "choose from"),
        ({"partitioner": "case", "areas": 3}, "is 2, but --areas asks for 3"),
        ({"partitioner": "case", "max_size": 5}, "area of 6 buses"),
        ({"bus_areas": {0: 1}}, "no area for bus 1, 2"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        areacast.plan(case_of(nx.star_graph(11)), **options)
