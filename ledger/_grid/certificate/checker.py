"""Check a certificate of optimality from Ledger: python checker.py FILE [--export OUT.json]

This file needs only numpy, and solves no LP. The format and the argument are in Ledger's manual,
at docs/researchers/certificate.md. It exits with 0 if both bounds are proved, 1 if they are not,
and 2 if the file cannot be read. Each test is written so that a NaN fails it.
"""

import argparse
import gzip
import hashlib
import json
import math
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO

if __name__ == "__main__":  # on matrices this small, threads mostly wait for each other
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

Array = np.ndarray[Any, Any]

RESIDUAL = 1e-6  # MW by which a balance or a limit may be off; `charge` prices what is used
REACH = 10  # stands in for a factor that cannot be proved, and is then printed as a condition
ROUNDING = 1e-15  # each term of a sum is moved by at least this share, against the claim
MOST_SHOWN = 12  # scenarios that are described one by one

MAGIC = b"Ledger certificate 1\n"
MOST_BYTES, MOST_HEADER, MOST_ITEMS, MOST_DENSE = 2 * 10**9, 4 * 10**6, 500_000, 1000
ENVELOPES, ANGLES, OUTFLOWS = -1, -2, -3  # the leaves of a tree of attacks
HEADER = dict.fromkeys(("run_id", "head", "case", "unit", "sha256"), str) | {
    **dict.fromkeys(("attack_budget", "defense_budget", "lower_bound", "upper_bound"), float),
    **dict.fromkeys(("components", "defense", "scenarios", "sizes", "inputs", "footprints"), list),
    **dict.fromkeys(("attacks", "depth", "bytes"), int),
}
ARRAYS = ["number", "load", "capacity", "weight", "tail", "head", "susceptance", "low", "high"]
ARRAYS += ["shift", "holder", "held"]


class Unreadable(Exception):
    """The file is no whole certificate."""


class Unproved(Exception):
    """The file does not prove what it claims."""


def require(holds: Any, fault: str, error: type[Exception] = Unproved) -> None:
    if not np.asarray(holds).all():
        raise error(fault)


def sums(places: Array, terms: Array, size: int) -> Array:
    return np.asarray(np.bincount(places, terms, size), float)


def total(places: Array, terms: Array, size: int) -> Array:
    """Add up the terms at each place, and round up by more than the sum's error can be."""
    return sums(places, terms + (ROUNDING + 2e-16 * np.bincount(places)[places]) * abs(terms), size)


def clamp(values: Array, one: Any, other: Any, fault: str, by: float = RESIDUAL) -> Array:
    """Move the values into their ranges, which they may miss only `by` this much."""
    inside = np.clip(values, np.minimum(one, other), np.maximum(one, other))
    require(abs(values - inside) <= by, fault)
    return np.asarray(inside)


def solve_angles(tail: Array, head: Array, b: Array, outflows: Array) -> Array:
    """Solve a DC power flow, as a guess to be tested. A slight leak grounds each island."""
    matrix = np.diag(1e-10 + total(np.append(tail, head), np.append(b, b), len(outflows)))
    np.subtract.at(matrix, (np.append(tail, head), np.append(head, tail)), np.append(b, b))
    return np.asarray(np.linalg.solve(matrix, outflows))


def ceiling(budget: float) -> float:
    return budget * (1 + 1e-12) + 1e-12  # 0.1 + 0.2 fits a budget of 0.3


