"""The look-ahead: how far a bus can sink while a full line feeds it.

The walks from the bus are unrolled to a tree of *stops*, whose leaves stand on the envelope. Any
angles at the stops bound what the bus can send into that tree, which `is_certain` checks. Newton's
method only looks for good angles, and `grow_walks` for the leaves that are worth unrolling.
"""

import numpy as np

from ledger._base.arrays import Ints, Records
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, routine
from ledger._grid.envelope.elimination import Elimination
from ledger._grid.envelope.envelopes import Envelope
from ledger._grid.envelope.topology import Topology

MOST_STOPS, MOST_LEAVES = 150, 600
PLAIN_HOPS = 4
"""The plain look-ahead, which a certificate's checker repeats, goes this far."""
LEVEL = 1e-10
"""Angles this close count as downhill, or a stop that has sunk to a child's would rise again."""
SPARE_FEED = 1e-6
"""Newton's method leaves this share of the feed unused, so that rounding cannot fail the check."""

_LINK = [
    ("bus", np.uint32),
    ("parent", np.uint32),  # the stop before
    ("arc", np.uint32),  # from there
    ("kept", float),
    ("whole", float),  # the arc's susceptance if all its free lines survive
    ("susceptance", float),  # in the worst case
    ("floor", float),  # the envelope
]
LEAF = np.dtype(_LINK, align=True)
STOP = np.dtype(
    [
        *_LINK,
        ("held", float),
        ("room", float),  # the least that it sends out while below its held angle
        ("span", float),  # at any other angle it sends out at least the room less this
        ("angle", float),
        ("slope", float),  # its children take slope · angle + offset
        ("offset", float),
        ("need", float),  # if it floats, its parent must send slope · angle + need
        ("give", float),  # if it floats, the angle by which it rises for each MW
        ("sway", float),  # about how far the root rises if it sends out 1 MW less
        ("outflow", float),
        ("step", float),  # its last move
        ("reach", float),  # the longest move that it may make
        ("path", np.uint64),  # a bit for each bus from which the walk has run downhill to it
        ("hops", np.uint32),  # from the root
        ("floats", bool),  # whether it is off its held angle
    ],
    align=True,
)
STOPS, LEAVES, SOURCE = range(3)


class Walks(Bundle):
    """The walks from one end of a line. The first stop is that end, and parents come first."""

    envelope: Envelope
    stops: Records
    leaves: Records
    state: Ints
    """The number of STOPS and of LEAVES, and the SOURCE, which is the line's other end."""
    plain: bool
    """Whether to hold every stop at or below its θ, and to unroll loops too."""

    @classmethod
    def of(cls, plan: Elimination, plain: bool) -> "Walks":
        stops, leaves = np.zeros(MOST_STOPS, STOP), np.zeros(MOST_LEAVES + len(plan.order), LEAF)
        return cls(Envelope.of(plan), stops, leaves, np.zeros(3, np.int64), plain)


@routine
def is_certain(walks: Walks, feed: float) -> bool:
    """Check that the root cannot be below its angle while it is fed more than `feed`.

    A stop at or above its angle takes at most what the drop to it drives. Below that angle it
    takes what it passes on, less the least that it can send out by itself.
    """
    stops = walks.stops[: walks.state[STOPS]]
    root = stops[0]
    if root["angle"] <= root["floor"]:
        return True
    for stop in stops:
        stop["outflow"] = (stop["span"] if stop["angle"] > stop["held"] else 0.0) - stop["room"]
    for leaf in walks.leaves[: walks.state[LEAVES]]:
        parent = stops[leaf["parent"]]
        drop = parent["angle"] - leaf["floor"]
        parent["outflow"] += drop * (leaf["whole"] if drop > 0 else leaf["kept"])
    for place in range(len(stops) - 1, 0, -1):
        stop = stops[place]
        parent = stops[stop["parent"]]
        drop = parent["angle"] - stop["angle"]
        flow = drop * (stop["whole"] if drop > 0 else stop["kept"])
        if not abs(flow) + abs(stop["outflow"]) < np.inf:
            return False
        parent["outflow"] += max(flow, stop["outflow"])
    return bool(root["outflow"] <= SPARE_FEED * feed)


