"""The fold: events in, the solver's state out. A live run and a replay both go through `apply`."""

from bisect import insort
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, ClassVar, assert_never

from msgspec.structs import replace

from ledger._log import events
from ledger._log.evaluated import Entry, Evaluated
from ledger._problem import levels
from ledger._problem.contracts import Piece
from ledger._problem.costs import Names, PricedAttack, beats, rank
from ledger._problem.kinds import kind_named
from ledger._problem.scenarios import ScenarioLoss
from ledger._problem.subtrees import Frontier

ProofEvent = events.PieceFinished | events.PartStarted | events.BlockCleared


@dataclass
class OpenProof:
    """A proof that has started, and that no iteration has concluded yet."""

    started: events.ProofStarted
    finished: list[Piece] = field(default_factory=list)
    finds: list[PricedAttack] = field(default_factory=list)
    work: int = 0
    frontier: Frontier | None = None
    """The subtrees that are left, in a proof by branching."""
    blocks: list[events.BlockCleared] = field(default_factory=list)
    part: "tuple[events.PartStarted, OpenProof] | None" = None
    """In a proof in blocks, the part that is being searched in pieces."""

    def __post_init__(self) -> None:
        self.frontier = Frontier(self.started.root) if self.started.root else None

    @property
    def has_begun(self) -> bool:
        return bool(self.finished or self.blocks or self.part)

    def is_refuted(self, worst: float) -> bool:
        """Tell whether the rest of it is pointless, given the worst loss now known."""
        return bool(self.started.refute and self.finds and beats(worst, self.started.lower_bound))

    def apply(self, event: ProofEvent) -> None:
        if isinstance(event, events.PartStarted):
            self.part = event, OpenProof(replace(self.started, order=event.order, root=event.root))
            return
        self.finds += event.attacks
        self.work += event.work
        if isinstance(event, events.BlockCleared):
            self.blocks.append(event)
            self.part = None
        elif self.part:
            self.part[1].apply(event)
        else:
            self.finished.append(Piece(event.start, event.stop))
            if self.frontier:
                self.frontier.advance(event.start, event.bound, event.work, event.open)


