"""A PyPSA network as a grid. The network is that of the snapshot with the most load."""

import csv
import io
import logging
import math
import re
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from msgspec.structs import replace

from ledger._base.arrays import Floats
from ledger._base.errors import InputError
from ledger._base.files import HUGE, decode
from ledger._base.text import plain, quoted
from ledger._grid.formats.builder import (
    HIGH_VOLTAGE,
    LOW_VOLTAGE,
    MAX_PARALLEL,
    Builder,
    classify_unit,
)
from ledger._grid.formats.pypsa.carriers import Converter, OtherCarriers
from ledger._grid.formats.pypsa.tables import PypsaTables, Snapshots, scale
from ledger._grid.formats.registry import import_extra, unpack_zip
from ledger._grid.formats.rows import CaseRow
from ledger._grid.formats.transformers import convert_symmetric, scale_impedance
from ledger._grid.network import Network

BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA

_ELECTRIC = {"", "ac", "dc", "hvdc", "el", "elec", "electricity", "power", "low voltage"}
_VEHICLES = r"\bb?ev\b|vehicle|li.ion"
_FREE_SHARES = "Let each electric port of {} vary by itself, up to its share."
_SHEDDING = r"(?<![a-z])((load.?)?shed(ding)?|voll|lost.?load|un(served|met)|^load$|^ens$)(?![a-z])"


def read_saved(data: bytes, file: str) -> Network:
    return _PypsaReader(load_network(data, file), file).read()


def read_live(net: Any) -> Network:
    network = _PypsaReader(net, "The PyPSA network").read()
    return replace(network, name=plain(str(net.name or "pypsa")))


def read_snapshots(net: Any, file: str) -> Snapshots | None:
    if len(net.snapshots) < 2:
        return None
    reader = _PypsaReader(net, file, every_snapshot=True)
    network = reader.read()
    demand = np.array([reader.demand[bus.number] for bus in network.buses]).T
    capacity = np.array(reader.capacity).reshape(-1, len(demand)).T
    limits = enumerate(reader.branch_limits + reader.dc_limits)
    return Snapshots(
        [plain(" ".join(map(str, at)) if type(at) is tuple else str(at)) for at in net.snapshots],
        demand,
        np.where(capacity < HUGE, capacity, np.inf),
        {link: limit for link, limit in limits if np.ptp(limit, axis=0).any()},
    )


def load_network(data: bytes, file: str) -> Any:
    """Load a netCDF file or a zip of CSV tables. PyPSA must not log or go online."""
    pypsa, logger = import_extra("pypsa", "pypsa", file), logging.getLogger("pypsa")
    netcdf, xarray = import_extra("netCDF4", "pypsa", file), import_extra("xarray", "pypsa", file)
    parts, level = unpack_zip(data, file) if data.startswith(b"PK") else {}, logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with pypsa.option_context("general.allow_network_requests", False):
            net = pypsa.Network()
            if parts:
                with TemporaryDirectory() as folder:
                    for name, part in parts.items():
                        if name.endswith(".csv") and name != "shapes.csv":
                            _write_tidy_table(Path(folder, name), decode(part))
                    net.import_from_csv_folder(folder, encoding="utf-8")
            else:
                with netcdf.Dataset("case", memory=data) as dataset:
                    store = xarray.backends.NetCDF4DataStore(dataset)
                    net.import_from_netcdf(xarray.open_dataset(store))
            return net
    except Exception as error:  # three libraries, each with errors of its own
        raise InputError(
            f"{file} cannot be read by PyPSA ({plain(str(error))[:200]}). "
            "Save the network again with export_to_netcdf or export_to_csv_folder."
        ) from None
    finally:
        logger.setLevel(level)


def _write_tidy_table(path: Path, text: str) -> None:
    """Write a table as PyPSA would, since it takes a column that it cannot match for a default."""
    separator = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    found = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    header, *rows = [[cell.strip() for cell in row] for row in found if any(row)] or [[]]
    if any(len(row) > len(header) for row in rows):
        raise ValueError(f"a row of {path.name} has more cells than its first row")
    if "-" not in path.name:  # in a series, such as loads-p_set.csv, the titles are names
        header = [title.lower() for title in header]
    with path.open("w", encoding="utf-8", newline="") as table:
        csv.writer(table).writerows([header, *rows])