@routine
def plant_walks(topology: Topology, walks: Walks, bus: int, source: int, feed: float) -> None:
    """Begin with the bus as the only stop."""
    root, state = walks.stops[0], walks.state
    state[STOPS], state[LEAVES], state[SOURCE] = 0, 0, source
    root["bus"], root["parent"], root["hops"], root["path"] = bus, 0, 0, _bit_of(source)
    root["floor"], root["angle"] = walks.envelope.angles[bus], walks.envelope.held[bus]
    root["susceptance"] = 0.0
    _add_stop(topology, walks, source)
    root["room"] += (1 - SPARE_FEED) * feed


@routine
def grow_walks(topology: Topology, walks: Walks, least: float) -> bool:
    """Unroll each leaf that may hold the root down by more than `least`. Return whether any."""
    stops, leaves, state, held = walks.stops, walks.leaves, walks.state, walks.envelope.held
    before = state[STOPS]
    for place in range(state[LEAVES] - 1, -1, -1):
        leaf = leaves[place]
        parent = stops[leaf["parent"]]
        top = held[leaf["bus"]]
        if walks.plain:
            top = top if parent["hops"] + 1 < PLAIN_HOPS else -np.inf
        else:
            top = max(parent["angle"], top)
        if parent["sway"] * leaf["susceptance"] * (top - leaf["floor"]) > least:
            if state[STOPS] == MOST_STOPS or state[LEAVES] > MOST_LEAVES:
                break
            stop = stops[state[STOPS]]
            stop["bus"], stop["parent"], stop["arc"] = leaf["bus"], leaf["parent"], leaf["arc"]
            stop["kept"], stop["whole"], stop["floor"] = leaf["kept"], leaf["whole"], leaf["floor"]
            stop["angle"], stop["hops"] = max(parent["angle"], leaf["floor"]), parent["hops"] + 1
            downhill = leaf["kept"] == 0 or held[leaf["bus"]] < parent["angle"]
            stop["path"] = parent["path"] | _bit_of(parent["bus"]) if downhill else np.uint64(0)
            state[LEAVES] -= 1
            leaves[place] = leaves[state[LEAVES]]
            _add_stop(topology, walks, parent["bus"])
    return bool(state[STOPS] > before)


@inlined
def _add_stop(topology: Topology, walks: Walks, behind: int) -> None:
    """Complete the next stop, and give it a leaf for each arc but the one that leads back."""
    state, envelope, arcs, leaves = walks.state, walks.envelope, topology.arcs, walks.leaves
    place, count, floors = state[STOPS], state[LEAVES], envelope.angles
    stop = walks.stops[place]
    bus = stop["bus"]
    stop["held"], stop["room"] = envelope.held[bus], envelope.room[bus]
    span = topology.buses[bus]["capacity"] + topology.buses[bus]["load"]
    stop["span"] = np.inf if walks.plain else span
    for number in range(np.uint64(topology.first[bus]), np.uint64(topology.first[bus + 1])):
        arc = arcs[number]
        ahead, whole = arc["head"], arc["kept"] + arc["free"]
        if ahead == behind or whole == 0:
            continue
        may_loop = stop["path"] & _bit_of(ahead) and not walks.plain
        drains = arc["kept"] == 0 or floors[ahead] < stop["angle"]
        if may_loop and drains and _close_loop(walks, place, ahead):
            continue
        leaf = leaves[count]
        leaf["bus"], leaf["parent"], leaf["arc"] = ahead, place, number
        leaf["kept"], leaf["whole"], leaf["floor"] = arc["kept"], whole, floors[ahead]
        count += 1
    state[STOPS], state[LEAVES] = place + 1, count


@inlined
def _close_loop(walks: Walks, place: int, bus: int) -> bool:
    """Return whether the walk to a stop has passed `bus`, and if so take its arcs since as free.

    The bound on a free arc is at least 0, so it matters only while the arc carries flow. If all
    those arcs do, the stop is below `bus` and sends it nothing.
    """
    stops, start = walks.stops, np.uint32(place)
    while start and stops[start]["bus"] != bus:
        start = stops[start]["parent"]
    if stops[start]["bus"] != bus and walks.state[SOURCE] != bus:
        return False
    since = np.uint32(place)
    while since != start:
        stops[since]["kept"], since = 0.0, stops[since]["parent"]
    return True


@inlined
def _bit_of(bus: int) -> np.uint64:
    return np.uint64(1) << np.uint64(bus & 63)


