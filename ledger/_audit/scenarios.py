"""The check of the worst loss that a run claims for its defense in each scenario."""

from collections.abc import Iterator

from ledger._audit.fold import DRIFT, Fold, ProvedDefense, differ
from ledger._audit.upper_bound import UpperBound
from ledger._audit.verdict import Verdict, listed
from ledger._base.text import counted
from ledger._runner.supervisor import OutOfTime, Supervisor

CHECK = "scenarios"


def check_scenarios(verdict: Verdict, fold: Fold, supervisor: Supervisor, deep: bool) -> None:
    """Check each claim as the upper bound is checked, but in its scenario alone."""
    best, scenarios = fold.best, supervisor.attacker.named
    claims = {
        e.scenario: ProvedDefense(
            seq, e.defense, e.attack, e.cost, e.level, None, scenarios.get(e.scenario)
        )
        for seq, e in fold.scenario_claims.items()
        if best and (e.defense, e.level) == (best.defense, best.level)
    }
    if not (claims or (scenarios and fold.solution)):
        return
    faults = _find_inconsistencies(fold, claims, list(scenarios))
    how = "is proved again" if deep else "passes a spot check"
    verdict.judge(
        CHECK,
        faults or _check_each(verdict, fold, supervisor, claims, deep),
        f"in each of {counted(len(claims), 'scenario')}, the worst loss, evaluated afresh, {how}",
        "The worst loss in each scenario",
    )


def _find_inconsistencies(
    fold: Fold, claims: dict[str, ProvedDefense], scenarios: list[str]
) -> list[str]:
    faults = []
    for name, claim in claims.items():
        if name not in scenarios:
            faults.append(f"event {claim.seq} names {name}, which is no scenario of the game")
        if fault := fold.budgets.attack_fault(claim.attack, claim.defense):
            faults.append(f"in event {claim.seq}, {fault}")
    if fold.solution:
        worst = max((claim.cost for claim in claims.values()), default=0.0)
        if missing := set(scenarios) - claims.keys():
            faults.append(f"the run is solved, but no event gives the loss in {listed(missing)}")
        elif differ(worst, fold.solution.cost) and abs(worst - fold.solution.cost) > DRIFT:
            faults.append(
                f"the worst of the scenarios' losses is {fold.amount(worst)}, "
                f"but the answer is {fold.amount(fold.solution.cost)}"
            )
    return faults


def _check_each(
    verdict: Verdict,
    fold: Fold,
    supervisor: Supervisor,
    claims: dict[str, ProvedDefense],
    deep: bool,
) -> Iterator[str]:
    for name, claim in claims.items():
        (fresh,) = supervisor.evaluate_all([claim.attack], claim.scope)
        if differ(fresh.cost, claim.cost):
            yield (
                f"in {name}, event {claim.seq} gives {listed(claim.attack)} the loss "
                f"{fold.amount(claim.cost)}, but its loss is {fold.amount(fresh.cost)}"
            )
            continue
        alone = Verdict(supervisor.run_id)
        bound = UpperBound(alone, fold, supervisor, claim)
        with supervisor.phase(CHECK):
            bound.spot_check(f"{supervisor.run_id} {claim.seq}", 1 / len(supervisor.attacker.named))
            if deep:
                bound.prove_again()
        yield from (f"in {name}, {check.detail}" for check in alone.checks if not check.ok)
        verdict.warnings += [f"In {name}: {warning}" for warning in alone.warnings]
        verdict.unchecked += [f"In {name}: {text}" for text in alone.unchecked]
        if not alone.complete:
            raise OutOfTime
