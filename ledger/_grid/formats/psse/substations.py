"""PSS/E's substations: their names and places, and the buses that their open switches split."""

from collections import defaultdict

from ledger._base.text import quoted
from ledger._grid.formats.psse.records import PsseRecord, PsseTables
from ledger._grid.formats.rows import make_distinct

_ENDS = ("ibus", "jbus", "kbus")
_EQUIPMENT = {"L": "load", "F": "fixshunt", "S": "swshunt", "M": "generator", "I": "indmach"}
_EQUIPMENT |= {"B": "acline sysswd", "2": "transformer", "3": "transformer", "A": "facts"}
_EQUIPMENT |= {"D": "twotermdc", "V": "vscdc", "N": "ntermdcconv"}
_IDS = ("ckt", "machid", "id", "loadid", "shntid", "imid", "name")


def read_switch_ratings(switch: PsseRecord, tables: PsseTables) -> list[float]:
    """Return a switch's ratings. From version 36 it names a set of them."""
    if not (name := switch.text("rsetnam")):
        return switch.ratings()
    found = next((it for it in tables["swdratset"] if it.text("rsetnam") == name), None)
    tables.builder.place = switch.place
    if found is None:
        tables.builder.refuse(f"there is no rating set {quoted(name)}. Add it, or remove the name.")
    return found.ratings()


def add_substations(tables: PsseTables) -> None:
    builder, sites = tables.builder, {record.text("isub"): record for record in tables["sub"]}
    names = make_distinct({number: site.text("name") for number, site in sites.items()})
    nodes = {}
    for node in tables["subnode"]:
        number, bus = node.text("isub"), node.lenient("ibus")
        if number in sites and builder.has_bus(bus):
            location = sites[number].lenient("lati"), sites[number].lenient("long")
            builder.locate_bus(bus, names[number], location)
            nodes[number, node.lenient("inode")] = node
    section = {key: [key] for key in nodes}  # the nodes that closed switches join to each
    for i, switch in enumerate(tables["subswd"], 1):
        ends = [(switch.text("isub"), switch.lenient(end)) for end in ("inode", "jnode")]
        if switch.lenient("stat", 1) and all(end in nodes and nodes[end].live for end in ends):
            a, b = (nodes[end].bus() for end in ends)
            if a != b:
                ratings = read_switch_ratings(switch, tables)
                builder.add_branch((a, b), 0.0, ratings, circuit=f"S{i}", switch=True)
            elif section[ends[0]] is not section[ends[1]]:
                joined = section[ends[0]] + section[ends[1]]
                section.update(dict.fromkeys(joined, joined))
    terminals: defaultdict[int, dict[object, list[PsseRecord]]] = defaultdict(dict)
    for terminal in tables["subterm"]:
        if (key := (terminal.text("isub"), terminal.lenient("inode"))) in nodes:
            terminals[nodes[key].bus()].setdefault(section[key][0], []).append(terminal)
    # The section with most equipment keeps the bus. Equipment that is alone is cut off.
    parted = [
        (bus, held)
        for bus, sections in terminals.items()
        for held in sorted(sections.values(), key=len, reverse=True)[1:]
    ]
    fields = _index_equipment(tables) if parted else {}
    for bus, held in parted:
        keys = [(it.text("type").upper(), it.text("eqid", "1"), bus, _list_ends(it)) for it in held]
        if moved := [fields[key] for key in keys if key in fields]:
            section_bus = builder.split_bus(bus, live=len(held) > 1)
            for record, field in moved:
                record.cells[field] = str(section_bus)


def _index_equipment(tables: PsseTables) -> dict[object, tuple[PsseRecord, str]]:
    """List each end of the equipment in service, as its terminal names it, with its field."""
    fields: dict[object, tuple[PsseRecord, str]] = {}
    for kind, names in _EQUIPMENT.items():
        for record in (
            it for name in names.split() for it in tables[name] if it.lenient("stat", 1)
        ):
            name = next((record.text(field, "1") for field in _IDS if field in record.cells), "1")
            buses = _list_ends(record) if kind in "B23" else None
            for field in (*_ENDS, "ipr", "ipi", "ibus1", "ibus2", "ib"):
                fields[kind, name, abs(record.lenient(field)), buses] = record, field
    return fields


def _list_ends(record: PsseRecord) -> frozenset[float] | None:
    """Return the buses of a branch or of its terminal, which tell it from others of its id."""
    ends = frozenset(abs(record.lenient(field)) for field in _ENDS) - {0}
    return ends if len(ends) > 1 else None