@routine
def improve_angles(walks: Walks, ceiling: float, feed: float, damped: bool) -> float:
    """Take a step of Newton's method. Return the most by which a stop moved, by its sway."""
    stops = walks.stops[: walks.state[STOPS]]
    _choose_pieces(stops, walks.leaves[: walks.state[LEAVES]])
    root = stops[0]
    moved = _move_stop(root, _find_root_angle(root, ceiling), damped)
    root["sway"] = root["give"] if root["floats"] or root["span"] < feed else 0.0
    for stop in stops[1:]:
        parent, angle = stops[stop["parent"]], stop["held"]
        pull = parent["sway"] * stop["susceptance"]
        if stop["floats"]:
            inflow = stop["susceptance"] * parent["angle"] - stop["need"]
            angle = inflow * stop["give"] if stop["susceptance"] else parent["angle"]
        moved = max(moved, _move_stop(stop, angle, damped) * pull)
        stop["sway"] = pull * stop["give"] if stop["floats"] or stop["span"] < feed else 0.0
    return moved


@inlined
def _choose_pieces(stops: Records, leaves: Records) -> None:
    """From the leaves up, find whether each stop is lowered, held or raised, and what it takes."""
    for stop in stops:
        stop["slope"] = stop["offset"] = 0.0
    for leaf in leaves:
        parent = stops[leaf["parent"]]
        b = leaf["whole"] if parent["angle"] + LEVEL > leaf["floor"] else leaf["kept"]
        leaf["susceptance"] = b
        parent["slope"] += b
        parent["offset"] -= b * leaf["floor"]
    for place in range(len(stops) - 1, 0, -1):
        stop = stops[place]
        parent, slope = stops[stop["parent"]], stop["slope"]
        drop = parent["angle"] - stop["held"]
        b = stop["whole"] if drop + LEVEL > 0 else stop["kept"]
        passed_on = slope * (parent["angle"] + LEVEL) + stop["offset"] - stop["room"]
        if stop["kept"] == 0 and passed_on + (stop["span"] if drop > 0 else 0.0) <= 0:
            # Level with its parent, it takes nothing.
            b, stop["floats"], stop["need"] = 0.0, True, 0.0
        elif _find_need(stop, b * drop):
            downhill = slope * (parent["angle"] + LEVEL) + stop["need"] > 0
            b = stop["whole"] if downhill else stop["kept"]
        stop["susceptance"], stop["give"] = b, 1 / (b + slope) if b + slope > 0 else 0.0
        share = b * stop["give"]
        parent["slope"] += share * slope if stop["floats"] else b
        parent["offset"] += share * stop["need"] if stop["floats"] else -b * stop["held"]


@inlined
def _find_need(stop: Records, inflow: float) -> bool:
    """Return whether a stop that gets this inflow at its held angle must leave that angle."""
    need = stop["offset"] - stop["room"]
    shortfall = stop["slope"] * stop["held"] + need - inflow
    raised = shortfall + stop["span"] < 0
    stop["need"] = need + stop["span"] if raised else need
    stop["floats"] = raised or shortfall > 0
    return bool(stop["floats"])


@inlined
def _move_stop(stop: Records, angle: float, damped: bool) -> float:
    """Move a stop to an angle, and return how far that is. Damping halves each turn of a cycle."""
    step = angle - stop["angle"]
    if not damped:
        stop["reach"] = np.inf
    elif step * stop["step"] < 0:
        stop["reach"] = min(stop["reach"], max(abs(step), abs(stop["step"]))) / 2
    if abs(step) > stop["reach"]:
        angle = stop["angle"] + np.copysign(stop["reach"], step)
    stop["angle"], stop["step"] = angle, step
    return float(abs(step))


@inlined
def _find_root_angle(root: Records, ceiling: float) -> float:
    """Return the angle at which the root passes on the whole feed."""
    angle, slope = root["held"], root["slope"]
    root["give"] = 1 / slope if slope > 0 else 0.0
    if _find_need(root, 0.0):
        if slope > 0:
            angle = -root["need"] * root["give"]
        else:  # nothing nearby responds, so go halfway to the end of the range
            angle = (root["angle"] + (root["floor"] if root["need"] > 0 else ceiling)) / 2
    return float(max(min(angle, ceiling), root["floor"]))
