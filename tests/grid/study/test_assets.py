"""Substations and generators as targets, and rows for what is out of service."""

import csv
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

import ledger
from ledger._grid.network import Branch, Bus, Generator, Network
from ledger._grid.study.names import Catalog
from tests.support.games import here
from tests.support.ledgers import faults
from tests.support.reference import public_case

ALL = "lines,substations,generators"

# Two units at MILL feed 50 MW at TOWN and, beyond it, 30 MW at FARM. A third is out of service.
NETWORK = Network(
    "valley",
    100,
    (
        Bus(1, kv=20, name="MILL 1"),
        Bus(2, kv=230, name="MILL 2"),
        Bus(3, kv=230, name="=TOWN, NORTH"),
        Bus(4, 50, kv=230, name="TOWN"),
        Bus(5, 30, kv=230, name="FARM", area=2),
    ),
    (Generator(1, 60, "1"), Generator(1, 35, "3")),
    (
        Branch(1, 2, "1", 0.1),
        Branch(2, 3, "1", 0.1),
        Branch(3, 4, "S", 0, switch=True),
        Branch(4, 5, "1", 0.1),
    ),
    offline=(Generator(1, 25, "2"),),
    open_branches=("2-5-1", "5-6-1"),
)
MILL, TOWN, FARM = "sub MILL", "sub =TOWN NORTH", "sub FARM"


def game(rows=None, header="component,harden_cost,group", **options):
    if rows:
        Path("costs.csv").write_text("\n".join([header, *rows]))
    return ledger.read_case(NETWORK, components="costs.csv" if rows else None, **options)


def costs(game):
    return {c.name: c.harden_cost for c in game.components if c.attack_cost is not None}


def test_what_lies_inside_a_substation_is_no_target_of_its_own():
    assert list(costs(game())) == ["1-2-1", "2-3-1", "4-5-1"]
    assert list(costs(game(assets="Substation, lines"))) == ["2-3-1", "4-5-1", MILL, TOWN, FARM]
    with pytest.raises(ledger.InputError, match="1-2-1 is part of sub MILL"):
        game(assets=ALL, hardened="2-1")


def test_the_files_own_substations_come_first():
    places = ["", "Upper", "Lower", "upper", "Lower"]
    buses = tuple(replace(b, substation=s) for b, s in zip(NETWORK.buses, places, strict=True))
    found = Catalog(replace(NETWORK, buses=buses)).substations
    assert found == {"sub Upper": (1, 2, 4), "sub Lower": (3, 5)}


def test_substations_without_names_or_with_the_same_one():
    names = ["", "", "", "Oak", "OAK"]
    buses = tuple(replace(b, name=n) for b, n in zip(NETWORK.buses, names, strict=True))
    found = Catalog(replace(NETWORK, buses=buses)).substations
    assert found == {"sub 1": (1, 2), "sub Oak (3)": (3, 4), "sub OAK (5)": (5,)}


def test_a_three_winding_transformer_makes_one_substation():
    legs = tuple(Branch(bus, 9, "1", 0.1, transformer="1-2-3-1") for bus in (1, 2, 3))
    network = Network("t", 100, (Bus(1), Bus(2), Bus(3), Bus(9, star=True)), (), legs)
    assert Catalog(network).substations == {"sub 1": (1, 2, 3)}


def test_the_ranking():
    ranking = [(it.component, it.kind, it.cost) for it in ledger.rank(game(assets=ALL))]
    assert ranking == [
        ("2-3-1", "line", 80),
        (MILL, "substation", 80),
        (TOWN, "substation", 80),
        ("gen 1-1", "generator", 80 - 35),
        ("4-5-1", "line", 30),
        (FARM, "substation", 30),
        ("gen 1-3", "generator", 80 - 60),
    ]


def test_offline_units():
    assert game().evaluate("gen 1-1").cost == pytest.approx(80 - 35)
    assert game(offline_units=True).evaluate("Generator 1-1").cost == pytest.approx(80 - 35 - 25)
    assert "gen 1-2" in costs(game(assets="generators", offline_units=True))


def test_a_ledger_opens_again_if_1_was_given_for_true():
    answer = ledger.solve(game(offline_units=1), 1, 0, options=here())
    assert faults(answer.run_id) == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gen 1", "ambiguous. Choose from gen 1-1, gen 1-3"),
        ("gen 1-2", "out of service.*--offline-units"),
        ("gen 1-4", "Bus 1 has gen 1-1, gen 1-3, gen 1-2"),
        ("sub MIL", "Did you mean sub MILL"),
        ("5-2", "2-5-1 is out of service"),
    ],
)
def test_names_that_are_wrong(text, message):
    with pytest.raises(ledger.InputError, match=message):
        game().evaluate(text)


def test_an_unknown_kind():
    with pytest.raises(ledger.InputError, match="Did you mean substations"):
        game(assets="substatons")


def test_a_generator_has_the_voltage_of_its_substation():
    assert list(costs(game(assets="generators", min_kv=100))) == ["gen 1-1", "gen 1-3"]
    assert list(costs(game(assets=ALL, areas="2"))) == ["4-5-1", FARM]


def test_the_filled_template_gives_each_asset_its_cost():
    plain = game(assets=ALL)
    header, *rows = plain.template().splitlines()
    assert not any(cell.startswith("=") for row in csv.reader(rows) for cell in row)
    filled = game([row.replace(",,,,", ",7,,,", 1) for row in rows], header, assets=ALL)
    assert costs(filled) == dict.fromkeys(costs(plain), 7)


