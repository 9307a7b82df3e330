"""The checks of the upper bound: a spot check, and with `deep` the whole proof again."""

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import cycle, islice

from ledger._attacker import trees
from ledger._attacker.attacker import Attacker
from ledger._attacker.enumeration import EnumerationOracle
from ledger._attacker.scenarios import run_within
from ledger._audit.fold import DRIFT, Fold, ProvedDefense, differ
from ledger._audit.verdict import Verdict, listed
from ledger._base.errors import SolverError
from ledger._base.text import counted
from ledger._log.events import ProofStarted
from ledger._log.fold import OpenProof
from ledger._problem.contracts import Findings, Query, Subtree
from ledger._problem.costs import SECOND, Names, PricedAttack, names, rank
from ledger._problem.levels import EXACT
from ledger._runner.supervisor import OutOfTime, Supervisor
from ledger._search.prover import Prover

MAX_RANDOM_ATTACKS = 500
MAX_NEIGHBOURS = 5000
SPOT_WORK = 10 * SECOND  # for the neighbours, and again for the sample
ENUMERATION_WORK = 120 * SECOND  # to check a game's own best response by evaluating every attack


@dataclass
class UpperBound:
    """Checks the claim that no attack on a defense beats a cost."""

    verdict: Verdict
    fold: Fold
    supervisor: Supervisor
    claim: ProvedDefense

    def __post_init__(self) -> None:
        self._attacker, self._budget = self.supervisor.attacker, self.supervisor.budget
        self._targets = tuple(self.fold.budgets.targets(self.claim.defense))
        self._cost = self.fold.amount(self.claim.cost)

    def spot_check(self, seed: str, share: float = 1.0) -> None:
        """Evaluate attacks near the worst one and at random, with this share of the usual work."""
        rng, targets, least = random.Random(seed), list(self._targets), 50 if share == 1 else 10
        most = max(int(SPOT_WORK * share) // self._attacker.evaluation_work, least)
        near = sorted(
            filter(self.fold.budgets.affords, _list_neighbours(self.claim.attack, targets))
        )
        near = sorted(rng.sample(near, min(len(near), most, MAX_NEIGHBOURS)))
        drawn = islice(_draw_attacks(self.fold, targets, rng), min(most, MAX_RANDOM_ATTACKS))
        others = sorted(set(drawn).difference(near))
        with self.verdict.unless_out_of_time("The spot check of the upper bound"):
            worse = self._select_worse(
                self.supervisor.evaluate_all(near + others, self.claim.scope)
            )
            if not self._report_worse("spot check", worse):
                self.verdict.passed(
                    "spot check",
                    f"of {counted(len(near), 'neighbour')} of the worst attack and "
                    f"{counted(len(others), 'other attack')} drawn at random, none "
                    f"{'within the big-M ' if worse else ''}beats {self._cost}",
                )

    def prove_again(self) -> None:
        verdict, attacker, claim = self.verdict, self._attacker, self.claim
        # A game's own best response would only repeat itself.
        work = attacker.counter(self._targets, self._budget).total * attacker.evaluation_work
        enumerate_all = attacker.responds and work <= ENUMERATION_WORK
        try:
            order = self._reorder_targets()
            root = self._survey_root(order)
            worse = self._search_worse(order, root, enumerate_all)
            if self._report_worse("deep", worse):
                return
        except OutOfTime:
            done = self.supervisor.done or 0
            verdict.cut_short(f"The upper bound in full, after {done:.0%} of its proof")
            return
        if worse:
            verdict.could_not(
                "The upper bound in full: an attack beyond the big-M ended the proof."
            )
            return
        if enumerate_all:
            how = "by evaluating every attack"
        elif attacker.responds:
            how = "by asking the game again"
            verdict.unchecked.append(
                "The game's own best response: there are too many attacks to try."
            )
        elif attacker.in_blocks and claim.level == EXACT:
            how = "from nothing, in every scenario and footprint"
        elif root:
            how = "from nothing, by branching"
        elif claim.level == EXACT:
            how = "from nothing and in another order"
        else:
            how = f"at {claim.level} on {attacker.solver.name}"
            if claim.proof and attacker.solver.name in claim.proof.solvers:
                how += ", which proved some pieces of it before"
        verdict.passed("deep", f"proved again, {how}: no attack beats {self._cost}")

    def check_unproved(self, deep: bool) -> None:
        """Check the exact bound of an answer with no exact proof. With `deep`, prove it again."""
        check, attacker, known = "exact upper bound", self._attacker, self.fold.known.items()
        worse = self._select_worse(
            PricedAttack(names(a), cost) for a, cost in known if a.isdisjoint(self.claim.defense)
        )
        with self.verdict.unless_out_of_time("The exact upper bound"):
            if not worse and deep:
                branches = attacker.branches and not attacker.in_blocks
                root = Subtree((), 1, self.claim.cost) if branches else None
                worse = self._search_worse(self._reorder_targets(), root)
            if not self._report_worse(check, worse):
                how = "proved again: no attack" if deep else "no known attack"
                self.verdict.passed(check, f"{how} beats {self._cost}")

    def _survey_root(self, order: Names) -> Subtree | None:
        """Return the root of the tree if branching is the quicker way to prove this claim."""
        attacker, budget, claim = self._attacker, self._budget, self.claim
        may_branch = claim.level == EXACT and not attacker.in_blocks
        if not (may_branch and trees.worth_surveying(attacker, order, budget)):
            return None
        root = self.supervisor.call(trees.survey, order, budget, claim.cost, trees.MOST_SURVEY_WORK)
        return trees.if_quicker(attacker, root, order, budget)

    def _reorder_targets(self) -> Names:
        """Shuffle the oracle's order only locally, since a random one can be many times slower."""
        claim, targets, costs = self.claim, self._targets, self.fold.known
        if self._attacker.in_blocks:  # each block chooses its own order
            return targets
        known = [PricedAttack((), claim.cost)]
        if claim.level != EXACT:
            missed = (PricedAttack(names(a), c) for a, c in costs.items() if a <= set(targets))
            known = sorted(missed, key=rank)[:200]
        good = self.supervisor.call(Attacker.order, claim.level, targets, known)
        order = tuple(name for i in range(0, len(good), 4) for name in reversed(good[i : i + 4]))
        if sorted(order) != list(targets):
            raise SolverError(
                "The oracle's order does not hold every target. Report this as a bug."
            )
        return good if claim.proof and claim.proof.started.order == order else order

    def _search_worse(
        self, order: Names, root: Subtree | None, enumerate_all: bool = False
    ) -> list[PricedAttack]:
        """Return some attacks that beat the claim, or none once every piece is finished."""
        attacker, claim = self._attacker, self.claim
        limit = claim.cost + 1e-9 * abs(claim.cost)
        proof = OpenProof(
            ProofStarted(claim.defense, claim.level, True, limit, order, root, attacker.in_blocks)
        )
        known = [PricedAttack(claim.attack, claim.cost)]
        prover = Prover(self.supervisor, proof, known, pool_size=10, seed=1, scope=claim.scope)
        if enumerate_all:
            prover.search_pieces(proof, _enumerate, attacker.counter(order, self._budget))
        else:
            prover.run()
        return self._select_worse(proof.finds)

    def _select_worse(self, attacks: Iterable[PricedAttack]) -> list[PricedAttack]:
        cost = self.claim.cost
        return sorted((a for a in attacks if a.cost > cost and differ(a.cost, cost)), key=rank)

    def _report_worse(self, check: str, worse: list[PricedAttack]) -> bool:
        """Report attacks that beat the claim. One beyond a proof's big-M is no fault."""
        attacker, claim = self._attacker, self.claim
        understates = partial(run_within, claim.scope or attacker.scope, type(attacker).understates)
        for found in worse:
            # Whether the capped model, which is all that the proof speaks of, values it below this.
            barely = [PricedAttack(found.attack, claim.cost + DRIFT)]
            if claim.level == EXACT or not self.supervisor.call(understates, claim.level, barely):
                self.verdict.failed(
                    check,
                    f"event {claim.seq} claims that no attack on {listed(claim.defense)} beats "
                    f"{self._cost}, but {listed(found.attack)} has the loss "
                    f"{self.fold.amount(found.cost)}",
                )
                return True
        if worse:
            self.verdict.warnings.append(
                f"The big-M hides a worse attack: {listed(worse[0].attack)} has the loss "
                f"{self.fold.amount(worse[0].cost)}, where the answer at {claim.level} says "
                f"{self._cost}. Resume the run with --proof exact."
            )
        return False


def _list_neighbours(attack: Names, targets: list[str]) -> set[Names]:
    """List the attacks that differ by one component added, dropped or swapped."""
    whole = set(attack).intersection(targets)
    parts = [whole, *(whole - {name} for name in whole)]
    grown = (part | {name} for part in parts for name in targets)
    return {*map(names, parts), *map(names, grown)} - {attack}


def _draw_attacks(fold: Fold, targets: list[str], rng: random.Random) -> Iterator[Names]:
    """Draw attacks without end. Every second one extends what is left of a known attack."""
    known = [attack for attack in fold.known if fold.budgets.affords(attack)] or [frozenset()]
    for remnant in cycle((False, True)):
        attack = set(rng.choice(known)).intersection(targets) if remnant else set()
        holding = [held for held in fold.budgets.footprints if held >= attack]
        near = sorted(rng.choice(holding).intersection(targets)) if holding else targets
        for name in rng.sample(near, min(len(near), 100)):
            if fold.budgets.affords(attack | {name}):
                attack.add(name)
        yield names(attack)


def _enumerate(attacker: Attacker, level: str, query: Query) -> Findings:
    return EnumerationOracle(attacker.evaluate, attacker.evaluation_work).search(query)
