"""A planner's question about a network: its components, their costs, and what each load weighs."""

import os
from collections.abc import Iterable
from pathlib import Path

from msgspec import Struct, field

from ledger._base.errors import InputError
from ledger._base.files import Source
from ledger._base.text import counted, examples, quoted
from ledger._games.grid.network import Network
from ledger._games.grid.study.components import ComponentRow, read_components
from ledger._games.grid.study.names import Catalog, split_names
from ledger._games.grid.study.priorities import read_priorities


class GridComponent(Struct, frozen=True, omit_defaults=True, gc=False):
    """A component: the links that are lost with it, and its costs."""

    name: str
    links: tuple[int, ...]
    harden_cost: float | None = 1.0
    """None when it cannot be hardened."""
    attack_cost: float | None = 1.0
    """None when it cannot be attacked."""


class Study(Struct, frozen=True):
    network: Network
    assets: tuple[GridComponent, ...]
    hardened: tuple[str, ...] = ()
    """The components that are hardened already."""
    weights: dict[int, float] = field(default_factory=dict)
    """The cost of shedding 1 MW, by bus number, where it is not 1."""
    sources: tuple[Source, ...] = ()
    """The tables that costs and weights came from."""
    notes: tuple[str, ...] = ()
    """The constraints in force, a sentence each."""

    def catalog(self) -> Catalog:
        """What resolves and labels this study's names. Keep it: it takes time to make."""
        return Catalog(self.network, {asset.name: asset.links for asset in self.assets})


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
    """Lists of names may also be one text with commas. The last two are paths of CSV files."""
    catalog = Catalog(network)
    notes: list[str] = []
    sources: list[Source] = []
    rows: list[ComponentRow] = []
    weights: dict[int, float] = {}
    if components is not None:
        rows, sheet = read_components(Path(components), catalog)
        sources.append(sheet.source)
        notes += sheet.notes
    if priorities is not None:
        weights, sheet = read_priorities(Path(priorities), catalog)
        sources.append(sheet.source)
        notes += sheet.notes
    members = _members(catalog, rows)
    priced = any(row.harden_cost is not None for row in rows)
    assets = [_asset(name, held, catalog, priced) for name, held in members.items()]

    names = Catalog(network, {asset.name: asset.links for asset in assets})
    hard, safe, soft = (_listed(x, names, members) for x in (hardened, unattackable, unhardenable))
    if both := sorted(hard & soft):
        raise InputError(
            f"Listed as both hardened and unhardenable: {examples(both)}. Keep each on one list."
        )
    for title, listed in (
        ("Already hardened", hard),
        ("Cannot be attacked", safe),
        ("Cannot be hardened", soft),
    ):
        if listed:
            notes.append(f"{title}: {examples(sorted(listed), 12)}.")
    targets = _in_scope(members, catalog, _areas(areas, catalog), min_kv, notes) - hard - safe
    if assets and not targets:
        raise InputError(
            "No component is left to attack. Widen the areas, lower the least voltage, "
            "or list fewer components as hardened or unattackable."
        )
    for i, asset in enumerate(assets):
        if asset.name not in targets:
            assets[i] = GridComponent(asset.name, asset.links, None, None)
        elif asset.name in soft:
            assets[i] = GridComponent(asset.name, asset.links, None, asset.attack_cost)
    notes += _consequences(assets, hard | safe, soft)
    return Study(network, tuple(assets), tuple(sorted(hard)), weights, tuple(sources), tuple(notes))


_Members = dict[str, list[ComponentRow]]
"""The rows behind each component. A branch that no row names gets an empty one."""


def _members(catalog: Catalog, rows: list[ComponentRow]) -> _Members:
    given: _Members = {}
    for row in rows:
        given.setdefault(row.group or row.name, []).append(row)
    grouped = {row.name for row in rows if row.group}
    kept = (name for name in catalog.branches if name in given or name not in grouped)
    return {name: [ComponentRow(name)] for name in kept} | given


