"""The grid game: destroy components, and the cost is the load that the operator must shed."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec.structs import replace

from ledger._grid import summary
from ledger._grid.study.assets import Parts
from ledger._grid.study.components import components_template
from ledger._grid.study.study import Study
from ledger._grid.summary import Outage, Summary
from ledger._problem.contracts import BuiltInGame, Remarks
from ledger._problem.costs import Names, names, priced
from ledger._problem.rules import Component
from ledger._problem.scenarios import ScenarioLoss, deciding

if TYPE_CHECKING:
    from ledger._grid.dc.model import DcModel
    from ledger._grid.dc.operator import Operator
    from ledger._grid.hours.scenario_set import ScenarioSet


class GridGame(BuiltInGame):
    """A grid with its components, load weights and scenarios. `read_case` makes one."""

    _plan_column = "component"
    """The column that lists a plan in a table."""
    _ac_check = "ledger._grid.ac.choosing:check_defense"
    """The function that chooses and solves the outages of an AC check."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._catalog = study.catalog()
        self._spurs, self._links = study.wiring()
        self.name = study.network.name
        self.unit = "weighted MW" if study.weights else "MW"
        self.components: tuple[Component, ...] = tuple(
            Component(a.name, a.harden_cost, a.attack_cost, self._catalog.describe(a.name))
            for a in study.assets
        )
        self.data = study
        self._footprints = study.footprints
        self._has_scenarios = bool(study.scenarios or study.hours)
        hours = len(study.hours.names) if study.hours else 1
        self._scenario_count = (len(study.scenarios) or 1) * hours

    @classmethod
    def _from_data(cls, data: Any) -> "GridGame":
        return cls(msgspec.convert(data, Study, str_keys=True))

    def cost(self, attack: frozenset[str]) -> float:
        """The least load shed, weighted, once these are lost. With scenarios, the worst of them."""
        if not self._links.keys() >= set(attack):
            return self.evaluate(attack).cost
        if self._has_scenarios:
            return self._scenario_set.find_worst(names(attack))[0]
        return self._operator.shed(self._lost(attack))

    def evaluate(self, out: str | Iterable[str]) -> Outage:
        """What an outage does, by bus and by island, in the scenario where it does most.

        Args:
            out: The components, branches, buses, substations or generators that are lost.
        """
        lost = self._catalog.resolve_all(out)
        if not self._has_scenarios:
            return self._outage(lost)
        scenarios, attack = self._scenario_set.with_outage(lost)
        worst = {row: scenarios.find_worst(attack, each) for row, each in scenarios.named.items()}
        losses = tuple(
            ScenarioLoss(row, names(lost), priced(lost, cost).cost)
            for row, (cost, _) in worst.items()
        )
        _, scenario = worst[deciding(losses)] if losses else scenarios.find_worst(attack)
        outage = GridGame(self._scenario_set.study(scenario))._outage(lost)
        return replace(outage, scenario=scenarios.name(scenario), by_scenario=losses)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What in the cases and tables bears on any answer, a sentence each."""
        return self._remarks().warnings

    def recourse(self, block: Any, lost: Mapping[str, Any]) -> Any:
        from ledger._grid.dc.recourse import worst_recourse

        if not self._has_scenarios:
            return worst_recourse(block, [(self._grid, self._links)], lost)
        scenarios = self._scenario_set
        deciders = scenarios.find_deciders(names(lost))
        grids = [(scenarios.model(each), scenarios.family(each).links) for each in deciders]
        return worst_recourse(block, grids, lost)

    def summary(self) -> Summary:
        """What was read, and what was assumed or left out."""
        found = summary.summarize(self._study.network)
        warnings = self.warnings if self._has_scenarios else found.warnings + self._study.warnings
        return replace(found, warnings=warnings)

    def template(self) -> str:
        """A components table to fill in, as CSV, with a row for each asset that is a target."""
        safe = {asset.name for asset in self._study.assets if asset.attack_cost is None}
        targets = (name for name in self._catalog.assets(self._study.kinds) if name not in safe)
        return components_template(self._catalog, targets)

    def _outage(self, lost: Sequence[str]) -> Outage:
        network, (links, units) = self._study.network, self._catalog.parts(lost)
        running = tuple(unit for i, unit in enumerate(network.generators) if i not in units)
        return summary.evaluate(replace(network, generators=running), links, self._study.weights)

    def _lost(self, attack: Iterable[str]) -> set[int]:
        """The links of `_grid` that are lost with these components."""
        return {link for name in attack for link in self._links[name]}

    @cached_property
    def _scenarios(self) -> dict[str, "GridGame"]:
        """Each scenario as a game of its own, for work that is done on only a few."""
        numbers = self._scenario_set.all if self._has_scenarios else ()
        return {self._scenario_set.name(n): GridGame(self._scenario_set.study(n)) for n in numbers}

    @cached_property
    def _scenario_set(self) -> "ScenarioSet":
        from ledger._grid.hours.scenario_set import ScenarioSet

        return ScenarioSet(self._study)

    def _with_grid(self, grid: "DcModel") -> "GridGame":
        """Return this game on a model that has other loads and capacities, for its oracles."""
        game = object.__new__(GridGame)
        vars(game).update(vars(self), _grid=grid)
        vars(game).pop("_operator", None)
        return game

    @cached_property
    def _grid(self) -> "DcModel":
        from ledger._grid.dc.model import DcModel

        assert not self._has_scenarios, "each scenario has a model of its own"
        return DcModel.of(self._study.network, self._study.weights, self._spurs)

    @cached_property
    def _operator(self) -> "Operator":
        from ledger._grid.dc.operator import Operator

        return Operator(self._grid)

    def _with_study(self, study: Study) -> "GridGame":
        """Return the same kind of game on another study of the grid."""
        return GridGame(study)

    def _varied(self, hardened: Names, barred: Names) -> "GridGame":
        """Return the game without the `barred`, or else the one that evaluates a single plan."""
        return GridGame(self._study.constrained(hardened, barred, fixed=not barred))

    def _variation(self, varied: "GridGame") -> tuple[Names, Names]:
        """Work out what is hardened and what is barred in a game that `_varied` has made."""
        pairs = zip(self._study.assets, varied._study.assets, strict=False)
        targets = [(ours, theirs) for ours, theirs in pairs if ours.attack_cost is not None]
        return (
            names(a.name for a, b in targets if b.attack_cost is None),
            tuple(
                a.name for a, b in targets if a.harden_cost is not None and b.harden_cost is None
            ),
        )

    def _resolve_plan(self, texts: str | Iterable[str]) -> tuple[list[str], list[str]]:
        """Return the exact names in a plan: those in service, and those out of service."""
        return self._catalog.resolve_in_service(texts)

    def _lost_parts(self, lost: Iterable[str]) -> Parts:
        """Return the links and generators that are lost with the things of these exact names."""
        return self._catalog.parts(list(lost))

    def _dc_loss(self, lost: Names) -> float:
        """Compute the loss in DC of an outage that the AC check solves."""
        return self.cost(frozenset(lost))

    def _identity(self) -> object:
        footprints = list(self._footprints.items())
        if self._has_scenarios:
            return self._scenario_set.identity(), footprints
        return self._links, self._grid.numbers(), footprints

    def _remarks(self) -> Remarks:
        if not self._has_scenarios:
            return summary.remarks(self._study, {"": self._study.network})
        return summary.remarks(self._study, self._scenario_set.list_telling_networks())

    def __reduce__(self) -> tuple[Any, ...]:
        return GridGame, (self._study,)  # the warm LP stays behind

    def __repr__(self) -> str:
        return f"<GridGame {self.name}: {len(self.components)} components>"
