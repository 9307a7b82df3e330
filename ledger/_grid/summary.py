"""What a grid holds, what a reader of any answer must know, and what one outage does to it.

Reading a ledger decodes these structs, so numpy and the solver are imported only when needed.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Literal

from msgspec import Struct

from ledger._base.text import amount, counted, examples, tally
from ledger._grid.network import Network
from ledger._grid.study.assets import LINES
from ledger._grid.study.scenarios import Case, Scenario
from ledger._grid.study.study import Study
from ledger._problem.contracts import Remarks
from ledger._problem.costs import TOLERANCE
from ledger._problem.scenarios import ScenarioLoss

if TYPE_CHECKING:
    from ledger._grid.dc.dispatch import Dispatch

WIDE = 1e9
"""Reactances that differ by this factor are likely a mistake, and strain floating point."""

Cause = Literal[
    "islanding", "congestion", "islanding and congestion", "shortage", "shortage and congestion"
]


class Area(Struct, frozen=True):
    """The totals of one area of a grid."""

    area: int
    """Its number in the case."""
    buses: int
    """How many of its buses are in service."""
    load_mw: float
    """Its load, after the load scale."""
    capacity_mw: float
    """The most that its units can give."""


class Summary(Struct, frozen=True):
    """What a case holds that is in service."""

    name: str
    """The case's name."""
    buses: int
    """How many buses there are."""
    branches: int
    """How many branches. A three-winding transformer counts as one, and a switch as none."""
    dc_lines: int
    """How many DC lines."""
    generators: int
    """How many generators."""
    load_mw: float
    """The total load, after the load scale."""
    capacity_mw: float
    """The most that all units can give."""
    base_shed_mw: float
    """The load that is shed with no attack."""
    islands: int
    """How many islands the grid has with no attack."""
    areas: tuple[Area, ...]
    """The totals of each area."""
    components: tuple[str, ...]
    """The names of the branches and DC lines."""
    warnings: tuple[str, ...]
    """What was assumed or left out, a sentence each."""
    encoding: str = ""
    """The encoding of the file, if it is text."""


class Island(Struct, frozen=True):
    """A part of a grid that an outage leaves connected."""

    buses: tuple[int, ...]
    """The numbers of its buses."""
    load_mw: float
    """Its load."""
    capacity_mw: float
    """The most that its units can give."""
    shed_mw: float
    """The load that it sheds."""


class Outage(Struct, frozen=True):
    """What the loss of some components does to a grid."""

    cost: float
    """The load shed, weighted by the priorities."""
    shed_mw: float
    """The load shed, not weighted."""
    shed_by_bus: dict[str, float]
    """MW by bus number, most first. Other splits may cost the same."""
    islands: tuple[Island, ...]
    """The islands that are left, largest first."""
    binding: tuple[str, ...]
    """The links whose limit adds to the load shed, worst first."""
    cause_by_bus: dict[str, Cause]
    """Why each bus sheds load."""
    bus_names: dict[str, str]
    """The names of the buses that shed load, where the file has them."""
    scenario: str | None = None
    """The scenario in which the outage costs most, which the fields above describe."""
    by_scenario: tuple[ScenarioLoss, ...] = ()
    """The loss in each scenario."""


def summarize(network: Network) -> Summary:
    intact = _dispatch_intact(network)
    by_area: dict[int, list[int]] = {}
    for bus in network.buses:
        if not bus.star:
            by_area.setdefault(bus.area, []).append(bus.number)
    areas = tuple(
        Area(area, len(buses), _sum_mw(intact.load, buses), _sum_mw(intact.capacity, buses))
        for area, buses in sorted(by_area.items())
    )
    branches = dict.fromkeys(branch.name for branch in network.branches if not branch.switch)
    already = (shed_already(intact.cost, "MW"),) if intact.cost > TOLERANCE else ()
    dc_lines = dict.fromkeys(line.name for line in network.dc_lines)
    return Summary(
        name=network.name,
        buses=sum(area.buses for area in areas),
        branches=len(branches),
        dc_lines=len(dc_lines),
        generators=len(network.generators),
        load_mw=_sum_mw(intact.load),
        capacity_mw=_sum_mw(intact.capacity),
        base_shed_mw=intact.cost,
        islands=len(intact.islands),
        areas=areas,
        components=(*branches, *dc_lines),
        warnings=warnings(network) + already,
        encoding=network.encoding,
    )