def _asset(name: str, rows: list[ComponentRow], catalog: Catalog, priced: bool) -> GridComponent:
    """Once any hardening is `priced`, a budget in money must not buy the rest at 1 each."""
    links = sorted({link for row in rows for link in catalog.links(row.name)})
    harden = [row.harden_cost for row in rows if row.harden_cost is not None]
    attack = [row.attack_cost for row in rows if row.attack_cost is not None]
    harden_cost = sum(harden) if harden else None if priced else 1.0
    return GridComponent(name, tuple(links), harden_cost, sum(attack) if attack else 1.0)


def _listed(texts: Iterable[str], catalog: Catalog, members: _Members) -> set[str]:
    names = [catalog.resolve(text) for text in split_names(texts)]
    for name in names:
        if name not in members:
            groups = [group for group, rows in members.items() if any(r.name == name for r in rows)]
            raise InputError(
                f"{name} is not a component by itself. "
                + (f"Name its group, {examples(groups)}, or give" if groups else "Give")
                + " it a row of its own in the components table."
            )
    return set(names)


def _areas(areas: Iterable[int | str], catalog: Catalog) -> set[int]:
    known = {str(area): area for area in sorted({bus.area for bus in catalog.buses.values()})}
    texts = split_names(areas if isinstance(areas, str) else map(str, areas))
    for text in texts:
        if text not in known:
            raise InputError(
                f"There is no area {quoted(text)}. Choose from {examples([*known], 20)}."
            )
    return {known[text] for text in texts}


def _in_scope(
    members: _Members, catalog: Catalog, areas: set[int], min_kv: float | None, notes: list[str]
) -> set[str]:
    """The components with a member that has an end in the areas, and an end at the voltage."""
    if not areas and min_kv is None:
        return set(members)
    least, highest = min_kv or 0.0, max(bus.kv for bus in catalog.buses.values())
    if not least >= 0:
        raise InputError(f"The least voltage is {least:g} kV. Make it 0 or more.")
    if least > highest:
        cause = f"the highest is {highest:g} kV" if highest else "the case gives no voltages"
        raise InputError(f"No bus is at {least:g} kV or above: {cause}. Lower or drop the limit.")

    def counts(row: ComponentRow) -> bool:
        ends = [catalog.buses[n] for n in catalog.buses_of(row.name) if n in catalog.buses]
        here = not areas or any(bus.area in areas for bus in ends)
        return here and any(bus.kv >= least for bus in ends)

    inside = {name for name, rows in members.items() if any(map(counts, rows))}
    limits = [f"an end in area {', '.join(map(str, sorted(areas)))}"] if areas else []
    limits += [f"an end at {least:g} kV or above"] if min_kv is not None else []
    notes.append(
        f"Only components with {' and '.join(limits)} can be targets: "
        f"{len(inside):,} of {len(members):,}. All load still counts."
    )
    if least and (unknown := [n for n, bus in catalog.buses.items() if not bus.kv]):
        notes.append(
            f"Taken as below {least:g} kV, for want of a voltage: "
            f"{counted(len(unknown), 'bus')} ({examples(unknown)})."
        )
    return inside


def _consequences(
    assets: list[GridComponent], protected: set[str], unhardenable: set[str]
) -> list[str]:
    """What follows from the constraints that a planner might not expect."""
    notes = []
    targets = [asset for asset in assets if asset.attack_cost is not None]
    unpriced = [a.name for a in targets if a.harden_cost is None and a.name not in unhardenable]
    if unpriced:
        notes.append(
            f"{counted(len(unpriced), 'component')} without a harden_cost cannot be hardened "
            f"({examples(unpriced)})."
        )
    open_links = {link for asset in targets for link in asset.links}
    if exposed := [a.name for a in assets if a.name in protected and open_links >= set(a.links)]:
        notes.append(f"Protected, but still lost with other components: {examples(exposed, 12)}.")
    return notes