class Numbers:
    """The body: a stream of doubles, of which only those asked for are ever unpacked."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def take(self, count: int, infinite: bool = False) -> Array:
        data = self.stream.read(8 * count)
        require(len(data) == 8 * count, "the numbers end before the proof does")
        values = np.frombuffer(data, "<f8")
        require((abs(values) < 1e30) | (infinite & np.isinf(values)), "a number is NaN or huge")
        return values

    def whole(self, count: int, below: int, least: int = 0) -> Array:
        values = self.take(count)
        require((least <= values) & (values < below) & (values % 1 == 0), "an index is not valid")
        return values.astype(int)


class GridArrays:
    """One scenario. A link is a line, a tie (susceptance ∞) or a DC line (susceptance 0)."""

    def __init__(self, body: Numbers, buses: int, links: int, holdings: int, names: int) -> None:
        self.number, self.load, self.capacity, self.weight = body.take(4 * buses).reshape(4, buses)
        self.tail, self.head = body.whole(2 * links, buses).reshape(2, links)
        self.susceptance, self.low, self.high = body.take(3 * links, True).reshape(3, links)
        self.shift = body.take(links)
        self.holder, self.held = body.whole(holdings, names), body.whole(holdings, links)
        signed = np.concatenate([self.load, self.capacity, self.weight, self.high, -self.low])
        require(signed >= 0, "a load, capacity, weight or limit has the wrong sign")
        self.buses, self.tie, self.dc = buses, np.isinf(self.susceptance), self.susceptance == 0
        self.b = np.where(self.tie, 0.0, self.susceptance)
        self.x = np.divide(1.0, self.b, out=np.zeros(links), where=self.b != 0)
        self.controlled = self.tie | self.dc | (self.shift != 0)
        self.blackout = float(self.weight @ self.load)
        self.top_weight = float(self.weight[self.load > 0].max(initial=0))
        self.most_charge = 10 * slack_of([self]) + 1e-6 * self.blackout
        self.proved = 0.0  # the largest loss of any leaf so far, with its charge
        self.conditions: set[str] = set()

    def links_of(self, components: Array) -> Array:
        return np.bincount(self.held, components[self.holder], len(self.b)) > 0

    def outflow(self, flows: Array) -> Array:
        return total(self.tail, flows, self.buses) + total(self.head, -flows, self.buses)

    def join(self, ties: Array) -> Array:
        """Give each bus the index of one bus in the group that these ties join it to."""
        bus = np.arange(self.buses)
        for link in np.flatnonzero(ties):
            bus[bus == bus[self.tail[link]]] = bus[self.head[link]]
        return bus

    def bound_gain(self, alive: Array) -> float:
        """Bound the flow that a transfer of 1 MW puts on any link. Only x < 0 takes it above 1."""
        b, n = self.b * alive, self.buses
        if not (b < 0).any():
            return 1.0
        if n > MOST_DENSE:
            self.conditions.add(f"no transfer puts over {REACH} times its size on a link")
            return REACH
        bus, negative, gain, doubt = self.join(self.tie & alive), b < 0, 1.0, 0.0
        a, c, buses = bus[self.tail], bus[self.head], np.arange(n)[:, None]
        transfers = 1.0 * (buses == a[negative]) - (buses == c[negative])
        guesses = solve_angles(a, c, b, transfers)
        for size, transfer, angles in zip(-b[negative], transfers.T, guesses.T, strict=True):
            flows = b * (angles[a] - angles[c])
            ends, out = np.append(a, c), np.append(flows, -flows)
            error = np.maximum(total(ends, out, n) - transfer, total(ends, -out, n) + transfer)
            gain += size * np.ptp(angles)
            doubt += size * error.sum() * abs(self.x).sum()
        require(doubt < 0.5, "the reactances of a loop all but cancel")
        return gain / (1 - doubt)

    def charge(self, loss: float, imbalance: float, excess: Array, limits: Array) -> float:
        """Price the repair of a dispatch: shed its imbalance, then scale it into its limits."""
        over = ~(excess <= 0)
        scaling = (excess[over] / (excess[over] + limits[over])).max(initial=0)
        charge = self.top_weight * imbalance + self.blackout * scaling
        require(charge <= self.most_charge, "a leaf gains too much from its residuals")
        self.proved = max(self.proved, loss + charge)
        return loss

    def most_loss(self, attack: Array, kind: int, row: Array) -> float:
        """Test that a dispatch keeps every limit, and return its loss."""
        alive, n, a, c = ~self.links_of(attack), self.buses, self.tail, self.head
        b, angles, offsets = self.b * alive, row[:n], np.zeros(len(alive))
        offsets[self.controlled] = row[n:] * alive[self.controlled]
        if kind == OUTFLOWS:
            require(n <= MOST_DENSE, "a dispatch of so large a grid must give its angles")
            angles = solve_angles(a, c, b, row[:n] - self.outflow(offsets))
        drops, lines, ties = angles[a] - angles[c], self.b != 0, self.tie & alive
        shifted, overloaded = "a phase shift is out of range", "a dispatch overloads a link"
        offsets[lines] = clamp(offsets[lines], 0, (-b * self.shift)[lines], shifted)
        offsets[~lines] = clamp(offsets[~lines], self.low[~lines], self.high[~lines], overloaded)
        by = RESIDUAL / abs(self.b).max(initial=1)
        twist = abs(drops[ties] - clamp(drops[ties], 0, self.shift[ties], shifted, by)).sum()
        flows = b * drops + offsets
        clamp(flows, self.low, self.high, overloaded)
        short = self.outflow(flows) - self.capacity
        off = np.maximum(np.append(short, self.outflow(-flows) - self.load), 0)
        require(off <= RESIDUAL, "a dispatch breaks the balance of a bus")
        # Moving the tied buses' angles into their ranges changes the flows of the lines at them.
        at_ties = np.isin([a, c], np.append(a[ties], c[ties])).any(0)
        blur = twist * abs(b) * at_ties + ROUNDING * (abs(flows) + abs(offsets))
        imbalance = off.sum() + 2 * blur.sum()
        moved = (self.bound_gain(alive) * imbalance + blur) * (alive & ~self.dc)
        limits = np.append(self.high, -self.low)
        excess = np.append(moved + flows, moved - flows) - limits
        loss = float(self.weight @ np.maximum(short + self.load, 0))
        return self.charge(loss, imbalance, excess, limits)

    def least_loss(self, attack: Array, prices: Array, loops: Array) -> float:
        """Bound a loss by weak duality, from prices on each balance and each Ohm's law."""
        alive, net = ~self.links_of(attack), np.zeros(self.buses, object)
        require((loops == 0) | (alive & ~self.dc), "a link that obeys no Ohm's law has a price")
        for link in np.flatnonzero(loops):  # in exact arithmetic, since angles have no limits
            net[self.tail[link]] += Fraction(loops[link])
            net[self.head[link]] -= Fraction(loops[link])
        require(net == 0, "the prices of Ohm's law are no circulation")
        spread, drag = (prices[self.tail] - prices[self.head]) * alive, loops * self.x
        limits = np.array([self.low, self.high])
        if (np.isinf(limits) & ((spread != 0) | (drag != 0))).any():
            reach = self.bound_flows(alive)
            limits = np.where(np.isinf(limits), np.sign(limits) * reach, limits)
        limits[np.isinf(limits)] = 0  # these have no price
        terms = (
            np.minimum(prices, self.weight) * self.load,
            -np.maximum(prices, 0) * self.capacity,
            ((spread + drag) * limits).min(0),
            np.minimum(loops * self.shift, 0),
            -ROUNDING * (abs(spread) + abs(drag)) * abs(limits).max(0),
        )
        return math.fsum(term - ROUNDING * abs(term) for term in np.concatenate(terms).tolist())

    def bound_flows(self, alive: Array) -> float:
        """Bound the flow on any link by what the loads, DC lines and phase shifters can drive."""
        sent, b = np.maximum(self.high, -self.low)[self.dc & alive], abs(self.b * alive)
        if np.isinf(sent).any():
            self.conditions.add(f"no unlimited DC line carries over {REACH} times the total load")
        sent[np.isinf(sent)] = REACH * self.load.sum()
        shifted = np.where(self.tie, b.sum(), b) @ abs(self.shift)
        return float(2 * self.bound_gain(alive) * (self.load.sum() + sent.sum() + shifted))


