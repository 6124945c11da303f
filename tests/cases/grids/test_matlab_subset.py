import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import InputError
from cases.grids.matlab.script import read_fields
from cases.grids.matpower.files import tables_from_script
from cases.grids.matpower.tables import grid_from_tables

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def bus(text):
    return read_fields(text, ["bus"])["bus"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1 -2, 3 - 4 5-6]", [[1, -2, -1, -1]]),
        ("[50/3 135/sqrt(3)\n Inf -Inf;]", [[50 / 3, 135 / 3**0.5], [np.inf, -np.inf]]),
        ("[1 2 % a ] and a ';\n %3 4\n 5 ... more\n 6]", [[1, 2], [5, 6]]),
        ("[1 2\n%{\n3 4\n%}\n5 6]", [[1, 2], [5, 6]]),
        ("[-2^2 2^-1 2^3^2 1./4 1d2 pi (2)]", [[-4, 0.5, 64, 0.25, 100, np.pi, 2]]),
        ("[1:3; 6:-2:2]'", [[1, 6], [2, 4], [3, 2]]),
        ("[1 2; 3 4]; mpc.bus(end, :) = mpc.bus(1, [2 1]) * 10", [[1, 2], [20, 10]]),
        ("[1 2; 3 4]; mpc.bus(mpc.bus(:, 1) > 2, 2) = 0", [[1, 2], [3, 0]]),
        ("[1 2; 3 4]; k = find(mpc.bus(:, 2) == 2); mpc.bus(k, :) = []", [[3, 4]]),
        ("[1 2 3]; define_constants; mpc.bus(:, PD) = TAP", [[1, 2, 9]]),
        ("[1 2]; kept = mpc.bus; mpc.bus(1) = 7; mpc.bus = [kept mpc.bus]", [[1, 2, 7, 2]]),
        ("1; mpc.bus_name = {'a;b]'; 'it''s 5%'; \"c\"}; mpc.gencost = costs(3)", [[1]]),
        ("1; if 0, for k = 1:2, run(k), end, elseif 1, mpc.bus = 2; else, mpc.bus = 3; end", [[2]]),
        ("1; if 0\nelse if 1\nmpc.bus = 2\nend\nend\nmpc.bus = mpc.bus * 2\nreturn\nmpc.bus = 9", [[4]]),
    ],
)
def test_values_are_matlabs(text, expected):
    np.testing.assert_allclose(bus(f"mpc.bus = {text};"), expected, rtol=1e-15)


def test_the_function_header_names_the_case():
    assert bus("function s = mine\ns.bus = 4;\nend\nfunction other\ns.bus = 5;") == 4
    assert bus("function [baseMVA, bus, gen, branch] = old\nbus = 3;") == 3


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "replaced as a whole"),
        ("for k = 1:2\nmpc.bus(k, 1) = 0;\nend", "'for'"),
        ("eval('mpc.bus = 0');", "'eval'"),
        ("x = system('ls');", "system is neither"),
        ("mpc.bus(:, 1) = rand(2, 1);", "rand is neither"),
        ("mpc.bus(:, 1) *= 2;", "did not expect"),
        ("mpc.bus(3, 1) = 0;", "from 1 to 2"),
        ("k = 2:1; x = k(1);", "from 1 to 0"),
        ("mpc.bus = mpc.bus * mpc.bus;", "between matrices"),
        ("mpc.bus(:, 1) = [1 2 3];", "differ in size"),
        ("mpc.bus = [1 2; 3];", "1 cells and the first has 2"),
        ("mpc.bus = [1.2.3];", "did not expect"),
        ("mpc.bus = [1 2", "never closed"),
        ("mpc.gencost = costs(1); mpc.bus = mpc.gencost;", "mpc.gencost is neither"),
        ("x = 1:1e12;", "limit"),
        ("x = 1:1e6; y = x' + x;", "limit"),
        pytest.param("x = " + "(" * 5000 + "1" + ")" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_other_statements_are_refused_with_their_line(statement, cause):
    with pytest.raises(InputError, match=f"^line 3: .*{cause}"):
        bus(f"mpc.bus = [1 2\n3 4];\n{statement}")


def test_only_tables_of_bare_numbers_may_be_of_any_length(monkeypatch):
    monkeypatch.setattr("cases.grids.matlab.tokens.MAX_TOKENS", 50)
    assert bus(f"mpc.bus = [{'1 ' * 60}];").size == 60
    with pytest.raises(InputError, match="over 50 parts"):
        bus(f"mpc.bus = [{'1/2 ' * 20}];")


@st.composite
def written_tables(draw):
    width = draw(st.integers(1, 5))
    table = draw(
        st.lists(st.lists(st.floats(allow_nan=False), min_size=width, max_size=width), min_size=1, max_size=5)
    )
    spellings = st.sampled_from(
        ["{!r}", "{:.17E}", "{:+.17g}", *draw(st.sampled_from([[], ["({!r})", "{!r}/1"]]))]
    )
    gaps = st.sampled_from([" ", "\t", ",", " , ", "\xa0", " ...\n "])
    ends = st.sampled_from([";", "\n", ";\r\n", "\r", "; % it's ]; 5\n\n", ",\n"])
    text = ""
    for row in table:
        cells = [draw(spellings).format(cell).replace("INF", "Inf") for cell in row]
        text += "".join(cell + draw(gaps) for cell in cells[:-1]) + cells[-1] + draw(ends)
    return table, text


@seeded
@given(written_tables())
def test_any_spelling_of_a_table_gives_its_numbers(written):
    table, text = written
    np.testing.assert_array_equal(bus(f"mpc.bus = [{text}];"), table)


@seeded
@given(
    st.lists(st.tuples(st.sampled_from(["+", "-", "*", "/", "*-", "- -"]), st.integers(1, 99)), max_size=8)
)
def test_arithmetic_is_a_sum_of_products(steps):
    terms = [1.0]
    for symbol, number in steps:
        if symbol[0] in "+-":
            terms.append(-number if symbol == "-" else number)
        else:
            terms[-1] *= {"*": number, "*-": -number, "/": 1 / number}[symbol]
    text = "1" + "".join(f" {symbol} {number}" for symbol, number in steps)
    assert bus(f"mpc.bus = {text};").item() == pytest.approx(
        math.fsum(terms), abs=1e-12 * max(map(abs, terms))
    )


SMALL = """function mpc = small
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 50/3 5 0 0 1 1 0 10 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 1];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1];
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD] = idx_bus;
if 1, mpc.bus(:, [PD 4]) = mpc.bus(1:end, [PD 4]) / 1e3; end
"""
FRAGMENTS = [*"[](){};,:'\"%=-*/^.\n 0", "end", "...", "NaN", "Inf", "if ", "else", "mpc", "[]", "²"]


@settings(seeded, max_examples=500)
@given(
    st.lists(
        st.tuples(st.integers(0, len(SMALL)), st.integers(0, 4), st.sampled_from(FRAGMENTS)),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_gives_a_sound_grid_or_a_message(edits):
    text = SMALL
    for position, removed, inserted in edits:
        text = text[:position] + inserted + text[position + removed :]
    try:
        network = grid_from_tables(tables_from_script(text), "small").network
    except InputError:
        return
    assert np.isfinite(network.bus_matrix().data).all()
    assert np.isfinite(network.voltage).all()
