"""Transformer records. Each winding has its own ratio, and the impedance lies between them."""

import math

from ledger._games.grid.formats.builder import Builder
from ledger._games.grid.formats.psse.records import Record, Records

_WINDING_OFF = (4, 2, 3)  # the status that takes out only winding 1, 2 or 3


def read_transformer(
    head: Record, records: Records, builder: Builder, base_mva: float, version: int
) -> bool:
    """Add one transformer. Returns whether it refers to an impedance correction table."""
    place = builder.place
    numbers = [abs(head.number(0, "I")), abs(head.number(1, "J")), abs(head.number(2, "K", 0))]
    buses = [builder.known(number) for number in (numbers if numbers[2] else numbers[:2])]
    ratio_code, impedance_code = (
        head.code(4, "CW", range(1, 4), 1),
        head.code(5, "CZ", range(1, 4), 1),
    )
    status = head.code(11, "the status", range(5 if numbers[2] else 2), 1)
    impedances = records.more()
    windings = [records.more() for _ in buses]
    builder.place = place

    def ratio(i: int) -> float:
        """Per unit of the bus's base voltage."""
        winding, kv = windings[i], buses[i].kv
        value = winding.number(0, "WINDV", 0.0) or (kv if ratio_code == 2 else 1.0)
        nominal = {1: 0.0, 2: 1.0, 3: winding.number(1, "NOMV", 0.0)}[ratio_code]
        if nominal and not kv:
            builder.refuse(
                f"CW = {ratio_code} needs the voltage of bus {buses[i].number}. Give it."
            )
        value *= nominal / kv if nominal else 1.0
        if not value > 0:
            builder.refuse(f"the ratio of winding {i + 1} is {value:g}. Make it positive.")
        return value

    def reactance(pair: int) -> float:
        """Per unit on the system's base, between windings 1-2, 2-3 or 3-1."""
        x = builder.number(impedances.number(3 * pair + 1, "X"), "the reactance")
        if impedance_code == 1:
            return x
        own_base = impedances.number(3 * pair + 2, "SBASE", base_mva)
        if not builder.number(own_base, "the winding's MVA base") > 0:
            builder.refuse(f"the winding's MVA base is {own_base:g}. Make it positive.")
        if impedance_code == 3:  # the load loss in watts, and the size of the impedance
            r = builder.number(impedances.number(3 * pair, "R", 0.0) / 1e6 / own_base, "the loss")
            if abs(r) > abs(x):
                builder.refuse("the load loss is too large for the impedance. Check CZ.")
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return x * base_mva / own_base

    def add(i: int, to: int, x: float, live: bool, name: str = "") -> None:
        builder.branch(
            (buses[i].number, to),
            x * ratio(i),
            [windings[i].number(column, "the rating", 0.0) for column in (3, 4, 5)],
            windings[i].number(2, "ANG", 0.0),
            circuit=None if name else head.text(3),
            live=live,
            transformer=name,
        )

    if len(buses) == 2:
        add(0, buses[1].number, reactance(0) * ratio(1), status == 1)
    else:
        name = builder.transformer_name([bus.number for bus in buses], head.text(3))
        if builder.keeps("three-winding transformer", name, (), status != 0):
            star, pairs = builder.star(buses[0].area), [reactance(pair) for pair in range(3)]
            for i in range(3):
                x = (pairs[i] + pairs[i - 1] - pairs[i - 2]) / 2
                add(i, star, x, status != _WINDING_OFF[i], name)
    table = {34: 22, 35: 23}.get(version, 13)
    return status != 0 and any(winding.text(table, "0") != "0" for winding in windings)
