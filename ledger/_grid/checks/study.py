"""The checks of a study against its network and its case file, and what its data assume."""

import re
from collections.abc import Iterator, Sequence

from ledger._audit.origin import compare_records, judge_case
from ledger._audit.verdict import Verdict, listed
from ledger._base.errors import InputError
from ledger._base.text import amount, counted, examples
from ledger._grid import formats
from ledger._grid.study.assets import LINES, GridComponent, Parts
from ledger._grid.study.names import Catalog
from ledger._grid.study.scenarios import Case
from ledger._grid.study.study import Study

MAX_NAMES = 12
PARTS = ("buses", "generators", "branches", "dc_lines", "offline", "open_branches")
RESERVED = re.compile(r"(?i)bus[ _-]?\d+|(dc)?\d+-\d+-\S+")
"""No group may be named like a bus or a branch."""


def find_study_faults(study: Study) -> Iterator[str]:
    """List where the data that the solver used are not what the study's names and notes say."""
    cases = [case.network for case in study.cases]
    own = Catalog(study.network, (), cases, study.sites)
    groups = _find_groups(study, own)
    parts = [Parts(asset.links, asset.units) for asset in study.assets]
    yield from _find_wiring_faults(study, own, parts, groups)
    for case in study.cases:
        catalog = Catalog(case.network, (), cases, study.sites)
        yield from _find_wiring_faults(study, catalog, case.parts, groups)
    for asset in study.assets:
        sited = asset.name not in groups and own.kind(asset.name) in ("substation", "generator")
        if asset.buses != (own.buses_of(asset.name) if sited else ()):
            yield f"{asset.name} is put at the buses {list(asset.buses)}, where it is not"
    safe = {asset.name for asset in study.assets if asset.attack_cost is None}
    if exposed := set(study.hardened) - safe:
        yield f"{listed(exposed)} is called hardened, but the run did not protect it"
    yield from _find_unexplained(study, groups)


def list_study_assumptions(study: Study) -> list[str]:
    """Say how the data depart from "every line costs 1 and every load weighs 1"."""
    links = study.network.links
    groups = _find_groups(study, Catalog(study.network, sites=study.sites))
    safe, soft, costly = _find_restrictions(study)
    held = [
        f"{a.name} ({examples([links[i].name for i in a.links], 4)})"
        for a in study.assets
        if a.name in groups
    ]
    weights = [f"{weight:g} at bus {bus}" for bus, weight in study.weights.items()]
    return [
        f"{title} ({len(items):,}): {examples(items, MAX_NAMES)}."
        for title, items in (
            ("Already hardened", study.hardened),
            ("Cannot be attacked", safe),
            ("Cannot be hardened", soft),
            ("Costs to harden/attack", [_format_costs(asset) for asset in costly]),
            ("Groups", held),
            ("Load weights", weights),
        )
        if items
    ]


def _find_groups(study: Study, catalog: Catalog) -> set[str]:
    """Find the components that a table made, whose names say nothing of what they hold."""
    named = {*catalog.branches, *catalog.assets(study.kinds)}
    return {
        asset.name
        for asset in study.assets
        if not (asset.name in named or asset.buses or RESERVED.fullmatch(asset.name))
    }


def _find_wiring_faults(
    study: Study, catalog: Catalog, stored: Sequence[Parts], groups: set[str]
) -> Iterator[str]:
    """Check that each name holds what it names, and that no asset is left out."""
    held = dict(zip((asset.name for asset in study.assets), stored, strict=True))
    for name in (name for name in held if name not in groups):
        if name.startswith("bus ") != (catalog.kind(name) == "bus"):
            yield f"the component {name} is not in the network"
        elif held[name] != catalog.parts([name]):
            yield (
                f"{name} takes out {_name_equipment(catalog, held[name])}, "
                f"not {_name_equipment(catalog, catalog.parts([name]))}"
            )
    links = {link for name in groups for link in held[name].links}
    units = {unit for name in groups for unit in held[name].units}
    missing = [
        name
        for name in catalog.assets(study.kinds)
        if name not in held
        and not (links.issuperset(catalog.links(name)) and units.issuperset(catalog.units(name)))
    ]
    if missing:
        yield f"no component holds {examples(missing, MAX_NAMES)}, so no attack could take it out"