def remarks(study: Study, networks: Mapping[str, Network]) -> Remarks:
    """Collect a study's assumptions, and the warnings about these networks of it, by scenario."""
    kinds = " and ".join(filter(None, (", ".join(study.kinds[:-1]), study.kinds[-1])))
    targets = [f"Targets are {kinds}."] if study.kinds != (LINES,) else []
    found = _merge_warnings({name: warnings(it) for name, it in networks.items()})
    options = [_describe_scenario(row, study.cases[row.case]) for row in study.scenarios]
    options = options or _describe_options(study.network, study.offline_units)
    return Remarks((*found, *study.warnings), (*options, *targets, *study.notes), study.hardened)


def _describe_scenario(row: Scenario, case: Case) -> str:
    options = _describe_options(row, case.offline_units)
    return " ".join([f"Scenario {row.name} is {case.network.name}.", *options])


def _describe_options(subject: Network | Scenario, offline_units: bool) -> list[str]:
    return [
        *([f"Limits are rating {subject.rating}."] if subject.rating != "A" else []),
        *([f"Loads are scaled by {subject.load_scale:g}."] if subject.load_scale != 1 else []),
        *(["Units that are out of service may be started."] if offline_units else []),
    ]


def _merge_warnings(by_scenario: dict[str, tuple[str, ...]]) -> list[str]:
    """List each warning once, with its scenarios unless it holds in all."""
    where: dict[str, list[str]] = {}
    for scenario, texts in by_scenario.items():
        for text in texts:
            where.setdefault(text, []).append(scenario)
    return [
        text if len(scenarios) == len(by_scenario) else f"In {', '.join(scenarios)}: {text}"
        for text, scenarios in where.items()
    ]


def warnings(network: Network) -> tuple[str, ...]:
    """List the reader's notes, then whatever else in the data bears on the answer."""
    return (
        *network.notes,
        *_warn_of_equipment(network),
        *_warn_of_reactances(network),
        *_warn_of_intact_grid(network),
    )


def _warn_of_equipment(network: Network) -> Iterator[str]:
    rating, lines = network.rating, [branch for branch in network.branches if not branch.switch]
    if unrated := _tally(
        (it.name for it in lines if not it.ratings["ABC".index(rating)]), "branch"
    ):
        yield f"Rating {rating} is unlimited on {unrated}, so no congestion can show there."
    if shifters := _tally((it.name for it in lines if it.shift), "branch"):
        yield f"A phase shift on {shifters}: the operator may move it between 0 and its setting."
    unlimited = (f"at bus {unit.bus}" for unit in network.generators if unit.capacity is None)
    if units := _tally(unlimited, "generator"):
        yield f"Unlimited capacity for {units}, taken as the total load."
    if buses := _tally((bus.number for bus in network.buses if network.net_load(bus) < 0), "bus"):
        yield f"Negative load at {buses}, taken as supply that can be curtailed at no cost."


def _tally(names: Iterable[object], noun: str) -> str:
    """Count each name once, since the legs of a transformer share theirs."""
    return tally(distinct, noun) if (distinct := list(dict.fromkeys(names))) else ""


def _warn_of_reactances(network: Network) -> Iterator[str]:
    sizes = [(abs(b.reactance), i) for i, b in enumerate(network.branches) if b.reactance]
    if sizes and max(sizes)[0] >= WIDE * min(sizes)[0]:
        least, most = (f"{x:g} on {network.branches[i].name}" for x, i in (min(sizes), max(sizes)))
        yield f"Reactances range from {least} to {most}. Check that both are meant."


