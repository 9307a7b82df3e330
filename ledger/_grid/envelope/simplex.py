"""A simplex method for a sum of hinges, which keeps its basis from node to node.

It minimizes Σ max(low·r, high·r) over x, where r = a·x − rhs is a row's residual. A row whose
`high` is huge is a constraint. Every x is feasible, so primal steps can follow any change of the
rows; dual steps are quicker after new cuts. The basis is as many rows as there are variables,
all at their kink, and its inverse is dense. The first rows are anchors, x_i = rhs at no cost,
which fill the basis.
"""

import numpy as np

from ledger._base.arrays import Floats, Indices, Ints, Records
from ledger._base.bundle import Bundle
from ledger._base.compiled import inlined, kernel, routine

TOLERANCE = 1e-8
LEAST_PIVOT = 1e-5
TIE = 1e-9
"""This is added to each distance in a ratio test, so that ties go to the largest pivot."""
ENTRY = np.dtype([("column", np.uint64), ("value", float)])
DELAYED = 4
"""So many updates of the inverse are made in one pass, since it is too large for the cache."""
SOLVES, PIVOTS, UPDATES, WAITING = range(4)


class HingeProgram(Bundle):
    begin: Indices
    end: Indices
    """Each row's entries run from its `begin` to its `end`."""
    entries: Records
    rhs: Floats
    low: Floats
    high: Floats
    x: Floats
    residuals: Floats
    prices: Floats
    """The slope that each row is taken at. Outside the basis that is `low` or `high`."""
    basis: Indices
    places: Ints
    """Where each row stands in the basis, or −1."""
    inverse: Floats
    """The inverse of the basis, by variable and place."""

    # The rest is scratch space.
    live: Indices
    """The rows that are hinges at present."""
    rates: Floats
    """How fast each row's residual changes along `direction`."""
    direction: Floats
    expansion: Floats
    """One row, as a combination of the basic ones."""
    weights: Floats
    """The Devex weight of each row."""
    ahead: Indices
    distances: Floats
    delayed_columns: Floats
    delayed_rows: Floats
    """The inverse still lacks the products of these. It is up to date between calls."""
    counts: Ints
    """The SOLVES, PIVOTS and UPDATES of the inverse so far, and the delayed ones now WAITING."""


@kernel
def optimize(lp: HingeProgram, dual: bool, most: int) -> float:
    """Return the least sum, or NaN if so many steps do not reach it or the inverse has gone bad.

    Dual steps need the prices that the last call left, each within its row's slopes.
    """
    low, high, prices, residuals, live = lp.low, lp.high, lp.prices, lp.residuals, lp.live
    count = 0
    for row in range(len(low)):
        lp.weights[row], live[count] = 1.0, row
        count += low[row] < high[row]
    live = live[:count]
    lp.counts[SOLVES] += 1
    if not (dual or _refresh(lp, live)):
        return np.nan
    steps, objective = 0, 0.0
    while steps < most and (_take_dual_step(lp, live) if dual else _take_primal_step(lp, live)):
        steps += 1
    _update_inverse(lp)
    for row in live:
        objective += residuals[row] * prices[row]
    return objective if steps < most else np.nan


def restart(lp: HingeProgram) -> None:
    """Begin again from a basis of anchors at the present x."""
    size = len(lp.x)
    lp.rhs[:size] = lp.x[:] = np.where(np.abs(lp.x) < 1e9, lp.x, 0.0)
    lp.places[:], lp.inverse[:], lp.delayed_rows[:] = -1, np.eye(*lp.inverse.shape), 0.0
    lp.basis[:] = lp.places[:size] = np.arange(size)


@routine
def release_row(lp: HingeProgram, row: int) -> None:
    """Take a row out of the basis, for an anchor at the present x, so that it may be changed."""
    place, direction, inverse, anchor = lp.places[row], lp.direction, lp.inverse, 0
    if place < 0:
        return
    for variable in range(len(direction)):
        direction[variable] = inverse[variable, place]
        if abs(direction[variable]) > abs(direction[anchor]):
            anchor = variable
    lp.rhs[anchor] = lp.x[anchor]
    _expand(lp, anchor)
    _exchange(lp, place, anchor)
    _update_inverse(lp)


