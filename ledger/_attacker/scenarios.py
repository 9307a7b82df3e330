"""The attacker of a game with scenarios or footprints, made of one attacker for each scenario.

Scenarios are numbered from 0, and there may be many thousands. The scouts search only the few that
decide known attacks, and a proof clears all others in blocks (see `blocks.py`).
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from ledger._attacker.attacker import Attacker
from ledger._attacker.scouting import Scout, ScoutState, ScoutTask
from ledger._attacker.workers import Result
from ledger._problem.contracts import BuiltInGame, Findings, Query, Subtree, TreeOracle
from ledger._problem.costs import SECOND, UNLIMITED, Names, PricedAttack, beats, names, priced, rank
from ledger._problem.levels import EXACT
from ledger._problem.rules import AttackBudget
from ledger._solvers.solver import Solver

MOST_HELD = 4  # scenarios that the scouts search, and footprints in each
CONSULTED = 8  # known attacks whose deciding scenarios are held
PRICING_WORK, LEAST_PRICED = SECOND // 10, 10  # for evaluating one search's finds in all scenarios
NEW_SHARE = 0.4  # of a footprint's attacks, as a guess: the others lie in an earlier one too
LEAST_EFFORT = SECOND // 10  # for either way of scouting
SET_UP = 4  # evaluations that take as long as setting up the scouts of one footprint
WORTH_SCOUTING = 50  # evaluations, which a footprint's proof must exceed to be scouted at length
SCOUT_SHARE = 1 / 16  # of one footprint's proof in one scenario, for the slow scouts there
MOST_SURVEYED = 8  # bounds, beyond which no tree's root is worked out for all scenarios


class Bound(NamedTuple):
    """A made-up scenario. It is no real one, so its costs never count as an attack's."""

    cost: Callable[[Names], float]
    make_attacker: Callable[[], Attacker]
    excess: float = 0.0
    """What the real scenarios may cost beyond it."""


Cover = Sequence[Bound]
"""No attack costs more in any scenario of a cluster than in the worst of these."""


