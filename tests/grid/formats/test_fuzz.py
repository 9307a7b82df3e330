import msgspec
import pytest

import ledger
from ledger._base.errors import InputError
from ledger._grid.study.study import Study, make_study
from tests.grid.formats.fuzzing import check_fuzz, garbled_bytes, garbled_json, garbled_text
from tests.grid.formats.samples import M, mat, mpc, raw

pytestmark = pytest.mark.filterwarnings("error")

CODE = """[~, a, b] = idx_bus; k = find(mpc.bus(:, 2) == 1 & ~0);
if a > 1, mpc.bus(k, 3:4) = -mpc.bus(k, [3 4]) .* 2^-1; else x = sqrt(2)'; end
mpc.gen(end + 1, :) = mpc.gen(1, :); mpc.branch(1, :) = []; mpc.bus_name = {'a'; 'b'; 'c'; 'd'};
mpc.dcline = [1 4 1 0 0 0 0 1 1 5 25];
"""
MORE = {
    "transformer": "1,2,4,'A',3,3,1,0,0,2,'',1\n9,0.6,200,9,0.2,50,9,0.4,100\n"
    "1,330\n1,0\n1.1,0,30,44",
    "correction": "3,0.9,0.8,1.1,1.2",
    "terminals": "'M',2,0,0,1,2\n1,0,0,0,0,0,0,0,0,0,0,0,9\n2,0,0,0,0,0,0,0,0,0,0,0,200",
    "section": "2,4,'&1',3",
    "facts": "'S',2,4,3,0,0,1,0,9999,0.9,1.1,1,120,0.02,100,1,0,0.07",
    "shunts": "2,1,0,1,1,1,0,100,'',0,2,15",
    "substation": "7,'MILL',40.5,-89.5\n1,'',3\n0\n0\n0",
    "dc": "'B',2,5,400,500\n4,2\n1,2",
    "vsc": "'D',1\n2,1,1,100,1,0,0,0,70\n4,2,1,-30,1,0,0,0,60",
}


def test_m(read_whole):
    check_fuzz(read_whole, "grid.m", garbled_text(M + CODE, 250))


@pytest.mark.parametrize("version", [30, 33, 36])
def test_raw(read_whole, version):
    check_fuzz(read_whole, "grid.raw", garbled_text(raw(version, **MORE), 100))


@pytest.mark.parametrize("compressed", [False, True])
def test_mat(read_whole, compressed):
    data = mat({"mpc": mpc() | {"bus_name": list("abcd")}}, do_compression=compressed)
    check_fuzz(read_whole, "grid.mat", garbled_bytes(data, 150))


def test_json(read_whole):
    text = msgspec.json.encode(read_whole(raw(**MORE), "grid.raw")).decode()
    check_fuzz(read_whole, "grid.json", garbled_json(text, 120))


@pytest.mark.parametrize("table", ["components", "priorities"])
def test_tables(read_whole, tmp_path, table):
    network, path = read_whole(raw(**MORE), "grid.raw"), tmp_path / "table.csv"
    text = (
        ledger.read_case(network).template().replace(",,,,", ',"$1,200",2.5,tower,') + "bus 4,1,1\n"
    )
    outcomes = []
    for damaged in garbled_text(text if table == "components" else "bus;weight\n2;1,5\n3;4\n", 60):
        path.write_text(damaged, encoding="utf-8")
        try:
            study = make_study(network, **{table: path})
        except InputError as error:
            assert "table.csv" in str(error)
            outcomes.append(False)
        else:
            outcomes.append(True)
            assert msgspec.json.decode(msgspec.json.encode(study), type=Study) == study
    assert outcomes[0]
    assert 0.05 < sum(outcomes) / len(outcomes) < 0.95
