"""Tags files, and the forms and units of exports."""

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
import pytest

import areacast
from cases.measurements.reader import read_measurements

NAN = np.nan
TAGS = "P,load_p,1,kW\nU,vm,1,kV\n"


def wide(header, *rows):
    return f"time,{header}\n" + "".join(f"2021-01-13 {hour:02}:00,{row}\n" for hour, row in enumerate(rows))


def long(header, *steps):
    rows = (f"2021-01-13 {hour:02}:00,{row}\n" for hour, step in enumerate(steps) for row in step.split("|"))
    return f"time,{header}\n" + "".join(rows)


def test_kilovolts_amperes_and_positions_are_those_of_pandapower():
    net = pandapower.networks.example_simple()
    grid = areacast.load_case(net)
    net.trafo["tap_pos"] = 3
    pandapower.runpp(net, numba=False)
    trafo, low_bus = net.res_trafo.iloc[0], net.trafo.lv_bus[0]
    vm_high, vm_low = trafo.vm_hv_pu, trafo.vm_lv_pu
    rows = [
        ("vm", low_bus, "kV", 20 * vm_low, vm_low),
        ("pmu_vm", low_bus, "V LN", 20_000 * vm_low / 3**0.5, vm_low),
        ("current", "trafo 0", "A", 1e3 * trafo.i_hv_ka, np.hypot(trafo.p_hv_mw, trafo.q_hv_mvar) / vm_high),
        ("current_to", "Trafo 0", "kA", trafo.i_lv_ka, np.hypot(trafo.p_lv_mw, trafo.q_lv_mvar) / vm_low),
        ("flow_q", "trafo 0", "kVAr", 1e3 * trafo.q_hv_mvar, trafo.q_hv_mvar),
        ("tap", "trafo 0", "position", 3, None),
    ]
    tags = pd.DataFrame(rows, columns=["kind", "element", "unit", "value", "plain"]).assign(
        tag=list("abcdef")
    )
    export = pd.DataFrame([tags.value.tolist()] * 2, pd.date_range("2021", periods=2, freq="h"), tags.tag)
    table = read_measurements(export, tags=tags, grid=grid)
    assert grid.base_mva == 1
    np.testing.assert_allclose(table.values[0], tags.plain[:5].astype(float))
    assert table.held.values.tolist() == pytest.approx([1.045] * 2)


def test_scale_sign_offset_std_and_base(read_tagged):
    tags = (
        "Exported tags\n\nTag;Kind;Element;Unit;Scale;Sign;Offset;Std;base_kv;Comment\n"
        "spare;;;;;;;;;\nP;Load P;1;kW;0,5;-;;200;;feeder\nQ;load_q;01;p.u.;;;0,1;0,002;;\n"
        "U;vm;1;V;;;;500;125;\nCB;status;3;;-1;;1;;;\n"
    )
    table = read_tagged(tags, wide("P,Q,U,CB,spare", "-100000,0.2,130000,open,x", "-90000,0.3,125000,1,y"))
    assert table.signals == [("load_p", "1"), ("load_q", "1"), ("vm", "1")]
    np.testing.assert_allclose(table.values, [[50, 30, 1.04], [45, 40, 1]])
    np.testing.assert_allclose(table.std[0], [0.2, 0.2, 0.004])
    assert table.held.values.tolist() == [1, 0]


def test_phasors_are_from_phase_to_neutral(read_tagged):
    rows = "'=N:V,79674.34,-10|N:I,418.37,170|N:I2,167.348,-170|N:VB,1,1"
    tags = "=N:V,pmu_v,1\nN:I,pmu_i,1,,-1\nN:I2,pmu_i_to,7\n"
    table = read_tagged(tags, long("tag,magnitude,angle_deg", rows, rows))
    assert [kind for kind, _ in table.signals] == [
        "pmu_vm",
        "pmu_va",
        "pmu_im",
        "pmu_ia",
        "pmu_im_to",
        "pmu_ia_to",
    ]
    np.testing.assert_allclose(table.values[0], [1, -10, 1, -10, 1, -170], rtol=1e-5)
    assert "'N:VB'" in " ".join(table.notes)


@pytest.mark.parametrize(
    ("export", "good_quality"),
    [
        (wide("P,U", "50000,138", "I/O Timeout,138"), ()),
        (wide("p [kW],P quality,U (kV),U.Q", "50000,Good,138,OK", "1,Uncertain,138,"), ()),
        (wide("P.Value,P.Quality,U.Value,U.Quality", "50000,192,138,216", "1,0,138,192"), ()),
        (wide("P,Status,U,Status", "50000,0,138,0", "1,64,138,0"), [0]),
        (long("Tag Name,Value,Quality", "P,50000,valid|U,138,No error", "P,1,not valid|U,138,valid"), ()),
        (long("Messstelle,Betrag", "P,50000|U,138|other,1 to 2", "u,138"), ()),
        (long("value,point,unit,flag", "50000,P,kW,A|138,U,KV,A", "1,P,kW,X|138,U,kV,a"), ["A"]),
    ],
)
def test_forms_and_quality_codes(read_tagged, export, good_quality):
    table = read_tagged(TAGS, export, good_quality=good_quality)
    np.testing.assert_allclose(table.values, [[50, 1], [NAN, 1]])