class ScenarioAttacker(Attacker, ABC):
    """An attack's cost is its worst over the scenarios in `scope`."""

    in_blocks = True
    leading: Sequence[int]
    """The scenarios that are likely to decide, before any attack is known."""
    expected_proofs: float
    """How many proofs, each of one scenario or bound, it is likely to take to clear them all."""

    def __init__(self, game: BuiltInGame, solver: Solver) -> None:
        super().__init__(game, solver)
        self.footprints = {name: frozenset(held) for name, held in game._footprints.items()}
        self._work: dict[tuple[object, ...], float] = {}

    @abstractmethod
    def find_worst(self, attack: Names) -> tuple[float, int]:
        """Return the attack's cost, and the scenario in `scope` that decides it."""

    @abstractmethod
    def split(self, scenarios: Sequence[int]) -> list[tuple[int, ...]]:
        """Divide two or more scenarios into clusters of like ones, the most severe first."""

    @abstractmethod
    def covers(self, scenarios: Sequence[int]) -> Sequence[Cover]:
        """List the ways to bound a cluster, the one with fewest bounds first. There may be none."""

    @abstractmethod
    def dominated(self, scenario: int, others: Sequence[int]) -> list[int]:
        """Select others in which no attack costs more than in this scenario. It may miss some."""

    @abstractmethod
    def confine(self, attacker: Attacker, targets: Names) -> Attacker:
        """Return one scenario's attacker fitted to a footprint's targets, if there are any."""

    def within(self, scope: range) -> Self:
        narrowed = copy.copy(self)
        narrowed.scope = scope
        return narrowed

    def evaluate(self, attack: Iterable[str]) -> PricedAttack:
        attack = names(attack)
        return priced(attack, self.find_worst(attack)[0])

    def price(self, finds: Iterable[PricedAttack], pool_size: int) -> tuple[PricedAttack, ...]:
        """Evaluate the worst finds of one scenario in all scenarios."""
        most = min(pool_size, max(PRICING_WORK // self.evaluation_work, LEAST_PRICED))
        attacks = dict.fromkeys(found.attack for found in sorted(finds, key=rank))
        return self.evaluate_all(list(attacks)[: most + 1])

    def hold(self, known: Sequence[PricedAttack]) -> list[int]:
        """Choose the scenarios to search first: those in which these attacks do their worst."""
        deciding = (self.find_worst(found.attack)[1] for found in known[:CONSULTED])
        leading = (scenario for scenario in self.leading if scenario in self.scope)
        return list(dict.fromkeys([*deciding, *leading]))[:MOST_HELD]

    def prepare(self, level: str) -> None:
        self.alone(self.leading[0]).prepare(level)

    def proof_work(self, level: str, targets: Sequence[str], budget: AttackBudget) -> float:
        each = [self.footprint_work(level, part, budget) for part in budget.by_footprint(targets)]
        return self.expected_proofs * max(*each, NEW_SHARE * sum(each))

    def footprint_work(self, level: str, targets: Sequence[str], budget: AttackBudget) -> float:
        """Estimate the work of one footprint in one scenario."""
        key = level, budget.amount, *sorted(budget.costs[name] for name in targets)
        if key not in self._work:
            alone = self.confine(self.alone(self.leading[0]), names(targets))
            self._work[key] = alone.proof_work(level, targets, budget)
        return self._work[key]

    def promising(self, attack: Names) -> Sequence[str]:
        return self.alone(self.find_worst(attack)[1]).promising(attack)

    def understates(self, level: str, attacks: Sequence[PricedAttack]) -> bool:
        by_scenario: dict[int, list[PricedAttack]] = {}
        for found in attacks:
            by_scenario.setdefault(self.find_worst(found.attack)[1], []).append(found)
        return any(self.alone(at).understates(level, each) for at, each in by_scenario.items())

    @cached_property
    def branches(self) -> bool:
        few = len(self.leading) <= MOST_SURVEYED
        return few and all(self.alone(scenario).branches for scenario in self.leading)

    @cached_property
    def tree(self) -> TreeOracle:
        return _RootOfAll(self)

    def scouts(self) -> Sequence[Scout]:
        return self._scout_footprints, self._scout_held

    def _scout_held(self, scouting: ScoutState) -> None:
        """Search where known attacks lie. Every quick scout goes before any slow one."""
        task = scouting.task
        worse = [found for found in task.known if not beats(task.floor, found.cost)]
        worse = scouting.random.sample(worse, len(worse))
        footprints = dict.fromkeys(task.budget.find_footprint(found.attack) for found in worse)
        held = [(s, f) for f in list(footprints)[:MOST_HELD] or [0] for s in self.hold(worse)]
        count = len(held := held[: 2 * MOST_HELD])
        most = int(min(SCOUT_SHARE * self._estimate_typical(scouting), UNLIMITED))
        effort = min(task.effort // count, most)
        limit = min(task.limit, max(2 * most, LEAST_EFFORT))
        task = replace(task, effort=effort, limit=limit)
        states = [self._begin_scouting(task, scenario, footprint) for scenario, footprint in held]
        for stage in zip(*(state.attacker.scouts() for state in states), strict=True):
            for send, state in zip(stage, states, strict=True):
                if sum(each.work for each in states) < limit:
                    send(state)
            if any(state.finds for state in states):
                break
        self._collect(scouting, states)

    def _scout_footprints(self, scouting: ScoutState) -> None:
        """Send the quickest scout to footprints at random, for as long as the effort lasts."""
        task, count, states = scouting.task, len(scouting.task.budget.footprints), []
        # On a large grid, the scout of a footprint may take nearly as long as its proof.
        pays = (
            self._estimate_typical(scouting)
            > WORTH_SCOUTING * self.alone(self.leading[0]).evaluation_work
        )
        left = max(task.effort if pays else 0, LEAST_EFFORT)
        for footprint in scouting.random.sample(range(count), count):
            states.append(state := self._begin_scouting(task, self.hold(task.known)[0], footprint))
            state.attacker.scouts()[0](state)
            if (left := left - state.work - SET_UP * state.attacker.evaluation_work) <= 0:
                break
        self._collect(scouting, states)

    def _estimate_typical(self, scouting: ScoutState) -> float:
        """Estimate the work of proving a footprint of median size in one scenario."""
        parts = sorted(scouting.task.budget.by_footprint(scouting.targets), key=len)
        return self.footprint_work(EXACT, parts[len(parts) // 2], scouting.task.budget)

    def _begin_scouting(self, task: ScoutTask, scenario: int, footprint: int | None) -> ScoutState:
        budget, attacker = task.budget.confined_to(footprint or 0), self.alone(scenario)
        attacker = self.confine(attacker, budget.targets())
        inside = frozenset(budget.costs).issuperset
        known = tuple(found for found in task.known if inside(found.attack))
        attacker.forget()
        return ScoutState(attacker, replace(task, budget=budget, known=known))

    def _collect(self, scouting: ScoutState, states: Sequence[ScoutState]) -> None:
        finds = [found for state in states for found in state.finds]
        for found in self.price(finds, scouting.task.pool_size):
            scouting.evaluate(found.attack)  # the game's own attacker remembers the cost
        for state in states:
            scouting.work += state.work
            scouting.lean |= state.lean


class _RootOfAll:
    """Bounds all scenarios at once. Each is searched by a tree of its own."""

    def __init__(self, attacker: ScenarioAttacker) -> None:
        self._attacker = attacker

    def survey(
        self, order: Sequence[str], budget: AttackBudget, cutoff: float, most: int
    ) -> Subtree | None:
        """Bound the attacks as if they could lie anywhere, and size the largest footprint."""
        attacker, anywhere, bounds = self._attacker, budget.anywhere(), []
        for bound in self._cover(attacker.scope):
            if not (root := bound.make_attacker().tree.survey(order, anywhere, cutoff, 0)):
                return None
            bounds.append(root.bound + bound.excess)
        parts, alone = budget.by_footprint(order), attacker.alone(attacker.leading[0])
        largest = max(parts, key=len)
        if not (largest and (root := alone.tree.survey(largest, anywhere, cutoff, most))):
            return None
        return Subtree((), round(root.work * len(parts) * attacker.expected_proofs), max(bounds))

    def search(self, query: Query) -> Findings:
        raise NotImplementedError

    def _cover(self, scenarios: Sequence[int]) -> Cover:
        if covers := self._attacker.covers(scenarios):
            return covers[-1] if len(covers[-1]) <= MOST_SURVEYED else covers[0]
        return [bound for part in self._attacker.split(scenarios) for bound in self._cover(part)]


def run_within(scope: range, task: Callable[..., Result], attacker: Attacker, *args: Any) -> Result:
    """Run a worker's task on some scenarios. Bind the first two arguments with `partial`."""
    return task(attacker.within(scope), *args)


def run_alone(scenario: int, task: Callable[..., Result], attacker: Attacker, *args: Any) -> Result:
    """Run a worker's task on one scenario, with that scenario's own attacker."""
    return task(attacker.alone(scenario), *args)
