"""The upper bound: a spot check, and with `deep` the whole proof again."""

import random
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from itertools import islice

from ledger._attacker import Attacker
from ledger._audit.budgets import Budgets
from ledger._audit.desk import Desk, OutOfTime
from ledger._audit.fold import DRIFT, Fold, Proved, differ
from ledger._audit.verdict import Verdict, counted, listed
from ledger._costs import SECOND, Names, PricedAttack, names, rank
from ledger._enumeration import EnumerationOracle
from ledger._errors import SolverError
from ledger._levels import EXACT
from ledger._oracle import Findings, Piece, Query
from ledger._pieces import Division

SAMPLE = 500
NEIGHBOURS = 5000
SPOT_WORK = 10 * SECOND  # for the neighbours, and again for the sample
ENUMERATION_WORK = 120 * SECOND  # to check a game's own best response by pricing every attack


def spot_check(verdict: Verdict, fold: Fold, desk: Desk, best: Proved, seed: str) -> None:
    rng, targets = random.Random(seed), fold.budgets.targets(best.defense)
    most = max(SPOT_WORK // desk.attacker.pricing_work, 50)
    near = sorted(filter(fold.budgets.affords, _neighbours(best.attack, targets)))
    near = sorted(rng.sample(near, min(len(near), most, NEIGHBOURS)))
    others = set(islice(_sample(fold, targets, rng), min(most, SAMPLE))).difference(near)
    try:
        worse = _worse(desk.prices([*near, *sorted(others)]), best)
        if not _refuted(verdict, "spot check", fold, desk, best, worse):
            verdict.passed(
                "spot check",
                f"of {counted(len(near), 'neighbour')} of the worst attack and "
                f"{counted(len(others), 'other attack')} drawn at random, none "
                f"{'within the price cap ' * bool(worse)}beats {fold.amount(best.cost)}",
            )
    except OutOfTime:
        verdict.cut_short("The spot check of the upper bound")


def _neighbours(attack: Names, targets: list[str]) -> set[Names]:
    """With one component added, dropped or swapped."""
    whole = set(attack).intersection(targets)
    parts = [whole, *(whole - {name} for name in whole)]
    grown = (part | {name} for part in parts for name in targets)
    return {*map(names, parts), *map(names, grown)} - {attack}


def _sample(fold: Fold, targets: list[str], rng: random.Random) -> Iterator[Names]:
    """In turn from nothing, and from what the defense leaves of a known attack."""
    known = [attack for attack in fold.known if fold.budgets.affords(attack)] or [frozenset()]
    while True:
        yield _filled(set(), targets, fold.budgets, rng)
        yield _filled(set(rng.choice(known)).intersection(targets), targets, fold.budgets, rng)


def _filled(attack: set[str], targets: list[str], budgets: Budgets, rng: random.Random) -> Names:
    left = budgets.attack - sum(budgets.attack_cost[name] for name in sorted(attack))
    for name in rng.sample(targets, min(len(targets), 100)):
        if budgets.attack_cost[name] <= left and name not in attack:
            attack.add(name)
            left -= budgets.attack_cost[name]
    return names(attack)


def prove_again(verdict: Verdict, fold: Fold, desk: Desk, best: Proved) -> None:
    attacker, budget = desk.attacker, fold.budgets.attack
    targets = tuple(fold.budgets.targets(best.defense))
    # A game's own best response would only repeat itself.
    attacks = attacker.census(targets, budget).total
    enumerate_all = attacker.responds and attacks * attacker.pricing_work <= ENUMERATION_WORK
    try:
        order = _another_order(fold, desk, best, targets)
        division = attacker.division(best.level, order, budget)
        if enumerate_all:
            division = attacker.census(order, budget)
        worse = _search(desk, best, order, budget, division, enumerate_all)
        if _refuted(verdict, "deep", fold, desk, best, worse):
            return
    except OutOfTime:
        verdict.cut_short(f"The upper bound in full, after {desk.done or 0:.0%} of its proof")
        return
    if worse:
        verdict.unchecked.append(
            "The upper bound in full: an attack beyond the cap ended the proof."
        )
        return
    if enumerate_all:
        how = "by pricing every attack"
    elif attacker.responds:
        how = "by asking the game again"
        verdict.unchecked.append("The game's own best response: there are too many attacks to try.")
    elif best.level == EXACT:
        how = "from nothing and in another order"
    else:
        how = f"at {best.level} on {attacker.solver.name}"
        if best.proof and attacker.solver.name in best.proof.solvers:
            how += ", which proved some pieces of it before"
    verdict.passed("deep", f"proved again, {how}: no attack beats {fold.amount(best.cost)}")


def _another_order(fold: Fold, desk: Desk, best: Proved, targets: Names) -> tuple[str, ...]:
    """The oracle's own order, shuffled locally: a wholly random one can be many times slower."""
    known = [PricedAttack((), best.cost)]
    if best.level != EXACT:
        missed = (PricedAttack(names(a), c) for a, c in fold.known.items() if a <= set(targets))
        known = sorted(missed, key=rank)[:200]
    good = desk.call(Attacker.order, best.level, targets, known)
    order = [name for i in range(0, len(good), 4) for name in reversed(good[i : i + 4])]
    if sorted(order) != list(targets):
        raise SolverError("The oracle's order does not hold every target. Report this as a bug.")
    return good if best.proof and best.proof.started.order == tuple(order) else tuple(order)


def _search(
    desk: Desk,
    best: Proved,
    order: tuple[str, ...],
    budget: float,
    division: Division,
    enumerate_all: bool,
) -> list[PricedAttack]:
    """Some attacks that beat the proved cost, or none once every piece is finished."""
    todo, workers, work = [Piece((), (len(order),))], desk.workers.size, 0
    running: dict[Future[Findings], Piece] = {}
    task = _enumerate if enumerate_all else Attacker.search
    while todo or running:
        desk.done = max(1 - sum(map(division.share, [*todo, *running.values()])), 0.0)
        while todo and len(running) < workers:
            piece = todo.pop()
            idle = len(todo) + len(running) + 1 < workers
            if idle and division.share(piece) * workers > division.grain:
                piece, *rest = _halves(piece, division)
                todo += rest
            allowance = division.allowance(work / workers)
            query = Query(order, budget, piece, best.cost, 10, allowance, refute=False, seed=1)
            running[desk.submit(task, best.level, query)] = piece
        for future in desk.wait(running):
            piece, findings = running.pop(future), future.result()
            if worse := _worse(findings.attacks, best):
                desk.workers.abandon(running)
                return worse
            work += findings.work
            if findings.reached <= piece.start:  # its allowance was too small
                if len(halves := _halves(piece, division)) == 1:
                    raise SolverError("The solver made no progress. Audit without --deep.")
                todo += reversed(halves)
            elif findings.reached < piece.stop:
                todo.append(Piece(findings.reached, piece.stop))
    return []


def _halves(piece: Piece, division: Division) -> list[Piece]:
    cut = division.cut(piece)
    return [piece] if cut is None else [Piece(piece.start, cut), Piece(cut, piece.stop)]


def _enumerate(attacker: Attacker, level: str, query: Query) -> Findings:
    return EnumerationOracle(attacker.rules, attacker.price, attacker.pricing_work).search(query)


def _worse(attacks: Iterable[PricedAttack], best: Proved) -> list[PricedAttack]:
    return sorted(
        (a for a in attacks if a.cost > best.cost and differ(a.cost, best.cost)), key=rank
    )


def _refuted(
    verdict: Verdict, check: str, fold: Fold, desk: Desk, best: Proved, worse: list[PricedAttack]
) -> bool:
    """Report attacks that beat the proved cost. One beyond a proof's price cap is no fault."""
    for found in worse:
        # Whether the capped model, which is all that the proof speaks of, values it below this.
        barely = [PricedAttack(found.attack, best.cost + DRIFT)]
        if best.level == EXACT or not desk.call(
            type(desk.attacker).understates, best.level, barely
        ):
            verdict.failed(
                check,
                f"event {best.seq} claims that no attack on {listed(best.defense)} beats "
                f"{fold.amount(best.cost)}, but {listed(found.attack)} costs "
                f"{fold.amount(found.cost)}",
            )
            return True
    if worse:
        verdict.warnings.append(
            f"The price cap hides a worse attack: {listed(worse[0].attack)} costs "
            f"{fold.amount(worse[0].cost)}, where the answer at {best.level} says "
            f"{fold.amount(best.cost)}. Resume the run with a deeper --proof."
        )
    return False
