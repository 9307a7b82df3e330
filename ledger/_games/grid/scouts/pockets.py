"""A compiled scout that looks for load pockets: sets of buses that few links feed.

Whatever Ohm's law does, a set of buses sheds at least its load, less its own capacity, less what
the surviving links into it can carry. Simulated annealing looks for sets where that is large.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ledger._base.compiled import compiled
from ledger._games.grid.dc.model import DcModel, Floats, Ints, Target

Flags = NDArray[np.bool_]

KEPT = 20  # attacks, of one search
SWEEPS = 20  # over all buses, from hot to cold


class Lists(NamedTuple):
    """List i is `items[starts[i]:starts[i + 1]]`."""

    starts: Ints
    items: Ints

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Lists":
        items = np.array([item for each in lists for item in each], np.int64)
        return cls(np.cumsum([0, *map(len, lists)]), items)


class Map(NamedTuple):
    deficit: Floats
    from_bus: Ints
    to_bus: Ints
    forward: Floats
    """What a link can carry into its to-bus; `backward` is for its from-bus."""
    backward: Floats
    links_at: Lists
    holders: Lists
    members: Lists
    costs: Floats


class Pockets:
    def __init__(self, grid: DcModel, targets: Mapping[str, Target]) -> None:
        self._names = list(targets)
        links_at: list[list[int]] = [[] for _ in range(grid.buses)]
        holders: list[list[int]] = [[] for _ in range(grid.links)]
        for link in np.flatnonzero(grid.from_bus != grid.to_bus).tolist():
            links_at[grid.from_bus[link]].append(link)
            links_at[grid.to_bus[link]].append(link)
        for i, target in enumerate(targets.values()):
            for link in target.links:
                holders[link].append(i)
        # With unequal weights this is only a guide; the LP prices every find.
        most = grid.load.sum()
        weight = float(np.median(grid.weight))
        self._map = Map(
            deficit=grid.weight * grid.load - weight * grid.capacity,
            from_bus=grid.from_bus,
            to_bus=grid.to_bus,
            forward=weight * np.minimum(grid.high, most),
            backward=weight * np.minimum(-grid.low, most),
            links_at=Lists.of(links_at),
            holders=Lists.of(holders),
            members=Lists.of([target.links for target in targets.values()]),
            costs=np.array([target.cost for target in targets.values()], float),
        )

    def search(
        self,
        allowed: Sequence[str],
        budget: float,
        floor: float,
        moves: int,
        seed: int,
        starts: Sequence[Flags] = (),
    ) -> list[tuple[list[str], float]]:
        """Attacks on the allowed components, each with its sure cost, worst first.

        Given `starts`, it looks only near those pockets.
        """
        open_names = set(allowed)
        attackable = np.array([name in open_names for name in self._names], bool)
        begin = np.array(starts, bool).reshape(len(starts), len(self._map.deficit))
        values, attacks = anneal(self._map, attackable, budget, floor, moves, KEPT, seed, begin)
        best = [i for i in np.argsort(-values, kind="stable") if values[i] > 0]
        return [([self._names[c] for c in np.flatnonzero(attacks[i])], values[i]) for i in best]


@compiled
def anneal(
    grid: Map,
    attackable: Flags,
    budget: float,
    floor: float,
    moves: int,
    count: int,
    seed: int,
    starts: Flags,
) -> tuple[Floats, Flags]:
    """The best attacks met, and the load that each is sure to shed.

    The budget enters the energy as a toll: a link on the pocket's border costs its limit or, if
    that is less, the toll for destroying it. The toll follows what it takes to keep the budget.
    """
    np.random.seed(seed)
    buses, links = len(grid.deficit), len(grid.from_bus)
    price = np.full(links, np.inf)  # of destroying each link
    for link in range(links):
        for c in grid.holders.items[grid.holders.starts[link] : grid.holders.starts[link + 1]]:
            if attackable[c]:
                held = grid.members.starts[c + 1] - grid.members.starts[c]
                price[link] = min(price[link], grid.costs[c] / held)
    seeds = np.flatnonzero(grid.deficit > 0)
    values, attacks = np.zeros(count), np.zeros((count, len(attackable)), np.bool_)
    keys, codes = np.zeros(count, np.int64), np.random.randint(1, 2**50, len(attackable))
    if len(seeds) == 0 or not attackable.any():
        return values, attacks

    inside = np.zeros(buses, np.bool_)
    border, place, length = np.empty(links, np.int64), np.full(links, -1), 0
    inflow, chosen = np.zeros(links), np.empty(len(attackable), np.int64)
    size = max(budget / max(grid.costs[attackable].mean(), 1e-9), 1.0)  # of a typical attack
    toll: float = max(floor, float(grid.deficit.max())) / max(budget, 1e-9)
    deficit, worst, hottest = 0.0, 0.0, 0.0
    for sweep in range(moves // buses):
        if sweep % SWEEPS == 0:  # some grids need more heat than others, so try all kinds
            hottest = 0.2 * 5 ** np.random.random()
        if sweep % SWEEPS == 0 and len(starts):
            start = starts[sweep // SWEEPS % len(starts)]
            deficit, length = _begin(grid, start, inside, border, place, inflow)
            hottest /= 5
        spent = 0.0
        for link in border[:length]:
            if inflow[link] > toll * price[link]:
                spent += price[link]
        toll *= 1.05 if spent > budget else 1 / 1.05
        energy = deficit
        for link in border[:length]:
            energy -= min(inflow[link], toll * price[link])
        heat = toll * budget / size * (0.05 + hottest * (1 - sweep % SWEEPS / SWEEPS))
        for _ in range(buses):
            if length and np.random.random() < 0.7:
                link = border[int(np.random.random() * length)]
                bus = grid.from_bus[link] if np.random.random() < 0.5 else grid.to_bus[link]
            else:
                bus = seeds[int(np.random.random() * len(seeds))]
            around = grid.links_at.items[grid.links_at.starts[bus] : grid.links_at.starts[bus + 1]]
            gain = -grid.deficit[bus] if inside[bus] else grid.deficit[bus]
            for link in around:
                if place[link] >= 0:
                    gain += min(inflow[link], toll * price[link])
                else:
                    gain -= min(_inflow(grid, link, bus, not inside[bus]), toll * price[link])
            if gain < 0 and (gain < -12 * heat or np.random.random() > np.exp(gain / heat)):
                continue

            inside[bus] = not inside[bus]
            deficit += grid.deficit[bus] if inside[bus] else -grid.deficit[bus]
            for link in around:
                if place[link] >= 0:
                    length -= 1
                    border[place[link]], place[border[length]] = border[length], place[link]
                    place[link], inflow[link] = -1, 0.0
                else:
                    border[length], place[link] = link, length
                    inflow[link] = _inflow(grid, link, bus, inside[bus])
                    length += 1
            energy += gain
            if energy + toll * budget <= worst or length > 4 * size + 20:
                continue
            destroyed, leak = _cut(grid, attackable, budget, border[:length], inflow, chosen)
            if deficit - leak > worst:
                key = 1
                for c in chosen[:destroyed]:
                    key += codes[c]
                slot = int(np.argmin(values))
                for i in range(count):
                    if keys[i] == key:
                        slot = i
                if deficit - leak > values[slot]:
                    values[slot], keys[slot], attacks[slot] = deficit - leak, key, False
                    for c in chosen[:destroyed]:
                        attacks[slot, c] = True
                    worst = values.min()
    return values, attacks


@compiled
def _begin(
    grid: Map, start: Flags, inside: Flags, border: Ints, place: Ints, inflow: Floats
) -> tuple[float, int]:
    """Make `start` the pocket. Its deficit, and the length of its border."""
    deficit, length = 0.0, 0
    for bus in range(len(start)):
        inside[bus] = start[bus]
        deficit += grid.deficit[bus] * start[bus]
    for link in range(len(place)):
        place[link], inflow[link] = -1, 0.0
        if start[grid.from_bus[link]] != start[grid.to_bus[link]]:
            border[length], place[link] = link, length
            inflow[link] = _inflow(grid, link, grid.to_bus[link], start[grid.to_bus[link]])
            length += 1
    return deficit, length


@compiled
def _inflow(grid: Map, link: int, bus: int, inside: bool) -> float:
    """What a border link can carry into the pocket, given the side that one of its buses is on."""
    return float(
        grid.forward[link] if (grid.to_bus[link] == bus) == inside else grid.backward[link]
    )


@compiled
def _cut(
    grid: Map, attackable: Flags, budget: float, border: Ints, inflow: Floats, chosen: Ints
) -> tuple[int, float]:
    """Spend the budget on the border, greedily. How many were chosen, and what can still flow in.

    A lost link's inflow is negated meanwhile.
    """
    size = 0
    while True:
        best, most = -1, 0.0
        for link in border:
            if inflow[link] <= 0:
                continue
            for h in range(grid.holders.starts[link], grid.holders.starts[link + 1]):
                c = grid.holders.items[h]
                if attackable[c] and grid.costs[c] <= budget:
                    stopped = 0.0
                    for i in range(grid.members.starts[c], grid.members.starts[c + 1]):
                        stopped += max(inflow[grid.members.items[i]], 0.0)
                    if stopped > most * (grid.costs[c] + 1e-9):
                        best, most = c, stopped / (grid.costs[c] + 1e-9)
        if best < 0:
            break
        for i in range(grid.members.starts[best], grid.members.starts[best + 1]):
            inflow[grid.members.items[i]] = -abs(inflow[grid.members.items[i]])
        chosen[size], size, budget = best, size + 1, budget - grid.costs[best]
    leak = 0.0
    for link in border:
        leak += max(inflow[link], 0.0)
        inflow[link] = abs(inflow[link])
    return size, leak
