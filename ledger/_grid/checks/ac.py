"""The check of every stored AC solution against the equations. It needs no Ipopt."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from ledger._attacker.attacker import Attacker
from ledger._audit.fold import differ
from ledger._audit.verdict import Verdict, listed
from ledger._base.errors import LedgerError
from ledger._base.text import amount, counted
from ledger._grid.ac import events, inputs
from ledger._grid.ac.state import exceeds
from ledger._grid.ac.study import AcStudy
from ledger._grid.game import GridGame
from ledger._log.events import Event
from ledger._problem.costs import Names, PricedAttack
from ledger._runner.supervisor import Supervisor

BATCH_SIZE = 50  # how many solves go into one task, which builds its models afresh


@dataclass(frozen=True)
class StoredSolves:
    """Solves that share their data, voltage limits and scenarios, each with its event's number."""

    network: object
    voltage: events.Voltage
    scenarios: tuple[str, ...]
    solves: list[tuple[int, events.AcSolved]]


class AcRules(Protocol):
    """Says what is wrong with a plan or with an outage, or returns None."""

    def defense_fault(self, defense: Names, /) -> str | None: ...

    def attack_fault(self, attack: Names, defense: Names, /) -> str | None: ...


class AcFold:
    """A plain pass over the AC events, which asks of each whether those before it bear it out."""

    def __init__(self, rules: AcRules, unit: str, later: Iterable[tuple[int, Event]]) -> None:
        self.faults: list[str] = []
        self.batches: list[StoredSolves] = []
        self.searched: dict[tuple[str, ...], dict[PricedAttack, int]] = {}
        """The DC costs that the searches give, by the scenarios of their check."""
        self._rules, self._unit = rules, unit
        self._network: object = None
        self._check: events.AcCheckStarted | None = None
        self._chosen: dict[events.AcCheckStarted, list[Names]] = {}
        self._finished: set[events.AcCheckStarted] = set()
        self._losses: dict[events.Voltage, dict[tuple[Names, str], float]] = {}
        for seq, event in later:
            self.faults += (f"event {seq} {fault}" for fault in self._apply(seq, event))

    def _apply(self, seq: int, event: Event) -> Iterator[str]:
        match event:
            case events.AcDataSupplied():
                self._network, self._check = event.network, None
                self._chosen, self._finished, self._losses = {}, set(), {}
            case events.AcCheckStarted():
                self._check = event
                self._chosen.setdefault(event, [()])
                self._losses.setdefault(event.voltage, {})
                if fault := self._rules.defense_fault(event.defense):
                    yield f"starts a check in which {fault}"
            case events.AcStretchStarted() | events.AcStretchStopped():
                pass
            case _ if isinstance(event, events.AcEvent):
                if self._check:
                    yield from self._advance(seq, event, self._check)
                else:
                    yield "belongs to no check"

    def _advance(self, seq: int, event: Event, check: events.AcCheckStarted) -> Iterator[str]:
        losses = self._losses[check.voltage]
        match event:
            case events.AcSearchFinished(origin="dc"):
                attacks = [found.attack for found in event.found]
                if not (faults := self._find_broken_rules(attacks, check.defense)):
                    searched = self.searched.setdefault(check.scenarios, {})
                    searched |= dict.fromkeys(event.found, seq)
                yield from faults
            case events.AcAttacksChosen():
                self._chosen[check] += event.chosen
                yield from self._find_broken_rules(event.chosen, check.defense)
            case events.AcSolved():
                if not (faults := self._find_broken_rules([event.attack], ())):
                    self._store(seq, event, check)
                losses[event.attack, event.scenario] = max(event.dc, event.ac or 0.0)
                yield from faults
            case events.AcCheckFinished():
                self._finished.add(check)
                for attack in self._chosen[check]:
                    if any((attack, scenario) not in losses for scenario in check.scenarios):
                        yield f"ends a check that has not solved {listed(attack)}"
            case events.ReplanFinished():
                if event.defense != check.defense or check not in self._finished:
                    yield f"settles on {listed(event.defense)}, whose check is not finished"
                for (attack, _), loss in losses.items():
                    if exceeds(loss, event.cost) and set(attack).isdisjoint(event.defense):
                        yield (
                            f"claims {amount(event.cost, self._unit)} for the plan, "
                            f"but {listed(attack)} sheds {amount(loss, self._unit)}"
                        )

    def _find_broken_rules(self, attacks: Iterable[Names], defense: Names) -> list[str]:
        faults = (self._rules.attack_fault(attack, defense) for attack in attacks)
        return [f"breaks a rule: {fault}" for fault in faults if fault]

    def _store(self, seq: int, solve: events.AcSolved, check: events.AcCheckStarted) -> None:
        last = self.batches[-1] if self.batches else None
        terms = check.voltage, check.scenarios
        same = last and last.network is self._network and (last.voltage, last.scenarios) == terms
        if not (last and same and len(last.solves) < BATCH_SIZE):
            self.batches.append(StoredSolves(self._network, *terms, []))
        self.batches[-1].solves.append((seq, solve))


