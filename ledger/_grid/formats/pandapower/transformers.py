"""pandapower's transformers and their tap changers."""

import cmath
import math
from collections.abc import Collection

from ledger._base.files import HUGE
from ledger._grid.formats.rows import CaseRow
from ledger._grid.formats.transformers import convert_symmetric, scale_impedance, split_into_legs
from ledger._grid.network import AcBranch

UNRATED = 99_999
"""What pandapower's converter writes for no rating. For transformers it once meant kVA."""

_SIDES = ("hv", "mv", "lv")


def read_two_winding(row: CaseRow, base_mva: float) -> tuple[float, AcBranch, float, float]:
    """Return the reactance times the ratio, the AC data, the rating and the shift of one unit."""
    size = row.positive("sn_mva")
    hv_factor, hv_angle = _read_tap(row, "hv")
    lv_factor, lv_angle = _read_tap(row, "lv")
    start = _read_ratio(row, "hv") * hv_factor
    end = _read_ratio(row, "lv") * lv_factor
    z = scale_impedance(_read_impedance(row, ""), base_mva / size)
    x, ac = convert_symmetric(z, start, end, _read_magnetizing(row, size) / base_mva)
    rating = size * row.number("df", 1.0) * read_loading(row)
    if any(math.isclose(size, mark) for mark in (UNRATED, UNRATED / 1000)):
        rating = 0.0
        sentence = f"Took {{}} as unlimited: {size:g} MVA is pandapower's mark for no rating."
        row.builder.warn(sentence, "transformer", row.builder.place)
    return x, ac, rating, row.number("shift_degree", 0.0) + hv_angle + lv_angle


def add_three_winding(row: CaseRow, base_mva: float, off: Collection[float]) -> None:
    """Add a transformer. `off` has the buses at which its switches are open."""
    buses = [row.bus(f"{side}_bus") for side in _SIDES]
    if not (group := row.builder.add_group([bus.number for bus in buses], live=row.live)):
        return
    name, star = group  # the star point has the base voltage of the hv bus
    sizes = [row.positive(f"sn_{side}_mva") for side in _SIDES]
    # Between hv and mv, mv and lv, and lv and hv, each on the smaller rating of the two.
    pairs = [_read_impedance(row, f"_{side}") for side in _SIDES]
    shares = [base_mva / min(sizes[i], sizes[i - 2]) for i in range(3)]
    legs = split_into_legs(list(map(scale_impedance, pairs, shares)))
    for i, side in enumerate(_SIDES):
        factor, angle = _read_tap(row, side)
        inner, outer = _read_ratio(row, "hv"), _read_ratio(row, side)
        if row.flag("tap_at_star_point"):
            inner /= factor
        else:
            outer *= factor
        ends, ratios = (buses[i].number, star), (outer, inner)
        if i:  # power flows from the star point to the mv and lv sides
            ends, ratios = ends[::-1], ratios[::-1]
        y = 0j if i else _read_magnetizing(row, sizes[0]) / base_mva
        x, ac = convert_symmetric(legs[i], *ratios, y)
        row.builder.add_branch(
            ends,
            x,
            [sizes[i] * read_loading(row)] * 3,
            row.number(f"shift_{side}_degree", 0.0) + angle,
            live=buses[i].number not in off,
            transformer=name,
            ac=ac,
        )


def read_loading(row: CaseRow) -> float:
    return row.number("max_loading_percent", 100.0) / 100


def _read_magnetizing(row: CaseRow, size: float) -> complex:
    """Return the magnetizing admittance, in MVA at the rated voltage."""
    loss, whole = row.lenient("pfe_kw") / 1000, row.lenient("i0_percent") / 100 * size
    return complex(loss, -math.sqrt(max(whole * whole - loss * loss, 0.0)))


def _read_impedance(row: CaseRow, pair: str) -> complex:
    z, r = row.number(f"vk{pair}_percent"), row.number(f"vkr{pair}_percent", 0.0)
    if abs(r) > abs(z):
        row.builder.refuse(f"vkr{pair}_percent is above vk{pair}_percent. Correct one.")
    return complex(r / 100, math.copysign(math.sqrt(z * z - r * r), z) / 100)


def _read_ratio(row: CaseRow, side: str) -> float:
    return row.positive(f"vn_{side}_kv") / row.bus(f"{side}_bus").kv


def _read_tap(row: CaseRow, side: str) -> tuple[float, float]:
    """Return the factor on a side's voltage, and the degrees that its taps add to the shift."""
    factor, angle = 1.0, 0.0
    for tap in ("tap", "tap2"):
        if row.cells.get(f"{tap}_side") != side or not row.has(f"{tap}_pos"):
            continue
        steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral", 0.0)
        change = steps * row.number(f"{tap}_step_percent", 0.0) / 100
        degrees = row.number(f"{tap}_step_degree", 0.0)
        before_3_0 = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
        kind = row.cells.get(f"{tap}_changer_type", before_3_0)
        if tap == "tap" and row.has("voltage_ratio"):  # from the table of characteristics
            factor, angle = row.positive("voltage_ratio"), row.number("angle_deg", 0.0)
        elif kind == "Ideal":
            angle += steps * degrees or 2 * math.degrees(math.asin(max(min(change / 2, 1), -1)))
        elif kind in ("Ratio", "Symmetrical"):
            voltage = 1 + cmath.rect(change, math.radians(degrees))
            factor, angle = factor * abs(voltage), angle + math.degrees(cmath.phase(voltage))
    if factor < 1 / HUGE:
        row.builder.refuse("the tap brings the voltage to 0. Correct tap_pos or the step.")
    return factor, angle if side == "hv" else -angle