def _name_equipment(catalog: Catalog, parts: Parts) -> str:
    network = catalog.network
    links = network.links
    units = (f"a generator at bus {network.generators[i].bus}" for i in parts.units)
    return listed([*(links[i].name for i in parts.links), *units])


def _find_restrictions(study: Study) -> tuple[list[str], list[str], list[GridComponent]]:
    """List what cannot be attacked, what cannot be hardened, and what costs other than 1."""
    hardened = set(study.hardened)
    safe = [a.name for a in study.assets if a.attack_cost is None and a.name not in hardened]
    targets = [asset for asset in study.assets if asset.attack_cost is not None]
    soft = [asset.name for asset in targets if asset.harden_cost is None]
    return safe, soft, [a for a in targets if {a.harden_cost, a.attack_cost} - {1, None}]


def _format_costs(asset: GridComponent) -> str:
    harden = "none" if asset.harden_cost is None else amount(asset.harden_cost)
    return f"{asset.name} {harden}/{amount(asset.attack_cost or 0)}"


def _find_unexplained(study: Study, groups: set[str]) -> Iterator[str]:
    """Check that each kind of restriction has its note, and that costs come from a table."""
    safe, soft, costly = _find_restrictions(study)
    kinds = [names for names in (study.hardened, safe, soft) if names]
    if len(study.notes) < len(kinds):
        yield (
            f"the data restrict {examples([*study.hardened, *safe, *soft], MAX_NAMES)}, "
            f"which the study's {counted(len(study.notes), 'note')} cannot account for"
        )
    if (costly or groups or study.weights or study.sites.own) and not study.sources:
        yield "the data hold costs, groups, sites or weights, but name no table that they came from"


def check_grid_case(
    verdict: Verdict, study: Study, name: str, digest: str | None, by_release_1: bool
) -> None:
    """Check that a run was made from this case. A hash can be copied, so it is read again."""
    grids = study.read_from(name, digest)
    same_file = bool(grids) and bool(digest or grids[0].network.name == name.lower())
    try:
        faults = [
            fault
            for grid in grids
            for fault in _find_grid_faults(verdict, study, grid, name, by_release_1)
        ]
    except InputError as error:
        faults = [f"it is refused: {error}"]
    faults = list(dict.fromkeys(faults)) if grids else ["it is no grid of the run"]
    judge_case(verdict, name, faults, same_file)
    checked = [grid.network for grid in grids]
    if others := [case.network.name for case in study.cases if case.network not in checked]:
        verdict.unchecked.append(f"The cases of the other scenarios: {examples(others, 8)}.")


def _find_grid_faults(
    verdict: Verdict, study: Study, grid: Case, name: str, by_release_1: bool
) -> Iterator[str]:
    then = grid.network
    now = formats.read_case(name, encoding=then.encoding or None)
    if now.dc_lines and not then.dc_lines:
        lines = [line.name for line in now.dc_lines]
        left_out = f"{counted(len(lines), 'DC line')} of {name} ({examples(lines)})"
        verdict.unchecked.append(f"That you meant to leave out {left_out}.")
        whole, now = now, formats.read_case(now, dc_lines=False)
        if set(now.notes) - {*whole.notes, *then.notes}:
            yield f"event 1 leaves out {left_out}, and does not say so"
    if by_release_1 and then == then.without_labels():
        if any(unit.nameplate not in (None, unit.capacity) for unit in now.generators):
            verdict.warnings.append(
                f"The run takes wind and solar in {name} at their nameplate. A new run would not."
            )
        now = now.without_labels()
    if study.hours:
        now = study.hours.start_units(now)
        verdict.unchecked.append("That the series of the hours are those of the files.")
    now = now.with_offline_units() if grid.offline_units else now
    verdict.warnings += [
        f"Reading {name} today gives this warning: {note}"
        for note in now.notes
        if note not in then.notes
    ]
    if study.kinds == (LINES,) and then == then.dc_part():  # from before AC data were read
        now = now.dc_part()
    if then.base_mva != now.base_mva:
        yield f"event 1 has a base of {then.base_mva:g} MVA, but {name} has {now.base_mva:g}"
    yield from compare_records({p: (getattr(then, p), getattr(now, p)) for p in PARTS}, name)
