"""A cut is the linear piece of a line's worst flow that is active at the tested angles.

A cut's entries are followed by its *notes*, each on a pair of buses. A negative note says that the
cut counts on their lines to carry flow, so it lapses if one is lost. A positive note says that it
takes their free lines as lost, and is the MW that it gives way for each unit of susceptance kept.
"""

import numpy as np

from ledger._base.arrays import Floats, Ints, Records
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, kernel, routine
from ledger._grid.envelope.elimination import solve
from ledger._grid.envelope.formulation import CUT_WIDTH, HARD, MARGIN, Formulation
from ledger._grid.envelope.lookahead import LEAVES, STOPS, Walks
from ledger._grid.envelope.safety import EnvelopeTest, compute_feed, find_envelopes, find_overload
from ledger._grid.envelope.simplex import ENTRY, multiply_row, release_row
from ledger._grid.envelope.topology import KEPT, LOST

NEGLIGIBLE = 1e-9
CUTS_AT_ONCE, RECALLED_AT_ONCE = 20, 30
POOL = 512
"""So many of the latest cuts are remembered."""
LEAST_VIOLATION = 0.01
"""A cut is recalled if it is violated by this share of its line's rating."""
MOST_SLACK = 0.4
"""A cut is dropped once it is this share of its line's rating away from binding."""
LEAST_SLOPE, LEAST_USE, LEAST_RELIEF = 0.005, 0.02, 0.002
"""Smaller terms and notes are left out. These are shares of the line's susceptance or rating."""
POOLED = np.dtype(
    [("way", np.uint32), ("terms", np.uint32), ("notes", np.uint32), ("rhs", float)], align=True
)
MADE, SEARCHED = range(2)
SAFE, BROKEN = 0, -1


class CutMaker(Bundle):
    """Joins the test to the LP."""

    form: Formulation
    test: EnvelopeTest
    gradient: Floats
    by_room: Floats
    by_envelope: Floats
    """The derivatives of a worst flow by each variable, each bus's room and its envelope."""
    relief: Floats
    use: Floats
    """For each pair of buses, its positive note, and how much of the gradient passes over it."""
    pool: Records
    """The latest cuts, from any node, which are tried before the test."""
    pool_entries: Records
    arc_of_pair: Ints
    counts: Ints
    """How many cuts were MADE, and how many were SEARCHED in the pool."""

    @classmethod
    def of(cls, form: Formulation, test: EnvelopeTest) -> "CutMaker":
        by_room, by_envelope = np.zeros((2, len(form.topology.buses)))
        relief, use = np.zeros((2, len(form.changes)))
        pool = np.zeros(POOL, POOLED), np.zeros((POOL, CUT_WIDTH), ENTRY)
        arcs = np.unique(form.topology.arcs["pair"], return_index=True)[1]
        derivatives = np.zeros(len(form.lp.x)), by_room, by_envelope
        return cls(form, test, *derivatives, relief, use, *pool, arcs, np.zeros(2, np.int64))


@kernel
def cut_overloads(maker: CutMaker, depth: float, warm: bool) -> int:
    """Test the LP's angles, and cut them off at the lines that fail. Return the number of cuts.

    That is SAFE only if every line has passed, and BROKEN if the angles have no envelopes.
    """
    test, x, count = maker.test, maker.form.lp.x, 0
    if not find_envelopes(test, x, warm):
        return BROKEN
    for watched in (True, False):
        way = -1
        while count < CUTS_AT_ONCE:
            way = find_overload(test, watched, way + 1)
            if way < 0:
                break
            _add_cut(maker, x, way, depth)
            test.watched[way], count = True, count + 1
        if count:
            break
    return count


@kernel
def revise_cuts(maker: CutMaker, forget: bool) -> None:
    """Adapt the cuts to the last descent. With `forget`, watch only the lines that have a cut."""
    form, lp, watched, changes = maker.form, maker.form.lp, maker.test.watched, maker.form.changes
    if forget:
        watched[:] = False
    for row in range(form.first_cut, len(lp.rhs)):
        if lp.high[row] == 0:
            continue
        cut, relief = form.cuts[row - form.first_cut], 0.0
        rating = form.topology.ways[cut["way"]]["rating"]
        for note in lp.entries[lp.end[row] : lp.end[row] + cut["notes"]]:
            change = changes[note["column"]]
            if change * note["value"] > 0:
                relief += change * note["value"]
        watched[cut["way"]] = True
        if relief - lp.residuals[row] > MOST_SLACK * rating:
            lp.high[row] = 0.0
        elif relief > 0:
            release_row(lp, row)
            lp.rhs[row] += relief


