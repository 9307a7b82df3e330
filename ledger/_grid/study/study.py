"""A planner's question about a network: its components, their costs, and what each load weighs."""

from collections.abc import Collection, Container, Iterable, Sequence
from pathlib import Path

from msgspec import Struct, field
from msgspec.structs import replace

from ledger._base.errors import InputError
from ledger._base.files import PathLike, Source
from ledger._base.text import counted, examples, quoted, tally
from ledger._grid.network import Network
from ledger._grid.study.assets import LINES, GridComponent, checked_kinds
from ledger._grid.study.components import ComponentRow, find_own_sites, read_components
from ledger._grid.study.hours import Hours
from ledger._grid.study.names import Catalog
from ledger._grid.study.priorities import read_priorities
from ledger._grid.study.scenarios import Case, Scenario, ScenarioTable, check_load_scale
from ledger._grid.study.spelling import split_names
from ledger._grid.study.substations import SiteRules
from ledger._problem.costs import Names


class Study(Struct, frozen=True):
    """All the data of a grid game, as its ledger holds them."""

    network: Network
    """With scenarios, the command's own case, which need not be that of any scenario."""
    assets: tuple[GridComponent, ...]
    hardened: tuple[str, ...] = ()
    """The components that are hardened already."""
    weights: dict[int, float] = field(default_factory=dict)
    """The cost of shedding 1 MW, by bus number, where it is not 1."""
    sources: tuple[Source, ...] = ()
    """The tables that costs, weights and scenarios came from."""
    notes: tuple[str, ...] = ()
    """The constraints in force, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What was skipped in the tables, a sentence each."""
    kinds: tuple[str, ...] = (LINES,)
    offline_units: bool = False
    """Whether `network` counts the file's units that are out of service among its generators."""
    scenarios: tuple[Scenario, ...] = ()
    cases: tuple[Case, ...] = ()
    """With scenarios, the command's own case as it was read, then the others that they use."""
    sites: SiteRules = field(default_factory=lambda: SiteRules(by_name=False))
    """The default is the rule of ledgers that were written before this was recorded."""
    hours: Hours | None = None
    """With scenarios, each has all of these."""
    footprints: dict[str, Names] = field(default_factory=dict)
    """The targets in each. If there are any, an attack must lie within one."""
    locations: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Each bus's latitude and longitude, if a table of them was used to draw the footprints."""

    def catalog(self) -> Catalog:
        """Make the catalog of this study's names. That takes time, so keep it."""
        return Catalog(self.network, self.assets, [c.network for c in self.cases], self.sites)

    def wiring(self) -> tuple[list[int | None], dict[str, tuple[int, ...]]]:
        """Return the spurs of the study's `DcModel`, and each component's links in it.

        So that the oracles know only links, a generator that can be lost gets a spur, and the
        components that hold nothing in this case share an empty one.
        """
        units = sorted({unit for asset in self.assets for unit in asset.units})
        spur = {unit: link for link, unit in enumerate(units, len(self.network.links))}
        links = {a.name: (*a.links, *(spur[unit] for unit in a.units)) for a in self.assets}
        if all(links.values()):
            return [*units], links
        empty = (len(self.network.links) + len(units),)
        return [*units, None], {name: held or empty for name, held in links.items()}

    def constrained(
        self, hardened: Collection[str], barred: Collection[str], fixed: bool
    ) -> "Study":
        """Return a copy with `hardened` hardened, and `barred` (if `fixed`, all) unhardenable."""
        assets = _protect(
            self.assets, hardened, {it.name for it in self.assets} if fixed else barred
        )
        only = ["Nothing more can be hardened: this run evaluates one plan."] if fixed else []
        return replace(
            self,
            assets=assets,
            hardened=tuple(sorted({*self.hardened, *hardened})),
            notes=(*self.notes, *_describe_lists(set(hardened), set(), set(barred)), *only),
        )

    def read_from(self, case: str, sha256: str | None) -> list[Case]:
        """List the grids that come from the file with this hash, or else from a bundled case."""
        grids = [Case(self.network, self.offline_units), *self.cases]
        if sha256:
            return [g for g in grids if g.network.source and g.network.source.sha256 == sha256]
        return [grid for grid in grids if grid.network.name == case.lower()] or grids[:1]

    def of(self, scenario: Scenario) -> "Study":
        """Return one scenario as a study of its own, with the same components in the same order."""
        case = self.cases[scenario.case]
        return replace(
            self,
            network=replace(case.network, rating=scenario.rating, load_scale=scenario.load_scale),
            assets=tuple(
                replace(asset, links=parts.links, units=parts.units)
                for asset, parts in zip(self.assets, case.parts, strict=True)
            ),
            offline_units=case.offline_units,
            scenarios=(),
        )