def slack_of(grids: list[GridArrays]) -> float:
    """Allow a leaf to miss a bound by 0.0002, plus 1e-7 MW at the largest weight, up to 0.1."""
    return 2e-4 + min(1e-7 * max(float(grid.weight.max()) for grid in grids), 0.1)


class Envelopes:
    """The grid with every shift at 0, its safe ties joined, and its series capacitors merged."""

    def __init__(self, grid: GridArrays, targets: Array, depth: int) -> None:
        self.grid, self.depth, n = grid, depth, grid.buses
        require(n <= MOST_DENSE, "so large a grid can have no envelopes")
        rating = np.minimum(grid.high, -grid.low)
        bus = grid.join(grid.tie & np.isinf(rating) & ~grid.links_of(targets))
        x = np.array([1 / Fraction(b) if b else 0 for b in grid.b], object)  # sums may cancel
        self.load, self.capacity = (sums(bus, v, n) for v in (grid.load, grid.capacity))
        self.weight = np.zeros(n)
        np.maximum.at(self.weight, bus, grid.weight * (grid.load > 0))
        ends, self.part_of = bus[np.array([grid.tail, grid.head])], np.arange(len(x))
        ends[:, ends[0] == ends[1]] = -1  # such a link need carry nothing
        for middle in np.flatnonzero(self.load + self.capacity == 0):
            sides, pair = np.nonzero(ends == middle)
            far = ends[1 - sides, pair]
            if len(set(far)) == len(pair) == 2 and min(x[pair]) <= 0 and not any(grid.dc[pair]):
                ends[:, pair[0]], ends[:, pair[1]] = far, -1
                x[pair[0]], rating[pair[0]] = x[pair].sum(), rating[pair].min()
                self.part_of[self.part_of == pair[1]] = pair[0]
        self.links = links = np.flatnonzero(ends[0] >= 0)
        self.dc, (self.a, self.c) = grid.dc[links], ends[:, links]
        require(self.dc | (x[links] > 0), "envelopes need every reactance to be positive")
        self.b = np.where(self.dc, 0.0, 1 / np.where(self.dc, 1.0, x[links].astype(float)))
        self.rating = np.where(self.dc, np.inf, rating[links])
        # Each link both ways, and then again in a mirror image of the grid, whose angles are
        # negated: the upper envelope is the lower one there. An arc joins parallel circuits.
        self.tails = np.concatenate([self.a, self.c, self.c + n, self.a + n])
        self.heads = np.concatenate([self.c, self.a, self.a + n, self.c + n])
        pairs, self.arc_of = np.unique(self.tails * 2 * n + self.heads, return_inverse=True)
        self.behind, self.ahead = np.divmod(pairs, 2 * n)
        self.first = np.searchsorted(self.behind, np.arange(2 * n + 1))

    def links_of(self, components: Array) -> Array:
        parts = self.grid.links_of(components)
        return np.bincount(self.part_of, parts, len(parts))[self.links] > 0

    def most_loss(
        self, lost: Array, free: Array, costs: Array, left: float, row: Array, enough: float = 0
    ) -> float:
        """Test that the operator's policy overloads no line, and bound its loss."""
        grid, n, alive, sent = self.grid, self.grid.buses, ~self.links_of(lost), self.b * 0
        angles, lower, upper = row[: 3 * n].reshape(3, n)
        sent[self.dc] = row[3 * n :] * alive[self.dc]
        sent = clamp(sent, grid.low[self.links], grid.high[self.links], "a DC flow is out of range")
        held, floor = np.append(angles, -angles), np.append(lower, -upper)
        imbalance, excess = self.test(alive, self.links_of(free), sent, held, floor)
        flows = self.b * alive * (angles[self.a] - angles[self.c]) + sent
        loss = self.bound_shed(flows, free, costs, left, enough)
        return grid.charge(loss, imbalance, excess + imbalance * (alive & ~self.dc), self.rating)

    def bound_shed(
        self, flows: Array, free: Array, costs: Array, left: float, enough: float
    ) -> float:
        """Return the bound B' at the best price τ, or at the first for which it is low `enough`."""
        grid, n, sizes = self.grid, self.grid.buses, np.zeros(len(self.grid.b))
        short = total(self.a, flows, n) + total(self.c, -flows, n) + self.load - self.capacity
        sizes[self.links], into = abs(flows), np.where(flows > 0, self.c, self.a)
        holder, part = grid.holder[free[grid.holder]], self.part_of[grid.held[free[grid.holder]]]
        rates = total(holder, sizes[part], len(free)) / np.maximum(costs, 1e-30) + 1e-30

        def bound(price: float) -> float:
            unpaid = np.zeros(len(sizes))  # the share of a flow that is charged where it arrives
            np.maximum.at(unpaid, part, 1 + ROUNDING - price / rates[holder])
            need = np.maximum(short + total(into, (unpaid * sizes)[self.links], n), 0)
            shed = np.minimum(need, self.load)
            return float(
                self.weight @ shed + grid.top_weight * ((need - shed).sum() + price * left)
            )

        # Every price gives a bound, convex in it. The best is at most the first rate over budget.
        order = np.flatnonzero(free)[np.argsort(-rates[free])]
        low, high = 0.0, rates[order][np.cumsum(costs[order]) > left].max(initial=0)
        best = bound(high)
        for _ in range(40):
            if best <= enough:
                break
            one, other = 0.55 * low + 0.45 * high, 0.45 * low + 0.55 * high
            below, above = bound(one), bound(other)
            low, high = (low, other) if below <= above else (one, high)
            best = min(best, below, above)
        return best

    def test(
        self, alive: Array, at_risk: Array, sent: Array, held: Array, floor: Array
    ) -> tuple[float, Array]:
        """Return by how much the buses may exceed their room in all, and each line its rating."""
        sent, size = np.concatenate([sent, -sent, sent, -sent]), len(held)
        b, at_risk, rating = (np.tile(v, 4) for v in (self.b * alive, at_risk, self.rating))
        room = np.append(self.capacity, self.load)
        room = room - total(self.tails, np.where(at_risk, np.maximum(sent, 0), sent), size)
        kept, free = np.bincount(self.arc_of, b * ~at_risk), np.bincount(self.arc_of, b * at_risk)
        drops = floor[self.behind] - floor[self.ahead]
        outflow = total(self.behind, (kept + free * (drops > 0)) * drops, size)
        off = np.maximum(np.maximum(outflow, 0) - room, 0)
        require((floor <= held) & (off <= RESIDUAL), "an envelope does not hold")
        lowest = floor[self.heads]  # in the mirror image, minus the highest angle of the tail
        lines = np.flatnonzero(np.tile(-lowest.reshape(2, -1).sum(0), 2) * b > rating)
        feed = rating[lines] * (kept[self.arc_of[lines]] / b[lines] + at_risk[lines])
        angles, unfed = look_ahead(self.unroll(lines, feed, kept, free, held, floor, room))
        lowest[lines] = np.maximum(lowest[lines], angles)
        excess = np.tile(-lowest.reshape(2, -1).sum(0), 2) * b * (1 + ROUNDING) - rating
        excess[lines] = np.maximum(excess[lines], unfed)
        require(excess <= RESIDUAL, "the angles of a node may overload a line")
        return off.sum() + ROUNDING * self.load.sum(), excess.reshape(4, -1).max(0)

    def unroll(self, lines: Array, feed: Any, *node: Array) -> list[tuple[Array, ...]]:
        """List the walks from each line's head that never step straight back, level by level."""
        (kept, free, held, floor, room), levels = node, []
        source, bus, parent = self.tails[lines], self.heads[lines], np.arange(len(lines))
        came_by = np.zeros((2, len(lines)))
        for depth in range(self.depth + 1):
            degree = self.first[bus + 1] - self.first[bus]
            inner = (floor[bus] < held[bus]) & (depth < self.depth and degree.sum() < MOST_ITEMS)
            top = np.where(inner, held[bus], floor[bus])
            levels.append((parent, *came_by, top, np.where(inner, room[bus] + feed, np.inf)))
            parent = np.repeat(np.arange(len(bus)), degree * inner)
            arc = self.first[bus[parent]] + np.arange(len(parent)) - np.searchsorted(parent, parent)
            onward = (self.ahead[arc] != source[parent]) & (kept[arc] + free[arc] > 0)
            parent, arc, feed = parent[onward], arc[onward], 0
            source, bus, came_by = bus[parent], self.ahead[arc], np.array([kept[arc], free[arc]])
        return levels


