"""The cuts as a matrix, and the questions that the master asks of them."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array

from ledger._attacker.attacker import Attacker
from ledger._base.arrays import Flags, Floats
from ledger._problem.costs import TOLERANCE, UNLIMITED, Names, PricedAttack, beats, names
from ledger._search.masters.cover import solve_cover
from ledger._search.masters.descent import descend

STEPS_PER_WORK = 400


class CutTable:
    """Holds the known attacks that beat the loss `lowest`. One without savings must be hit."""

    def __init__(
        self,
        attacker: Attacker,
        attacks: Sequence[PricedAttack],
        savings: Mapping[Names, Sequence[float]],
        lowest: float,
        seed: int,
    ) -> None:
        self.attacker, self.attacks, self._seed = attacker, attacks, seed
        self.lowest, self.work, self._has_savings = lowest, len(attacks), bool(savings)
        hardenable, column = attacker.rules.harden_cost, dict[str, int]()
        members, amounts, starts = [], [], [0]
        for found in attacks:
            # To save more is of no use. The margin makes up for rounding when costs are huge.
            whole = found.cost - lowest + 1e-15 * (abs(found.cost) + abs(lowest))
            offered = savings.get(found.attack) or [whole] * len(found.attack)
            for name, saving in zip(found.attack, offered, strict=True):
                if saving > 0 and name in hardenable:
                    members.append(column.setdefault(name, len(column)))
                    amounts.append(saving if saving < whole else whole)
            starts.append(len(members))
        self._names = list(column)
        self._harden_costs = np.array([hardenable[name] for name in column], float)
        self._costs = np.array([found.cost for found in attacks], float)
        self._rows = csr_array((amounts, members, starts), (len(attacks), len(column)), float)

    def worst(self, defense: Names) -> float:
        """Return the least that the worst attack on this defense can cost."""
        return float(self._costs_left(defense).max(initial=self.lowest))

    def next_above(self, goal: float) -> float:
        """Return the lower bound that holds once no defense is left that reaches the goal."""
        if self._has_savings:
            return round(goal + TOLERANCE, 6)
        return float(self._costs[self._costs > goal].min())

    def minimal(self, defense: Names, loss: float) -> Names:
        """Drop each component without which the defense still holds the cuts to the loss."""
        for name in defense:
            if not beats(self.worst(part := names(set(defense) - {name})), loss):
                defense = part
        return defense

    def completed(self, defense: Names) -> Names:
        """Add all that helps against the cuts that the defense does not hold to `lowest`."""
        over = np.flatnonzero(self._costs_left(defense) > self.lowest + TOLERANCE)
        return names([*defense, *(self._names[i] for i in self._rows[over].indices)])

    def within(self, most: float, near: Names) -> Names | None:
        """Find a defense that costs `most` or less and holds the cuts to `lowest`, if any does."""
        goal = self.lowest + TOLERANCE
        defense = self.descend(near, most, goal)
        return defense if self.worst(defense) <= goal else self.decide(most, goal, UNLIMITED)[0]

    def descend(self, start: Names, most: float, goal: float) -> Names:
        """Search locally for a defense at or below the goal. If none is found, return `start`."""
        rows, columns, best = self._rows, self._rows.tocsc(), self._flags(start)
        steps = descend(
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.int64),
            (columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data),
            self._costs_left(start),
            self._harden_costs,
            most,
            goal,
            self.lowest + TOLERANCE,
            best,
            self._seed,
        )
        self.work += steps // STEPS_PER_WORK
        defense = names(self._names[i] for i in np.flatnonzero(best))
        # The kernel's running sums may have drifted.
        return defense if self.attacker.rules.spent(defense) <= most else start

    def decide(self, most: float, goal: float, allowance: int) -> tuple[Names | None, bool]:
        """Seek a defense that holds every cut to the goal, and say whether that is settled."""
        over = np.flatnonzero(self._costs > goal)
        savings, needs = self._rows[over].toarray().T, self._costs[over] - goal
        chosen, settled, work = solve_cover(savings, needs, self._harden_costs, most, allowance)
        self.work += work
        return None if chosen is None else names(self._names[i] for i in chosen), settled

    def _flags(self, defense: Names) -> Flags:
        hardened = set(defense)
        return np.array([name in hardened for name in self._names], bool)

    def _costs_left(self, defense: Names) -> Floats:
        left: Floats = self._costs - self._rows @ self._flags(defense)
        return left
