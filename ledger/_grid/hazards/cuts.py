"""From prices to a cut that holds under every plan.

Take any prices λ at the buses, and any circulation η on the links. Add up the power balances
times λ and Ohm's law times η, and the angles cancel. With μ = λ_to − λ_from + η·reactance, every
dispatch then has

    Σ λ·served ≤ Σ λ⁺·capacity + Σ rating·|μ| + Σ (η·shift)⁺

over the equipment that survives. That needs Ohm's law on every link with η ≠ 0, so the cut claims
nothing for a plan that loses one of them: load shed is not monotone.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ledger._base.arrays import Flags, Floats, Ints
from ledger._grid.dc.equations import MILLI
from ledger._grid.dc.model import DcModel
from ledger._grid.dc.topology import islands
from ledger._grid.hazards.equipment import Exposure
from ledger._grid.hazards.events import Prices, ShedCut
from ledger._grid.hazards.model import UNGUARDED

ROUNDING = 1e-9
"""The most by which η may miss being a circulation, or μ miss 0 on an unrated link."""
NEGLIGIBLE = 1e-7
"""A cut that claims less than this many MW is not made."""
TIE = 1e-12
"""The reactance that stands in for 0, so that a loop of ties has one circulation."""


def cut_from_prices(
    grid: DcModel, damage: int, exposure: Exposure, prices: Prices, order: Sequence[int]
) -> ShedCut | None:
    """Derive the cut of these prices, or return None if they prove nothing for this damage.

    `order` has all its guards. Equipment that needs several counts as surviving with the first.
    """
    price, eta = _expand(grid, prices)
    needed = guards_of_circulation(exposure, eta)
    inflow = np.bincount(grid.to_bus, eta, grid.buses) - np.bincount(grid.from_bus, eta, grid.buses)
    if UNGUARDED in needed or not np.abs(inflow).max() <= ROUNDING:
        return None
    most, terms = _terms(grid, exposure, price, eta, order)
    most += sum(term for guard, term in terms.items() if term > 0 or guard in needed)
    if not NEGLIGIBLE < most < np.inf:
        return None
    # No relief need exceed what the cut claims, which also serves for unrated links.
    reliefs = {guard: min(max(-term, -most), most) for guard, term in terms.items()}
    reliefs |= dict.fromkeys(needed, -most)
    guards = tuple(guard for guard in order if guard in reliefs)
    pocket = np.flatnonzero((price > 0) & (grid.load > 0) & (prices.limits is None))
    sizes = tuple(float(reliefs[guard]) for guard in guards)
    return ShedCut(damage, float(most), guards, sizes, tuple(map(int, pocket)), prices)


def guards_of_circulation(exposure: Exposure, eta: Floats) -> set[int]:
    """Find the guards that must be held for every link with η ≠ 0 to survive."""
    return set(exposure.links.guards[eta[exposure.links.indices] != 0].flatten().tolist())


def cut_from_value(damage: int, guards: Sequence[int], held: Floats, shed: float) -> ShedCut:
    """State the shed for one choice of a damage's guards, and claim nothing for the others."""
    return ShedCut(damage, shed, tuple(guards), tuple(-shed if held[g] else shed for g in guards))


def claimed_shed(cut: ShedCut, held: Floats) -> float:
    """Compute what the cut claims, given the share of each guard that is held."""
    reliefs = zip(cut.guards, cut.reliefs, strict=True)
    return cut.most - sum(relief * (held[guard] - (relief < 0)) for guard, relief in reliefs)


def compress_prices(grid: DcModel, price: Floats, eta: Floats, loose: Flags) -> Prices:
    """Keep the few numbers that determine all of λ and η. The `loose` links must have η = 0."""
    obeying, rounded = ~loose & (grid.susceptance != 0), price.round(12)
    mu = price[grid.to_bus] - price[grid.from_bus] + eta * _reactance(grid)
    return Prices(
        {int(bus): float(rounded[bus]) for bus in _anchors(grid, obeying) if rounded[bus]},
        {int(link): float(mu[link]) for link in np.flatnonzero(obeying & (np.abs(mu) > ROUNDING))},
        tuple(np.flatnonzero(loose).tolist()),
    )


