"""A grid in the form that the envelope proof needs: every susceptance positive and finite."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ledger._base.arrays import Flags, Floats
from ledger._grid.dc.model import DcModel, Target

WIDEST_SPAN = 1e7
"""If susceptances differ by more than this, too few nodes pass the check of their residuals."""
STIFFNESS = 10.0
"""A radial line that cannot be overloaded gets at least this many times the median susceptance."""


@dataclass(frozen=True, eq=False)
class Link:
    """A line, or one direction of a DC line, whose reactance is infinite."""

    ends: tuple[int, int]
    reactance: float
    rating: float
    holders: frozenset[int]
    """The places of the components that it is lost with."""


@dataclass(frozen=True, eq=False)
class ReducedGrid:
    """A grid in which every phase shift is 0, with the attack cost of each component."""

    load: Floats
    capacity: Floats
    weight: Floats
    lines: list[Link]
    dc_lines: list[Link]
    costs: Floats
    unit_reactance: float
    """The proof counts reactances in this typical one, so that angles are as large as flows."""


def reduce_grid(grid: DcModel, targets: Sequence[Target]) -> ReducedGrid | None:
    """Return a grid that sheds at least as much under every attack, or None if there is none."""
    holders: dict[int, set[int]] = defaultdict(set)
    for place, target in enumerate(targets):
        for link in target.links:
            holders[link].add(place)
    attacked = np.isin(np.arange(grid.links), list(holders))
    ties = np.isinf(grid.susceptance) & np.isinf(grid.high) & ~attacked
    joins = sparse.coo_array(
        (np.ones(ties.sum()), (grid.from_bus[ties], grid.to_bus[ties])), (grid.buses, grid.buses)
    )
    buses, bus = connected_components(joins, directed=False)
    load, capacity = (np.bincount(bus, each).astype(float) for each in (grid.load, grid.capacity))
    weight = np.zeros(buses)
    np.maximum.at(weight, bus, np.where(grid.load > 0, grid.weight, 0.0))

    lines, dc_lines = [], []
    for link in np.flatnonzero(bus[grid.from_bus] != bus[grid.to_bus]).tolist():
        a, c, held = int(bus[grid.from_bus[link]]), int(bus[grid.to_bus[link]]), holders[link]
        if susceptance := grid.susceptance[link]:
            lines.append(Link((a, c), 1 / susceptance, grid.high[link], frozenset(held)))
        else:
            dc_lines.append(Link((a, c), np.inf, grid.high[link], frozenset(held)))
            dc_lines.append(Link((c, a), np.inf, -grid.low[link], frozenset(held)))
    bare = (load == 0) & (capacity == 0)
    bare[[end for link in dc_lines for end in link.ends]] = False
    while len(merged := _merge_in_series(lines, bare)) < len(lines):
        lines = merged

    reactance = np.array([line.reactance for line in lines])
    if not lines or reactance.min() <= 0 or reactance.max() > WIDEST_SPAN * reactance.min():
        return None
    typical = float(np.median(reactance))
    stiff = max(typical / STIFFNESS, reactance.max() / WIDEST_SPAN)
    lines = stiffen_radial_lines(lines, dc_lines, load, capacity, stiff)
    costs = np.array([target.cost for target in targets], float)
    return ReducedGrid(load, capacity, weight, lines, dc_lines, costs, typical)


def stiffen_radial_lines(
    lines: list[Link], dc_lines: list[Link], load: Floats, capacity: Floats, stiff: float
) -> list[Link]:
    """Drop the rating of each radial line that cannot reach it, and lower its reactance to `stiff`.

    No flow depends on that reactance. A generator at the end of one line has its `capacity` cut to
    that line's rating.
    """
    between: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, line in enumerate(lines):
        for end, other in (line.ends, line.ends[::-1]):
            between[end][other].append(number)
    meshed = {end for line in dc_lines for end in line.ends}
    lines, load_beyond, capacity_beyond = list(lines), load.copy(), np.zeros(len(load))
    tips = [bus for bus, neighbours in between.items() if len(neighbours) == 1]
    for bus in tips:
        if len(between[bus]) != 1 or bus in meshed:
            continue
        stem, numbers = between[bus].popitem()
        del between[stem][bus]
        rating = min(lines[number].rating for number in numbers)
        if len(numbers) == 1 and load_beyond[bus] == capacity_beyond[bus] == 0:
            capacity[bus] = min(capacity[bus], rating)
        capacity_beyond[bus] += capacity[bus]
        if max(load_beyond[bus], capacity_beyond[bus]) <= rating:
            scale = min(stiff / min(lines[number].reactance for number in numbers), 1.0)
            for number in numbers:
                line = lines[number]
                lines[number] = replace(line, reactance=scale * line.reactance, rating=np.inf)
        load_beyond[stem] += load_beyond[bus]
        capacity_beyond[stem] += capacity_beyond[bus]
        tips.append(stem)
    return lines


def _merge_in_series(lines: list[Link], bare: Flags) -> list[Link]:
    """Join a line whose reactance is not positive to the one beyond a bus with nothing on it."""
    at: dict[int, list[Link]] = defaultdict(list)
    for line in lines:
        for end in line.ends:
            at[end].append(line)
    for bus, pair in at.items():
        if len(pair) == 2 and bare[bus] and min(line.reactance for line in pair) <= 0:
            one, other = pair
            start, end = sum(one.ends) - bus, sum(other.ends) - bus
            if start != end:  # else they are side by side, not in series
                reactance, rating = one.reactance + other.reactance, min(one.rating, other.rating)
                merged = Link((start, end), reactance, rating, one.holders | other.holders)
                return [*(line for line in lines if line not in pair), merged]
    return lines