def check_ac(
    verdict: Verdict,
    rules: AcRules,
    later: list[tuple[int, Event]],
    game: GridGame | None,
    supervisor: Supervisor,
) -> None:
    """Check the events of the AC check, if the run has any."""
    ac = AcFold(rules, supervisor.state.spec.game.unit, later)
    solves = [solve for batch in ac.batches for _, solve in batch.solves]
    if not (solves or ac.faults):
        return
    if game is None:
        verdict.failed("ac", "the ledger holds AC results, but no sound grid")
        return
    if wrong := [
        f"event {seq} does not name the game's scenarios"
        for seq, event in later
        if isinstance(event, events.AcCheckStarted) and not _find_scope(game, event.scenarios)
    ]:
        verdict.failed("ac", *ac.faults, *wrong)
        return
    solved = sum(solve.point is not None for solve in solves)
    detail = f"the equations and limits of AC power flow hold for {counted(solved, 'solution')}"
    with supervisor.phase("ac"):
        verdict.judge("ac", _find_faults(ac, game, supervisor), detail, "The stored AC solutions")
    if solved < len(solves):
        verdict.warnings.append(f"{counted(len(solves) - solved, 'AC solve')} found no solution.")
    verdict.unchecked.append(
        "That no AC dispatch sheds less than a stored one, that the limits it names bind, and "
        "that no other attack sheds more in AC: the AC check proves none of these."
    )


def _find_scope(game: GridGame, scenarios: tuple[str, ...]) -> range | None:
    """Number a check's scenarios, if they are all the game's or else one of its hours."""
    if not game._study.hours:
        names = tuple(row.name for row in game._study.scenarios) or ("",)
        return range(len(names)) if scenarios == names else None
    hour = game._scenario_set.number(scenarios[0]) if len(scenarios) == 1 else None
    return None if hour is None else range(hour, hour + 1)


def _find_faults(ac: AcFold, game: GridGame, supervisor: Supervisor) -> Iterator[str]:
    yield from ac.faults
    for faults in supervisor.map(_check_batch, ac.batches):
        yield from faults
    for scenarios, searched in ac.searched.items():
        fresh = supervisor.evaluate_all([a.attack for a in searched], _find_scope(game, scenarios))
        for (then, seq), now in zip(searched.items(), fresh, strict=True):
            if differ(then.cost, now.cost):
                attack = listed(then.attack)
                yield f"event {seq} gives {attack} {then.cost:g} in DC, not {now.cost:g}"


def _check_batch(attacker: Attacker, stored: StoredSolves) -> list[str]:
    assert isinstance(attacker.game, GridGame)
    try:
        game = inputs.with_supplied(attacker.game, stored.network)
        inputs.require_data(game, "")
    except LedgerError:
        return [f"event {stored.solves[0][0]} is solved in AC, but the grid has no sound AC data"]
    return list(_check_solutions(inputs.at_hour(game, stored.scenarios[0]), stored))


def _check_solutions(game: GridGame, stored: StoredSolves) -> Iterator[str]:
    from ledger._grid.ac.residuals import find_faults

    study, voltage = AcStudy(game), stored.voltage
    for seq, solve in stored.solves:
        subject = f"in event {seq}, for {listed(solve.attack)},"
        if solve.scenario not in study.scenarios:
            yield f"{subject} there is no such scenario"
            continue
        if differ(solve.dc, dc := study.dc_loss(solve.attack, solve.scenario)):
            yield f"{subject} the loss in DC is {dc:g}, not {solve.dc:g}"
        if solve.status == "converged" and solve.point and solve.ac is not None:
            grid = study.model(solve.scenario, voltage)
            remains = study.remains(solve.attack, solve.scenario, voltage)
            yield from (
                f"{subject} {it}" for it in find_faults(grid, remains, solve.point, solve.ac)
            )
        elif solve.status == "converged" or solve.ac is not None:
            yield f"{subject} a loss in AC is claimed without a solution"