def test_rows_that_make_no_component_are_skipped_with_a_warning():
    rows = ["5-2,1,", "gen 1-2,2,", "gen 1-1,3,", "1-2-1,4,", "sub 2,5,", "2-5-1,6,a", "4-5,7,a"]
    found = game(rows, assets="lines,substations")
    assert costs(found) == {"2-3-1": None, MILL: 5, TOWN: None, FARM: None, "a": 7}
    assert [text.partition(" as ")[2] for text in found.warnings if "Skipped" in text] == [
        "out of service: 2-5-1, gen 1-2.",
        "not among the --assets (lines, substations): gen 1-1.",
        "part of a substation: 1-2-1.",
    ]


def test_a_line_may_be_out_of_service_with_its_bus():
    found = game(["5,6,1,9", "2,3,1,8"], "from_bus,to_bus,circuit,harden_cost", hardened="2-5")
    assert costs(found) == {"1-2-1": None, "2-3-1": 8, "4-5-1": None}
    assert sum("out of service" in text for text in found.warnings) == 2


def test_a_group_may_hold_generators():
    plant = game(["gen 1-1,1,plant", "gen 1-3,2,plant"], assets="generators")
    assert (costs(plant), plant.cost(frozenset(["plant"]))) == ({"plant": 3}, pytest.approx(80))


def test_a_table_of_only_skipped_rows_is_refused():
    for rows, assets in ((["bus 1,5,", "1-2-1,5,"], "substations"), (["2-5-1,5,"], "lines")):
        with pytest.raises(ledger.InputError, match="No row of the components table is a target"):
            game(rows, assets=assets)


def chain(names, reactance):
    """A unit at bus 1, and 10 MW at each further bus of a line of one voltage."""
    buses = tuple(Bus(n, 10 * (n > 1), kv=138, name=name) for n, name in enumerate(names, 1))
    lines = tuple(Branch(n, n + 1, "1", reactance) for n in range(1, len(names)))
    return Network("chain", 100, buses, (Generator(1, 99, "1"),), lines)


@pytest.mark.parametrize(
    ("names", "reactance", "sites"),
    [
        (["OAK 1 0", "OAK 1 1", "OAK 2 0", "OAK 2 1"], 0.1, ["sub OAK 1", "sub OAK 2"]),
        (["OAK 1", "OAK 2", "ELM", "ELM"], 0.001, ["sub OAK", "sub ELM"]),
        (["OAK 1", "OAK 2", "ELM"], 0.1, ["sub OAK 1", "sub OAK 2", "sub ELM"]),
        (["Bus 0", "Bus 1", "ELM"], 0.001, ["sub Bus", "sub Bus 1", "sub ELM"]),
        (["feeder 0", "feeder 1"], 0.001, ["sub feeder", "sub feeder 1"]),
    ],
)
def test_buses_named_after_one_site_are_one_substation(names, reactance, sites):
    assert list(costs(ledger.read_case(chain(names, reactance), assets="substations"))) == sites


def test_a_public_case_has_its_208_sites():
    found = ledger.read_case(public_case("case_ACTIVSg500.m"), assets="substations")
    assert len(found.components) == 208


OWN_SITES = ["bus 2,5,west", "bus 3,,west", "bus 4,2,east", "bus 5,2,east"]


@pytest.mark.parametrize(
    ("assets", "targets"),
    [
        ("lines", {"1-2-1": None, "west": 5, "east": 4}),
        ("substations", {"west": 5, "east": 4, "sub MILL 1": None}),
        ("lines,substations", {"1-2-1": None, "west": 5, "east": 4, "sub MILL 1": None}),
    ],
)
def test_a_users_sites_take_the_place_of_substations(assets, targets):
    found = game(OWN_SITES, assets=assets)
    assert costs(found) == targets
    assert found.evaluate("sub 5").cost == found.evaluate("East").cost == pytest.approx(80)
    assert {it.kind for it in ledger.rank(found) if it.component == "west"} == {"substation"}
    assert "2-3-1" not in found.template()
    with pytest.raises(ledger.InputError, match="2-3-1 is part of west"):
        game(OWN_SITES, assets=assets, hardened="2-3")


def test_groups_that_share_a_bus_are_no_sites():
    rows = [*OWN_SITES, "bus 3,1,east"]
    assert "2-3-1" in costs(game(rows))
    with pytest.raises(ledger.InputError, match="Bus 3 is in several sites: west, east"):
        game(rows, assets="substations")


def test_a_run_on_a_users_sites_passes_its_audit():
    answer = ledger.solve(game(OWN_SITES, assets="substations"), 1, 9, options=here())
    assert answer.cost == pytest.approx(80) and not faults(answer.run_id)


def test_a_group_is_one_however_its_name_is_typed():
    Path("costs.csv").write_text("component,group\n2-3-1,Orée\n4-5-1,ore\u0301e.", "utf-8")
    assert list(costs(ledger.read_case(NETWORK, components="costs.csv"))) == ["1-2-1", "Orée"]


def test_a_study_recorded_without_its_site_rules_keeps_its_substations():
    study = ledger.read_case(chain(["OAK 0", "OAK 1", "ELM 0"], 0.1)).data
    recorded = {key: value for key, value in msgspec.to_builtins(study).items() if key != "sites"}
    older = msgspec.convert(recorded, type(study), str_keys=True)
    assert [len(it.catalog().substations) for it in (study, older)] == [2, 3]