def _expand(grid: DcModel, prices: Prices) -> tuple[Floats, Floats]:
    """Solve for λ and η, as a power flow is solved for angles and flows."""
    price, eta, mu = np.zeros(grid.buses), np.zeros(grid.links), np.zeros(grid.links)
    price[list(prices.buses)] = list(prices.buses.values())
    if prices.limits is None:
        return price, eta
    mu[list(prices.limits)] = list(prices.limits.values())
    obeying = grid.susceptance != 0
    obeying[list(prices.loose)] = False
    links, anchors = np.flatnonzero(obeying), _anchors(grid, obeying)
    own, starts, ends = grid.buses + np.arange(len(links)), grid.from_bus[links], grid.to_bus[links]
    free, one = np.ones(grid.buses), np.ones(len(links))
    free[anchors], reactance = 0.0, _reactance(grid)[links]
    entries = [
        (own, ends, one),  # each link's row defines μ
        (own, starts, -one),
        (own, own, np.where(reactance == 0, TIE, reactance)),
        (ends, own, free[ends]),  # each bus's row balances η, but an anchor's fixes λ
        (starts, own, -free[starts]),
        (anchors, anchors, np.ones(len(anchors))),
    ]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    sides = np.concatenate([price * (1 - free), mu[links]])
    try:
        solved = splu(sparse.csc_array((values, (rows, columns)))).solve(sides)
    except RuntimeError:  # reactances of both signs cancel around some loop
        return np.zeros(grid.buses), eta
    eta[links] = solved[grid.buses :]
    return solved[: grid.buses], eta


def _anchors(grid: DcModel, obeying: Flags) -> Ints:
    """Pick the first bus of each island that these links make."""
    return np.unique(islands(grid, obeying), return_index=True)[1]


def _reactance(grid: DcModel) -> Floats:
    """Return milliradians for each MW. A DC line has no Ohm's law, and gets 0."""
    return 1 / (np.where(grid.susceptance == 0, np.inf, grid.susceptance) * MILLI)


def _terms(
    grid: DcModel, exposure: Exposure, price: Floats, eta: Floats, order: Sequence[int]
) -> tuple[float, dict[int, float]]:
    """Add up what the equipment that is sure to survive adds to the shed, and each guard's."""
    buses, links, units = exposure.buses, exposure.links, exposure.units
    rank = np.zeros(max(order, default=UNGUARDED) + 1, int)
    rank[list(order)] = 1 + np.arange(len(order))
    by_units = np.maximum(price[units.indices], 0) * exposure.unit_sizes
    at_buses = np.minimum(price, grid.weight) * grid.load - np.maximum(price, 0) * grid.capacity
    at_buses += np.bincount(units.indices, by_units, grid.buses)
    on_links = -_link_charges(grid, price, eta)
    guards = np.concatenate([each.first_guards(rank) for each in (units, buses, links)])
    terms = np.bincount(guards, np.r_[-by_units, at_buses[buses.indices], on_links[links.indices]])
    at_buses[buses.indices] = on_links[links.indices] = 0.0
    by_guard = {
        guard: term for guard, term in enumerate(terms.tolist()) if term and guard != UNGUARDED
    }
    return float(at_buses.sum() + on_links.sum()), by_guard


def _link_charges(grid: DcModel, price: Floats, eta: Floats) -> Floats:
    """Compute the most that each link's flow and phase shift can add to the right-hand side."""
    mu = price[grid.to_bus] - price[grid.from_bus] + eta * _reactance(grid)
    limit = np.where(mu > 0, grid.high, -grid.low)
    # An unrated link must have μ = 0. Rounding is charged as if it carried the whole load.
    limit[np.isinf(limit) & (np.abs(mu) <= ROUNDING)] = grid.load.sum()
    charges: Floats = np.abs(mu) * limit + np.maximum(eta * grid.shift / MILLI, 0.0)
    return charges
