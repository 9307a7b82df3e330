"""A game's savings, on which a lower bound may rest, against the costs of what a defense leaves."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ledger._attacker.attacker import Attacker
from ledger._audit.fold import DRIFT, Fold
from ledger._audit.verdict import Verdict, listed
from ledger._base.text import counted
from ledger._problem.costs import beats, ceiling
from ledger._runner.supervisor import OutOfTime, Supervisor

SAMPLE = 40  # parts of each cut that are tried without --deep, the smallest first


class _Claim(NamedTuple):
    """No defense within the budget takes more than its savings off this attack."""

    attack: frozenset[str]
    cost: float
    savings: dict[str, float]
    loss: float
    """The lowest that any claim of the run is about. Below it, the savings decide nothing."""
    budget: float
    most_parts: int | None


def shares(fold: Fold, loss: float) -> list[dict[str, float]]:
    """For each cut above the loss, the share of its excess that each component can take off."""
    return [
        {name: min(saving / excess, 1.0) for name, saving in savings.items() if saving > 0}
        for attack, savings in fold.cuts.items()
        if (excess := fold.known[attack] - loss) > 0 and fold.budgets.affords(attack)
    ]


def check_cuts(verdict: Verdict, fold: Fold, supervisor: Supervisor, deep: bool) -> None:
    if not fold.cuts or not fold.lower_bounds:
        return
    loss = max(bound for bound, _ in fold.lower_bounds) - DRIFT
    loss = loss if fold.spec.target_loss is None else min(loss, fold.spec.target_loss)
    claims = [
        _Claim(attack, cost, savings, loss, fold.budgets.defense, None if deep else SAMPLE)
        for attack, savings in fold.cuts.items()
        if (cost := fold.known[attack]) > loss and fold.budgets.affords(attack)
    ]
    results = []
    try:
        for result in supervisor.map(_try, claims):
            results.append(result)
    except OutOfTime:
        verdict.cut_short(f"The savings of {counted(len(claims) - len(results), 'cut')}")
    faults = [fault for _, fault in results if fault]
    if faults or len(results) == len(claims):
        tried = counted(sum(count for count, _ in results), "part")
        verdict.judge(
            "cuts", faults, f"the savings of {counted(len(claims), 'cut')} hold for {tried}"
        )
    if not deep and any(count == SAMPLE for count, _ in results):
        verdict.unchecked.append(
            "The game's savings in full, on which the lower bound rests. Use --deep."
        )


def _try(attacker: Attacker, claim: _Claim) -> tuple[int, str | None]:
    """How many parts were tried, and the first fault."""
    count = 0
    for part, left in islice(_parts(claim, attacker.rules.harden_cost), claim.most_parts):
        count += 1
        if beats(left, cost := attacker.evaluate(claim.attack - part).cost):
            return count, (
                f"a cut says that {listed(claim.attack)} costs {left:.10g} or more "
                f"without {listed(part)}, but it then costs {cost:.10g}"
            )
    return count, None


def _parts(claim: _Claim, costs: dict[str, float]) -> Iterator[tuple[frozenset[str], float]]:
    """Each part that can be hardened and is said not to be enough, with the cost said to remain."""
    names = sorted(claim.attack & costs.keys())
    queue = deque([(frozenset[str](), 0, claim.cost, 0.0)])
    while queue:
        part, start, left, spent = queue.popleft()
        for place, name in enumerate(names[start:], start + 1):
            less, more = left - claim.savings[name], spent + costs[name]
            if less > claim.loss and more <= ceiling(claim.budget):
                yield part | {name}, less
                queue.append((part | {name}, place, less, more))
