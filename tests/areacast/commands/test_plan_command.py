import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import areacast
from areacast import InputError
from areacast.commands.plan import command
from areacast.planning.drawing import node_positions
from coordinator.planning.plan import PARTITIONERS

HALVES = [list(range(1, 6)), list(range(6, 15))]


def test_json_is_the_functions_result_in_any_process(cli):
    done = cli("plan", "case300", "--areas", 5, "--installed", "3, 9533", "--forbid", 126, "--json", ranks=2)
    assert json.loads(done.stdout) == asdict(
        areacast.plan("case300", 5, installed=[3, 9533], forbidden=[126])
    )


def test_summary_and_picture(cli, tmp_path):
    done = cli("plan", "case14", "--picture", tmp_path / "new" / "plan.png")
    assert done.stdout.startswith("case14: 4 areas, 8 tie lines, 3 PMUs\n")
    assert (tmp_path / "new" / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("options", [("--areas", 15), ("--installed", "one"), ("--picture", "plan.doc")])
def test_bad_input_gets_one_message(cli, options):
    done = cli("plan", "case14", *options)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def test_the_command_offers_every_partitioner():
    assert (
        next(option for option in command.params if option.name == "partitioner").type.choices == PARTITIONERS
    )


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("bus,area\n", "{bus},{area}\n", (9, 10)),
        ("", "{bus},{area}\n", (1, 2)),
        ("", "{bus},{area}\n", ("North", "South")),
        ("Zone;Bus ID\n", "{area};{bus}\n", ("North", "Süd")),
        ("bus_name\tbus\tArea\n", "B{bus}\t{bus}.0\t{area}\n", ("a", "b")),
    ],
)
def test_a_users_areas(tmp_path, header, row, names):
    rows = [row.format(bus=bus, area=names[bus > 5]) for bus in range(14, 0, -1)]
    (tmp_path / "areas.csv").write_text(header + "".join(rows), encoding="utf-8")
    assert areacast.plan("case14", bus_areas=tmp_path / "areas.csv").areas == HALVES


def test_a_table_of_costs(tmp_path):
    (tmp_path / "costs.csv").write_text("Bus;Cost\n4;0,25\n5;0,5\n6;\n")
    halves = {bus: bus > 5 for bus in range(1, 15)}
    plan = areacast.plan("case14", bus_areas=halves, pmu_costs=tmp_path / "costs.csv")
    assert (plan.pmus, plan.cost) == ([4, 5], 0.75)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,area\n1,1\n1,2\n", "line 3 gives bus 1 a second"),
        ("bus,area\n1,1\n15,2\n", "names bus 15"),
        ("bus,area\n1.5,1\n", "line 2 has no whole number"),
        ("a,b,c\n1,1,1\n", "one column called bus and one called area"),
    ],
)
def test_faulty_tables_are_refused(tmp_path, text, message):
    (tmp_path / "areas.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        areacast.plan("case14", bus_areas=tmp_path / "areas.csv")


def test_the_layout_keeps_neighbours_near_and_dots_apart():
    network = areacast.load_case("case118").network
    xy = node_positions(network)
    branch = np.linalg.norm(xy[network.ends[:, 0]] - xy[network.ends[:, 1]], axis=1).mean()
    assert (xy.min(), xy.max()) == (0, 1)
    assert 3 * pdist(xy).min() > branch
    assert 4 * branch < pdist(xy).mean()
