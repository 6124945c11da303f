import copy
import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.converter.pypower import to_ppc

import areacast
from areacast import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def assert_solves_like(case, net):
    net = copy.deepcopy(net)
    pp.runpp(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9)
    grid = areacast.load_case(case)
    flow = areacast.power_flow(grid)
    solved = net.res_bus.loc[grid.bus_ids]
    np.testing.assert_allclose(
        flow.vm_pu[0] * np.exp(1j * np.radians(flow.va_deg[0])),
        solved.vm_pu * np.exp(1j * np.radians(solved.va_degree)),
        rtol=0,
        atol=1e-6,
    )
    return grid


@pytest.fixture(scope="module")
def crowded():
    """One of everything: on top of example_multivoltage's switches, wards and three-winding transformer."""
    net = pandapower.networks.example_multivoltage()
    pp.create_motor(
        net, 40, pn_mech_mw=0.3, cos_phi=0.8, efficiency_percent=90, loading_percent=70, scaling=0.9
    )
    pp.create_storage(net, 41, p_mw=0.2, max_e_mwh=1, q_mvar=0.05)
    pp.create_asymmetric_load(net, 42, p_a_mw=0.1, q_b_mvar=0.03)
    pp.create_asymmetric_sgen(net, 43, p_c_mw=0.1)
    pp.create_impedance(net, 38, 43, 0.01, 0.02, sn_mva=1, rtf_pu=0.015, xtf_pu=0.03)
    pp.create_load(net, 39, p_mw=50, in_service=False)
    far, dead = pp.create_bus(net, 110, index=500), pp.create_bus(net, 110, index=70)
    pp.create_switch(net, 33, far, "b", z_ohm=0.5)
    pp.create_dcline(
        net, far, 35, p_mw=2, loss_percent=1, loss_mw=0.1, vm_from_pu=1.02, vm_to_pu=net.gen.vm_pu[0]
    )
    pp.create_load(net, dead, p_mw=7)
    pp.create_line(net, 17, 18, 2, "184-AL1/30-ST1A 110.0")
    return net


@pytest.fixture
def net(crowded):
    return copy.deepcopy(crowded)


@pytest.mark.parametrize(
    "name", ["create_cigre_network_mv", "create_cigre_network_lv", "mv_oberrhein", "case89pegase"]
)
def test_named_networks_solve_as_in_runpp(name):
    assert_solves_like(name, getattr(pandapower.networks, name)())


def test_every_modelled_element_solves_as_in_runpp(net, crowded):
    grid = assert_solves_like(net, net)
    assert grid.bus_ids[-2:].tolist() == [500, 70]
    assert "7 MW of load: 70" in " ".join(grid.notes)
    assert {"line 0", "trafo 1", "trafo3w 0 mv", "impedance 1", f"switch {net.switch.index[-1]}"} <= set(
        grid.branch_ids
    )
    assert grid.rating_mva[0] == pytest.approx(3**0.5 * 110 * net.line.max_i_ka[0])
    for name in ("bus", "gen", "load", "switch"):
        pd.testing.assert_frame_equal(net[name], crowded[name])


def test_the_networks_own_options_hold(net):
    net.trafo["i0_percent"] = 5.0
    pp.set_user_pf_options(net, trafo_model="pi")
    assert_solves_like(net, net)


def test_huge_bus_ids_cost_no_memory():
    net = pp.create_empty_network()
    ids = [pp.create_bus(net, 20, index=index) for index in (4_000_000_000, 5)]
    pp.create_ext_grid(net, ids[0])
    pp.create_line(net, *ids, 1, "NA2XS2Y 1x95 RM/25 12/20 kV")
    assert areacast.load_case(net).bus_ids.tolist() == ids


@pytest.mark.parametrize(("save", "name"), [(pp.to_json, "net.json"), (pp.to_excel, "net.xlsx")])
def test_files_solve_like_their_network(net, tmp_path, save, name):
    ConstControl(net, "load", "p_mw", 0)
    net.f_hz = 60.0
    save(net, str(tmp_path / name))
    grid = assert_solves_like(tmp_path / name, net)
    assert any(note.startswith("Controllers do not run") for note in grid.notes)


