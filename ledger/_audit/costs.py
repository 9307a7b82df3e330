"""Every stored cost, evaluated again by a game that is built afresh."""

from ledger._audit.fold import Fold, differ
from ledger._audit.verdict import Verdict, listed
from ledger._base.text import counted
from ledger._runner.supervisor import OutOfTime, Supervisor


def check_costs(verdict: Verdict, fold: Fold, supervisor: Supervisor) -> None:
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
