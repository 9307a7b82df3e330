"""The proof of the lower bound: costly attacks, and a tree in which no defense hits them all."""

from collections.abc import Sequence

import numpy as np

from ledger._base.arrays import Flags, Floats, Ints
from ledger._base.errors import SolverError
from ledger._grid.certificate.claim import Claim, Problem, compressed, packed
from ledger._grid.certificate.parts import Part
from ledger._grid.certificate.witnesses import Witnesses
from ledger._problem.costs import Names, ceiling

UNFOUNDED = "The run's attacks do not bear out its lower bound. Check it with `ledger audit`."


def prove_lower_bound(
    problem: Problem, claim: Claim, known: Sequence[Names], lps: Sequence[Witnesses], slack: float
) -> Part:
    """Write those of the known attacks that the proof needs, and then the tree of defenses."""
    place = {name: i for i, name in enumerate(problem.names)}
    attacks = np.zeros((len(known), len(place)), bool)
    for row, attack in zip(attacks, known, strict=True):
        row[[place[name] for name in attack]] = True
    tree, records = _DefenseTree(attacks, problem.harden_costs, claim.defense_budget), []
    for attack in attacks[list(tree.used)]:
        scenario = int(np.argmax([lp.lose(attack) for lp in lps]))
        if lps[scenario].lose(attack) < claim.lower_bound - slack:
            raise SolverError(UNFOUNDED)
        prices = lps[scenario].prices(claim.lower_bound - slack)
        records.append(packed(scenario, attack.sum(), np.flatnonzero(attack), *prices))
    return Part(compressed(*records, packed(tree.steps)), len(records))


class _DefenseTree:
    """Splits on a component of the shortest attack that is not yet hit."""

    def __init__(self, attacks: Flags, costs: Floats, budget: float) -> None:
        self.steps: list[int] = []
        self.used: dict[int, int] = {}
        """For each attack that a leaf names, its number in the certificate."""
        columns = np.flatnonzero(attacks.any(0) & (costs <= ceiling(budget)))
        attacks, self._costs = attacks[:, columns], costs[columns]
        stack = [(np.arange(len(attacks)), np.ones(len(columns), bool), ceiling(budget))]
        while stack:
            missed, free, left = stack.pop()
            if not len(missed):
                raise SolverError(UNFOUNDED)
            rows = attacks[missed] & free
            order = np.argsort(rows.sum(1), kind="stable")
            missed, rows = missed[order], rows[order]
            if apart := self._find_disjoint(rows, left):
                numbers = [self.used.setdefault(a, len(self.used)) for a in missed[apart].tolist()]
                self.steps += [-len(apart), *numbers]
                continue
            column = int((rows.sum(0) * rows[0]).argmax())
            self.steps.append(int(columns[column]))
            free, rest = free & (np.arange(len(free)) != column), left - self._costs[column]
            stack.append((missed, free, left))
            stack.append((missed[~rows[:, column]], free & (self._costs <= rest), rest))

    def _find_disjoint(self, rows: Flags, left: float) -> list[int]:
        """Find attacks that share no free component and cost more to hit than is left, if any."""
        apart, needed = [], 0.0
        rest: Ints = np.arange(len(rows))
        while len(rest):
            apart.append(int(rest[0]))
            needed += self._costs[rows[rest[0]]].min(initial=np.inf)
            if needed > left:
                return apart
            rest = rest[~rows[:, rows[rest[0]]][rest].any(1)]
        return []
