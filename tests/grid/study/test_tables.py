import csv
import re
from datetime import datetime

import openpyxl
import pytest
from msgspec.structs import replace

import ledger
from ledger._base.errors import InputError
from ledger._base.files import decode
from ledger._base.tables import as_text
from ledger._grid.network import Branch, Bus, DcLine, Network
from ledger._grid.study.study import make_study
from tests.grid.formats.samples import BRANCHES, BUSES, GENERATORS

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
        "component;harden_cost;attack_cost;Notes, if any\n1-2-1;1200000;1,5\n3-4-1;2500\n",
        'component,harden_cost,attack_cost,a; b\n1-2-1,"12,00,000",1.5\n3-4-1,"2,500.00"\n',
        'component,"Harden\ncost",attack_cost,note\n1-2-1,1200000,1.5,"a\nb, c"\n3-4-1,2500\n',
    ],
    ids=range(15),
)
def test_spreadsheet_habits(study, text):
    assert priced(study(text)) == {"1-2-1": (1200000, 1.5), "3-4-1": (2500, 1)}


def test_source_encoding_and_other_columns(study):
    found = study("component\tharden_cost\tOwner\n1-2-1\t5\tÉdF\n", encoding="utf-16")
    assert (priced(found), found.sources[0].name) == ({"1-2-1": (5, 1)}, "table.csv")
    assert "owner" in found.warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1-2-1;-5", "row 2: .*negative"),
        ("1-2-1;($5)", "row 2: .*negative"),
        ("\n1-2-1;n/a", "row 3: .*not a number"),
        *(
            (f"1-2-1;{cell}", "not a number")
            for cell in ("NaN", "5 km", "1,2,3", "1 2", "1-2", "5%")
        ),
        ("1-2-1;1e999", "too large"),
        ("1-2-1;1.200", "row 2: .*ambiguous.*1.2 or 1200"),
        ("1-2-1;1.5\n1-3-1;2,5", "'1.5' on row 2 .* '2,5' on row 3"),
        ("1-2-1;$1,200\n1-3-1;2,5", "row 2: .*ambiguous.*'2,5' on row 3"),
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
        *(
            (f"component,harden_cost,attack_cost,group\n{rows}\n", "row 2: .*split at its comma")
            for rows in ("1-2-1,7,300,000", "1-2-1,7,050", "1-2-1,$7,300", "1-2-1,7,300,,\n" * 2)
        ),
        ("component,harden_cost,,\n1-2-1,7,300,\n", "row 2: '7,300' looks like one number"),
        (
            'component,harden_cost,attack_cost\n1-2-1,"7,300",1\n1-3-1,4,"1,5"\n',
            "row 2: .*'7,300' is ambiguous.*'1,5' on row 3",
        ),
        ("PK\x03\x04", "workbook"),
        ("component,harden_cost\n", "no rows"),
        ("", "empty"),
    ],
)
def test_bad_tables(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text)


def test_the_unfilled_template_changes_nothing(study):
    template = ledger.read_case(NETWORK).template()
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
    filled = ledger.read_case(NETWORK).template().replace(",,,,", ",7,,,")
    dated = re.sub(r"(?m)^(\d)-(\d)-1,", r"\1/\2/2001,", filled)
    assert dated != filled
    assert priced(study(dated)) == {link.name: (7, 1) for link in NETWORK.links}


@pytest.mark.parametrize(
    ("text", "cost", "note"),
    [
        ("component,harden_cost,group\n1-2-1,7,345\n", 7, "'7,345' is read as two cells"),
        ("component,harden_cost,why\n1-2-1,7,5\n", 7, "'7,5' is read as two cells"),
        ("component\tharden_cost\tattack_cost\n1-2-1\t7,300\t1,5\n", 7.3, "'1,5' on row 2"),
    ],
)
def test_a_doubtful_reading_is_told(study, text, cost, note):
    found = study(text)
    assert [harden for harden, _ in priced(found).values()] == [cost]
    assert note in " ".join(found.notes + found.warnings)


@pytest.mark.parametrize("name", ["Conceição", "Köln", "São João", "Évry", "Peñalara", "£5 – Süd"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_accents_survive(name, encoding):
    for rows in (0, 300):
        text = "bus,weight,note\n" + "1,2.5,\n" * rows + f"3,10,{name}\n"
        assert decode(text.encode(encoding)) == text


def test_a_named_encoding_overrides_the_detector():
    assert decode("Łódź".encode("cp1250"), "cp1250") == "Łódź"
    with pytest.raises(InputError, match="no text encoding 'base64'"):
        decode(b"text", "base64")


def workbook(merge=None, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save("table.xlsx")
    return make_study(NETWORK, components="table.xlsx")


HEADER = ["Component", "Harden cost ($)", "Attack cost", "From bus", "To bus", "Circuit"]


def test_a_workbook():
    rows = [[datetime(2001, 1, 2), 1.125, 2, 1, 2.0, 1], [], ["3-4-1", "$2,500"]]
    found = workbook(Costs=[["Costs in 2026"], [], HEADER, *rows])
    assert priced(found) == {"1-2-1": (1.125, 2), "3-4-1": (2500, 1)}
    assert "Read the sheet 'Costs' of table.xlsx." in found.notes


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({}, "no header"),
        ({"A": [HEADER], "B": [HEADER]}, "several sheets: A, B"),
        ({"A": [HEADER, ["1-2-1", "=2*3"]]}, "row 2: A formula has no saved value"),
        ({"A": [HEADER, ["1-2-1", "#N/A"]]}, "row 2: .*not a number"),
        ({"A": [HEADER, ["1-2-1", True]]}, "row 2: .*not a number"),
        ({"A": [HEADER, [datetime(2001, 1, 2), 5]]}, "row 2: .*a date"),
    ],
)
def test_bad_workbooks(sheets, message):
    with pytest.raises(InputError, match=message):
        workbook(**sheets)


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
        ('bus,weight,why\n1,2,mill\n2,3,"\n3,4,"\n', "line 3: .*up to 4"),
        ('why,bus,weight\nmill,1,2\n",2,3\n",3,4\n', "line 3: .*up to 4"),
        ('bus,why,weight\n2,",3\n3,",4\n', "line 2: .*up to 3"),
        ('bus,weight\n1,2\n2,"\n3,"\n', "line 3: .*up to 4"),
        ('bus,weight,why\n1,2,"old mill\n2,3\n3,4,pipe of 12"\n', "line 2: .*up to 4"),
        ("bus\n3", "no column named weight"),
    ],
)
def test_bad_priorities(study, text, message):
    with pytest.raises(InputError, match=message):
        study(text, "priorities")
