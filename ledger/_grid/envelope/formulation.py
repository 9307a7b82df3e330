"""B as a sum of hinges, in the form that `simplex.py` minimizes.

The variables are the angles, the flows of the DC lines, and the price τ. The objective is

    r·τ + Σ_buses (shortfall + Σ (f − cost·τ)⁺)⁺ + Σ_groups (stranded − cost·τ + Σ f⁺)⁺,

in which a component of one link stands in the term of the bus that its flow runs into. So each
holding has an inner hinge, within the outer one of its *parent*. To unnest them, each inner row z
is either *apart*, as (outer)⁺ + z⁺, or *joined*, as (outer + z)⁺ + (−z)⁺. Both are at least the
nested term, and `regroup_holdings` switches between them until the sum is least.
"""

import numpy as np

from ledger._base.arrays import Flags, Floats, Ints, Records
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, kernel, routine
from ledger._grid.envelope.simplex import DELAYED, ENTRY, HingeProgram, release_row, restart
from ledger._grid.envelope.topology import FREE, LOST, Topology, enter_node

HARD = 1e3
"""The slope of a constraint's hinge."""
MARGIN = 1e-6
"""The MW by which the LP stays below a limit, so that its angles pass the test."""
CUT_WIDTH = 96
"""The entries that are set aside for each cut."""
SPARE_CUTS = 80
"""There is a slot for a cut for each variable, and so many more."""
UNUSED, APART, JOINED = range(3)
CUT = np.dtype([("way", np.uint32), ("notes", np.uint32)])

_Row = list[tuple[int, float]]


class Formulation(Bundle):
    """The LP's rows: anchors, holdings, two for each parent, τ, the DC lines' limits, and cuts."""

    topology: Topology
    lp: HingeProgram
    first_holding: int
    first_parent: int
    """A bus's second row counts what it lacks beyond its load, where that weighs more."""
    budget_row: int
    first_cut: int
    parents: Ints
    """The parent of each holding: a bus, or a group numbered after the buses."""
    groups: Ints
    """The component that each group is."""
    first_child: Ints
    children: Ints
    """The holdings of each parent, from `first_child` on."""
    modes: Ints
    """Whether each holding is UNUSED, APART or JOINED."""
    statuses: Ints
    """The status of each way, as the rows have it."""
    cuts: Records
    changes: Floats
    """For each pair of buses, the susceptance that the last descent kept, or −∞ if it lost any."""


