"""The shortest-path game: an attacked arc gets longer, and the cost is the shortest path."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from ledger._base.errors import InputError, nearest
from ledger._base.files import PathLike, Source
from ledger._base.text import examples, quoted
from ledger._games.roads.arcs import Arc, arc_names, node_name, read_arcs
from ledger._problem.contracts import BuiltInGame, Game, Remarks
from ledger._problem.rules import Component

if TYPE_CHECKING:
    from ledger._base.arrays import Floats
    from ledger._games.roads.paths import Graph

SCOUTED_PATHS = 600


class Roads(msgspec.Struct, frozen=True):
    file: Source
    source: str
    target: str
    notes: tuple[str, ...]
    arcs: tuple[Arc, ...]
    warnings: tuple[str, ...] = ()


class RoadGame(BuiltInGame):
    """Shortest-path interdiction. It uses only the methods that any user's game may have."""

    def __init__(self, roads: Roads) -> None:
        _check_journey(roads)
        self._roads = self.data = roads
        self._names = arc_names(roads.arcs)
        self._index = {name: i for i, name in enumerate(self._names)}
        self.name = Path(roads.file.name).stem
        self.components = tuple(
            Component(name, arc.harden_cost, arc.attack_cost)
            for name, arc in zip(self._names, roads.arcs, strict=True)
        )

    @classmethod
    def _from_data(cls, data: Any) -> "RoadGame":
        return cls(msgspec.convert(data, Roads))

    def _reread(self, file: str) -> dict[str, tuple[Sequence[Arc], Sequence[Arc]]]:
        return {"arcs": (self._roads.arcs, read_arcs(file)[0])}

    def cost(self, attack: frozenset[str]) -> float:
        """Return the length of the shortest path once these arcs are delayed."""
        from ledger._games.roads.paths import shortest

        graph, lengths, delays, _ = self._arrays
        arcs, lengths = self._arcs(attack), lengths.copy()
        lengths[arcs] += delays[arcs]
        return shortest(graph, lengths, math.inf)[0]

    def best_response(self, defense: frozenset[str], budget: float) -> list[list[str]]:
        return self._search(defense, budget, math.inf)

    def scouts(self, defense: frozenset[str], budget: float) -> list[list[str]]:
        return self._search(defense, budget, SCOUTED_PATHS)

    def recourse(self, block: Any, lost: Mapping[str, Any]) -> Any:
        """Model one traveller as a flow, who pays the delay of each lost arc that it takes."""
        import pyomo.environ as pyo

        roads, arcs = self._roads, dict(zip(self._names, self._roads.arcs, strict=True))
        block.taken = pyo.Var(list(arcs), bounds=(0, 1))
        block.delayed = pyo.Var(list(lost), bounds=(0, 1))
        block.rows = pyo.ConstraintList()
        outflow: dict[str, Any] = defaultdict(int)
        for name, arc in arcs.items():
            outflow[arc.tail] += block.taken[name]
            outflow[arc.head] -= block.taken[name]
        for node, net in outflow.items():
            block.rows.add(net == (node == roads.source) - (node == roads.target))
        for name, z in lost.items():
            block.rows.add(block.delayed[name] >= block.taken[name] + z - 1)
        length = pyo.quicksum(arc.length * block.taken[name] for name, arc in arcs.items())
        return length + pyo.quicksum(arcs[name].delay * block.delayed[name] for name in lost)

    def _search(self, defense: frozenset[str], budget: float, paths: float) -> list[list[str]]:
        from ledger._games.roads.branching import worst_attacks

        graph, lengths, delays, attack_costs = self._arrays
        attack_costs = attack_costs.copy()
        attack_costs[self._arcs(defense)] = math.inf
        attacks = worst_attacks(graph, lengths, delays, attack_costs, budget, paths)
        return [[self._names[arc] for arc in attack] for attack in attacks]

    def _arcs(self, names: frozenset[str]) -> list[int]:
        for name in names:
            if name not in self._index:
                hint = nearest(name, self._names) or " Arcs are named FROM-TO."
                raise InputError(f"There is no arc {quoted(name)}.{hint}")
        return [self._index[name] for name in names]

    @cached_property
    def _arrays(self) -> "tuple[Graph, Floats, Floats, Floats]":
        """The graph, and each arc's length, delay and attack cost."""
        import numpy as np

        from ledger._games.roads.paths import graph_of

        roads, number = self._roads, {self._roads.source: 0, self._roads.target: 1}
        tails = [number.setdefault(arc.tail, len(number)) for arc in roads.arcs]
        heads = [number.setdefault(arc.head, len(number)) for arc in roads.arcs]
        lengths, delays, attack_costs = (
            np.array([getattr(arc, field) for arc in roads.arcs], float)
            for field in ("length", "delay", "attack_cost")
        )
        return graph_of(tails, heads, lengths, source=0, target=1), lengths, delays, attack_costs

    def _identity(self) -> object:
        return self._roads.source, self._roads.target, self._roads.arcs

    def _remarks(self) -> Remarks:
        roads = self._roads
        loss = f"The loss is the length of the shortest path from {roads.source} to {roads.target}."
        entered = {roads.source, *(arc.head for arc in roads.arcs)}
        exited = {roads.target, *(arc.tail for arc in roads.arcs)}
        loose = examples(sorted(entered ^ exited))  # a misspelt node silently cuts a road
        warning = f"Some nodes have no way in or no way out: {loose}. Check their spelling."
        return Remarks(
            (*roads.warnings, warning) if loose else roads.warnings, (loss, *roads.notes)
        )

    def __repr__(self) -> str:
        return f"<RoadGame {self.name}: {len(self.components)} arcs>"


def read_roads(file: PathLike, source: str | int, target: str | int) -> Game:
    """Read the shortest-path game.

    Args:
        file: A table of arcs with the columns from, to, length and delay, or `road-grid`.
        source: The node at which the path begins.
        target: The node at which it ends.

    Returns:
        The game, whose cost is the length of the shortest path.

    Raises:
        InputError: The table cannot be read, or no path leads from the source to the target.
    """
    arcs, sheet = read_arcs(file)
    ends = node_name(str(source)), node_name(str(target))
    return RoadGame(Roads(sheet.source, *ends, tuple(sheet.notes), arcs, tuple(sheet.warnings)))


def _check_journey(roads: Roads) -> None:
    onward = defaultdict(list)
    for arc in roads.arcs:
        onward[arc.tail].append(arc.head)
    nodes = dict.fromkeys(node for arc in roads.arcs for node in (arc.tail, arc.head))
    for role, node in (("source", roads.source), ("target", roads.target)):
        if node not in nodes:
            alike = [other for other in nodes if other.casefold() == node.casefold()]
            hint = f" Did you mean {alike[0]}?" if alike else nearest(node, nodes)
            raise InputError(
                f"The {role} {quoted(node)} is no node of {roads.file.name}."
                + (hint or f" Name one from its columns from and to, such as {next(iter(nodes))}.")
            )
    if roads.source == roads.target:
        raise InputError(f"The source and the target are both {roads.source}. Name two nodes.")
    reached, frontier = {roads.source}, [roads.source]
    while frontier:
        fresh = set(onward[frontier.pop()]) - reached
        reached |= fresh
        frontier += fresh
    if roads.target not in reached:
        raise InputError(
            f"No path leads from {roads.source} to {roads.target} in {roads.file.name}. "
            "Arcs are one-way: give a two-way road a row for each direction."
        )
