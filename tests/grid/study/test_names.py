import pytest

from ledger._base.errors import InputError
from ledger._grid.network import Branch, Bus, DcLine, Network
from ledger._grid.study.assets import GridComponent
from ledger._grid.study.names import Catalog

NETWORK = Network(
    "grid",
    100,
    (Bus(1, name="Dam"), Bus(2, name="[red]Mill[/]"), Bus(3), Bus(4), Bus(5, star=True)),
    (),
    (
        Branch(1, 2, "1", 0.1),
        Branch(2, 1, "BL", 0.1),
        Branch(2, 3, "2", 0.1),
        *(Branch(bus, 5, "1", 0.1, transformer="1-3-4-1") for bus in (1, 3, 4)),
        Branch(2, 4, "S1", 0, switch=True),
        Branch(3, 4, "1", 0.1),
    ),
    (DcLine(1, 4, "1", 0, 9),),
)
GIVEN = {"North Tower": (0, 1), "1-2-1": (0,), "bus 2": (0, 1, 2, 6)}
CATALOG = Catalog(NETWORK, [GridComponent(*each) for each in GIVEN.items()])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("2-1-1", "1-2-1"),
        (" 1 – 2 – bl ", "2-1-BL"),
        ("3-2", "2-3-2"),
        ("DC4-1", "dc1-4-1"),
        ("4-1-3-1", "1-3-4-1"),
        ("1-3-4", "1-3-4-1"),
        ("4-3-1", "3-4-1"),  # a branch comes before a transformer without its circuit
        ("BUS3", "bus 3"),
        ("north  tower", "North Tower"),
    ],
)
def test_resolve(text, name):
    assert CATALOG.resolve(text) == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1-2", "ambiguous. Choose from 1-2-1, 2-1-BL"),
        ("2-3-1", r"Did you mean 2-3-2\?"),
        ("1-4-1", "Did you mean .*dc1-4-1"),
        ("North Towre", "Did you mean North Tower"),
        ("2-4-S1", "switch"),
        ("bus 5", "nearest are 4"),
        ("", "FROM-TO-CIRCUIT"),
    ],
)
def test_unknown_names(text, message):
    with pytest.raises(InputError, match=message):
        CATALOG.resolve(text)


def test_lost_links():
    def lost_links(texts):
        return CATALOG.parts(CATALOG.resolve_all(texts)).links

    assert lost_links("north tower, 3-2") == (0, 1, 2)
    assert lost_links(["bus 4"]) == (3, 4, 5, 6, 7, 8)
    assert lost_links("") == ()


def test_labels():
    assert [CATALOG.describe(name) for name in ("2-3-2", "3-4-1", "bus 1", "North Tower")] == [
        "[red]Mill[/] – 3",
        "",
        "Dam",
        "1-2-1, 2-1-BL",
    ]
