"""pandapower's loads and generators as its OPF reads them, except that any unit may trip."""

import math

from ledger._grid.formats.builder import classify_unit
from ledger._grid.formats.rows import CaseRow

LOADS = ("load", "asymmetric_load", "motor", "ward", "xward", "shunt")
UNITS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")


def add_load(row: CaseRow, table: str) -> None:
    builder, bus = row.builder, row.bus()
    if not row.live:
        return
    if table == "shunt":
        squared, step = (bus.kv / row.positive("vn_kv", bus.kv)) ** 2, row.number("step", 1.0)
        if row.flag("step_dependency_table"):  # the row then has its whole step's values
            step, row.cells["max_step"] = 1.0, 1.0
        mvar = -row.lenient("q_mvar") * max(step, row.lenient("max_step"))
        builder.add_shunt(bus.number, row.number("p_mw", 0.0) * step * squared, mvar * squared)
    elif table.endswith("ward"):
        builder.add_load(bus.number, row.number("ps_mw"), row.lenient("qs_mvar"))
        builder.add_shunt(bus.number, row.number("pz_mw", 0.0), -row.lenient("qz_mvar"))
    elif row.flag("controllable") and row.has("max_p_mw"):
        # It is dispatchable: all that it can draw is load, and it may be able to give power too.
        demand, scheduled = max(row.number("max_p_mw"), 0.0), _read_power(row, table)
        reactive = scheduled.imag * demand / scheduled.real if scheduled.real else 0.0
        builder.add_load(bus.number, demand, reactive)
        sentence = "Took max_p_mw as the demand of {}, with {mw}."
        builder.warn(sentence, "controllable load", builder.place, demand)
        if (least := row.number("min_p_mw", 0.0)) < 0:
            builder.add_generator(bus.number, -least)
    else:
        power = _read_power(row, table)
        builder.add_load(bus.number, power.real, power.imag)


def add_generator(row: CaseRow, table: str) -> None:
    bus, slack = row.number("bus"), table == "ext_grid" or row.flag("slack")
    power = 0j if slack or not (row.live or row.has("p_mw")) else _read_schedule(row, table)
    labels = [] if slack else [row.text("type")]
    controllable = slack or row.flag("controllable", table == "gen")
    if controllable or table == "gen":  # which holds its voltage even so
        unlimited = math.inf if slack or table == "gen" else abs(power.imag)
        reactive = row.lenient("min_q_mvar", -unlimited), row.lenient("max_q_mvar", unlimited)
    else:
        reactive = 0.0, power.imag
    if slack or (controllable and row.has("max_p_mw")):
        capacity, minimum = row.number("max_p_mw", math.inf), row.number("min_p_mw", power.real)
    else:
        capacity = minimum = power.real
        if row.live and capacity >= 0 and not classify_unit(labels):
            why = "that cannot be controlled" if row.has("max_p_mw") else "without a max_p_mw"
            sentence = f"Took p_mw as the capacity of {{}} {why}."
            row.builder.warn(sentence, "generator", row.builder.place)
    row.builder.add_generator(
        bus,
        capacity,
        live=row.live,
        reactive=reactive,
        minimum=minimum,
        output=power.real,
        name=row.text("name"),
        labels=labels,
    )


def add_storage(row: CaseRow) -> None:
    """Add storage, whose power counts as drawn. If controllable, it charges only if it must."""
    bus = row.number("bus")
    if row.flag("controllable") and row.has("min_p_mw"):
        drawn = row.number("min_p_mw")
        reactive = -row.lenient("max_q_mvar"), -row.lenient("min_q_mvar")
    else:
        power = _read_power(row, "storage") if row.live or row.has("p_mw") else 0j
        drawn, reactive = power.real, (0.0, -power.imag)
    if row.has("soc_percent") and row.has("max_e_mwh"):
        stored = row.number("soc_percent") / 100 * row.number("max_e_mwh")
        drawn = max(drawn, min(row.number("min_e_mwh", 0.0) - stored, 0.0))
    row.builder.add_generator(bus, -drawn, live=row.live, reactive=reactive, name=row.text("name"))


def _read_schedule(row: CaseRow, table: str) -> complex:
    """Return a unit's power. The OPF holds a gen that it cannot control at p_mw, unscaled."""
    if table == "gen" and not row.flag("controllable", True):
        return complex(row.number("p_mw"))
    if row.has("max_p_mw") and not row.has("p_mw") and row.flag("controllable", table == "gen"):
        return 0j
    return _read_power(row, table)


def _read_power(row: CaseRow, table: str) -> complex:
    """Return MW and Mvar, after scaling."""
    if table == "motor":
        share = row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100.0)
        active, factor = row.number("pn_mech_mw") * share, row.lenient("cos_phi", 1.0)
        reactive = active * math.tan(math.acos(factor)) if 0 < factor <= 1 else math.nan
    elif table.startswith("asymmetric"):
        active = sum(row.number(f"p_{phase}_mw") for phase in "abc")
        reactive = sum(row.lenient(f"q_{phase}_mvar") for phase in "abc")
    else:
        active, reactive = row.number("p_mw"), row.lenient("q_mvar")
    scaling = row.number("scaling", 1.0)
    return complex(active * scaling, reactive * scaling)
