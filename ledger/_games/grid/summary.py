"""What a network holds, what to beware of in it, and what one outage does to it.

Reading a ledger decodes these structs, so numpy and the solver are imported only when needed.
"""

from collections.abc import Iterable, Mapping
from typing import Literal

from msgspec import Struct

from ledger._base.text import counted, examples
from ledger._games.grid.network import Network
from ledger._problem.costs import TOLERANCE
from ledger._problem.scenarios import ScenarioLoss
from ledger._problem.statement import shed_already

Cause = Literal[
    "islanding", "congestion", "islanding and congestion", "shortage", "shortage and congestion"
]


class Area(Struct, frozen=True):
    area: int
    buses: int
    load_mw: float
    capacity_mw: float


class Summary(Struct, frozen=True):
    """What is in service. A three-winding transformer is one branch, and a switch is none."""

    name: str
    buses: int
    branches: int
    dc_lines: int
    generators: int
    load_mw: float
    capacity_mw: float
    base_shed_mw: float
    islands: int
    areas: tuple[Area, ...]
    components: tuple[str, ...]
    warnings: tuple[str, ...]


class Island(Struct, frozen=True):
    buses: tuple[int, ...]
    load_mw: float
    capacity_mw: float
    shed_mw: float


class Outage(Struct, frozen=True):
    cost: float
    """The load shed, weighted."""
    shed_mw: float
    shed_by_bus: dict[str, float]
    """MW by bus number, most first. Other splits may cost the same."""
    islands: tuple[Island, ...]
    """Largest first."""
    binding: tuple[str, ...]
    """The links at their limit whose price is not 0, worst first."""
    cause_by_bus: dict[str, Cause]
    bus_names: dict[str, str]
    """Of the buses that shed load, where the file names them."""
    scenario: str | None = None
    """The one in which the outage costs most, which the fields above describe."""
    by_scenario: tuple[ScenarioLoss, ...] = ()


def summarize(network: Network) -> Summary:
    from ledger._games.grid.dc.model import DcModel
    from ledger._games.grid.dc.operator import Operator

    grid, (load, capacity) = DcModel.of(network), _load_and_capacity(network)
    by_area: dict[int, list[int]] = {}
    for bus in network.buses:
        if not bus.star:
            by_area.setdefault(bus.area, []).append(bus.number)
    areas = tuple(
        Area(area, len(buses), _total(load, buses), _total(capacity, buses))
        for area, buses in sorted(by_area.items())
    )
    branches = dict.fromkeys(branch.name for branch in network.branches if not branch.switch)
    shed = round(Operator(grid).shed(()), 6)
    already = (shed_already(shed, "MW"),)
    return Summary(
        name=network.name,
        buses=sum(area.buses for area in areas),
        branches=len(branches),
        dc_lines=len(network.dc_lines),
        generators=len(network.generators),
        load_mw=_total(load, load),
        capacity_mw=_total(capacity, capacity),
        base_shed_mw=shed,
        islands=len(_islands(network)),
        areas=areas,
        components=(*branches, *(line.name for line in network.dc_lines)),
        warnings=warnings(network) + (already if shed > TOLERANCE else ()),
    )


def warnings(network: Network) -> tuple[str, ...]:
    """The reader's notes, then what else in the data bears on the answer."""
    found = list(network.notes)

    def warn(noun: str, names: Iterable[object], sentence: str) -> None:
        if listed := list(dict.fromkeys(names)):
            found.append(sentence.format(f"{counted(len(listed), noun)} ({examples(listed)})"))

    column = "ABC".index(network.rating)
    branches = [branch for branch in network.branches if not branch.switch]
    warn(
        "branch",
        (branch.name for branch in branches if not branch.ratings[column]),
        f"Rating {network.rating} is unlimited on {{}}, so no congestion can show there.",
    )
    warn(
        "branch",
        (branch.name for branch in branches if branch.reactance == 0),
        "Zero reactance on {}: both ends have one angle, and the flow is free within the rating.",
    )
    warn(
        "branch",
        # One leg of a three-winding transformer is often negative, and that means nothing.
        (branch.name for branch in branches if branch.reactance < 0 and not branch.transformer),
        "Negative reactance on {}, which is used as given.",
    )
    warn(
        "branch",
        (branch.name for branch in branches if branch.shift),
        "A phase shift on {}: the operator may move it between 0 and its setting.",
    )
    warn(
        "generator",
        (f"at bus {unit.bus}" for unit in network.generators if unit.capacity is None),
        "Unlimited capacity for {}, taken as the total load.",
    )
    warn(
        "bus",
        (bus.number for bus in network.buses if bus.demand * network.load_scale + bus.shunt < 0),
        "Negative load at {}, taken as supply that can be curtailed at no cost.",
    )
    load, capacity = _load_and_capacity(network)
    demand, supply = _total(load, load), _total(capacity, capacity)
    if len(islands := _islands(network)) > 1:
        found.append(
            f"The grid is {len(islands):,} islands before any attack; each balances alone."
        )
    if not demand:
        found.append("The grid has no load, so no attack can cost anything.")
    elif demand > supply + TOLERANCE:
        found.append(f"The load, {demand:,.1f} MW, is above the capacity, {supply:,.1f} MW.")
    return tuple(found)


