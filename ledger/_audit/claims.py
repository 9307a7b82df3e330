"""The checks that the budgets are kept, the bounds follow, and the losses and savings are right."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import islice

from ledger._attacker.attacker import Attacker
from ledger._audit.fold import DRIFT, Fold, differ
from ledger._audit.verdict import Verdict, listed
from ledger._base.text import counted
from ledger._log.fold import State
from ledger._problem.costs import beats, ceiling
from ledger._runner.supervisor import OutOfTime, Supervisor

MAX_PARTS = 40  # without --deep, only the smallest parts of each cut are tried

Cut = tuple[dict[str, float], float]
"""What hardening each component of an attack saves at most, and the attack's cost."""


def check_budgets(verdict: Verdict, fold: Fold) -> None:
    verdict.judge(
        "budgets",
        fold.broken_rules,
        f"{counted(len(fold.known), 'attack')} and the defenses of "
        f"{counted(fold.iterations, 'iteration')} keep their budgets; no attack meets its defense",
    )


def check_bounds(verdict: Verdict, fold: Fold, state: State) -> None:
    faults, best = list(fold.false_claims), fold.best
    lower, seq = max(fold.lower_bounds, default=(None, 0))
    if best and lower is not None and lower > best.cost + DRIFT:
        faults.append(
            f"event {seq} records the lower bound {fold.amount(lower)}, "
            f"above the upper bound {fold.amount(best.cost)} of event {best.seq}"
        )
    if fold.solution:
        outcome = f"solved at {fold.amount(fold.solution.cost)}"
    else:
        outcome = (
            f"a valid {'replanned' if fold.spec.replans else 'unfinished'} run, "
            f"with the lower bound {fold.amount(lower)} "
            f"and the upper bound {fold.amount(state.upper_bound)}"
        )
    if best and fold.answer:
        outcome += f" by {listed(best.defense)}, at the level {best.level}"
    if fold.proofs:
        outcome += f"; the pieces of {counted(fold.proofs, 'proof')} cover every attack"
    verdict.judge("bounds", faults or _compare_answers(fold, state), outcome)


def _compare_answers(fold: Fold, state: State) -> list[str]:
    """Compare the audited answer with the one that `inspect` takes from the search's fold."""
    ours, theirs = fold.answer, state.proved
    shown = theirs and (theirs.defense, theirs.response.cost, theirs.level)
    audited = ours and (ours.defense, ours.cost, ours.level)
    if (shown, bool(state.solution)) == (audited, bool(fold.solution)):
        return []
    return [f"the run shows the answer {shown}, but its events give {audited}"]


def check_costs(verdict: Verdict, fold: Fold, supervisor: Supervisor) -> None:
    """Evaluate every stored attack again, on a game that was built afresh."""
    # An attack on something that is no target has no cost, and `budgets` has named it already.
    stored = [
        (found, seq)
        for found, seq in fold.stored.items()
        if all(name in fold.budgets.attack_cost for name in found.attack)
    ]
    faults, done = [], 0
    try:
        fresh = supervisor.evaluate_all([found.attack for found, _ in stored])
        for (then, seq), now in zip(stored, fresh, strict=True):
            done += 1
            if differ(then.cost, now.cost):
                faults.append(
                    f"event {seq} gives {listed(then.attack)} the loss {fold.amount(then.cost)}, "
                    f"but its loss is {fold.amount(now.cost)}"
                )
    except OutOfTime:
        verdict.cut_short(f"{len(stored) - done:,} of the {len(stored):,} stored losses")
        if not faults:
            return
    verdict.judge("costs", faults, f"{counted(done, 'stored loss')}, evaluated afresh, agree")


def check_cuts(verdict: Verdict, fold: Fold, supervisor: Supervisor, deep: bool) -> None:
    """Check a game's savings, on which a lower bound may rest, against its true costs."""
    if not fold.cuts or not fold.lower_bounds:
        return
    # Below the lowest loss that the run makes a claim about, the savings decide nothing.
    floor = max(bound for bound, _ in fold.lower_bounds) - DRIFT
    floor = floor if fold.spec.target_loss is None else min(floor, fold.spec.target_loss)
    cuts = [
        (savings, cost)
        for attack, savings in fold.cuts.items()
        if (cost := fold.known[attack]) > floor and fold.budgets.affords(attack)
    ]
    most = None if deep else MAX_PARTS
    task = partial(_try_parts, floor=floor, budget=fold.budgets.defense, most=most)
    results = []
    try:
        for result in supervisor.map(task, cuts):
            results.append(result)
    except OutOfTime:
        verdict.cut_short(f"The savings of {counted(len(cuts) - len(results), 'cut')}")
    faults = [fault for _, fault in results if fault]
    if faults or len(results) == len(cuts):
        tried = counted(sum(count for count, _ in results), "part")
        verdict.judge(
            "cuts", faults, f"the savings of {counted(len(cuts), 'cut')} hold for {tried}"
        )
    if any(count == most for count, _ in results):
        verdict.unchecked.append(
            "The game's savings in full, on which the lower bound rests. Use --deep."
        )


def _try_parts(
    attacker: Attacker, cut: Cut, floor: float, budget: float, most: int | None
) -> tuple[int, str | None]:
    """Evaluate the attack without each part. Return how many were tried, and the first fault."""
    attack, count = frozenset(cut[0]), 0
    for part, left in islice(_list_parts(cut, floor, budget, attacker.rules.harden_cost), most):
        count += 1
        if beats(left, cost := attacker.evaluate(attack - part).cost):
            return count, (
                f"a cut says that {listed(attack)} costs {left:.10g} or more "
                f"without {listed(part)}, but it then costs {cost:.10g}"
            )
    return count, None


def _list_parts(
    cut: Cut, floor: float, budget: float, costs: dict[str, float]
) -> Iterator[tuple[frozenset[str], float]]:
    """Yield each affordable part that the cut says is not enough, and the cost said to remain."""
    savings, cost = cut
    names = sorted(savings.keys() & costs.keys())
    queue = deque([(frozenset[str](), 0, cost, 0.0)])
    while queue:
        part, start, left, spent = queue.popleft()
        for place, name in enumerate(names[start:], start + 1):
            less, more = left - savings[name], spent + costs[name]
            if less > floor and more <= ceiling(budget):
                yield part | {name}, less
                queue.append((part | {name}, place, less, more))