def make_study(
    network: Network,
    *,
    hardened: Iterable[str] = (),
    unattackable: Iterable[str] = (),
    unhardenable: Iterable[str] = (),
    areas: Iterable[int | str] = (),
    min_kv: float | None = None,
    components: PathLike | None = None,
    priorities: PathLike | None = None,
    assets: Iterable[str] = (),
    offline_units: bool = False,
    scenarios: ScenarioTable | None = None,
) -> Study:
    """Make the study of a network as it was read. Lists may also be one text with commas."""
    check_load_scale(network.load_scale)
    kinds = checked_kinds(split_names(assets))
    network = network.with_offline_units() if offline_units else network
    used = scenarios.cases if scenarios else ()
    cases = [case.network for case in used]
    catalog = Catalog(network, (), cases)
    sheets = [scenarios.sheet] if scenarios else []
    rows: list[ComponentRow] = []
    weights: dict[int, float] = {}
    if components is not None:
        rows, sheet = read_components(Path(components), catalog)
        if own := find_own_sites(rows, catalog, kinds):  # they change what "sub 101" stands for
            catalog = Catalog(network, (), cases, SiteRules(own))
            rows, sheet = read_components(Path(components), catalog)
        sheets.append(sheet)
    if priorities is not None:
        weights, sheet = read_priorities(Path(priorities), catalog)
        sheets.append(sheet)
    notes = [note for sheet in sheets for note in sheet.notes]
    members, warnings = _collect_members(catalog, rows, kinds)
    warnings += [warning for sheet in sheets for warning in sheet.warnings]
    has_costs = any(row.harden_cost is not None for row in rows)
    found = [_make_component(name, held, catalog, has_costs) for name, held in members.items()]

    names = Catalog(network, found, cases, catalog.sites)
    hard, safe, soft = (
        _resolve_list(x, names, members, warnings) for x in (hardened, unattackable, unhardenable)
    )
    notes += _describe_lists(hard, safe, soft)
    in_scope = _select_in_scope(members, catalog, _resolve_areas(areas, catalog), min_kv, notes)
    targets = in_scope - hard - safe
    if found and not targets:
        raise InputError(
            "No component is left to attack. Widen the areas, lower the least voltage, "
            "or list fewer components as hardened or unattackable."
        )
    protected = _protect(found, members.keys() - targets, soft)
    return Study(
        network=network,
        assets=protected,
        hardened=tuple(sorted(hard)),
        weights=weights,
        sources=tuple(sheet.source for sheet in sheets),
        notes=(*notes, *_describe_consequences(protected, hard | safe, soft)),
        warnings=(*(scenarios.warnings if scenarios else ()), *warnings),
        kinds=kinds,
        offline_units=offline_units,
        scenarios=scenarios.scenarios if scenarios else (),
        cases=tuple(_match_case(case, cases, catalog.sites, members) for case in used),
        sites=catalog.sites,
    )


_Members = dict[str, list[ComponentRow]]
"""The rows behind each component. An asset that no row names gets an empty one."""