class _PypsaReader:
    def __init__(self, net: Any, file: str, *, every_snapshot: bool = False) -> None:
        self.net, self.builder = net, Builder(file)
        if net.has_scenarios:
            self.builder.refuse("this network has scenarios. Take one with get_scenario.")
        try:
            net.calculate_dependent_values()  # impedances from standard types, and per unit
            self.numbers = _number_buses(net)
            peak = _find_peak(net, self.numbers)
        except (AssertionError, LookupError, TypeError, ValueError) as error:
            self.builder.refuse(f"PyPSA finds a fault ({plain(str(error))[:200]}). Correct it.")
        times = list(range(len(net.snapshots))) if every_snapshot else [peak]
        self.tables, self.now = PypsaTables(net, self.builder, times), times.index(peak)
        self.has_ratings = net.lines[["s_nom", "s_nom_opt"]].any(axis=None)
        self.others = OtherCarriers(self.numbers, len(times), self.builder)
        self.demand: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(len(times)))
        self.capacity: list[Floats] = []
        self.branch_limits: list[Floats] = []
        self.dc_limits: list[Floats] = []

    def read(self) -> Network:
        for tables, add in (
            (["buses"], self._add_bus),
            (["loads"], self._add_load),
            (["shunt_impedances"], self._add_shunt),
            (["generators", "storage_units", "stores"], self._add_unit),
            (["lines", "transformers"], self._add_branch),
            (["links", "processes"], self._add_link),
        ):
            for row in (row for table in tables for row in self.tables.list_rows(table)):
                add(row)
        self.builder.place = ""
        if self.others.converters:
            self._add_other_carriers()
        return self.builder.build(BASE_MVA)

    def _check_bus(self, row: CaseRow, column: str = "bus") -> str:
        if (name := row.text(column)) not in self.net.buses.index:
            self.builder.refuse(f"{column} {quoted(name)} is not among the buses. Add it.")
        return name

    def _add_bus(self, row: CaseRow) -> None:
        if (number := self.numbers.get(name := row.text("index"))) is not None:
            low, high = row.lenient("v_mag_pu_min"), row.lenient("v_mag_pu_max")
            voltage = low or LOW_VOLTAGE, high if 0 < high < 2 else HIGH_VOLTAGE
            name = "" if name == str(number) else name
            self.builder.add_bus(number, row.number("v_nom"), 1, name, voltage=voltage)
            self.builder.locate_bus(number, "", (row.lenient("y"), row.lenient("x")))

    def _add_load(self, row: CaseRow) -> None:
        bus, factor = self._check_bus(row), -row.number("sign") * self.tables.read_activity(row)
        active, reactive = (factor * self.tables.read_series(row, f"{x}_set", 0.0) for x in "pq")
        self._add_demand(bus, active, reactive[self.now])

    def _add_demand(self, bus: str, mw: Floats, reactive: float = 0.0) -> None:
        if bus in self.numbers:
            self.builder.add_load(self.numbers[bus], mw[self.now], float(reactive))
            self.demand[self.numbers[bus]] += mw
        else:
            self.others.balance[bus][0] += mw

    def _add_shunt(self, row: CaseRow) -> None:
        if (bus := self.numbers.get(self._check_bus(row))) is not None and row.flag("active", True):
            mw = -row.number("sign") * row.number("g_pu")
            self.builder.add_shunt(bus, mw, row.lenient("b_pu"))

    def _add_unit(self, row: CaseRow) -> None:
        tables, bus, name = self.tables, self._check_bus(row), row.text("index")
        carrier, is_generator = row.text("carrier"), tables.table == "generators"
        if is_generator and _is_load_shed(row):
            sentence = "Took {} for load shed, which is no supply."
            return self.builder.warn(sentence, "generator", plain(name))
        column = "e_nom" if tables.table == "stores" else "p_nom"
        size = tables.read_size(row, column, on_grid=bus in self.numbers)
        (low, high), active = tables.read_range(row, size), tables.read_activity(row)
        if bus not in self.numbers:
            self.others.balance[bus][1:] += np.maximum([high, -low], 0) * active
            return None
        if is_generator and not size and not row.flag("p_nom_extendable"):
            # A network for power flow alone has set points, and a slack that makes up the rest.
            low = high = row.number("sign") * tables.read_series(row, "p_set", 0.0)
            if row.text("control") == "Slack" and not self.net.generators.p_nom.any():
                low, high = 0 * low, HUGE * tables.ones
        elif is_generator and classify_unit([carrier, row.text("type")]):
            high = np.minimum(high, tables.read_series(row, "p_set", HUGE))
        if is_generator and high.max() <= 0 and low.min() < 0:
            # It can only draw. All of that is load if it pays for power, and a mere sink does not.
            pays = row.number("sign") * tables.read_series(row, "marginal_cost", 0.0) > 0
            return self._add_demand(bus, -np.where(pays, low, high) * active)
        return self._add_generator(bus, high, active, name, size, [carrier, row.text("type")])

    def _add_generator(
        self, bus: str, mw: Floats, active: Floats, name: str, size: float, labels: list[str]
    ) -> None:
        """Add a unit. PyPSA has no reactive limits, so one that can run has none."""
        series = np.maximum(mw, 0.0) * (active if active.any() else 1.0)
        given = float(series[self.now])
        self.builder.add_generator(
            self.numbers[bus],
            max(size, given) if classify_unit(labels) else given,
            live=bool(active.any()),
            reactive=(-math.inf, math.inf) if given else (0.0, 0.0),
            output=given,
            name=name,
            labels=labels,
        )
        self.capacity += [series] if active.any() else []

    def _add_branch(self, row: CaseRow) -> None:
        """Add a branch for each circuit. A limit of 0 carries nothing, unless all lines have it."""
        tables, ends = self.tables, [self.numbers[self._check_bus(row, f"bus{i}")] for i in (0, 1)]
        tap, is_line = row.positive("tap_ratio", 1.0), tables.table == "lines"
        start, end = (1.0, tap) if row.number("tap_side", 0) else (tap, 1.0)
        if self.net.buses.carrier[row.text("bus0")] == "DC":  # flows then divide by resistance
            z, y = row.number("r_pu") * BASE_MVA * 1j, 0j
        else:
            z = complex(row.lenient("r_pu") * BASE_MVA, row.number("x_pu") * BASE_MVA)
            y = complex(row.lenient("g_pu"), row.lenient("b_pu")) / BASE_MVA
        limit = scale(tables.read_size(row, "s_nom"), tables.read_series(row, "s_max_pu"))
        unrated = not (row.number("s_nom") or self.has_ratings)
        count = row.number("num_parallel", 1.0) if row.text("type") else 1.0  # as PyPSA has it
        if not 0 <= count <= MAX_PARALLEL:
            self.builder.refuse(f"num_parallel is {count:g}. Make it 0 to {MAX_PARALLEL}.")
        active = tables.read_activity(row)
        live = bool(count and active[self.now] and (limit[self.now] > 0 or unrated))
        for circuit in range(math.ceil(count - 1e-6) or 1):
            share = min(count - circuit, 1.0) / count if count else 1.0
            x, ac = convert_symmetric(scale_impedance(z, 1 / share), start, end, y * share)
            if is_line:
                leak = y.real * share / 2, 0.0
                ac = replace(ac, charging=y.imag * share, from_shunt=leak, to_shunt=leak)
            rating = np.where(limit < HUGE, limit * share, HUGE)
            self.builder.add_branch(
                (ends[0], ends[1]),
                x,
                [rating[self.now]] * 3,
                float(tables.read_series(row, "phase_shift", 0.0)[self.now]),
                live=live,
                ac=ac,
                is_transformer=not is_line,
            )
            if len(self.branch_limits) < len(self.builder.branches):
                self.branch_limits.append(np.outer(rating * active, (-1, 1)))

    def _add_link(self, row: CaseRow) -> None:
        """Add a link that carries power within the grid as a DC line. Keep any other for later."""
        tables, name, rates = self.tables, row.text("index"), self._read_rates(row)
        ports = {self.numbers[bus]: rate for bus, rate in rates.items() if bus in self.numbers}
        size = tables.read_size(row, "p_nom", on_grid=bool(ports))
        active = tables.read_activity(row)
        low, high = (scale(size, tables.read_series(row, f"p_{end}_pu")) for end in ("min", "max"))
        forward, back = np.maximum(high, 0) * active, np.maximum(-low, 0) * active
        if len({rate.sum() > 0 for rate in ports.values()}) < 2:
            for limit, sign in ((forward, 1), (back, -1)):
                if limit.any() and len(rates) > len(ports):
                    signed = {bus: sign * rate for bus, rate in rates.items()}
                    self.others.converters.append(Converter(plain(name), signed, limit))
            return
        if forward.any() and any(rates[bus].min() < 0 for bus in rates.keys() - self.numbers):
            self.builder.refuse(
                "it needs both electricity and fuel to make electricity, which Ledger's model "
                "cannot hold. Make it one link for each input."
            )

        def deliver(rate: Floats) -> Floats:
            return np.maximum(_deliver(forward, rate), _deliver(back, -rate))

        buses, live = list(ports), bool(active.any())
        if len(buses) == 2:  # in each direction, the limit is what the link can deliver
            self._add_dc_line(buses, deliver(ports[buses[0]]), deliver(ports[buses[1]]), live)
        elif group := self.builder.add_group((buses[0], buses[-1]), live=live, dc=True):
            for bus, rate in ports.items():
                self._add_dc_line([bus, group[1]], deliver(rate), deliver(-rate), live, group[0])
        if live and len(ports) > 2:
            self.builder.warn(_FREE_SHARES, "link", plain(name))

    def _add_dc_line(
        self, ends: list[int], back: Floats, forth: Floats, live: bool, line: str = ""
    ) -> None:
        limits = -back[self.now], forth[self.now]
        self.builder.add_dc_line((ends[0], ends[1]), *limits, live=live, line=line)
        self.dc_limits += [np.array([-back, forth]).T] if live else []

    def _read_rates(self, row: CaseRow) -> dict[str, Floats]:
        """Return what each unit of a link's or process's dispatch puts into each of its buses."""
        rates: dict[str, Floats] = {}
        for port in (
            key[3:] for key in row.cells if re.fullmatch(r"bus\d+", key) and row.text(key)
        ):
            if self.tables.table == "processes":
                rate = self.tables.read_series(row, f"rate{port}", 1.0)
            elif port == "0":
                rate = -self.tables.ones
            else:
                rate = self.tables.read_series(row, f"efficiency{'' if port == '1' else port}", 1.0)
            bus = self._check_bus(row, f"bus{port}")
            if rate.any():
                rates[bus] = rates.get(bus, 0.0) + rate
        return rates

    def _add_other_carriers(self) -> None:
        warn, flows = self.builder.warn, self.others.dispatch()
        for (name, rates, limit), flow in zip(self.others.converters, flows, strict=True):
            if len(sites := [bus for bus in rates if bus in self.numbers]) > 1:
                warn(_FREE_SHARES, "link", name)
            for bus in sites:
                made, drawn = _deliver(flow, rates[bus]), _deliver(flow, -rates[bus])
                self._add_demand(bus, drawn)
                if drawn[self.now]:
                    sentence = "Read as load: the {mw} that other carriers need through {}."
                    warn(sentence, "link", name, drawn[self.now])
                if (rates[bus] > 0).any():
                    self._add_generator(bus, made, self.tables.ones, name, 0.0, [])
                    if flow[self.now] < limit[self.now] - 1e-6:
                        sentence = "Limited {} to what the other carriers allow without the grid."
                        warn(sentence, "link", name)


