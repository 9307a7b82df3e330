"""The worst attack on the chosen defense in each scenario, and not only in the one that decides."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

from ledger._attacker.attacker import Attacker
from ledger._attacker.scenarios import in_scenario
from ledger._attacker.scheduler import PieceScheduler
from ledger._problem.costs import Names, PricedAttack, beats, rank
from ledger._problem.oracle import Piece, Query
from ledger._search.best_response import SHORT
from ledger._search.context import Context, iteration_seed
from ledger._state.evaluated import Entry
from ledger._state.events import AttacksPriced, ScenarioProved

KNOWN = 50  # attacks that are evaluated in a scenario, for its first cutoff


def prove_scenarios(context: Context, defense: Names) -> bool:
    """Record each scenario's best response to a proved defense. False if one refutes its proof.

    That can happen only under a big-M, which hides some attacks from one proof and not another.
    """
    state = context.state
    entry = state.entry(defense)
    for name in context.attacker.scenarios:
        assert entry
        if name not in state.scenario_losses(entry):
            with context.phase("scenarios"):
                worst = _worst_in(context, name, entry)
                overall = context.call(Attacker.evaluate, worst.attack)
            if beats(overall.cost, entry.response.cost):
                context.record(AttacksPriced((overall,)))
                return False
            context.record(ScenarioProved(name, defense, worst.attack, worst.cost, entry.level))
    return True


def _worst_in(context: Context, name: str, entry: Entry) -> PricedAttack:
    missed = (found.attack for found in islice(context.state.missed(entry.defense), KNOWN))
    attacks = list(dict.fromkeys([(), entry.response.attack, *missed]))
    known = sorted(context.call(partial(in_scenario, name, Attacker.evaluate_all), attacks), key=rank)
    # The defense's own proof covers every scenario, and so settles the one that decides.
    decides = not beats(entry.response.cost, known[0].cost)
    worst = known[0] if decides else _search(context, name, entry, known)
    return context.call(partial(in_scenario, name, _shrunk), worst)


def _search(
    context: Context, name: str, entry: Entry, known: Sequence[PricedAttack]
) -> PricedAttack:
    attacker, level, workers = context.attacker.scenarios[name], entry.level, context.provers.size
    budget, seed = context.state.spec.attack_budget, iteration_seed(context.state, name)
    targets = attacker.rules.targets(entry.defense, budget)
    order = context.call(partial(in_scenario, name, Attacker.order), level, targets, known)
    partition, worst, work = attacker.partition(level, order, budget), known[0], 0

    def ask(piece: Piece) -> Query:
        allowance = partition.allowance(work / workers)
        return Query(order, budget, piece, worst.cost, 1, allowance, refute=False, seed=seed)

    long = attacker.proof_work(level, attacker.counter(order, budget).total) > SHORT
    whole, search = Piece((), (len(order),)), partial(in_scenario, name, Attacker.search)
    with PieceScheduler(context, partition, [whole], long and workers > 1) as pieces:
        for _, findings in pieces.search(search, level, ask):
            worst, work = min([worst, *findings.attacks], key=rank), work + findings.work
    return worst


def _shrunk(attacker: Attacker, found: PricedAttack) -> PricedAttack:
    """Without the components that add nothing, such as those that the scenario lacks."""
    for name in found.attack:
        found = min(found, attacker.evaluate(set(found.attack) - {name}), key=rank)
    return found
