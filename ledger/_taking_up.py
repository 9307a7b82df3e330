"""A session takes a run up: it checks the inputs, takes attacks over, and searches."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from ledger import _levels as levels
from ledger._answer import Answer
from ledger._attacker import Attacker
from ledger._costs import Names, PricedAttack
from ledger._errors import InputError
from ledger._events import FORMAT, AttacksImported, Plan, ProofLevelChanged, RunStarted
from ledger._forecast import forecast_proof, level_for
from ledger._options import Question
from ledger._record import difference, with_probes
from ledger._runs import Run
from ledger._search.loop import search
from ledger._session import Session
from ledger._signals import Interrupted
from ledger._store import writer
from ledger._store.lock import locked
from ledger._stretch import Stretch
from ledger._warm_start import Donor

LONG = 600  # seconds of proof that deserve a word beforehand


def take_up(
    session: Session,
    path: Path,
    question: Question,
    donors: Iterable[Donor] = (),
    plan: Plan | None = None,
) -> Answer:
    """Start the run at this path, or go on with it if it is there."""
    level = level_for(session, question.proof, question.algorithm, question.attack_budget)
    with locked(path):
        if path.exists():
            _check_same_inputs(session, run := Run(path), question)
        else:
            with session.interruptible():
                record = with_probes(session.record, session.attacker, question.attack_budget)
            fields = asdict(question)
            writer.create(
                path, RunStarted(FORMAT, path.stem, **fields, level=level, plan=plan, game=record)
            )
            run = Run(path)
        _work(session, run, None, donors)
    return _outcome(session, path)


def carry_on(
    session: Session, path: Path, request: str | None, donors: Iterable[Donor] = ()
) -> Answer:
    """Go on with the run at this path, at another proof level if one is requested."""
    with locked(path):
        run, change = Run(path), None
        state = run._state
        if how := _difference(session, run):
            raise InputError(
                f"This is not the game of run {run.id}: {how}. "
                f"Pass the original, or start a new run with --warm-start {run.id}."
            )
        if request:
            level = level_for(session, request, state.run.algorithm, state.run.attack_budget)
            deeper = levels.cap(level) > levels.cap(state.level)
            # An unfinished run may also settle for less, when its level has proved too slow.
            if deeper or not (state.solution or request == levels.AUTO):
                change = ProofLevelChanged(level, auto=request == levels.AUTO)
        _work(session, run, change, donors)
    return _outcome(session, path)


def _difference(session: Session, run: Run) -> str | None:
    with session.interruptible():
        return difference(run._started.game, session.attacker, run._state.ranked()[:1000])


def _check_same_inputs(session: Session, run: Run, question: Question) -> None:
    differences = [
        f"its {name.replace('_', ' ')} is {getattr(run._started, name)}, not {value}"
        for name, value in asdict(question).items()
        if getattr(run._started, name) != value
    ]
    if how := _difference(session, run):
        differences.append(f"its game is another ({how})")
    if differences:
        raise InputError(
            f"A run named {run.id} exists with other inputs: {'; '.join(differences)}. "
            f"Choose another --name, or go on with that run by `ledger resume {run.id}`."
        )


def _work(
    session: Session, run: Run, change: ProofLevelChanged | None, donors: Iterable[Donor]
) -> None:
    if run._state.solution and not change:
        return
    stretch = Stretch(session, run)
    state = stretch.state

    def work() -> None:
        if change:
            stretch.record(change)
        seconds, forecast = forecast_proof(session, state.level, state.run.attack_budget)
        if seconds > LONG:
            stretch.tell(forecast)
        for donor in donors:
            _take_over(stretch, donor, session.prices)
        search(stretch)

    stretch.perform(work)
    session.prices |= state.history


def _take_over(stretch: Stretch, donor: Donor, prices: dict[Names, PricedAttack]) -> None:
    state = stretch.state
    attacks: list[Names] = [
        attack
        for attack in donor.attacks
        if attack not in state.history
        and stretch.attacker.rules.affords(attack, state.run.attack_budget)
    ]
    if donor.run_id in state.imported and not attacks:
        return
    if donor.damage:
        stretch.tell(
            f"{donor.run_id} is damaged ({donor.damage}); taking over what can still be read."
        )
    if unpriced := [attack for attack in attacks if attack not in prices]:
        with stretch.phase("pricing"):
            prices |= zip(unpriced, stretch.call(Attacker.price_all, unpriced), strict=True)
    stretch.record(AttacksImported(donor.run_id, tuple(prices[attack] for attack in attacks)))


def _outcome(session: Session, path: Path) -> Answer:
    answer = Run(path).answer
    if session.signals.received:
        raise Interrupted(session.signals.received, answer)
    return answer
