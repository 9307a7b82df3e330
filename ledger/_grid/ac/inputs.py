"""What a solve in AC needs beyond a DC run: the data, voltage limits and Ipopt."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from itertools import zip_longest
from typing import Any

import msgspec
from msgspec.structs import replace

from ledger._base.errors import DamagedLedgerError, InputError
from ledger._base.files import PathLike
from ledger._grid import formats
from ledger._grid.ac.events import Voltage
from ledger._grid.game import GridGame
from ledger._grid.network import Network

OTHER_FILE = "Give a MATPOWER, RAW or pandapower file that has them."


def require_ipopt() -> None:
    if find_spec("casadi") is None:
        raise InputError(
            "Solving in AC needs Ipopt, which comes with the extra `ac`. Install Ledger with "
            "it, as by `pip install '.[ac]'` in its folder, or run `pip install casadi`."
        )


def check_voltage(voltage: Sequence[float] | None) -> Voltage:
    if voltage is None:
        return None
    with suppress(TypeError, ValueError):
        low, high = map(float, voltage)
        if 0 < low < high <= 2:
            return low, high
    raise InputError(
        f"The voltage limits are {voltage!r}. Give the lowest and then the highest, "
        "in per unit from 0 to 2, such as 0.9,1.1."
    )


def require_data(game: GridGame, remedy: str = OTHER_FILE) -> None:
    study = game._study
    for network in [study.cases[row.case].network for row in study.scenarios] or [study.network]:
        _require_data(network, remedy)


def at_worst_hour(game: GridGame, lost: Sequence[str]) -> GridGame:
    return at_hour(game, game.evaluate(lost).scenario) if game._study.hours else game


def at_hour(game: GridGame, name: str | None) -> GridGame:
    """Return a game with hours in the one hour of this name, and any other game as it is."""
    if not game._study.hours:
        return game
    if (scenario := game._scenario_set.number(name or "")) is None:
        raise InputError(f"The game has no hour {name}.")
    return GridGame(game._scenario_set.narrow_to(scenario))


def read_supplied(game: GridGame, case: PathLike) -> Network | None:
    """Read a case file, which must be of the game's grid. Return None if it adds nothing."""
    read = formats.read_case(case)
    recorded = [game._study.network, *(each.network for each in game._study.cases)]
    if all(differences := [_find_difference(each, _align(each, read)) for each in recorded]):
        raise InputError(
            f"{case} is not the grid of this run: {differences[0]}. "
            "Give the file that the run was made from, or solve again with this one."
        )
    _require_data(read, OTHER_FILE)
    return None if all(_add_ac_data(network, read) == network for network in recorded) else read


def with_supplied(game: GridGame, data: Any) -> GridGame:
    """Return the game with the AC data of an `AcDataSupplied` event, if there is one."""
    if data is None:
        return game
    try:
        read = msgspec.convert(data, Network)
    except msgspec.ValidationError as error:
        raise DamagedLedgerError(
            f"The AC data in this ledger cannot be read ({error}). Restore it from a copy."
        ) from None
    return with_networks(game, lambda network: _add_ac_data(network, read))


def with_networks(game: GridGame, change: Callable[[Network], Network]) -> GridGame:
    """Return the game with this change to its grid, and to that of each scenario."""
    study = game._study
    cases = tuple(replace(case, network=change(case.network)) for case in study.cases)
    return game._with_study(replace(study, network=change(study.network), cases=cases))


def _require_data(network: Network, remedy: str) -> None:
    if not all(bus.ac for bus in network.buses):
        raise InputError(
            f"{network.name} has no AC data here: no resistance, charging, reactive power or "
            f"voltage limits. {remedy}"
        )


def _add_ac_data(network: Network, read: Network) -> Network:
    """Give a recorded grid the AC data of the one that was read, if that is the same grid."""
    read = _align(network, read)
    if _find_difference(network, read):
        return network
    units = zip(network.generators, read.generators, strict=True)
    return replace(
        network,
        buses=tuple(replace(a, ac=b.ac) for a, b in zip(network.buses, read.buses, strict=True)),
        generators=tuple(replace(a, reactive=b.reactive) for a, b in units),
        branches=tuple(
            replace(a, ac=b.ac) for a, b in zip(network.branches, read.branches, strict=True)
        ),
    )


def _align(network: Network, read: Network) -> Network:
    """Read as the recorded grid was: perhaps by an earlier release, or with its offline units."""
    read = read.without_labels() if network == network.without_labels() else read
    return read.with_offline_units() if len(network.generators) > len(read.generators) else read


def _find_difference(network: Network, read: Network) -> str | None:
    """Name the first thing in which two grids differ for DC power flow."""
    for then, now in zip_longest(_list_facts(network), _list_facts(read), fillvalue="no more"):
        if then != now:
            return f"it has {now}, where the run has {then}"
    return None


def _list_facts(network: Network) -> list[str]:
    """Describe the grid to nine digits, since another release may round a reading otherwise."""
    return [
        f"{len(network.buses)} buses and {len(network.branches)} branches",
        f"a base of {network.base_mva:.9g} MVA",
        *(f"bus {b.number} with {b.demand + b.shunt:.9g} MW of load" for b in network.buses),
        *(f"a unit of {u.capacity or 0:.9g} MW at bus {u.bus}" for u in network.generators),
        *(
            f"a branch {b.from_bus}-{b.to_bus} with x = {b.reactance:.9g}, a shift of "
            f"{b.shift:.9g}° and the ratings {'/'.join(f'{r:.9g}' for r in b.ratings)}"
            for b in network.branches
        ),
    ]