class State:
    """What is known, in the paper's terms: `evaluated` is D_E and A_E, `history` is A_H."""

    EVENTS: ClassVar[tuple[type[events.KindEvent], ...]] = ()
    """The events of a kind of game, which its subclass folds."""
    has_attacker: ClassVar[bool] = True

    @staticmethod
    def of(spec: events.RunStarted) -> "State":
        """Make the state in which a run begins, as an instance of its kind's subclass."""
        state: State = kind_named(spec.game.kind).load("state")(spec)
        return state

    def __init__(self, spec: events.RunStarted) -> None:
        self.spec = spec
        """The question, with the defense budget as it now stands: a target loss raises it."""
        self.level = spec.level
        self.auto = spec.proof == levels.AUTO
        """Whether Ledger chose the level, rather than the user."""
        self.stopped_on_forecast = False
        """Whether the run has stopped before a long proof. A resume is the consent to it."""
        self.evaluated = Evaluated()
        self.history: dict[Names, PricedAttack] = {}
        self.cuts: dict[Names, tuple[float, ...]] = {}
        """The savings of those known attacks that have them."""
        self.lower_bound: float | None = None
        self.pooled: set[Names] = set()
        """The known attacks that were an iteration's A_0, were in its pool, or were imported."""
        self.candidate: Names = ()
        self.iterations = 0
        self.proof: OpenProof | None = None
        self.cleared: list[tuple[events.ProofStarted, events.BlockCleared]] = []
        """The blocks of all proofs so far. Some may count for a later proof too."""
        self.solution: Entry | None = None
        self.spend_minimized = False
        self.refuted: tuple[Entry, PricedAttack] | None = None
        """A custom game's best response, and an attack that it missed. No proof then counts."""
        self.bounded: dict[Names, events.DefenseBounded] = {}
        """The last bound on each defense, the latest last."""
        self.caps_bind = False
        self.imported: set[str] = set()
        self.work = 0
        self.work_at_last_proof = 0
        self.last_proof_work = 0
        self._scenarios: list[events.ScenarioProved] = []
        self._on_trust = spec.game.custom
        self._ranked: list[PricedAttack] = []
        self._unranked: list[PricedAttack] = []

    def apply(self, event: events.Event) -> None:
        match event:
            case events.AttacksPriced():
                self._learn(event.attacks)
            case events.AttacksImported():
                self.imported.add(event.run_id)
                self.pooled.update(found.attack for found in event.attacks)
                self._learn(event.attacks)
            case events.CutsAdded():
                self.cuts |= {cut.attack: cut.savings for cut in event.cuts}
            case events.ProofStarted():
                self.proof = OpenProof(event)
                self.candidate, self.lower_bound = event.defense, event.lower_bound
            case events.PieceFinished() | events.PartStarted() | events.BlockCleared():
                self._advance_proof(event)
            case events.DefenseBounded():
                self.bounded.pop(event.defense, None)
                self.bounded[event.defense] = event
            case events.IterationFinished():
                self._finish_iteration(event)
            case events.ScenarioProved():
                self._scenarios.append(event)
            case events.ProofLevelChanged():
                if levels.cap(event.level) > levels.cap(self.level):
                    # A shallow best response may be no best response at all; A_H still holds.
                    self.candidate = self.defense
                    self.evaluated, self.solution, self.caps_bind = Evaluated(), None, False
                self.level, self.auto = event.level, event.auto
            case events.BudgetRaised():
                self.spec = replace(self.spec, defense_budget=event.defense_budget)
                self.lower_bound = self.history[()].cost if () in self.history else None
            case events.RunSolved():
                self.solution, self.proof = self.entry(event.defense), None
                self.lower_bound, self.spend_minimized = event.cost, event.spend_minimized
            case events.StretchStopped():
                self.stopped_on_forecast |= event.reason == "forecast"
            case events.RunStarted() | events.StretchStarted():
                pass  # they are for the record, and change nothing that the search knows
            case events.KindEvent():
                raise TypeError(f"A {self.spec.game.kind} game has no {type(event).__name__}.")
            case _:
                assert_never(event)

    @property
    def best(self) -> Entry | None:
        """D* and A*, the best defense with its best response at the run's level."""
        return None if self.refuted else self.solution or next(iter(self.evaluated), None)

    @property
    def provisional(self) -> bool:
        """Whether the search works under a big-M that the user did not name.

        Earlier releases could solve a run under such a cap, and those answers stay as they are.
        """
        return self.auto and self.level != levels.EXACT and not self.solution

    @property
    def proved(self) -> Entry | None:
        """The best defense, if an answer may rest on its proof."""
        return None if self.provisional else self.best

    @property
    def upper_bound(self) -> float | None:
        """The paper's u, or before any proof that counts, the bound that needs none."""
        return self.proved.response.cost if self.proved else self.exact_upper_bound

    @property
    def exact_upper_bound(self) -> float | None:
        """A loss that no attack on `defense` exceeds, under no condition."""
        if self.best and self.best.level == levels.EXACT:
            return self.best.response.cost
        within = set(self.defense).issuperset
        return min((e.bound for e in self.bounded.values() if within(e.defense)), default=None)

    @property
    def exact_work(self) -> float | None:
        """An estimate of what an exact proof of `defense` still takes."""
        if self.proof and self.proof.frontier:
            return self.proof.frontier.work_left
        latest = self.bounded.get(self.defense) or next(reversed(self.bounded.values()), None)
        return latest.work if latest else None

    @property
    def defense(self) -> Names:
        """The defense to act on now: D*, or the candidate while nothing is proved."""
        return self.best.defense if self.best else self.candidate

    @property
    def worst_attack(self) -> PricedAttack | None:
        """The worst known attack on `defense`. For a target out of reach, one that none stops."""
        target = self.spec.target_loss
        if self.solution and target is not None and beats(self.solution.response.cost, target):
            hardenable = (c.name for c in self.spec.game.components if c.harden_cost is not None)
            return next(self.missed(hardenable), None)
        return self.best.response if self.best else next(self.missed(self.candidate), None)

    def upper_bound_after(self, attacks: list[PricedAttack], proved: bool) -> float | None:
        """Work out u as it will be once an iteration with these attacks, A_0 first, is applied."""
        standing = (
            entry.response.cost
            for entry in self.evaluated
            if not any(
                beats(found.cost, entry.response.cost)
                and set(entry.defense).isdisjoint(found.attack)
                for found in attacks
            )
        )
        return min([*islice(standing, 1), *([attacks[0].cost] if proved else [])], default=None)

    def entry(self, defense: Names) -> Entry | None:
        return next((entry for entry in self.evaluated if entry.defense == defense), None)

    def scenario_losses(self, entry: Entry) -> dict[str, ScenarioLoss]:
        """Return the best responses to an entry's defense that are proved so far, by scenario."""
        return {
            each.scenario: ScenarioLoss(each.scenario, each.attack, each.cost, each.level)
            for each in self._scenarios
            if (each.defense, each.level) == (entry.defense, entry.level)
        }

    def ranked(self) -> list[PricedAttack]:
        """List A_H, worst first."""
        if len(self._unranked) > len(self._ranked):
            self._ranked = sorted(self.history.values(), key=rank)
        else:
            for found in self._unranked:
                insort(self._ranked, found, key=rank)
        self._unranked.clear()
        return self._ranked

    def losses(self) -> list[PricedAttack]:
        """List what the defense is chosen against, worst first. A kind may add to A_H."""
        return self.ranked()

    def missed(self, defense: Iterable[str]) -> Iterator[PricedAttack]:
        """Yield the known attacks that avoid a defense, worst first."""
        avoids = frozenset(defense).isdisjoint
        return (found for found in self.ranked() if avoids(found.attack))

    def reaching(self, cost: float) -> list[PricedAttack]:
        """List the known attacks that cost this much or more."""
        return [found for found in self.ranked() if not beats(cost, found.cost)]

    @property
    def defense_budget(self) -> float | None:
        """The budget to show, which is None in a run that has no limit on it."""
        return self.spec.defense_budget

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.spec.game.remarks.warnings

    def follows_pause(self, event: events.Event) -> bool:
        """Tell whether the time before this event is no part of the search's."""
        return isinstance(event, events.StretchStarted | events.PostRunEvent)

    def amend(self, answer: Any) -> Any:
        """Return the run's `Answer` with whatever this kind of game adds to it."""
        return answer

    def _learn(self, attacks: Iterable[PricedAttack]) -> None:
        for found in attacks:
            if found.attack not in self.history:
                self.history[found.attack] = found
                self._unranked.append(found)
                if (entry := self.evaluated.drop_refuted(found)) and self._on_trust:
                    self.refuted = self.refuted or (entry, found)
                if not found.attack and self.lower_bound is None:
                    self.lower_bound = found.cost  # no defense can stop the empty attack

    def _advance_proof(self, event: ProofEvent) -> None:
        if not isinstance(event, events.PartStarted):
            self._learn(event.attacks)
            self.work += event.work
        if self.proof:
            self.proof.apply(event)
            if isinstance(event, events.BlockCleared) and event.footprints:
                self.cleared.append((self.proof.started, event))

    def _finish_iteration(self, iteration: events.IterationFinished) -> None:
        """Lines 4 to 7 of Algorithm 1."""
        response = PricedAttack(iteration.attack, iteration.cost)
        self._learn((response, *iteration.pool))  # A_H gains A_0 and the pool
        self.pooled.update(found.attack for found in (response, *iteration.pool))
        self.work += iteration.work
        if iteration.proof:
            # D_E gains D and A_E gains A_0. They are sorted, so u, D* and A* are their first entry.
            self.evaluated.add(entry := Entry(iteration.defense, response, iteration.proof))
            known = next(self.missed(entry.defense), response) if self._on_trust else response
            if beats(known.cost, response.cost):
                self.refuted = self.refuted or (entry, known)
            self.caps_bind = iteration.caps_bind
            self.work_at_last_proof = self.work
            self.last_proof_work = self.proof.work if self.proof else 0
        self.iterations, self.proof = iteration.number, None
        self.candidate, self.lower_bound = iteration.defense, iteration.lower_bound


def replay(history: Iterable[events.Event]) -> State:
    first, *rest = history
    assert isinstance(first, events.RunStarted)
    state = State.of(first)
    for event in rest:
        state.apply(event)
    return state