def test_a_tag_that_ends_like_a_quality_column_is_a_tag(read_tagged):
    table = read_tagged("T1,load_p,1\nT1.Q,load_q,1\n", wide("T1,T1.Q", "50,20", "51,20"))
    np.testing.assert_allclose(table.values, [[50, 20], [51, 20]])


def test_tags_that_are_numbers(read_tagged):
    for export in (wide("1001,1002", "50,1", "51,1"), long("id,value", "1001,50|1002,1", "1001,51|1002,1")):
        table = read_tagged("1001,load_p,1\n1002,vm,1\n", export)
        np.testing.assert_allclose(table.values, [[50, 1], [51, 1]])


@pytest.mark.parametrize("step_minutes", [None, 60])
def test_parts_add_up_and_plain_files_join_in(read_tagged, step_minutes):
    tags = "tag,kind,element,std,part\nA,load_p,1,0.3,T1\nB,load_p,1,0.4,T2\n"
    plain = long("kind,element,value", "vm,1,0.96", "vm,1,0.97")
    table = read_tagged(tags, wide("A,B", "20,30", "21,bad"), plain, step_minutes=step_minutes)
    assert table.signals == [("vm", "1"), ("load_p", "1")]
    np.testing.assert_allclose(table.values, [[0.96, 50], [0.97, NAN]])
    assert table.std[0, 1] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ("P,load_p,999\n", "line 2, tag 'P': case118 has no bus '999'"),
        ("P,flow_p,line 3\n", "no branch 'line 3'"),
        ("P,lod_p,1\n", "did you mean 'load_p'"),
        ("P,load_p,1,kWh\n", "cannot be in 'kWh'"),
        ("P,load_p,1,kvar\n", "cannot be in 'kvar'"),
        ("P,load_p,1,MW,0\n", "a scale of 0"),
        ("P,load_p,1,MW,1,1%\n", "line 2: the std '1%' must be a plain number"),
        ("P,load_p,1,MW,#REF!\n", "the scale '#REF!' must be a plain number"),
        ("P,,\n", "fill them in"),
        ("P,load_p,1\nP,load_q,1\n", "line 3, tag 'P': it is listed twice"),
        ("P,load_p,1\nU,load_p,1\n", "'P' gives load_p of 1 too"),
        ("P,tap,8,position\n", "does not say what the tap positions of 8 mean"),
        ("P,tap,8\nU,vm,1,kV\n", "line 2: a tap is a ratio in pu"),
        ("P,pmu_v,1\n", "needs the columns time, tag, magnitude and angle_deg"),
        ("U,vm,1\n", "the export gives it in kV, but by the tags file it is in pu"),
        ("X,vm,1\n", "lists none of the tags"),
        ("tag,kind,bus number\nP,load_p,1\n", "needs the columns tag, kind and element"),
    ],
)
def test_a_faulty_tags_file_is_refused_by_line_or_tag(read_tagged, tags, words):
    with pytest.raises(areacast.InputError, match=words):
        read_tagged(tags, wide("P,U [kV]", "50,138", "51,138"))


def test_an_export_without_its_tags_file_asks_for_it():
    with pytest.raises(areacast.InputError, match="--tags if it is a tagged export"):
        read_measurements(pd.DataFrame({"time": ["2021-01-13 00:00"], "P": [50]}))


def test_kilovolts_need_a_base_voltage(read_tagged):
    with pytest.raises(areacast.InputError, match="tag 'U': it is in kV, but case14 gives no base voltage"):
        read_tagged(TAGS, wide("P,U", "1,1", "1,1"), grid=areacast.load_case("case14"))


def test_a_quality_code_that_may_mean_either_is_not_guessed(read_tagged):
    with pytest.raises(areacast.InputError, match=r"line 2: the quality code '0' .* --good-quality"):
        read_tagged(TAGS, long("tag,value,quality", "P,50000,0", "P,50000,1"))


@pytest.mark.parametrize(
    ("kind", "value", "words"), [("vm,{},kV", 80, "as kV LN"), ("load_p,{},MW", 3e4, "check its unit")]
)
def test_one_implausible_tag_is_noted_and_many_are_refused(read_tagged, kind, value, words):
    tags = "".join(f"T{bus},{kind.format(bus)}\n" for bus in (1, 2, 3))
    assert words in " ".join(read_tagged(tags, wide("T1", value, value)).notes)
    with pytest.raises(areacast.InputError, match=f"3 of the 3 tags .* 'T1' .*{words}"):
        read_tagged(tags, wide("T1,T2,T3", *[f"{value},{value},{value}"] * 2))