def _deliver(dispatch: Floats, rate: Floats) -> Floats:
    """Return the MW that a dispatch puts into a bus, or 0 if it draws. Unlimited stays so."""
    return np.where(dispatch < HUGE, dispatch * rate, HUGE * np.sign(rate)).clip(0)


def _is_load_shed(row: CaseRow) -> bool:
    """Tell a generator for load shed. Its name counts only without a fuel, or at a high price."""
    carrier, name = row.text("carrier"), row.text("index")
    if row.lenient("marginal_cost") >= 1000:
        return any(re.search(f"{_SHEDDING}| load$", it, re.I) for it in (carrier, name))
    return bool(re.search(_SHEDDING, name if carrier.lower() in _ELECTRIC else carrier, re.I))


def _number_buses(net: Any) -> dict[str, int]:
    """Number the buses of the grid: by their names if all are numbers, and otherwise from 1."""
    ends = [*net.lines.bus0, *net.lines.bus1, *net.transformers.bus0, *net.transformers.bus1]
    carriers = net.buses.carrier.str.lower()
    electric = _ELECTRIC | set(carriers[net.buses.index.isin(ends)])
    names = [str(name) for name in net.buses.index[carriers.isin(electric)]]
    if all(re.fullmatch("0|[1-9][0-9]{0,8}", name) for name in names):
        numbers = {name: int(name) for name in names}
    else:
        numbers = {name: number for number, name in enumerate(names, 1)}
    # What vehicles draw is electricity too, so their buses follow the others.
    vehicles = carriers.str.contains(_VEHICLES) & carriers.index.isin(net.loads.bus)
    more = enumerate(carriers.index[vehicles & ~carriers.isin(electric)], 1)
    return numbers | {str(name): max(numbers.values(), default=0) + i for i, name in more}


def _find_peak(net: Any, grid: dict[str, int]) -> int:
    """Return the place of the snapshot with the most load on the grid's own buses."""
    loads = net.loads[net.loads.bus.isin(grid) & net.loads.active]
    demand = net.get_switchable_as_dense("Load", "p_set")[loads.index] * -loads.sign
    return int(demand.sum(axis=1).to_numpy().argmax())