def _warn_of_intact_grid(network: Network) -> Iterator[str]:
    intact = _dispatch_intact(network)
    demand, supply = _sum_mw(intact.load), _sum_mw(intact.capacity)
    if (islands := len(intact.islands)) > 1:
        yield f"The grid is {islands:,} islands before any attack; each balances alone."
    if not demand:
        yield "The grid has no load, so no attack can cost anything."
    elif demand > supply + TOLERANCE:
        yield f"The load, {demand:,.1f} MW, is above the capacity, {supply:,.1f} MW."
    if intact.cost > TOLERANCE and intact.binding:
        limits = [f"{name} at {amount(mw, 'MW')}" for name, mw in intact.binding.items()]
        count = counted(len(limits), "branch")
        yield f"With no attack, load is shed for the rating of {count}: {examples(limits, 8)}."


def evaluate(
    network: Network, lost: Iterable[int], weights: Mapping[int, float] | None = None
) -> Outage:
    """Find the least load shed once these links are lost. `weights` is by bus number."""
    from ledger._grid.dc.dispatch import dispatch

    after = dispatch(network, frozenset(lost), weights or {})
    shed = after.shed
    totals = after.load, after.capacity, shed
    islands = tuple(Island(it, *(_sum_mw(mw, it) for mw in totals)) for it in after.islands)
    causes = _explain_islands(islands, after.islands_before)
    dark = {bus: round(mw, 6) for bus, mw in shed.items() if mw > 1e-6}
    worst_first = sorted(dark, key=lambda bus: -dark[bus])
    return Outage(
        cost=after.cost,
        shed_mw=_sum_mw(shed),
        shed_by_bus={str(bus): dark[bus] for bus in worst_first},
        islands=islands,
        binding=tuple(after.binding),
        cause_by_bus={str(bus): causes[bus] for bus in worst_first},
        bus_names={str(b.number): b.name for b in network.buses if b.name and b.number in dark},
    )


@lru_cache(maxsize=8)  # every record of a game asks for its warnings
def _dispatch_intact(network: Network) -> "Dispatch":
    from ledger._grid.dc.dispatch import dispatch

    return dispatch(network, frozenset(), {})


def _explain_islands(
    islands: tuple[Island, ...], before: list[tuple[int, ...]]
) -> dict[int, Cause]:
    """Say for each bus why its island sheds load, if it does."""
    origin = {bus: i for i, buses in enumerate(before) for bus in buses}
    pieces: dict[int, list[Island]] = {}
    for island in islands:
        pieces.setdefault(origin[island.buses[0]], []).append(island)
    causes: dict[int, Cause] = {}
    for whole, family in pieces.items():
        deficits = [island.load_mw - island.capacity_mw for island in family]
        split_hurts = sum(max(d, 0) for d in deficits) > max(sum(deficits), 0) + TOLERANCE
        for island, deficit in zip(family, deficits, strict=True):
            # The main grid is no island when it loses a power station: it is short of generation.
            main = 2 * len(island.buses) > len(before[whole]) and island.capacity_mw > 0
            cause = _name_cause(island, deficit, split_hurts and not main)
            causes.update(dict.fromkeys(island.buses, cause))
    return causes


def _name_cause(island: Island, deficit: float, cut_off: bool) -> Cause:
    if deficit <= TOLERANCE:
        return "congestion"
    if island.shed_mw > deficit + TOLERANCE:
        return "islanding and congestion" if cut_off else "shortage and congestion"
    return "islanding" if cut_off else "shortage"


def _sum_mw(mw: Mapping[int, float], buses: Sequence[int] = ()) -> float:
    """Add up the MW at these buses, by default at all."""
    return round(sum(mw[bus] for bus in buses or mw), 6) + 0.0


def shed_already(cost: float, unit: str) -> str:
    return f"{cost:,.2f} {unit} of load is shed before any attack. Every loss includes that."