@kernel
def recall_cuts(maker: CutMaker) -> int:
    """Add the cuts of the pool that the LP's angles violate at this node. Return how many."""
    form, x, count = maker.form, maker.form.lp.x, 0
    ways, arcs, made = form.topology.ways, form.topology.arcs, maker.counts[MADE]
    maker.counts[SEARCHED] += min(made, POOL)
    for age in range(min(made, POOL)):
        place = (made - 1 - age) % POOL
        cut, entries = maker.pool[place], maker.pool_entries[place]
        excess, terms = -cut["rhs"], cut["terms"]
        least = LEAST_VIOLATION * ways[cut["way"]]["rating"]
        for entry in entries[:terms]:
            excess += entry["value"] * x[entry["column"]]
        if not excess > least:
            continue
        value = excess + cut["rhs"]
        for note in entries[terms : terms + cut["notes"]]:
            arc = arcs[maker.arc_of_pair[note["column"]]]
            if arc["free"] == 0 and (note["value"] > 0 or arc["kept"] == 0):
                excess -= note["value"] * arc["kept"] if note["value"] > 0 else np.inf
        if excess > least and ways[cut["way"]]["status"] != LOST:
            _load_cut(maker, place, value - excess)
            count += 1
            if count == RECALLED_AT_ONCE:
                break
    return count


@routine
def _load_cut(maker: CutMaker, place: int, rhs: float) -> None:
    """Make a row of a cut in the pool, in the first vacant slot or else in the slackest."""
    form, lp, cut, row, least = maker.form, maker.form.lp, maker.pool[place], -1, np.inf
    for each in range(form.first_cut, len(lp.rhs)):
        if lp.places[each] < 0 and (row < 0 or lp.high[each] == 0 or lp.residuals[each] < least):
            row, least = each, lp.residuals[each]
            if lp.high[each] == 0:
                break
    for at in range(cut["terms"] + cut["notes"]):
        lp.entries[lp.begin[row] + at] = maker.pool_entries[place, at]
    slot = form.cuts[row - form.first_cut]
    slot["way"], slot["notes"], lp.end[row] = cut["way"], cut["notes"], lp.begin[row] + cut["terms"]
    lp.rhs[row], lp.residuals[row] = rhs, multiply_row(lp, row, lp.x) - rhs
    lp.high[row], lp.prices[row] = HARD, 0.0


@inlined
def _add_cut(maker: CutMaker, x: Floats, number: int, depth: float) -> None:
    """Cut at the line that has just failed, by `depth` of its unused rating more than it must."""
    test, topology = maker.test, maker.test.topology
    way = topology.ways[number]
    b, rating, arc = way["susceptance"], way["rating"], topology.arcs[way["arc"]]
    maker.gradient[:] = 0.0
    maker.relief[:] = 0.0
    maker.use[:] = 0.0
    price = _differentiate(maker, test.lower, b, -1.0) + _differentiate(maker, test.upper, b, 1.0)
    maker.use[arc["pair"]] = b
    if (arc["kept"] + arc["free"]) * rating > b * compute_feed(topology, way) * (1 + NEGLIGIBLE):
        maker.relief[arc["pair"]] += price * rating / b  # a kept line beside it adds to the feed

    worst = -b * (test.lower.stops[0]["angle"] + test.upper.stops[0]["angle"])
    unused = min(max(rating - b * (x[way["tail"]] - x[way["head"]]), 0.0), rating)
    excess = max(worst - rating, 0.0) + depth * unused + MARGIN
    place = maker.counts[MADE] % POOL
    cut, entries = maker.pool[place], maker.pool_entries[place]
    terms = _list_terms(maker, entries, LEAST_SLOPE * b)
    cut["way"], cut["terms"], cut["rhs"] = number, terms, -excess
    cut["notes"] = _list_notes(maker, entries[terms:], b, rating)
    for entry in entries[:terms]:
        cut["rhs"] += entry["value"] * x[entry["column"]]
    maker.counts[MADE] += 1
    _load_cut(maker, place, cut["rhs"])


@inlined
def _list_terms(maker: CutMaker, entries: Records, least: float) -> int:
    """List the gradient. Each small slope is moved to the steepest angle of its sign."""
    gradient, buses = maker.gradient, len(maker.by_room)
    up, down, count = 0, 0, 0
    for bus in range(buses):
        up = bus if gradient[bus] > gradient[up] else up
        down = bus if gradient[bus] < gradient[down] else down
    for variable, slope in enumerate(gradient):
        if slope == 0 or variable in (up, down):
            continue
        if (abs(slope) > least or variable >= buses) and count < CUT_WIDTH // 2:
            count = _append_entry(entries, count, variable, slope)
        elif variable < buses:
            gradient[up if slope > 0 else down] += slope
    count = _append_entry(entries, count, up, gradient[up])
    return count if down == up else _append_entry(entries, count, down, gradient[down])