def test_a_retyped_workbook_with_a_tap_table(tmp_path):
    net = pandapower.networks.example_simple()
    steps = {"id_characteristic": 0, "step": [-1, 0], "voltage_ratio": [0.96, 1], "angle_deg": 0.0}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | {"vk_percent": [9.0, 12], "vkr_percent": 0.3})
    net.trafo = net.trafo.assign(tap_pos=-1.0, tap_dependency_table=True, id_characteristic_table=0)
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    sheets = pd.read_excel(tmp_path / "net.xlsx", sheet_name=None, index_col=0)
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        for name, sheet in sheets.items():
            sheet.rename(index=str, columns="{} ".format).to_excel(book, sheet_name=name.title())
    assert_solves_like(tmp_path / "net.xlsx", net)


def test_a_converted_dict_keeps_its_iron_losses():
    net = pandapower.networks.example_simple()
    expected = areacast.load_case(net).network.bus_matrix().toarray()
    found = areacast.load_case(to_ppc(net, init="flat")).network.bus_matrix().toarray()
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def edited_json(net, path, table, column, value):
    document = json.loads(pp.to_json(net))
    body = json.loads(document["_object"][table]["_object"])
    body["data"][0][body["columns"].index(column)] = value
    document["_object"][table]["_object"] = json.dumps(body)
    path.write_text(json.dumps(document))
    return path


@pytest.fixture
def telltale(tmp_path, monkeypatch):
    """A module that leaves a file behind when it is imported."""
    (tmp_path / "telltale.py").write_text(f"open({str(tmp_path / 'imported')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "telltale", "_class": "Thing", "_object": "{}"}
    assert not (tmp_path / "imported").exists()


def test_a_file_that_names_foreign_code_is_refused(net, tmp_path, telltale):
    with pytest.raises(InputError, match=r"bus names telltale\.Thing"):
        areacast.load_case(edited_json(net, tmp_path / "net.json", "bus", "name", telltale))
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        pd.DataFrame({"object": [json.dumps(telltale)]}).to_excel(book, sheet_name="bus")
        pd.DataFrame({"f_hz": [50]}).to_excel(book, sheet_name="parameters")
    with pytest.raises(InputError, match=r"bus names telltale\.Thing"):
        areacast.load_case(tmp_path / "net.xlsx")


def test_a_users_own_controller_is_passed_over(net, tmp_path, telltale):
    ConstControl(net, "load", "p_mw", 0)
    assert_solves_like(edited_json(net, tmp_path / "net.json", "controller", "object", telltale), net)


def test_text_in_a_cell_is_not_taken_for_true(net, tmp_path):
    path = edited_json(net, tmp_path / "net.json", "load", "in_service", "FALSE")
    net.load.loc[0, "in_service"] = False
    assert_solves_like(path, net)
    with pytest.raises(InputError, match="p_mw of load 0 is '1,5', not a number"):
        areacast.load_case(edited_json(net, path, "load", "p_mw", "1,5"))


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "const_z_p_percent", 30, "load 0 depends on voltage"),
        ("load", "p_mw", np.nan, "power of load 0"),
        ("load", "bus", 999, "load 0 is on bus 999"),
        ("line", "length_km", 0, "impedance of line 0"),
        ("trafo", "tap_dependency_table", True, "trafo 0 has a tap_dependency_table, but .* has no row"),
        ("ext_grid", "in_service", False, "no external grid"),
    ],
)
def test_faults_are_named(net, table, column, value, message):
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=message):
        areacast.load_case(net)


