"""PSS/E's three kinds of DC line."""

import math

from ledger._grid.formats.builder import Builder
from ledger._grid.formats.psse.records import PsseRecord, PsseTables

HEADROOM = 1.15
"""RAW gives a line-commutated converter a schedule and no rating. MATPOWER allows this much."""

_IN_AMPERES = 2
_LIMITED = f"Limited {{}} to {HEADROOM} times the schedule, as the file has no rating."


def add_dc_lines(tables: PsseTables) -> None:
    for record in tables["twotermdc"]:
        _add_two_terminal(record, tables.builder)
    for record in tables["vscdc"]:
        _add_voltage_source(record, tables.builder)
    converters: dict[str, list[PsseRecord]] = {}
    for record in tables["ntermdcconv"]:
        converters.setdefault(record.text("name"), []).append(record)
    for record in tables["ntermdc"]:
        _add_multi_terminal(record, converters.pop(record.text("name"), []), tables.builder)


def _add_two_terminal(record: PsseRecord, builder: Builder) -> None:
    """Add a line from rectifier to inverter. Of the two formats, only AUX has a `setmax`."""
    mode, schedule = record.code("mdc", range(3), 0), record.number("setvl")
    ends, limit = (record.bus("ipr"), record.bus("ipi")), abs(record.number("setmax", 0.0))
    if mode and not limit:
        builder.warn(_LIMITED, "two-terminal DC line", f"dc{ends[0]}-{ends[1]}")
    limit = limit or abs(schedule) * HEADROOM
    # The line has this voltage at `before` ohms from the inverter.
    kv = abs(record.number("vschd", None if mode == _IN_AMPERES else 0.0))
    ohms, before = record.number("rdc", 0.0), record.number("rcomp", 0.0)
    if mode == _IN_AMPERES:
        limit *= (kv - before * limit / 1000) / 1000
    elif schedule > 0 and kv:  # a negative schedule is already that of the inverter
        current = 2 * limit / (kv + math.sqrt(max(kv * kv + 4 * (ohms - before) * limit, 0.0)))
        limit -= ohms * current * current
    device = ("TWOTERMDC", name) if (name := record.text("name")) else None
    builder.add_dc_line(ends, 0.0, max(limit, 0.0), live=mode > 0, device=device)


def _add_voltage_source(record: PsseRecord, builder: Builder) -> None:
    ends = record.bus("ibus1"), record.bus("ibus2")
    kinds = [record.code(f"type{i}", range(3), 1) for i in (1, 2)]
    live = record.code("mdc", range(2), 1) == 1 and all(kinds)
    # A converter of type 1 is set to kV, and one of type 2 to MW.
    settings = {kind: abs(record.number(f"dcset{i}", 0.0)) for i, kind in enumerate(kinds, 1)}
    sizes = []
    for i, end in enumerate(ends, 1):  # IMAX is in amperes
        by_current = math.sqrt(3) * builder.find_bus(end).kv * record.number(f"imax{i}", 0) / 1e3
        by_power = builder.check_number(record.number(f"smax{i}", 0.0), "SMAX")
        sizes.append(min(by_current or math.inf, by_power or math.inf))
    least = min(sizes)
    if least == math.inf:
        forth = back = settings.get(2, 0.0)
        if live:
            sentence = "Limited {} to the schedule, for want of an SMAX or IMAX."
            builder.warn(sentence, "VSC line", f"dc{ends[0]}-{ends[1]}")
    else:
        current = least / (settings.get(1) or math.inf)
        lost = record.number("rdc", 0.0) * current * current
        for i in (1, 2):  # in kW, and kW for each ampere
            kw = record.number(f"aloss{i}", 0.0) + record.number(f"bloss{i}", 0.0) * current * 1e3
            lost += max(kw, record.number(f"minloss{i}", 0.0)) / 1e3
        forth, back = (max(min(sent - lost, least), 0.0) for sent in sizes)
    builder.add_dc_line(ends, -back, forth, live=live, device=("VSCDC", record.text("name")))


def _add_multi_terminal(record: PsseRecord, converters: list[PsseRecord], builder: Builder) -> None:
    """Join each converter's bus to a star point, and name the line after two of them."""
    if len(converters) < 2:
        builder.refuse("the line has fewer than two converters, or shares its name. Correct it.")
    mode, schedules = record.code("mdc", range(3), 0), []
    for holder, negative in (("vconv", False), ("vconvn", True)):
        pole = [c for c in converters if (c.number("cnvcod", 1) < 0) == negative]
        schedules += _list_schedules(pole, record.number(holder, 0), mode, builder) if mode else []
    ends = converters[0].bus("ib"), converters[-1].bus("ib")
    if group := builder.add_group(ends, live=mode > 0, dc=True):
        name, star = group
        device = "MULTITERMDC", record.text("name")
        for bus, power in schedules:
            low, high = sorted((power * HEADROOM, 0.0))
            builder.add_dc_line((bus, star), low, high, line=name, device=device)
        builder.warn(_LIMITED, "multi-terminal DC line", name)


def _list_schedules(
    pole: list[PsseRecord], holder: float, mode: int, builder: Builder
) -> list[tuple[int, float]]:
    """List each converter's bus and MW into the line. One holds the voltage and takes the rest."""
    if not pole:
        return []
    holding = next((converter for converter in pole if converter.bus("ib") == holder), None)
    if holding is None:
        builder.refuse(f"no converter is at bus {holder:g}, which holds the voltage. Check VCONV.")
    unit = abs(holding.number("setvl")) / 1000 if mode == _IN_AMPERES else 1.0
    others = [(c.bus("ib"), c.number("setvl") * unit) for c in pole if c is not holding]
    return [*others, (holding.bus("ib"), -sum(power for _, power in others))]