def look_ahead(levels: list[tuple[Array, ...]]) -> tuple[Array, Array]:
    """Give each line an angle that its head stays above, and the overload from which that holds."""
    angles, outflow = guess_angles(levels), np.zeros(len(levels[-1][0]))
    for depth in range(len(levels) - 1, 0, -1):
        parent, kept, free, _, room = levels[depth]
        drop = angles[depth - 1][parent] - angles[depth]
        # A bus at or above its angle takes at most what the drop drives. One below it has been
        # lowered, and takes what it passes on, less its room.
        taken = np.maximum((kept + free * (drop > 0)) * drop, outflow - room)
        outflow = total(parent, taken, len(angles[depth - 1]))
    unfed = np.maximum(outflow - levels[0][-1], 0)
    return np.where(unfed <= RESIDUAL, angles[0], -np.inf), np.where(unfed <= RESIDUAL, unfed, 0)


def guess_angles(levels: list[tuple[Array, ...]]) -> list[Array]:
    """Run Newton's method. The proof relies only on each angle's being at most its `top`."""
    angles = [top for *_, top, _ in levels]
    for _ in range(20):
        slope = offset = np.zeros(len(angles[-1]))  # children take slope · angle + offset
        pieces, before = [], np.concatenate(angles)
        for depth, (parent, kept, free, top, room) in reversed(list(enumerate(levels))):
            above, need = angles[max(depth - 1, 0)], offset - room
            at = above[parent] + 1e-13  # level counts as downhill
            sinks = slope * top + need > (kept + free * (at > top)) * (at - top)
            b = kept + free * np.where(sinks, slope * at + need > 0, at > top)
            share = b / (b + slope)
            pieces.append((sinks, share, need / (b + slope)))
            offset = sums(parent, np.where(sinks, share * need, -b * top), len(above))
            slope = sums(parent, np.where(sinks, share * slope, b), len(above))
        for depth, (sinks, share, fall) in enumerate(reversed(pieces)):
            parent, _, _, top, _ = levels[depth]
            sunk = share * angles[max(depth - 1, 0)][parent] - fall
            angles[depth] = np.where(sinks & (sunk < top), sunk, top)
        if (abs(np.concatenate(angles) - before) < 1e-14).all():
            break
    return angles


