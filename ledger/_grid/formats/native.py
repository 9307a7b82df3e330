"""Ledger's own format: a `Network` as JSON, as ledgers embed it."""

import math
import re
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from ledger._base.errors import nearest
from ledger._base.files import HUGE
from ledger._base.text import plain, quoted
from ledger._grid.formats.builder import Builder
from ledger._grid.network import Bus, Network


def read_native(text: str, file: str) -> Network:
    """Read the file with the checks of every other format, since anyone may have edited it."""
    builder = Builder(file)
    try:
        document = msgspec.json.decode(text)
        given = msgspec.convert(document, Network)
    except (msgspec.DecodeError, RecursionError) as error:
        builder.refuse(
            "this is not a network in the JSON of Ledger, pandapower, PowerModels or RAWX "
            f"({plain(str(error))}). Correct it, or save it again."
        )
    _refuse_unknown_keys(document, given, builder)
    if not 0 < given.load_scale < HUGE:
        builder.refuse(f"load_scale is {given.load_scale:g}. Make it positive.")
    for i, bus in enumerate(given.buses):
        builder.place = f"buses[{i}]"
        _add_bus(bus, builder)
    for part, units in (("generators", given.generators), ("offline", given.offline)):
        for i, unit in enumerate(units):
            builder.place = f"{part}[{i}]"
            size = unit.nameplate if unit.kind else unit.capacity
            builder.add_generator(
                unit.bus,
                math.inf if size is None else size,
                live=part == "generators",
                unit=unit.id or None,
                reactive=_fill_limits(*unit.reactive),
                output=unit.capacity or 0.0,
                name=unit.name,
                labels=[unit.kind],
            )
    builder.open_branches += map(plain, given.open_branches)
    for i, branch in enumerate(given.branches):
        builder.place = f"branches[{i}]"
        _check_name(branch.transformer, "1-5-7-1", builder)
        _check_name(branch.line, "1-2-&1", builder)
        fields = asdict(branch)
        builder.add_branch((fields.pop("from_bus"), fields.pop("to_bus")), **fields)
    for i, line in enumerate(given.dc_lines):
        builder.place = f"dc_lines[{i}]"
        _check_name(line.line, "dc1-2-1", builder)
        ends, limits = (line.from_bus, line.to_bus), _fill_limits(line.low, line.high)
        builder.add_dc_line(ends, *limits, circuit=line.circuit, line=line.line, device=line.device)
    builder.notes += map(plain, given.notes)
    return replace(
        builder.build(given.base_mva),
        rating=given.rating,
        load_scale=given.load_scale,
        credit=plain(given.credit),
    )


def _add_bus(bus: Bus, builder: Builder) -> None:
    voltage = bus.ac.voltage if bus.ac else None
    if not bus.star:
        builder.add_bus(bus.number, bus.kv, bus.area, bus.name, voltage=voltage)
        builder.add_load(bus.number, bus.demand, bus.ac.demand if bus.ac else 0.0)
        builder.add_shunt(bus.number, bus.shunt, *(bus.ac.shunt if bus.ac else ()))
    elif bus.demand or bus.shunt:
        builder.refuse("a star point has a load. Move it to a bus.")
    else:
        builder.add_star(bus.area, bus.number, voltage)
    builder.locate_bus(bus.number, bus.substation, bus.location)


def _check_name(name: str, example: str, builder: Builder) -> None:
    """Refuse a name that several links share, unless it has the form of `example`."""
    prefix = "dc" if example.startswith("dc") else ""
    form = prefix + r"[0-9]{1,12}-" * example.count("-") + r"[\w@&*#.+]+"
    if name and not re.fullmatch(form, name):
        builder.refuse(f"the name {quoted(name)} is not like {example}. Correct it.")


def _fill_limits(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _refuse_unknown_keys(document: Any, given: object, builder: Builder) -> None:
    """Refuse a misspelt key, which would otherwise quietly take its default."""
    if isinstance(given, tuple):
        for record, part in zip(document, given, strict=True):
            _refuse_unknown_keys(record, part, builder)
    elif isinstance(given, msgspec.Struct):
        for key, record in document.items():
            if key not in given.__struct_fields__:
                remedy = nearest(key, given.__struct_fields__) or " Remove it."
                builder.refuse(f"the key {quoted(key)} is unknown.{remedy}")
            _refuse_unknown_keys(record, getattr(given, key), builder)