def formulate(topology: Topology) -> tuple[Formulation, np.ndarray]:
    """Build the LP with nothing lost, no component free and no cut.

    All that changes from node to node lies in the block of bytes that is returned, the cuts last.
    """
    buses, ways, holdings = len(topology.buses), topology.ways, topology.holdings
    size = buses + len(ways) - topology.line_ways + 1
    groups = topology.list_groups()
    grouped = np.isin(holdings["component"], groups)
    own_group = buses + np.searchsorted(groups, holdings["component"])
    parents = np.where(grouped, own_group, ways["head"][holdings["way"]])
    children = np.argsort(parents, kind="stable")
    first_child = np.searchsorted(parents[children], np.arange(buses + len(groups) + 1))

    rows: list[_Row] = [[(variable, 1.0)] for variable in range(size)]
    costs = topology.components["cost"][holdings["component"]] * ~grouped
    for way, cost in zip(holdings["way"].tolist(), costs.tolist(), strict=True):
        rows.append(_list_flow(topology, way) + ([(size - 1, -cost)] if cost else []))
    degrees = np.append(np.diff(topology.first) + size - buses, np.ones(len(groups), int))
    widths = [*map(len, rows), *np.repeat(degrees + 3 * np.diff(first_child), 2).tolist()]
    first_parent, budget_row = len(rows), len(widths)
    limits = [([(size - 1, 1.0)], 0.0), *_list_dc_limits(topology)]
    widths += [len(row) for row, _ in limits]
    first_cut, slots = len(widths), size + SPARE_CUTS
    starts = np.cumsum([0, *widths, *[CUT_WIDTH] * slots]).astype(np.uint32)

    count, width = first_cut + slots, size + -size % 8
    block, (inverse, reals, x, end, basis, places, modes, statuses, cuts, entries) = _pack(
        np.zeros((size, width)),
        np.zeros((5, count)),
        np.zeros(size),
        starts[:-1],
        np.zeros(size, np.uint32),
        *(np.zeros(length, np.int64) for length in (count, len(holdings), len(ways))),
        np.zeros(slots, CUT),
        np.zeros(starts[-1], ENTRY),
    )
    rhs, low, high, residuals, prices = reals
    for number, row in [*enumerate(rows), *enumerate((row for row, _ in limits), budget_row)]:
        end[number] += len(row)
        entries[starts[number] : end[number]] = row
    rhs[budget_row:first_cut], high[budget_row:first_cut] = [most for _, most in limits], HARD
    low[budget_row] = -HARD  # so that τ ≥ 0
    live, ahead = np.zeros((2, count), np.uint32)
    rates, weights, distances = np.zeros((3, count))
    lp = HingeProgram(
        *(starts[:-1], end, entries, rhs, low, high, x, residuals, prices, basis, places, inverse),
        *(live, rates, np.zeros(size), np.zeros(width), weights, ahead, distances),
        *(np.zeros((DELAYED, size)), np.zeros((DELAYED, width)), np.zeros(4, np.int64)),
    )
    restart(lp)
    layout = size, first_parent, budget_row, first_cut
    nesting = parents, groups, first_child, children, modes
    changes = np.zeros(len(topology.arcs) // 2)
    form = Formulation(topology, lp, *layout, *nesting, statuses, cuts, changes)
    _price_parents(form)
    return form, block


def _pack(*arrays: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Copy arrays into one block of bytes. Return the block, and the arrays as views of it."""
    starts = np.cumsum([0, *(array.nbytes + -array.nbytes % 64 for array in arrays)])
    block = np.zeros(starts[-1] + 64, np.uint8)
    block, views = block[-block.ctypes.data % 64 :], []
    for array, start in zip(arrays, starts, strict=False):
        views.append(block[start : start + array.nbytes].view(array.dtype).reshape(array.shape))
        views[-1][:] = array
    return block, views


def _list_flow(topology: Topology, number: int) -> _Row:
    if number >= topology.line_ways:
        return [(len(topology.buses) + number - topology.line_ways, 1.0)]
    tail, head, _, _, b, _ = topology.ways[number].item()
    return [(tail, b), (head, -b)]


def _list_dc_limits(topology: Topology) -> list[tuple[_Row, float]]:
    """List the rows that keep DC flows within their ratings, and within the room at both ends."""
    lines, limits = topology.ways[topology.line_ways :], list[tuple[_Row, float]]()
    variables = len(topology.buses) + np.arange(len(lines))
    for variable, rating in zip(variables.tolist(), lines["rating"].tolist(), strict=True):
        limits += [([(variable, -1.0)], 0.0), ([(variable, 1.0)], rating)]
    for end, room in (("tail", "capacity"), ("head", "load")):
        for bus in np.unique(lines[end]):
            row = [(variable, 1.0) for variable in variables[lines[end] == bus].tolist()]
            limits.append((row, max(topology.buses[room][bus] - MARGIN, 0.0)))
    return [(row, most) for row, most in limits if most < np.inf]


def _price_parents(form: Formulation) -> None:
    """Set the parents' slopes and right sides. Their entries are written at the first descent."""
    lp, buses, start = form.lp, form.topology.buses, form.first_parent
    shed, beyond = (slice(start + i, start + 2 * len(buses), 2) for i in (0, 1))
    lp.rhs[shed], lp.high[shed] = buses["capacity"] - buses["load"], buses["weight"]
    lp.rhs[beyond], lp.high[beyond] = buses["capacity"], 1 - buses["weight"]
    lp.rhs[shed.stop : form.budget_row : 2] = -form.topology.components["stranded"][form.groups]


@kernel
def descend(form: Formulation, lost: Flags, free: Flags, left: float) -> None:
    """Change the rows to those of a node, which must be the last one or lie below it."""
    topology, lp = form.topology, form.lp
    modes, statuses, changes = form.modes, form.statuses, form.changes
    enter_node(topology, lost, free)
    if lp.begin[form.first_parent] == lp.end[form.first_parent]:
        for parent in range(len(form.first_child) - 1):
            _write_parent(form, parent)
    for number, holding in enumerate(topology.holdings):
        alive = topology.ways[holding["way"]]["status"] != LOST
        used = free[holding["component"]] and holding["charged"] and alive
        if used != (modes[number] != UNUSED):
            _set_mode(form, number, APART if used else UNUSED)
    changes[:] = 0.0
    for number, way in enumerate(topology.ways):
        if way["status"] == LOST and statuses[number] != LOST:
            for end in (way["tail"], way["head"]):
                _release_parent(form, end)
                _write_parent(form, end)
        if way["status"] != statuses[number] and way["status"] != FREE and way["susceptance"]:
            change = -np.inf if way["status"] == LOST else way["susceptance"] / 2
            changes[topology.arcs[way["arc"]]["pair"]] += change
        statuses[number] = way["status"]
    for number, component in enumerate(form.groups):
        lp.high[form.first_parent + 2 * (len(topology.buses) + number)] = free[component]
    lp.high[form.budget_row] = left


@kernel
def regroup_holdings(form: Formulation) -> bool:
    """Switch each holding whose price is outside 0 and its parent's. Return whether there was any.

    Its row is then on the side of its kink where the other mode is exact, so the sum does not rise.
    """
    prices, modes, switched = form.lp.prices, form.modes, False
    for number, mode in enumerate(modes):
        if mode != UNUSED:
            own, outer = prices[form.first_holding + number], _get_parent_price(form, number)
            if (own - outer if mode == APART else -own - outer) > 1e-6:
                _set_mode(form, number, JOINED if mode == APART else APART)
                switched = True
    return switched


@inlined
def get_attack_price(form: Formulation, holding: int) -> float:
    """Return the share of a holding's flow that the last solution takes as lost."""
    own = form.lp.prices[form.first_holding + holding]
    return float(own + _get_parent_price(form, holding) if form.modes[holding] == JOINED else own)


@inlined
def _get_parent_price(form: Formulation, holding: int) -> float:
    row = form.first_parent + 2 * form.parents[holding]
    return float(form.lp.prices[row] + form.lp.prices[row + 1])


@routine
def _set_mode(form: Formulation, holding: int, mode: int) -> None:
    lp, row, parent = form.lp, form.first_holding + holding, form.parents[holding]
    added = (mode == JOINED) - (form.modes[holding] == JOINED)
    form.modes[holding] = mode
    lp.low[row], lp.high[row] = -(mode == JOINED), mode == APART
    if not added:
        return
    lp.prices[row] -= added
    place, inverse = lp.places[row], lp.inverse
    if place < 0:
        _release_parent(form, parent)
    else:  # adding one basic row to another changes one column of the inverse
        for outer in lp.places[form.first_parent + 2 * parent :][:2]:
            for variable in range(len(inverse) if outer >= 0 else 0):
                inverse[variable, place] -= added * inverse[variable, outer]
    _write_parent(form, parent)


@inlined
def _release_parent(form: Formulation, parent: int) -> None:
    for row in range(form.first_parent + 2 * parent, form.first_parent + 2 * parent + 2):
        release_row(form.lp, row)


@routine
def _write_parent(form: Formulation, parent: int) -> None:
    """Write a bus's outflow or a group's price, and then the holdings that are joined to it."""
    topology, lp, buses = form.topology, form.lp, len(form.topology.buses)
    for row in range(form.first_parent + 2 * parent, form.first_parent + 2 * parent + 2):
        lp.end[row] = lp.begin[row]
        if parent >= buses:
            cost = topology.components[form.groups[parent - buses]]["cost"]
            _add_entry(lp, row, len(lp.x) - 1, -cost)
        else:
            _add_entry(lp, row, parent, 0.0)
            for arc in topology.arcs[topology.first[parent] : topology.first[parent + 1]]:
                _add_entry(lp, row, parent, arc["kept"] + arc["free"])
                _add_entry(lp, row, arc["head"], -arc["kept"] - arc["free"])
            for number, way in enumerate(topology.ways[topology.line_ways :]):
                sign = (way["tail"] == parent) - (way["head"] == parent)
                if sign and way["status"] != LOST:
                    _add_entry(lp, row, buses + number, float(sign))
        for holding in form.children[form.first_child[parent] : form.first_child[parent + 1]]:
            inner = form.first_holding + holding
            if form.modes[holding] == JOINED:
                for entry in lp.entries[lp.begin[inner] : lp.end[inner]]:
                    _add_entry(lp, row, entry["column"], entry["value"])


@routine
def _add_entry(lp: HingeProgram, row: int, column: int, value: float) -> None:
    for entry in lp.entries[lp.begin[row] : lp.end[row]]:
        if entry["column"] == column:
            entry["value"] += value
            return
    entry = lp.entries[lp.end[row]]
    entry["column"], entry["value"] = column, value
    lp.end[row] += 1