@inlined
def _refresh(lp: HingeProgram, live: Indices) -> bool:
    """Work out x, the residuals and the prices afresh. Return whether the inverse is still good."""
    x, inverse, gradient, expansion = lp.x, lp.inverse, lp.direction, lp.expansion
    low, high, prices, entries = lp.low, lp.high, lp.prices, lp.entries
    for place, row in enumerate(lp.basis):
        error = multiply_row(lp, row, x) - lp.rhs[row]
        if not abs(error) < 1e-3:
            return False
        if abs(error) > TOLERANCE / 10:
            for variable in range(len(x)):
                x[variable] -= error * inverse[variable, place]
    gradient[:] = 0.0
    for row in live:
        if lp.places[row] < 0:
            residual = lp.residuals[row] = multiply_row(lp, row, x) - lp.rhs[row]
            above = residual > 0 if abs(residual) > 10 * TOLERANCE else prices[row] > low[row]
            price = prices[row] = high[row] if above else low[row]
            if price != 0:
                for entry in entries[lp.begin[row] : lp.end[row]]:
                    gradient[entry["column"]] += price * entry["value"]
    expansion[:] = 0.0
    for variable, slope in enumerate(gradient):
        if slope != 0:
            _add(expansion, -slope, inverse[variable])
    for row in range(len(low)):
        if low[row] == high[row]:
            prices[row] = low[row]
    for place, row in enumerate(lp.basis):
        prices[row], lp.residuals[row] = expansion[place], 0.0
    return True


@inlined
def _take_primal_step(lp: HingeProgram, live: Indices) -> bool:
    """Leave a kink whose price is beyond its slopes, and go on for as long as the sum falls."""
    low, high, prices, weights, rates = lp.low, lp.high, lp.prices, lp.weights, lp.rates
    ahead, distances, places, expansion = lp.ahead, lp.distances, lp.places, lp.expansion
    place, best, slope = -1, 0.0, 0.0
    for each, row in enumerate(lp.basis):
        excess = max(prices[row] - high[row], low[row] - prices[row])
        if excess > TOLERANCE and excess * excess > best * weights[row]:
            place, best, slope = each, excess * excess / weights[row], -excess
    if place < 0:
        return False
    leaving = lp.basis[place]
    sign = 1.0 if prices[leaving] > high[leaving] else -1.0
    weight, count = _find_rates(lp, live, place), 0
    for row in live:
        toward = -sign * rates[row] if prices[row] > low[row] else sign * rates[row]
        ahead[count] = row
        count += (toward > LEAST_PIVOT) & (places[row] < 0)
    for each, row in enumerate(ahead[:count]):
        distances[each] = (abs(lp.residuals[row]) + TIE) / abs(rates[row])

    for unpassed in range(count, 0, -1):
        nearest, least = 0, distances[0]
        for each in range(1, unpassed):
            if distances[each] < least:
                nearest, least = each, distances[each]
        row = ahead[nearest]
        _expand(lp, row)
        slope += (high[row] - low[row]) * abs(rates[row])
        if slope >= -TOLERANCE:
            bound = high[leaving] if sign > 0 else low[leaving]
            _reprice(lp, row, (prices[leaving] - bound) / expansion[place])
            prices[leaving], weight = bound, weight / expansion[place] ** 2
            for each, basic in enumerate(lp.basis):
                weights[basic] = max(weights[basic], expansion[each] ** 2 * weight)
            weights[row] = max(weight, 1.0)
            _pivot(lp, live, place, row)
            return True
        _flip(lp, row)
        ahead[nearest], distances[nearest] = ahead[unpassed - 1], distances[unpassed - 1]
    return False


@inlined
def _take_dual_step(lp: HingeProgram, live: Indices) -> bool:
    """Move the price of a row that is on the wrong side of its kink, as far as the others allow."""
    low, high, prices, weights, rates = lp.low, lp.high, lp.prices, lp.weights, lp.rates
    residuals, expansion = lp.residuals, lp.expansion
    row, best = -1, 0.0
    for each in live:
        wrong = -residuals[each] if prices[each] > low[each] else residuals[each]
        if wrong > 10 * TOLERANCE and wrong * wrong > best * weights[each]:
            row, best = int(each), wrong * wrong / weights[each]
    if row < 0:
        return False
    sign = 1.0 if residuals[row] > 0 else -1.0
    _expand(lp, row)
    place, nearest, bound, weight = -1, high[row] - low[row], 0.0, 1.0
    for each, basic in enumerate(lp.basis):
        rate = -sign * expansion[each]
        if abs(rate) > LEAST_PIVOT:
            weight += rate * rate
            end = high[basic] if rate > 0 else low[basic]
            distance = max((end - prices[basic]) / rate, 0.0) + TIE / abs(rate)
            if distance < nearest:
                place, nearest, bound = each, distance, end
    if place < 0:
        _flip(lp, row)
        return True
    leaving = lp.basis[place]
    _reprice(lp, row, (prices[leaving] - bound) / expansion[place])
    prices[leaving], weight = bound, weight / expansion[place] ** 2
    _find_rates(lp, live, place)
    for each in live:
        weights[each] = max(weights[each], rates[each] ** 2 * weight)
    weights[leaving] = max(weight, 1.0)
    _pivot(lp, live, place, row)
    return True