@inlined
def _append_entry(entries: Records, count: int, column: int, value: float) -> int:
    """Add an entry if there is room, and return the new count either way."""
    if count < len(entries):
        entries[count]["column"], entries[count]["value"] = column, value
    return count + 1


@inlined
def _list_notes(maker: CutMaker, entries: Records, b: float, rating: float) -> int:
    """List the notes that matter most, as many as fit."""
    relief, use, scale = maker.relief, maker.use, 1.0
    while True:
        count, least_use, least_relief = 0, LEAST_USE * b * scale, LEAST_RELIEF * rating * scale
        for pair in range(len(use)):
            if use[pair] > least_use:
                count = _append_entry(entries, count, pair, -1.0)
            if relief[pair] > least_relief:
                count = _append_entry(entries, count, pair, relief[pair])
        if count <= len(entries) or scale > 1e9:
            return min(count, len(entries))
        scale *= 2


@routine
def _differentiate(maker: CutMaker, walks: Walks, b: float, sign: float) -> float:
    """Add the derivatives of b times the root's angle. Return that by the feed.

    Each stop's `outflow` becomes its price: the line's flow for each MW more that it must send.
    """
    topology, envelope, gradient = maker.test.topology, walks.envelope, maker.gradient
    by_room, by_envelope = maker.by_room, maker.by_envelope
    arcs, held = topology.arcs, envelope.held
    stops, relief, use = walks.stops[: walks.state[STOPS]], maker.relief, maker.use
    by_room[:] = 0.0
    by_envelope[:] = 0.0
    root = stops[0]
    root["outflow"] = 0.0
    if root["floats"] and (root["angle"] <= root["floor"] or root["give"] == 0):
        by_envelope[root["bus"]] = b
    else:
        for place, stop in enumerate(stops):
            pull = _price_arc(maker, stops[stop["parent"]], stop, held) if place else b
            stop["outflow"] = pull * stop["give"] if stop["floats"] else 0.0
            by_room[stop["bus"]] -= stop["outflow"]
            for arc in arcs[topology.first[stop["bus"]] : topology.first[stop["bus"] + 1]]:
                if arc["kept"] + arc["free"] == 0:
                    rise = max(held[arc["head"]] - stop["angle"], 0.0)
                    relief[arc["pair"]] += stop["outflow"] * rise
            gradient[stop["bus"]] += 0.0 if stop["floats"] else sign * pull
        for leaf in walks.leaves[: walks.state[LEAVES]]:
            by_envelope[leaf["bus"]] += _price_arc(maker, stops[leaf["parent"]], leaf, held)

    solve(maker.test.plan, envelope.factors, by_envelope, True)
    for bus, price in enumerate(by_envelope):
        if not envelope.lowered[bus]:
            gradient[bus] += sign * price
        elif price > NEGLIGIBLE:
            by_room[bus] -= price
            for number in range(np.uint64(topology.first[bus]), np.uint64(topology.first[bus + 1])):
                arc, susceptance = arcs[number], envelope.susceptance[number]
                use[arc["pair"]] += price * susceptance
                if susceptance == arc["kept"] and (arc["free"] > 0 or susceptance == 0):
                    rise = max(held[arc["head"]] - envelope.angles[bus], 0.0)
                    relief[arc["pair"]] += price * rise

    for number, way in enumerate(topology.ways[topology.line_ways :]):
        sends, takes = (way["tail"], way["head"]) if sign < 0 else (way["head"], way["tail"])
        given = by_room[takes] if way["status"] == KEPT else 0.0
        gradient[len(held) + number] += 0.0 if way["status"] == LOST else given - by_room[sends]
    return float(root["outflow"])


@inlined
def _price_arc(maker: CutMaker, parent: Records, child: Records, held: Floats) -> float:
    """Note the arc to a stop or leaf, and return the derivative by that one's angle."""
    arc, pull = maker.test.topology.arcs[child["arc"]], parent["outflow"] * child["susceptance"]
    maker.use[arc["pair"]] += pull
    if arc["free"] > 0 and child["susceptance"] < child["whole"]:
        rise = max(held[child["bus"]] - parent["angle"], 0.0)
        maker.relief[arc["pair"]] += parent["outflow"] * rise
    return float(pull)