def _collect_members(
    catalog: Catalog, rows: list[ComponentRow], kinds: Sequence[str]
) -> tuple[_Members, list[str]]:
    """Return the components, and warnings about the rows that make none."""
    assets = dict.fromkeys(catalog.assets(kinds))
    given: _Members = {}
    for row in (row for row in rows if row.in_service):
        given.setdefault(row.group or row.name, []).append(row)
    groups = {row.group for row in rows} - catalog.sites.own.keys()
    if taken := sorted(groups & assets.keys()):
        raise InputError(f"The group {quoted(taken[0])} has the name of an asset. Rename it.")

    def is_inside(name: str) -> bool:
        return catalog.kind(name) != "generator" and catalog.substation_around(name) in assets

    def is_target(row: ComponentRow) -> bool:
        is_bus = catalog.kind(row.name) == "bus" and LINES in kinds
        return row.name in assets or (is_bus and not is_inside(row.name))

    given = {n: held for n, held in given.items() if n in assets or any(map(is_target, held))}
    grouped = {row.name for held in given.values() for row in held if row.group}
    kept = {name: [ComponentRow(name)] for name in assets if name in given or name not in grouped}
    skipped: dict[str, list[str]] = {}
    for row in rows:
        if not row.in_service:
            skipped.setdefault("out of service", []).append(row.name)
        elif (row.group or row.name) not in given:
            other_kind = f"not among the --assets ({', '.join(kinds)})"
            reason = "part of a substation" if is_inside(row.name) else other_kind
            skipped.setdefault(reason, []).append(row.name)
    if rows and not given:
        reasons = "; or ".join(f"{why}, like {names[0]}" for why, names in skipped.items())
        raise InputError(
            f"No row of the components table is a target. Each is {reasons}. Check that the table "
            "is for this case and these --assets. To list sites, put each bus in its site's group."
        )
    return kept | given, [
        f"Skipped {counted(len(names), 'row')} of the components table as {why}: {examples(names)}."
        for why, names in skipped.items()
    ]


def _make_component(
    name: str, rows: list[ComponentRow], catalog: Catalog, has_costs: bool
) -> GridComponent:
    """Once any hardening has a cost, a budget in money must not buy the rest at 1 each."""
    links, units = catalog.parts([row.name for row in rows])
    harden = [row.harden_cost for row in rows if row.harden_cost is not None]
    attack = [row.attack_cost for row in rows if row.attack_cost is not None]
    harden_cost = sum(harden) if harden else None if has_costs else 1.0
    is_group = rows[0].group and name not in catalog.sites.own
    sited = not is_group and catalog.kind(name) in ("substation", "generator")
    buses = catalog.buses_of(name) if sited else ()
    return GridComponent(name, links, harden_cost, sum(attack) if attack else 1.0, units, buses)


def _protect(
    assets: Iterable[GridComponent], safe: Container[str], unhardenable: Container[str]
) -> tuple[GridComponent, ...]:
    """Take away the costs of what cannot be attacked or hardened. What is safe needs neither."""
    return tuple(
        replace(
            it,
            harden_cost=None if it.name in safe or it.name in unhardenable else it.harden_cost,
            attack_cost=None if it.name in safe else it.attack_cost,
        )
        for it in assets
    )


def _match_case(case: Case, cases: Sequence[Network], sites: SiteRules, members: _Members) -> Case:
    """Return the case with what each component holds in it."""
    catalog = Catalog(case.network, (), cases, sites)
    parts = (catalog.parts([row.name for row in rows]) for rows in members.values())
    return replace(case, parts=tuple(parts))


def _describe_lists(hard: set[str], safe: set[str], soft: set[str]) -> list[str]:
    if both := sorted(hard & soft):
        raise InputError(
            f"Listed as both hardened and unhardenable: {examples(both)}. Keep each on one list."
        )
    titles = ("Already hardened", "Cannot be attacked", "Cannot be hardened")
    return [
        f"{title}: {examples(sorted(listed), 12)}."
        for title, listed in zip(titles, (hard, safe, soft), strict=True)
        if listed
    ]