@routine
def _find_rates(lp: HingeProgram, live: Indices, place: int) -> float:
    """Find the edge on which one basic row's residual rises by 1, and return its squared length."""
    direction, inverse, rates, places, length = lp.direction, lp.inverse, lp.rates, lp.places, 2.0
    for variable in range(len(direction)):
        direction[variable] = inverse[variable, place]
    for each in range(lp.counts[WAITING]):
        _add(direction, lp.delayed_rows[each, place], lp.delayed_columns[each])
    for row in live:
        rates[row] = rate = multiply_row(lp, row, direction) if places[row] < 0 else 0.0
        length += rate * rate
    rates[lp.basis[place]] = 1.0
    return length


@inlined
def _flip(lp: HingeProgram, row: int) -> None:
    other = lp.low[row] if lp.prices[row] > lp.low[row] else lp.high[row]
    _reprice(lp, row, other - lp.prices[row])
    lp.prices[row] = other


@inlined
def _reprice(lp: HingeProgram, row: int, change: float) -> None:
    prices, expansion = lp.prices, lp.expansion
    prices[row] += change
    for place, basic in enumerate(lp.basis):
        prices[basic] -= change * expansion[place]


@routine
def _pivot(lp: HingeProgram, live: Indices, place: int, row: int) -> None:
    """Move along the edge to the row's kink, where it enters the basis."""
    residuals, rates = lp.residuals, lp.rates
    step = -residuals[row] / lp.expansion[place]
    _add(lp.x, step, lp.direction)
    for each in live:
        residuals[each] += step * rates[each]
    residuals[row] = 0.0
    _exchange(lp, place, row)


@inlined
def _exchange(lp: HingeProgram, place: int, row: int) -> None:
    """Put a row in a place of the basis, given its expansion and that place's direction."""
    column, factors = lp.delayed_columns[lp.counts[WAITING]], lp.delayed_rows[lp.counts[WAITING]]
    direction, expansion, scale = lp.direction, lp.expansion, -1 / lp.expansion[place]
    for variable in range(len(direction)):
        column[variable] = direction[variable]
    for each in range(len(expansion)):
        factors[each] = scale * expansion[each]
    factors[place] -= scale
    lp.places[lp.basis[place]] = -1
    lp.basis[place], lp.places[row] = row, place
    lp.counts[PIVOTS] += 1
    lp.counts[WAITING] += 1
    if lp.counts[WAITING] == DELAYED:
        _update_inverse(lp)


@routine
def _update_inverse(lp: HingeProgram) -> None:
    """Make the delayed updates."""
    if lp.counts[WAITING] == 0:
        return
    columns, rows, inverse = lp.delayed_columns, lp.delayed_rows, lp.inverse
    columns[lp.counts[WAITING] :] = 0.0
    first, second, third, fourth = rows[0], rows[1], rows[2], rows[3]
    for variable in range(len(inverse)):
        a, b = columns[0, variable], columns[1, variable]
        c, d = columns[2, variable], columns[3, variable]
        if abs(a) + abs(b) + abs(c) + abs(d) > 1e-13:
            row = inverse[variable]
            for i in range(len(row)):
                row[i] += (a * first[i] + b * second[i]) + (c * third[i] + d * fourth[i])
    lp.counts[WAITING] = 0
    lp.counts[UPDATES] += 1


@routine
def _expand(lp: HingeProgram, row: int) -> None:
    expansion, inverse = lp.expansion, lp.inverse
    expansion[:] = 0.0
    for entry in lp.entries[lp.begin[row] : lp.end[row]]:
        _add(expansion, entry["value"], inverse[entry["column"]])
    for each in range(lp.counts[WAITING]):
        _add(expansion, multiply_row(lp, row, lp.delayed_columns[each]), lp.delayed_rows[each])


@inlined
def multiply_row(lp: HingeProgram, row: int, x: Floats) -> float:
    entries, total = lp.entries, 0.0
    for at in range(np.uint64(lp.begin[row]), np.uint64(lp.end[row])):
        total += entries[at]["value"] * x[entries[at]["column"]]
    return total


@inlined
def _add(total: Floats, factor: float, term: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * term[i]
