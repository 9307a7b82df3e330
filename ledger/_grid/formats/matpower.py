"""MATPOWER's case format, versions 1 and 2, and its .m files."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from ledger._base.errors import InputError
from ledger._base.text import plain
from ledger._grid.formats.builder import Builder, classify_unit
from ledger._grid.formats.matlab.scanner import ScriptError
from ledger._grid.formats.matlab.script import Script
from ledger._grid.network import AcBranch, Network

_REQUIRED = ("bus", "gen", "branch", "baseMVA")
_UNIT_TEXTS = ("gen_name", "genfuel", "gentype")
_DC_GRID = {"dcbus": "busdc", "dcconv": "convdc", "dcbranch": "branchdc"}  # each has two names
_READ = {*_REQUIRED, "dcline", "switch", "storage", "genfuel", "gentype", *_DC_GRID.values()}
_NO_EQUIPMENT = re.compile(
    r"(?i)(bus|gen|branch|load|shunt|dcline|ne)_(?!dc$).*|.*(cost|name|area|zone|coord|geo).*|.*_ne"
    r"|lat|long?|(lat|long)itude|locations?|contingenc.*|if|reserves|softlims|dcpol|userfcn"
    r"|order|internal|om|raw|var|mu|lin|nl[nei]|qdc|cpf|[a-z]|[xz][0lu]|cw|fparm"
)
"""Fields with further columns, costs, places, candidates, constraints and a solver's results."""


def read_m(text: str, file: str) -> Network:
    try:
        script = Script(text)
        prefix = _find_prefix(script)
        fields = {
            name.removeprefix(prefix): value
            for name, value in script.variables.items()
            if name.startswith(prefix) and (prefix or name in {*_READ, "bus_name", "gen_name"})
        }
        lines = {name: script.lines.get(prefix + name, []) for name in fields}
        return build_network(fields, lines, file)
    except ScriptError as error:
        raise InputError(f"{file}, line {error.line}: {error}") from None
    except RecursionError:
        raise InputError(f"{file}: arithmetic is nested too deep. Write the number out.") from None


def _find_prefix(script: Script) -> str:
    """Return "mpc." or the like, or nothing in version 1, whose tables are plain variables."""
    if len(script.outputs) > 1:
        return ""
    structs = [name.removesuffix(".bus") for name in script.variables if name.endswith(".bus")]
    struct = (script.outputs or (structs if len(structs) == 1 else ["mpc"]))[0]
    if isinstance(unread := script.variables.get(struct), ScriptError):
        raise unread
    return "" if "bus" in script.variables and not structs else f"{struct}."