def why_no_component(name: str, catalog: Catalog, components: Container[str]) -> str:
    """Say why an exact name is none of the components, and what to do about it."""
    kind, around = catalog.kind(name), catalog.substation_around(name)
    if kind in ("line", "bus") and around and around in components:
        return f"{name} is part of {around}. Name that."
    if kind == "bus":
        return (
            f"{name} is not a component by itself. "
            "Give it a row of its own in the components table."
        )
    return f"{name} is not a component by itself. Name its group, or add {kind}s to --assets."


def _resolve_list(
    texts: Iterable[str], catalog: Catalog, members: _Members, warnings: list[str]
) -> set[str]:
    names, idle = catalog.resolve_in_service(texts)
    if idle:
        warnings.append(f"Skipped in a list, as out of service: {examples(idle, 12)}.")
    for name in (name for name in names if name not in members):
        if groups := [group for group, rows in members.items() if name in (r.name for r in rows)]:
            raise InputError(
                f"{name} is not a component by itself. Name its group, {examples(groups)}, "
                "or give it a row of its own in the components table."
            )
        raise InputError(why_no_component(name, catalog, members))
    return set(names)


def _resolve_areas(areas: Iterable[int | str], catalog: Catalog) -> set[int]:
    known = {str(area): area for area in sorted({bus.area for bus in catalog.buses.values()})}
    texts = split_names(areas if isinstance(areas, str) else map(str, areas))
    for text in texts:
        if text not in known:
            raise InputError(
                f"There is no area {quoted(text)}. Choose from {examples([*known], 20)}."
            )
    return {known[text] for text in texts}


def _select_in_scope(
    members: _Members, catalog: Catalog, areas: set[int], min_kv: float | None, notes: list[str]
) -> set[str]:
    """Return the components with a member that has an end in the areas and one at the voltage."""
    if not areas and min_kv is None:
        return set(members)
    least, highest = min_kv or 0.0, max(bus.kv for bus in catalog.buses.values())
    if not least >= 0:
        raise InputError(f"The least voltage is {least:g} kV. Make it 0 or more.")
    if least > highest:
        cause = f"the highest is {highest:g} kV" if highest else "the case gives no voltages"
        raise InputError(f"No bus is at {least:g} kV or above: {cause}. Lower or drop the limit.")

    def is_in_scope(row: ComponentRow) -> bool:
        ends = [catalog.buses[n] for n in catalog.buses_of(row.name) if n in catalog.buses]
        here = not areas or any(bus.area in areas for bus in ends)
        if catalog.kind(row.name) == "generator":  # its own bus is below the step-up transformer
            around = catalog.substation_around(row.name) or ""
            ends = [catalog.buses[n] for n in catalog.substations[around]]
        return here and any(bus.kv >= least for bus in ends)

    inside = {name for name, rows in members.items() if any(map(is_in_scope, rows))}
    limits = [f"an end in area {', '.join(map(str, sorted(areas)))}"] if areas else []
    limits += [f"an end at {least:g} kV or above"] if min_kv is not None else []
    notes.append(
        f"Only components with {' and '.join(limits)} can be targets: "
        f"{len(inside):,} of {len(members):,}. All load still counts."
    )
    if least and (unknown := [n for n, bus in catalog.buses.items() if not bus.kv]):
        notes.append(
            f"Taken as below {least:g} kV, for want of a voltage: {tally(unknown, 'bus')}."
        )
    return inside


def _describe_consequences(
    assets: Sequence[GridComponent], protected: set[str], unhardenable: set[str]
) -> list[str]:
    """Say what follows from the constraints that a planner might not expect."""
    notes = []
    targets = [asset for asset in assets if asset.attack_cost is not None]
    without_cost = [a.name for a in targets if a.harden_cost is None and a.name not in unhardenable]
    if without_cost:
        notes.append(
            f"{counted(len(without_cost), 'component')} without a harden_cost cannot be hardened "
            f"({examples(without_cost)})."
        )
    open_links = {link for asset in targets for link in asset.links}
    shielded = (a for a in assets if a.name in protected and a.links and not a.buses)
    if exposed := [a.name for a in shielded if open_links >= set(a.links)]:
        notes.append(f"Protected, but still lost with other components: {examples(exposed, 12)}.")
    return notes
