import csv
import re

import pytest
from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.tables import as_text
from ledger._games.grid.network import Branch, Bus, DcLine, Network
from ledger._games.grid.study.components import components_template
from ledger._games.grid.study.study import make_study
from tests.games.grid.formats.samples import BRANCHES, BUSES, GENERATORS

NETWORK = Network(
    "grid",
    100,
    (
        replace(BUSES[0], name="=1+1"),
        replace(BUSES[1], name='A, "B"'),
        *BUSES[2:],
        Bus(5, star=True),
    ),
    GENERATORS,
    (
        *BRANCHES,
        Branch(2, 1, "@2", 0.1),
        *(Branch(bus, 5, "1", 0.1, transformer="1-2-4-1") for bus in (1, 2, 4)),
    ),
    (DcLine(1, 2, "1", 0, 9),),
)


@pytest.fixture
def study(tmp_path):
    def study(text, table="components", encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return make_study(NETWORK, **{table: tmp_path / "table.csv"})

    return study


def priced(study):
    return {a.name: (a.harden_cost, a.attack_cost) for a in study.assets if a.harden_cost}


CLEAN = "component,harden_cost,attack_cost\n1-2-1,1200000,1.5\n3-4-1,2500,\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.upper().replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        "Costs; by component, 2026\n\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
        "sep=;\nComponent;Harden Cost (€);AttackCost\n2-1-1;1.200.000,00 €;1,5\n4–3;2.500;\n",
        "component;harden_cost;attack_cost\n1-2-1;1\u202f200\u202f000;1,5\n3-4-1;2'500\n",
        'attack_cost,component,harden_cost\n1.5,1-2-1,"$1,200,000"\n,3-4-1," $2,500 "\n',
        CLEAN.replace("1200000", "1.20E+06") + "2-1-1,1200000,\n",
        "component,harden_cost,attack_cost,from_bus,to_bus,circuit\n"
        "1/2/2001,1200000,1.5,1,2,1\n36954,2500,,4.0,3.0,\n",
        "from_bus,to_bus,circuit,harden_cost,attack_cost\n2,1,01,1200000,1.5\n3,4,1,2500,\n",
    ],
    ids=range(12),
)
def test_spreadsheet_habits(study, text):
    assert priced(study(text)) == {"1-2-1": (1200000, 1.5), "3-4-1": (2500, 1)}


def test_source_encoding_and_other_columns(study):
    found = study("component\tharden_cost\tOwner\n1-2-1\t5\tÉdF\n", encoding="utf-16")
    assert (priced(found), found.sources[0].name) == ({"1-2-1": (5, 1)}, "table.csv")
    assert "owner" in found.notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1-2-1;-5", "row 2: .*negative"),
        ("1-2-1;($5)", "row 2: .*negative"),
        ("\n1-2-1;n/a", "row 3: .*not a number"),
        *((f"1-2-1;{cell}", "not a number") for cell in ("NaN", "5M", "1,2,3", "1 2", "1-2", "5%")),
        ("1-2-1;1e999", "too large"),
        ("1-2-1;1.200", "row 2: .*ambiguous.*1.2 or 1200"),
        ("1-2-1;5\n2-1-1;6", "row 3: .*6 here and 5 on row 2"),
        ("1-3-2;5", "row 2: .*Did you mean 1-3-1"),
        ("1-2;5", "ambiguous.*1-2-1, 2-1-@2"),
        ("bus 9;5", "No bus in service is 9"),
        (";5", "No component is named"),
        *(
            (f"{day};5", "row 2: .*a date")
            for day in ("1/2/2001", "2001-01-02", "01-02-01", "2-Jan")
        ),
        ("1-2-1;5;;1;3", "row 2: .*is 1-2-1, but .* 1-3"),
        ("1-2-1;5;a, b", "row 2: .*comma"),
        ("1-2-1;5;Bus 3", "named like"),
        ("1-2-1;5;;;;;9", "7 cells under 5"),
        ('1-2-1;5;"a\n1-3-1;5', "line 2: .*quotation mark"),
    ],
)
def test_bad_rows(study, rows, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        study(f"component;harden_cost;group;from_bus;to_bus\n{rows}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1-2-1,5\n", "no header"),
        ("line,harden_cost\n1-2-1,5\n", "no column named component"),
        ("component,hardening_cost\n", "Did you mean harden_cost"),
        ("component,cost\n", "harden_cost or attack_cost"),
        ("component,group,Group\n", "two columns"),
        ("component,harden_cost,attack_cost\n1-2-1,$1,200,\n", "quotes"),
        ("PK\x03\x04", "workbook"),
        ("component,harden_cost\n", "no rows"),
        ("", "empty"),
    ],
)
def test_bad_tables(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)


def test_the_unfilled_template_changes_nothing(study):
    template = components_template(NETWORK)
    assert replace(study(template), sources=()) == make_study(NETWORK)
    rows = list(csv.DictReader(template.splitlines()))
    assert list(rows[0].values()) == [
        "1-2-1",
        "",
        "",
        "",
        "1",
        "2",
        "1",
        "1",
        "345",
        "'=1+1",
        'A, "B"',
    ]
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row.values())


def test_a_template_with_dates_for_names(study):
    filled = components_template(NETWORK).replace(",,,,", ",7,,,")
    dated = re.sub(r"(?m)^(\d)-(\d)-1,", r"\1/\2/2001,", filled)
    assert dated != filled
    assert priced(study(dated)) == {link.name: (7, 1) for link in NETWORK.links}


def test_as_text():
    assert [as_text(cell) for cell in ("=1+1", "-x", "1-2-1", "")] == ["'=1+1", "'-x", "1-2-1", ""]


def test_priorities(study):
    found = study("Priorities\nWeight;BUS\n2,5;bus 3\n0;4\n1;2\n;2\n9;=1+1\n", "priorities")
    assert found.weights == {1: 9, 3: 2.5, 4: 0}
    assert "without load: 1 bus (1)" in found.notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,weight\n3,-1", "row 2: .*negative"),
        ("bus,weight\n3,2\n3,4", "row 3: .*row 2"),
        ("bus,weight\n5,2", "row 2: No bus in service is 5"),
        ("bus,weight\n3,1e9", "Scale all weights"),
        ("bus\n3", "no column named weight"),
    ],
)
def test_bad_priorities(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text, "priorities")
