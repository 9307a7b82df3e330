"""The table of arcs, and the options that choose the game."""

from pathlib import Path

import pytest

import ledger
from ledger._games.record import rebuild, record_of
from tests.support import cli

HEADER = "from,to,length,delay\n"


def read(text, source="a", target="b", encoding="utf-8"):
    Path("arcs.csv").write_text(text, encoding=encoding)
    return ledger.read_roads("arcs.csv", source, target)


def test_each_arc_gets_a_name_of_its_own():
    game = read(HEADER + "a,b,1,9\na,b,2,9\na,b#2,1,1\na-b,c,1,1\na,b-c,1,1\n")
    assert [c.name for c in game.components] == ["a-b", "a-b#3", "a-b#2", "a-b-c", "a-b-c#2"]
    assert [game.cost(frozenset(a)) for a in ([], ["a-b"], ["a-b", "a-b#3"])] == [1, 2, 10]
    with pytest.raises(ledger.InputError, match="no arc 'b-a'"):
        game.cost(frozenset({"b-a"}))


def warnings_of(game):
    return ledger.solve(game, 0, 0, options=ledger.Options(workers=0, solver="scip")).warnings


def test_nodes_are_text():
    assert read(HEADER + "1,01,2,0\n01,1.0,3,0\n", 1, "1.0").cost(frozenset()) == 5


def test_accents_match_however_they_are_encoded():
    assert read(HEADER + "a,Ko\u0308ln,2,0\nKöln,b,3,0\n").cost(frozenset()) == 5


def test_a_misspelt_node_gets_a_warning():
    assert not warnings_of(read(HEADER + "a,b,9,1\na,mill,1,1\nmill,b,1,1\n"))
    (warning,) = warnings_of(read(HEADER + "a,b,9,1\na,mill,1,1\nMill,b,1,1\n"))
    assert "no way in or no way out: Mill, mill." in warning


def test_a_table_as_a_spreadsheet_saves_it():
    text = "Straßen;;;;\n\nDelay (km);To;From;Length (km);Note\n0,5;Köln;Alt Ulm;1.200,25;x\n;;;;\n"
    game = read(text, "Alt Ulm", "Köln", "cp1252")
    assert game.cost(frozenset({"Alt Ulm-Köln"})) == 1200.75
    assert "Ignored these columns of arcs.csv: note." in warnings_of(game)


def test_once_hardening_has_prices_an_arc_without_one_cannot_be_hardened():
    game = read('from,to,length,delay,harden_cost,attack_cost\na,b,1,1,"$2,000",\nb,a,1,1,,3\n')
    assert game.components == (ledger.Component("a-b", 2000, 1), ledger.Component("b-a", None, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "a,b,-1,2\n", "row 2: The length '-1' is negative"),
        (HEADER + "a,b,1,2\nb,a,1,-2\n", "row 3: The delay '-2' is negative"),
        (HEADER + "a,b,1,inf\n", "The delay 'inf' is not a number"),
        (HEADER + "a,b,1\n", "row 2: The column 'delay' is empty"),
        (HEADER + ",b,1,1\n", "row 2: The column 'from' is empty"),
        (HEADER, "has no rows"),
        ("a,b,1,1\n", "has no header row"),
        ("from,to,length\na,b,1\n", "no column named delay"),
        (HEADER + "A,b,1,1\n", r"The source 'a' is no node of arcs.csv. Did you mean A\?"),
        (HEADER + "a,c,1,1\n", "The target 'b' is no node"),
        (HEADER + "b,a,1,1\n", "No path leads from a to b"),
    ],
)
def test_a_fault_in_the_table_is_named(text, message):
    with pytest.raises(ledger.InputError, match=message):
        read(text)


def test_a_journey_needs_two_nodes():
    with pytest.raises(ledger.InputError, match="are both a"):
        read(HEADER + "a,b,1,1\n", "a", "a")


@pytest.mark.parametrize("change", [{"length": -1}, {"head": "c"}, {"delay": "x"}])
def test_a_ledger_with_impossible_roads_is_damaged(change):
    record = record_of(read(HEADER + "a,b,1,1\n"))
    assert rebuild(record).cost(frozenset({"a-b"})) == 2
    record.data["arcs"][0] |= change
    with pytest.raises(ledger.DamagedLedgerError):
        rebuild(record)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("road-grid --game shortest-path --source A1", "needs --target"),
        ("--game shortest-path --source A1 --target B2", "No CASE is given"),
        ("road-grid --source A1 --target B2", "needs --game shortest-path"),
        ("road-grid", "needs --game shortest-path"),
        ("road-grid --game shortest --source A1 --target B2", "There is no game 'shortest'"),
        ("road-grid --game shortest-path --min-kv 9", "--min-kv needs --game grid"),
    ],
)
def test_options_that_do_not_go_together(arguments, message):
    assert message in cli.ledger("solve", *arguments.split(), code=2).stderr
