"""pandapower's transformers and their tap changers."""

import cmath
import math
from collections.abc import Collection

from ledger._games.grid.formats.builder import Builder
from ledger._games.grid.formats.pandapower.rows import Row

_SIDES = ("hv", "mv", "lv")


def two_winding(row: Row, builder: Builder, base_mva: float) -> tuple[float, float, float]:
    """The reactance times the ratio, the rating and the shift of one unit."""
    size = row.positive("sn_mva")
    x, shift = _reactance(row, "", builder) * base_mva / size, row.number("shift_degree", 0.0)
    for side in ("hv", "lv"):
        factor, angle = _tap(row, side)
        x *= _ratio(row, side, builder) * factor
        shift += angle
    return x, size * row.number("df", 1.0) * loading(row), shift


def add_three_winding(row: Row, builder: Builder, base_mva: float, off: Collection[float]) -> None:
    """`off` has the buses at which its switches are open."""
    buses = [builder.known(row.number(f"{side}_bus")) for side in _SIDES]
    name = builder.transformer_name([bus.number for bus in buses])
    if not builder.keeps("three-winding transformer", name, (), row.live):
        return
    sizes = [row.positive(f"sn_{side}_mva") for side in _SIDES]
    # Between hv and mv, mv and lv, and lv and hv, each on the smaller rating of the two.
    pairs = [
        _reactance(row, f"_{side}", builder) * base_mva / min(sizes[i], sizes[i - 2])
        for i, side in enumerate(_SIDES)
    ]
    star = builder.star(buses[0].area)
    for i, side in enumerate(_SIDES):
        factor, angle = _tap(row, side)
        x = (pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2
        x *= _ratio(row, "hv", builder) * _ratio(row, side, builder)
        builder.branch(
            (star, buses[i].number) if i else (buses[i].number, star),
            x / factor if row.flag("tap_at_star_point") and factor else x * factor,
            [sizes[i] * loading(row)] * 3,
            row.number(f"shift_{side}_degree", 0.0) + angle,
            live=buses[i].number not in off,
            transformer=name,
        )


def loading(row: Row) -> float:
    return row.number("max_loading_percent", 100.0) / 100


def _reactance(row: Row, pair: str, builder: Builder) -> float:
    z, r = row.number(f"vk{pair}_percent"), row.number(f"vkr{pair}_percent", 0.0)
    if abs(r) > abs(z):
        builder.refuse(f"vkr{pair}_percent is above vk{pair}_percent. Correct one.")
    return math.copysign(math.sqrt(z * z - r * r), z) / 100


def _ratio(row: Row, side: str, builder: Builder) -> float:
    return row.positive(f"vn_{side}_kv") / builder.known(row.number(f"{side}_bus")).kv


def _tap(row: Row, side: str) -> tuple[float, float]:
    """The factor on a side's voltage, and the degrees that its tap changers add to the shift."""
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
    return factor, angle if side == "hv" else -angle
