"""MATPOWER cases, against the power flow equations in the case's own numbers."""

import numpy as np
import pandapower as pp
import pytest
from scipy.io import savemat

from mosaik_flex import InputError
from mosaik_flex.network.source import NetworkSource

CASE = """function mpc = feeder
%FEEDER  It's made up; mpc.baseMVA = 1;
%{
mpc.bus(:, 3) = 0;
%}
mpc.version = '2';
mpc.baseMVA = 10;   % MVA
mpc.bus = [ %% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
	1	3	0	0	0	0	1	1	0	110	1	1.1	0.9;
	2	1	5	1	0	0.5	1	1	0	20	1	1.1	0.9
	7,	1,	2e0,	-0.5	0	0	1	1	0 ... continued
	20	1	1.1	0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1.02 100 1 99 0];
mpc.branch = [
	1	2	0.004	0.05	0	25	0	0	0.98	0	1	-360	360;
	2	7	0.1	0.08	0.002	0	0	0	0	0	1	-360	360;
	1	7	0.1	0.08	0	9	0	0	0	0	0	-360	360;
];
mpc.gencost = [2 0 0 3 0 20 0];
"""


def load(tmp_path, text):
    (tmp_path / "case.m").write_text(text)
    return NetworkSource(matpower=tmp_path / "case.m").load()


def assert_solves_the_case(net):
    pp.runpp(net, numba=False)
    one, two, seven = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    fed, passed = (one / 0.98 - two) / (0.004 + 0.05j), (two - seven) / (0.1 + 0.08j)
    assert one == pytest.approx(1.02)
    assert two * np.conj(fed - passed - 0.051j * two) == pytest.approx(0.5 + 0.1j)
    assert seven * np.conj(passed - 0.001j * seven) == pytest.approx(0.2 - 0.05j)


def test_a_case_keeps_its_meaning(tmp_path):
    net = load(tmp_path, CASE)
    assert net.bus.name.to_dict() == {0: "1", 1: "2", 6: "7"}
    assert_solves_the_case(net)


def test_a_case_may_have_names_and_no_base_voltages(tmp_path):
    text = CASE.replace("\t110\t", "\t0\t").replace("\t20\t", "\t0\t")
    net = load(tmp_path, text + "mpc.bus_name = {\n'North  ';\n'50% mill';\n'Smith''s {2}';\n};")
    assert net.bus.name.tolist() == ["North", "50% mill", "Smith's {2}"]
    assert_solves_the_case(net)


def test_a_mat_file(tmp_path):
    rest = [1, 1, 0, 20, 1, 1.1, 0.9]
    case = {
        "baseMVA": 100,
        "bus": np.array([[1, 3, 0, 0, 0, 0, *rest], [2, 1, 5, 1, 0, 0, *rest]]),
        "gen": np.array([[1, 0, 0, 99, -99, 1, 100, 1, 99, 0]]),
        "branch": np.array([[1, 2, 1.25, 0.75, 0, 10, 0, 0, 0, 0, 1]]),
    }
    savemat(tmp_path / "case.mat", {"mpc": case})
    net = NetworkSource(matpower=tmp_path / "case.mat").load()
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu[1] == pytest.approx(0.923865, abs=1e-6)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;",
        "mpc.baseMVA = 10 / 3;",
        "mpc.gen = [1 0 0 1 -1 1/2 100 1 99 0];",
        "mpc.gen = [1 0 0 1 -1 1 100 1 99 0]';",
        "mpc = scale_load(2, mpc);",
    ],
)
def test_code_is_neither_run_nor_skipped(tmp_path, code):
    with pytest.raises(InputError, match=r"case\.m, line 22: .mpc.* savecase"):
        load(tmp_path, f"{CASE}\n{code}\n")


def test_a_tap_that_pandapower_moves_is_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="branch 1: .* differ from MATPOWER's"):
        load(tmp_path, CASE.replace("\t1\t2\t0.004", "\t2\t1\t0.004"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is no MATPOWER case"),
        (CASE.replace(" 99 0]", "]"), "gen has fewer than 10 columns"),
        (CASE.replace("\t2\t7\t", "\t2\t8\t"), "branch 2: names a bus that"),
    ],
    ids=["empty", "short", "unknown bus"],
)
def test_a_bad_case_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)