def leaves(body: Numbers, costs: Array, budget: float) -> Iterator[tuple[int, Array, Array, float]]:
    """Yield the leaves of a tree, which together hold every set of components within the budget."""
    stack = [(np.zeros(len(costs), bool), costs <= budget, budget)]
    while stack:
        require(len(stack) * len(costs) <= 100 * MOST_ITEMS, "a tree is too deep", Unreadable)
        (chosen, free, left), (step,) = stack.pop(), body.whole(1, len(costs), -MOST_ITEMS)
        if step < 0:
            yield step, chosen, free, left
            continue
        require(free[step], "a tree splits on a component that is not free")
        this, rest = np.arange(len(costs)) == step, left - costs[step]
        stack.append((chosen, free & ~this, left))
        stack.append((chosen | this, free & ~this & (costs <= rest), rest))


class CertificateFile:
    """The claim and the problem of an open file. `check` reads the proofs that follow them."""

    def __init__(self, file: BinaryIO) -> None:
        self.header = header = read_header(file)
        self.body, names = Numbers(gzip.GzipFile(fileobj=file)), header["components"]
        self.attack_costs, self.harden_costs = (self.body.take(len(names), True) for _ in range(2))
        self.grids = [GridArrays(self.body, n, m, j, len(names)) for n, m, j in header["sizes"]]
        self.k, self.h = ceiling(header["attack_budget"]), ceiling(header["defense_budget"])
        self.defense = np.array(list(map(set(header["defense"]).__contains__, names)), bool)
        self.slack = slack_of(self.grids)
        self.footprints = [set(held) for held in header["footprints"] or [range(len(names))]]

    def describe(self) -> list[str]:
        """Say which problem this is. Names and hashes come from the header, and are not proved."""
        header, targets = self.header, self.attack_costs <= self.k
        inputs, places = [json.dumps(text) for text in header["inputs"]], header["footprints"]
        shown, more = self.grids[:MOST_SHOWN], len(self.grids) - MOST_SHOWN
        return [
            f"{len(targets):,} components: {targets.sum():,} targets within the attack budget, "
            f"and {(self.harden_costs <= self.h).sum():,} that can be hardened",
            *([f"an attack lies within one of {len(places):,} footprints"] if places else []),
            *(
                f"scenario {json.dumps(name or 'base')}: {(grid.number != 0).sum():,} buses, "
                f"{len(grid.b):,} links, {grid.load.sum():,.10g} MW of load "
                f"({grid.blackout:,.10g} weighted), {grid.capacity.sum():,.10g} MW of capacity"
                for name, grid in zip(header["scenarios"], shown, strict=False)
            ),
            *([f"and {more:,} more scenarios"] if more > 0 else []),
            *(f"input, as the header says: {text}" for text in inputs or ["none is named"]),
            f"SHA-256 of the exported problem: {hashlib.sha256(self.export()).hexdigest()}",
        ]

    def export(self) -> bytes:
        """Return the problem as JSON, which has no infinity, so that is "inf" or "-inf"."""

        def lists(owner: object, names: list[str]) -> dict[str, list[float | str]]:
            arrays = {name: getattr(owner, name).tolist() for name in names}
            return {name: [str(v) if math.isinf(v) else v for v in arrays[name]] for name in names}

        keys = ("components", "scenarios", "attack_budget", "defense_budget")
        problem = {key: self.header[key] for key in keys}
        problem |= {"footprints": self.header["footprints"]} if self.header["footprints"] else {}
        problem |= lists(self, ["attack_costs", "harden_costs"])
        return json.dumps(problem | {"grids": [lists(g, ARRAYS) for g in self.grids]}).encode()

    @np.errstate(all="ignore")
    def check(self, tick: Callable[[], object] = lambda: None) -> str:
        """Check both proofs, and say to what accuracy and on what conditions the bounds hold."""
        lower, upper = self.header["lower_bound"], self.header["upper_bound"]
        require(np.append(self.attack_costs, self.harden_costs) >= 0, "a cost is negative")
        require(sum(self.harden_costs[self.defense]) <= self.h, "the defense is over its budget")
        least = self.check_lower_bound(lower - self.slack, tick)
        for grid, footprint in product(self.grids, self.footprints):
            self.check_upper_bound(grid, footprint, upper + self.slack, tick)
        require(not self.body.stream.read(1), "there are numbers after the end of the proof")
        error = max(lower - least, *(grid.proved - upper for grid in self.grids), 0)
        # The extra covers the rounding of a leaf's last sum, and of a bound shown to 4 decimals.
        error = max(error + ROUNDING * max(g.buses for g in self.grids) * upper + 5e-5, 2e-4)
        accuracy = Context(prec=2, rounding=ROUND_CEILING).create_decimal(str(error))
        conditions = " and ".join(sorted({c for grid in self.grids for c in grid.conditions}))
        assumed = f" The proof assumes that {conditions}." if conditions else ""
        return f"Each bound holds to {accuracy:f}, with every residual charged.{assumed}"

    def check_lower_bound(self, least: float, tick: Callable[[], object]) -> float:
        """Return the least loss of the attacks that the proof lists."""
        body, costs, attacks, room, losses = self.body, self.harden_costs, [], MOST_ITEMS, []
        for _ in range(self.header["attacks"]):
            grid = self.grids[body.whole(1, len(self.grids))[0]]
            attacks.append(body.whole(body.whole(1, room)[0], len(costs)))
            room -= len(attacks[-1])
            attack = np.bincount(attacks[-1], minlength=len(costs)) > 0
            require(sum(self.attack_costs[attack]) <= self.k, "an attack is over its budget")
            inside = any(held.issuperset(attacks[-1].tolist()) for held in self.footprints)
            require(inside, "an attack lies within no footprint")
            losses.append(grid.least_loss(attack, body.take(grid.buses), body.take(len(grid.b))))
            require(losses[-1] >= least, "an attack's prices fall short of the lower bound")
            tick()
        for step, hardened, free, left in leaves(body, costs, self.h):
            needed, used = 0.0, hardened.copy()
            for attack in map(attacks.__getitem__, body.whole(-step, len(attacks))):
                require(~used[attack], "an attack is hit already, or may be hit with another")
                used[attack] = free[attack]
                needed += costs[attack[free[attack]]].min(initial=np.inf)
            require(needed > left, "a defense within the budget may hit every attack")
            tick()
        return float(min(losses))

    def check_upper_bound(
        self, grid: GridArrays, footprint: set[int], most: float, tick: Callable[[], object]
    ) -> None:
        exposed = np.isin(np.arange(len(self.defense)), list(footprint)) & ~self.defense
        body, costs, form = self.body, np.where(exposed, self.attack_costs, np.inf), None
        for step, lost, free, left in leaves(body, costs, self.k):
            if step == ENVELOPES:
                form = form or Envelopes(grid, costs <= self.k, self.header["depth"])
                row = body.take(3 * grid.buses + form.dc.sum())
                loss = form.most_loss(lost, free, costs, left, row, most - self.slack / 2)
            else:
                require(step in (ANGLES, OUTFLOWS) and not free.any(), "a branch is missing")
                loss = grid.most_loss(lost, step, body.take(grid.buses + grid.controlled.sum()))
            require(loss <= most, "the loss at a leaf exceeds the upper bound")
            tick()


