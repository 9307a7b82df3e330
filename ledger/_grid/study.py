"""A planner's question about a network: its components, their costs, and what each load weighs."""

import os
from collections.abc import Iterable

from msgspec import Struct

from ledger._grid.network import Branch, Network, Source


class Asset(Struct, frozen=True, omit_defaults=True, gc=False):
    """A component: the links that are lost with it, and its costs."""

    name: str
    links: tuple[int, ...]
    harden_cost: float | None = 1.0
    """None when it cannot be hardened."""
    attack_cost: float | None = 1.0
    """None when it cannot be attacked."""


class Study(Struct, frozen=True):
    network: Network
    assets: tuple[Asset, ...]
    hardened: tuple[str, ...] = ()
    """The components that are hardened already."""
    weights: dict[int, float] = {}
    """The cost of shedding 1 MW, by bus number, where it is not 1."""
    sources: tuple[Source, ...] = ()
    """The tables that costs and weights came from."""
    notes: tuple[str, ...] = ()
    """The constraints in force, a sentence each."""


def make_study(
    network: Network,
    *,
    hardened: Iterable[str] = (),
    unattackable: Iterable[str] = (),
    unhardenable: Iterable[str] = (),
    areas: Iterable[int | str] = (),
    min_kv: float | None = None,
    components: str | os.PathLike[str] | None = None,
    priorities: str | os.PathLike[str] | None = None,
) -> Study:
    links: dict[str, list[int]] = {}
    for i, link in enumerate(network.links):
        if not (isinstance(link, Branch) and link.switch):
            links.setdefault(link.name, []).append(i)
    return Study(network, tuple(Asset(name, tuple(held)) for name, held in links.items()))