def evaluate(
    network: Network, lost: Iterable[int], weights: Mapping[int, float] | None = None
) -> Outage:
    """The operator's best answer to the loss of these links. `weights` is by bus number."""
    from ledger._games.grid.dc.model import DcModel
    from ledger._games.grid.dc.operator import Operator

    lost, weights, links = frozenset(lost), weights or {}, network.links
    operator = Operator(DcModel.of(network, weights))
    cost = operator.shed(lost)
    if 0 in weights.values():  # the operator could shed a load of weight 0 for no reason
        slight = 1e-5 * min([1, *filter(None, weights.values())])
        operator = Operator(DcModel.of(network, {n: w or slight for n, w in weights.items()}))
        operator.shed(lost)
    shed = dict(
        zip((b.number for b in network.buses), operator.dispatch()[1].tolist(), strict=True)
    )
    prices = operator.flow_prices().tolist()
    priced = [i for i, price in enumerate(prices) if price > 1e-7 and i not in lost]

    load, capacity = _load_and_capacity(network)
    islands = tuple(
        Island(buses, _total(load, buses), _total(capacity, buses), _total(shed, buses))
        for buses in _islands(network, lost)
    )
    causes = _causes(islands, _islands(network))
    dark = sorted((n for n in shed if shed[n] > 1e-6), key=lambda n: -round(shed[n], 6))
    return Outage(
        cost=round(cost, 6),
        shed_mw=_total(shed, shed),
        shed_by_bus={str(bus): round(shed[bus], 6) for bus in dark},
        islands=islands,
        binding=tuple(
            dict.fromkeys(links[i].name for i in sorted(priced, key=lambda i: -prices[i]))
        ),
        cause_by_bus={str(bus): causes[bus] for bus in dark},
        bus_names={
            str(b.number): b.name for b in network.buses if b.name and shed[b.number] > 1e-6
        },
    )


def _causes(islands: tuple[Island, ...], before: list[tuple[int, ...]]) -> dict[int, Cause]:
    """Why each bus's island sheds load, if it does."""
    origin = {bus: i for i, buses in enumerate(before) for bus in buses}
    pieces: dict[int, list[Island]] = {}
    for island in islands:
        pieces.setdefault(origin[island.buses[0]], []).append(island)
    causes: dict[int, Cause] = {}
    for family in pieces.values():
        deficits = [island.load_mw - island.capacity_mw for island in family]
        split_hurts = sum(max(d, 0) for d in deficits) > max(sum(deficits), 0) + TOLERANCE
        for island, deficit in zip(family, deficits, strict=True):
            cause: Cause
            if deficit <= TOLERANCE:
                cause = "congestion"
            elif island.shed_mw > deficit + TOLERANCE:
                cause = "islanding and congestion" if split_hurts else "shortage and congestion"
            else:
                cause = "islanding" if split_hurts else "shortage"
            causes.update(dict.fromkeys(island.buses, cause))
    return causes


def _islands(network: Network, lost: frozenset[int] = frozenset()) -> list[tuple[int, ...]]:
    """The buses that the other links join, largest island first, without star points."""
    neighbors: dict[int, list[int]] = {bus.number: [] for bus in network.buses}
    for i, link in enumerate(network.links):
        if i not in lost:
            neighbors[link.from_bus].append(link.to_bus)
            neighbors[link.to_bus].append(link.from_bus)
    stars, islands = {bus.number for bus in network.buses if bus.star}, []
    while neighbors:
        first, waiting = neighbors.popitem()
        island = {first}
        while waiting:
            island.add(bus := waiting.pop())
            waiting += neighbors.pop(bus, ())
        if buses := tuple(sorted(island - stars)):
            islands.append(buses)
    return sorted(islands, key=lambda buses: (-len(buses), buses))


def _load_and_capacity(network: Network) -> tuple[dict[int, float], dict[int, float]]:
    """MW by bus number, as `DcModel` has them, without numpy."""
    net = {bus.number: bus.demand * network.load_scale + bus.shunt for bus in network.buses}
    load = {bus: max(mw, 0.0) for bus, mw in net.items()}
    capacity = {bus: max(-mw, 0.0) for bus, mw in net.items()}
    total = sum(load.values())
    for unit in network.generators:
        capacity[unit.bus] += total if unit.capacity is None else unit.capacity
    return load, capacity


def _total(mw: Mapping[int, float], buses: Iterable[int]) -> float:
    return round(sum(mw[bus] for bus in buses), 6) + 0.0