def read_header(file: BinaryIO) -> dict[str, Any]:
    """Read the second line, and test that the rest of the file is whole."""
    size, _ = file.seek(0, 2), file.seek(0)
    require(size <= MOST_BYTES, f"it is larger than {MOST_BYTES // 10**6} MB", Unreadable)
    require(file.read(len(MAGIC)) == MAGIC, "it is not a certificate of format 1", Unreadable)
    line, start = file.readline(MOST_HEADER), file.tell()
    require(line.endswith(b"\n"), "its header is truncated or too large", Unreadable)
    try:
        header: dict[str, Any] = {"inputs": [], "footprints": []}  # these two are optional
        header = header | json.loads(line)
        sound = all(type(header[key]) is kind for key, kind in HEADER.items())
        counts = [header["attacks"], *(v for n, m, j in header["sizes"] for v in (n - 1, m, j))]
        sound &= all(type(count) is int and count >= 0 for count in counts)
        sound &= all(0 <= header[key] < 1e30 for key in HEADER if HEADER[key] is float)
        sound &= all(type(s) is str for s in header["components"] + header["scenarios"])
        sound &= set(header["defense"]) <= set(header["components"]) and 0 <= header["depth"] < 9
        members = [member for held in header["footprints"] for member in held]
        sound &= all(type(i) is int and 0 <= i < len(header["components"]) for i in members)
        sound &= len(header["scenarios"]) == len(header["sizes"]) > 0
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        sound = False
    require(sound, "its header is damaged", Unreadable)
    items = sum(counts) + 100 * len(counts)
    require(items <= 4 * MOST_ITEMS, "its header declares too large a problem", Unreadable)
    require(size - start >= header["bytes"], "it is truncated", Unreadable)
    digest = hashlib.sha256()
    while block := file.read(1 << 20):
        digest.update(block)
    require(digest.hexdigest() == header["sha256"], "it is damaged: its hash is wrong", Unreadable)
    file.seek(start)
    return header