def test_facts_devices_are_refused_by_name(net):
    pp.create_svc(net, 33, x_l_ohm=1, x_cvar_ohm=-10, set_vm_pu=1, thyristor_firing_angle_degree=140)
    with pytest.raises(InputError, match="svc 0 is in service"):
        areacast.load_case(net)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("IEEE118", "case118"), ("mv_oberhein", "mv_oberrhein"), ("cigre_mv", "create_cigre_network_mv")],
)
def test_an_unknown_name_gets_a_suggestion(typed, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        areacast.load_case(typed)


def test_networks_drawn_at_random_are_the_same_each_time():
    first, second = (areacast.load_case("create_kerber_landnetz_kabel_1").network for _ in range(2))
    np.testing.assert_array_equal(first.admittance, second.admittance)


def test_a_static_generator_does_not_use_up_a_reactive_limit():
    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, near)
    pp.create_line(net, near, far, 30, "149-AL1/24-ST1A 110.0")
    pp.create_load(net, far, 40, 30)
    pp.create_gen(net, far, 10, vm_pu=1.0, min_q_mvar=-5, max_q_mvar=5)
    pp.create_sgen(net, far, 2, q_mvar=8)
    flow = areacast.power_flow(areacast.load_case(net), q_limits=True)
    pp.runpp(net, enforce_q_lims=True, numba=False)
    assert flow.vm_pu[0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)


def add_idle_svc(net):
    pp.create_svc(net, 500, 1, -10, 1, 140, in_service=False)


def add_idle_ssc(net):
    pp.create_ssc(net, 500, 0, 5, in_service=False)


def add_idle_tcsc(net):
    pp.create_tcsc(net, 33, 500, 1, -10, 5, 140, in_service=False)


def add_idle_vsc(net):
    near, far = pp.create_bus_dc(net, 150), pp.create_bus_dc(net, 150)
    pp.create_line_dc_from_parameters(net, near, far, 10, 0.1, 1, in_service=False)
    pp.create_load_dc(net, far, 1)
    pp.create_vsc(net, 500, near, 0.1, 5, 0.1, in_service=False)


@pytest.mark.parametrize("add", [add_idle_svc, add_idle_ssc, add_idle_tcsc, add_idle_vsc])
def test_a_device_that_is_out_of_service_changes_nothing(net, crowded, tmp_path, add):
    add(net)
    pp.to_json(net, str(tmp_path / "net.json"))
    for case in (net, tmp_path / "net.json"):
        assert f"1 {add.__name__.removeprefix('add_idle_')}" in assert_solves_like(case, crowded).notes[0]


@pytest.mark.parametrize(
    ("table", "changes", "cause"),
    [
        ("trafo", {}, None),
        ("trafo", {"tap_changer_type": "Ideal", "tap_step_percent": np.nan, "tap_step_degree": 0.5}, None),
        ("trafo", {"tap_changer_type": None}, "tap_changer_type"),
        ("trafo", {"tap_changer_type": "ratio"}, "tap_changer_type"),
        ("trafo", {"tap_changer_type": "Tabular"}, "tap_changer_type"),
        ("trafo", {"tap_side": None}, "tap_side"),
        ("trafo", {"tap_neutral": np.nan}, "tap_neutral"),
        ("trafo", {"tap_step_percent": np.nan, "tap_step_degree": 0.5}, "tap_step_percent"),
        ("trafo", {"tap_dependency_table": True, "id_characteristic_table": 0}, None),
        ("trafo3w", {"tap_side": "mv"}, None),
        ("trafo3w", {"tap_changer_type": None}, "tap_changer_type"),
        ("trafo3w", {"tap_at_star_point": True, "tap_step_degree": 0.0}, None),
        ("trafo3w", {"tap_at_star_point": True, "tap_step_degree": np.nan}, "star point"),
    ],
)
def test_a_tap_position_gets_a_note_exactly_if_runpp_ignores_it(net, table, changes, cause):
    steps = {"id_characteristic": 0, "step": [1, 2], "voltage_ratio": [1.01, 1.02]}
    net["trafo_characteristic_table"] = pd.DataFrame(steps).assign(angle_deg=0, vk_percent=9, vkr_percent=0.3)
    working = {"tap_changer_type": "Ratio", "tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5}
    for name, value in (working | changes).items():
        net[table].loc[0, name] = value
    angles = []
    for position in (1, 2):
        net[table].loc[0, "tap_pos"] = position
        pp.runpp(net, numba=False, lightsim2grid=False)
        angles.append(net.res_bus.va_degree.dropna().to_numpy())
    notes = [note for note in assert_solves_like(net, net).notes if "tap_pos" in note]
    assert np.array_equal(*angles) == bool(cause) == len(notes)
    assert all(f"of {table} 0 is ignored" in note and cause in note for note in notes)