def build_network(
    given: Mapping[str, object], lines: Mapping[str, list[int]], file: str
) -> Network:
    """Build the network of a case struct's fields. `lines` has each row's line, where known."""
    builder, fields = Builder(file), {_DC_GRID.get(name, name): it for name, it in given.items()}
    for name in _REQUIRED:
        if name not in fields:
            builder.refuse(
                f"`{name}` is missing. A MATPOWER case sets baseMVA, bus, gen and branch: "
                "check that this is one, and whole."
            )
    for name, value in fields.items():
        if isinstance(value, ScriptError) and name in _READ:
            raise value
        is_table = value.size > 1 if isinstance(value, np.ndarray) else value is not None
        known = name in _READ or _NO_EQUIPMENT.fullmatch(name.partition(".")[0])
        if is_table and not known and not isinstance(value, str | list):
            builder.refuse(
                f"the table `{plain(name)}` is unknown. If it holds equipment, write that into "
                "bus, gen, branch or dcline. Then remove it."
            )
    base = fields["baseMVA"]
    if not isinstance(base, np.ndarray) or base.size != 1:
        builder.refuse("baseMVA is not a number. Set it to one, such as 100.")

    def rows(name: str, width: int, more: int = 0) -> Iterator[list[float]]:
        """Yield the first `width` columns, and `more` that are 0 if the table lacks them."""
        table, at = fields.get(name, np.empty((0, 0))), lines.get(name)
        builder.place = f"line {at[0]}" if at else ""
        if not isinstance(table, np.ndarray):
            builder.refuse(f"`{name}` is not a table of numbers. Write it as one.")
        if table.size and table.shape[1] < width:
            builder.refuse(
                f"the {name} table has {table.shape[1]} columns and needs at least {width}. "
                "Add those of MATPOWER's case format."
            )
        for i, row in enumerate(table if table.size else ()):
            builder.place = f"line {at[i]} ({name} row {i + 1})" if at else f"{name} row {i + 1}"
            yield (row[: width + more].tolist() + [0.0] * more)[: width + more]

    def on(status: float) -> bool:
        return builder.check_number(status, "the status") > 0

    names = _read_texts(fields, "bus_name", builder)
    for i, row in enumerate(rows("bus", 10, 3)):
        number, kind, pd, qd, gs, bs, area, _, _, kv, _, vmax, vmin = row
        if kind not in (0, 1, 2, 3, 4):
            builder.refuse(f"the bus type is {kind:g}. Make it 1, 2, 3, or 4 for isolated.")
        name = names[i][0]
        builder.add_bus(number, kv, area, name, live=kind != 4, voltage=(vmin, vmax))
        builder.add_load(number, pd, qd)
        builder.add_shunt(number, gs, bs)
    names, fuels, types = (_read_texts(fields, name, builder) for name in _UNIT_TEXTS)
    for i, (bus, pg, _, qmax, qmin, _, _, status, pmax, pmin) in enumerate(rows("gen", 9, 1)):
        builder.add_generator(
            bus,
            pmax,
            live=on(status),
            reactive=(qmin, qmax),
            minimum=pmin,
            output=pg,
            name=names[i][0],
            labels=[*names[i][1:], *fuels[i], *types[i]],  # RTS-GMLC has them after the name
        )
    # A ratio of 0 marks a line, except in files that give every line 1.
    plain_ratio = 0 if any(row[8] == 0 for row in rows("branch", 11)) else 1
    currents = [row[0] for row in rows("branch_currents", 1)]  # PowerModels' c_rating_a
    for a, b, r, x, charging, *ratings, ratio, shift, status in rows("branch", 11):
        if currents and (current := currents.pop(0)):
            ratings[0] = min(ratings[0] or current, current)
        tap = builder.check_number(ratio, "the tap ratio") or 1.0
        ac, marked = AcBranch(r, charging, tap), ratio != plain_ratio
        builder.add_branch(
            (a, b), x * tap, ratings, shift, live=on(status), ac=ac, is_transformer=marked
        )
    for row in rows("dcline", 11, 6):
        (a, b, status), (pmin, pmax), losses = row[:3], row[9:11], row[15:]
        builder.add_dc_line((a, b), pmin, pmax, live=on(status), losses=(losses[0], losses[1]))
    for row in rows("storage", 17):  # as PowerModels has it
        capacity = min(row[6], row[3] * row[8], row[9] or row[6])
        builder.add_generator(row[0], capacity, live=on(row[16]), reactive=(row[10], row[11]))
    # DC grids, as MatACDC and PowerModelsACDC have them. Their flows divide by resistance.
    dc_buses = {}
    for row in rows("busdc", 5):
        dc_buses[row[0]] = builder.add_extra_bus(row[4], f"DC {row[0]:g}")
        builder.add_load(dc_buses[row[0]], row[2])

    def find_dc_bus(number: float) -> int:
        return dc_buses.get(number) or builder.refuse(f"DC bus {number:g} is unknown. Add it.")

    for row in rows("convdc", 32):
        builder.add_dc_line((find_dc_bus(row[0]), row[1]), row[31], row[30], live=on(row[21]))
    for a, b, r, _, _, *ratings, status in rows("branchdc", 9):
        builder.add_branch((find_dc_bus(a), find_dc_bus(b)), r, ratings, live=on(status))
    for i, (a, b, _, _, closed, rating, status) in enumerate(rows("switch", 7), 1):
        live = on(closed) and on(status)
        builder.add_branch((a, b), 0.0, [rating] * 3, circuit=f"S{i}", live=live, switch=True)
    return builder.build(float(base.item()))


def _read_texts(fields: Mapping[str, object], name: str, builder: Builder) -> list[list[str]]:
    """Return the texts that a cell array, such as gen_name, has for each row of its table."""
    texts, table = fields.get(name), fields[name[:3]]
    count = len(table) if isinstance(table, np.ndarray) else 0
    if isinstance(texts, str):
        texts = [texts]
    if isinstance(texts, list) and texts and count:
        width, rest = divmod(len(texts), count)
        if not rest:
            return [texts[i : i + width] for i in range(0, len(texts), width)]
        problem = f"{name} does not have one entry for each row of {name[:3]}"
        if name in _UNIT_TEXTS[1:] and classify_unit(texts):
            builder.place = ""
            builder.refuse(f"{problem}, so the wind and solar units are unknown. Complete it.")
        builder.notes.append(f"The names were not read, as {problem}.")
    return [[""]] * count