DAMAGE = (Unreadable, OSError, EOFError, zlib.error)
FAULTS = (Unproved, np.linalg.LinAlgError, OverflowError, ValueError)


def main(path: str, export: str | None = None) -> int:
    try:
        with Path(path).open("rb") as file:
            certificate = CertificateFile(file)
            if export:
                require(not Path(export).exists(), f"{export} exists. Choose a new name", OSError)
                with Path(export).open("xb") as out:
                    out.write(certificate.export())
            accuracy = certificate.check()
    except (*DAMAGE, *FAULTS) as error:
        print("Cannot use the file:" if isinstance(error, DAMAGE) else "NOT PROVED:", error)
        return 2 if isinstance(error, DAMAGE) else 1
    for key in ("run_id", "case", "unit", "attack_budget", "defense_budget", "defense"):
        print(f"{key}: {json.dumps(certificate.header[key])}")
    print(*certificate.describe(), sep="\n")
    print("PROVED: no attack on this defense loses more than", certificate.header["upper_bound"])
    print("PROVED: every defense can be made to lose", certificate.header["lower_bound"])
    print(accuracy)
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Check a certificate of optimality from Ledger.")
    parser.add_argument("path", metavar="FILE", help="the certificate")
    parser.add_argument("--export", metavar="OUT.json", help="write its problem to this new file")
    os.umask(0o077)  # an export is as private as its certificate
    sys.exit(main(**vars(parser.parse_args())))
