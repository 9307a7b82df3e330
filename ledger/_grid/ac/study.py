"""A grid game in AC: the network of each scenario, and what an outage takes out of it."""

from collections.abc import Collection, Iterable
from functools import cache, partial
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from msgspec.structs import replace

from ledger._attacker.attacker import Attacker, attacker_of
from ledger._grid.ac.events import Voltage
from ledger._grid.ac.inputs import with_networks
from ledger._grid.game import GridGame
from ledger._grid.network import Network
from ledger._problem.costs import Names, priced
from ledger._solvers.solver import Solver

if TYPE_CHECKING:
    from ledger._grid.ac.model import AcModel, Remains
    from ledger._grid.ac.operator import AcDispatch, AcOperator

DERATED = 0.9  # DC counts neither reactive flow nor losses, which take up about a tenth of a rating
DELIVERED = 0.98  # a share of each capacity, since losses deepen a shortage, whatever the ratings


class AcStudy:
    """Says which networks are checked, and what an outage leaves of each.

    Each model is built when it is first needed, and only `dispatch` needs Ipopt.
    """

    def __init__(self, game: GridGame) -> None:
        self._game = game
        self._games = game._scenarios or {"": game}
        self.scenarios = tuple(self._games)
        """The names of the networks. A game without scenarios has one, with an empty name."""
        self.model = cache(partial(_build_model, self._games))
        self._operators: dict[tuple[str, Voltage], AcOperator] = {}
        self._derated: Attacker | None = None

    def remains(self, lost: Iterable[str], scenario: str, voltage: Voltage) -> "Remains":
        """Return what is left without these components, or other parts by their exact names."""
        parts = self._games[scenario]._lost_parts(lost)
        return self.model(scenario, voltage).remains(parts.links, parts.units)

    def dispatch(self, lost: Iterable[str], scenario: str, voltage: Voltage) -> "AcDispatch":
        from ledger._grid.ac.operator import AcOperator

        if (scenario, voltage) not in self._operators:
            self._operators[scenario, voltage] = AcOperator(self.model(scenario, voltage))
        return self._operators[scenario, voltage].dispatch(self.remains(lost, scenario, voltage))

    def dc_loss(self, attack: Names, scenario: str) -> float:
        return priced(attack, self._games[scenario]._dc_loss(attack)).cost

    def derate(self, solver: Solver) -> Attacker:
        """Return the attacker of the same game with lower ratings and capacities."""
        self._derated = self._derated or attacker_of(with_networks(self._game, _derate), solver)
        return self._derated

    def list_components_near(
        self, attack: Names, scenario: str, buses: Collection[int]
    ) -> list[str]:
        """List the components at these buses, given by index, and then those near the attack."""
        study = self._games[scenario]._study
        network, links = study.network, study.network.links
        touched = {
            asset.name: {bus for i in asset.links for bus in (links[i].from_bus, links[i].to_bus)}
            | {network.generators[i].bus for i in asset.units}
            for asset in study.assets
        }
        places = (
            {network.buses[i].number for i in buses},
            {bus for name in attack for bus in touched[name]},
        )
        return [name for place in places for name, ends in touched.items() if ends & place]


_studies: WeakKeyDictionary[Attacker, AcStudy] = WeakKeyDictionary()


def get_study(attacker: Attacker) -> AcStudy:
    """Return a worker's study, which it keeps for as long as it keeps its game."""
    if attacker not in _studies:
        assert isinstance(attacker.game, GridGame)
        _studies[attacker] = AcStudy(attacker.game)
    return _studies[attacker]


def _build_model(games: dict[str, GridGame], scenario: str, voltage: Voltage) -> "AcModel":
    from ledger._grid.ac.model import AcModel  # late: reading a ledger needs no numpy

    return AcModel(games[scenario]._study.network, games[scenario]._study.weights, voltage)


def _derate(network: Network) -> Network:
    branches = (
        replace(branch, ratings=tuple(DERATED * rating for rating in branch.ratings))
        for branch in network.branches
    )
    units = (
        replace(unit, capacity=unit.capacity and DELIVERED * unit.capacity)
        for unit in network.generators
    )
    return replace(network, branches=tuple(branches), generators=tuple(units))
