"""The fold of the AC check's events."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, cast

from ledger._grid.ac import events
from ledger._grid.ac.events import AcSolved, Origin
from ledger._log.fold import State
from ledger._problem.costs import Names, PricedAttack, rank

Solves = dict[Names, dict[str, AcSolved]]
"""By attack and scenario."""


def exceeds(loss: float, figure: float) -> bool:
    """Tell whether a loss in AC is above a figure by more than Ipopt's accuracy."""
    return loss > figure + 0.01 + 1e-6 * figure


def worst_loss(solves: Iterable[AcSolved]) -> float:
    """Return the most that an attack is known to cost, in either model and any scenario."""
    return max(max(solve.dc, solve.ac or 0.0) for solve in solves)


@dataclass
class CheckState:
    """How far the check of one defense has come."""

    started: events.AcCheckStarted
    searches: dict[Origin, events.AcSearchFinished] = field(default_factory=dict)
    choices: list[events.AcAttacksChosen] = field(default_factory=list)
    chosen: list[Names] = field(default_factory=list)
    finished: bool = False


class AcState:
    """What is known in AC. Solves are shared by all checks with the same limits and scenarios."""

    def __init__(self) -> None:
        self.network: Any = None
        """The grid with its AC data, if a case file supplied them."""
        self.check: CheckState | None = None
        """The latest check."""
        self.origins: dict[Names, Origin] = {}
        self.standing: events.ReplanFinished | None = None
        """The end of replanning, until another defense is chosen."""
        self.stop: events.AcStretchStopped | None = None
        self._checks: dict[events.AcCheckStarted, CheckState] = {}
        self._solves: dict[object, Solves] = {}

    def apply(self, event: events.AcEvent) -> None:
        match event:
            case events.AcStretchStarted():
                self.stop = None
            case events.AcStretchStopped():
                self.stop = event
            case events.AcDataSupplied():
                self.network, self.check, self._checks, self._solves = event.network, None, {}, {}
            case events.AcCheckStarted():
                self.check = self._checks.setdefault(event, CheckState(event))
            case events.ReplanFinished():
                self.standing = event
            case events.AcSearchFinished() if self.check:
                self.check.searches[event.origin] = event
            case events.AcAttacksChosen() if self.check:
                self.check.choices.append(event)
                self.check.chosen += event.chosen
                for attack in event.chosen:
                    self.origins.setdefault(attack, event.origin)
            case events.AcSolved() if self.check:
                self.solves.setdefault(event.attack, {})[event.scenario] = event
            case events.AcCheckFinished() if self.check:
                self.check.finished = True

    @property
    def solves(self) -> Solves:
        """The solves under the latest check's voltage limits."""
        return self.solves_under(self.check.started) if self.check else {}

    def solves_under(self, check: events.AcCheckStarted) -> Solves:
        return self._solves.setdefault((check.voltage, check.scenarios), {})

    def ranked(self, dc: Iterable[PricedAttack]) -> list[PricedAttack]:
        """Rank these attacks and all that a check has met, each at its worse loss of AC and DC."""
        costs = {found.attack: found.cost for found in dc}
        for check in self._checks.values():
            if search := check.searches.get("dc"):
                costs |= {found.attack: found.cost for found in search.found}
        for attack, solves in self.solves.items():
            dc_cost = costs.get(attack, max(solve.dc for solve in solves.values()))
            loss = worst_loss(solves.values())
            costs[attack] = loss if exceeds(loss, dc_cost) else dc_cost
        return sorted((PricedAttack(*each) for each in costs.items()), key=rank)


def ac_state(state: State) -> AcState:
    """Return what is known in AC of a run on a grid, whose kind of state keeps it as `ac`."""
    found: AcState = cast(Any, state).ac
    return found
