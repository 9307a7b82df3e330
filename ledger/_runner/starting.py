"""Starting or resuming a run: check the inputs, import attacks, and search."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from ledger._attacker.attacker import Attacker
from ledger._base.errors import InputError
from ledger._games.record import difference, with_probes
from ledger._log import writer
from ledger._log.answer import Answer
from ledger._log.events import AttacksImported, Plan, ProofLevelChanged
from ledger._log.fold import State
from ledger._log.history import History
from ledger._log.lock import locked
from ledger._problem import levels
from ledger._problem.costs import Names, PricedAttack
from ledger._problem.kinds import kind_named
from ledger._runner.forecast import Forecast, level_for
from ledger._runner.options import RunSpec
from ledger._runner.recorder import Recorder
from ledger._runner.session import Session
from ledger._runner.signals import Interrupted
from ledger._runner.warm_start import WarmStart
from ledger._search.masters import check_suits


def start_or_resume(
    session: Session,
    path: Path,
    spec: RunSpec,
    warm_starts: Iterable[WarmStart] = (),
    plan: Plan | None = None,
) -> Answer:
    """Start the run at this path, or go on with it if it is there."""
    if spec.objective is None and kind_named(session.record.kind).objective:
        raise InputError("A game with hazards has no attacker. Use `solve` or `sweep` for it.")
    check_suits(spec.algorithm, session.attacker.game)
    level = level_for(session, spec.proof, spec.attack_budget)
    with locked(path):
        if path.exists():
            _check_same_inputs(session, run := History(path), spec)
        else:
            with session.signals.interrupting():
                record = with_probes(session.record, session.attacker, spec.attack_budget)
            writer.create(path, spec.first_event(path.stem, level, plan, record))
            run = History(path)
        _work(session, run, None, warm_starts)
    return _outcome(session, path)


def resume_run(
    session: Session, path: Path, request: str | None, warm_starts: Iterable[WarmStart] = ()
) -> Answer:
    """Go on with the run at this path, at another proof level if one is requested."""
    with locked(path):
        run = History(path)
        if how := _difference(session, run):
            raise InputError(
                f"This is not the game of run {run.id}: {how}. "
                f"Pass the original, or start a new run with --warm-start {run.id}."
            )
        change = _choose_level(session, run.state, request) if request else None
        _work(session, run, change, warm_starts)
    return _outcome(session, path)


def _choose_level(session: Session, state: State, request: str) -> ProofLevelChanged | None:
    """Return the change of level that a request to resume means, if it means one."""
    level, auto = level_for(session, request, state.spec.attack_budget), request == levels.AUTO
    if auto and (state.solution or state.level == levels.EXACT):
        level = levels.EXACT  # the plan has been found, so a cap has no more to give
    # An unfinished run may also settle for less, when its level has proved too slow.
    if levels.cap(level) > levels.cap(state.level) or not state.solution:
        return ProofLevelChanged(level, auto)
    return None


def _difference(session: Session, run: History) -> str | None:
    with session.signals.interrupting():
        return difference(run.spec.game, session.attacker, run.state.ranked()[:1000])


def _check_same_inputs(session: Session, run: History, spec: RunSpec) -> None:
    differences = [
        f"its {name.replace('_', ' ')} is {getattr(run.spec, name)}, not {value}"
        for name, value in asdict(spec).items()
        if getattr(run.spec, name) != value
    ]
    if how := _difference(session, run):
        differences.append(f"its game is another ({how})")
    if differences:
        raise InputError(
            f"A run named {run.id} exists with other inputs: {'; '.join(differences)}. "
            f"Choose another --name, or go on with that run by `ledger resume {run.id}`."
        )


def _work(
    session: Session,
    run: History,
    change: ProofLevelChanged | None,
    warm_starts: Iterable[WarmStart],
) -> None:
    if run.spec.replans:
        raise InputError(
            f"Run {run.id} is replanned in AC, and has no proof. Go on with it by `ledger resume "
            f"{run.id}` alone, or deepen the proof of {run.spec.replans}."
        )
    state = run.state
    if state.solution and not change:
        return
    if state.proof and state.proof.started.level == (change or state).level == levels.EXACT:
        budget = session.attacker.budget(state.spec.attack_budget)
        if (forecast := Forecast(session, budget, state.proof)).hopeless:
            raise InputError(forecast.refusal)
    recorder = Recorder(session, run)

    def work() -> None:
        if change:
            recorder.record(change)
        recorder.announce_long_enumeration()
        for source in warm_starts if state.has_attacker else ():
            _import_attacks(recorder, source, session.evaluated)
        kind_named(run.spec.game.kind).load("search")(recorder)

    recorder.perform(work)
    session.evaluated |= state.history


def _import_attacks(
    recorder: Recorder, source: WarmStart, evaluated: dict[Names, PricedAttack]
) -> None:
    state = recorder.state
    attacks: list[Names] = [
        attack
        for attack in source.attacks
        if attack not in state.history and recorder.budget.affords(attack)
    ]
    if source.run_id in state.imported and not attacks:
        return
    if source.damage:
        recorder.tell(
            f"{source.run_id} is damaged ({source.damage}); taking over what can still be read."
        )
    if new := [attack for attack in attacks if attack not in evaluated]:
        with recorder.phase("pricing"):
            evaluated |= zip(new, recorder.call(Attacker.evaluate_all, new), strict=True)
    recorder.record(AttacksImported(source.run_id, tuple(evaluated[attack] for attack in attacks)))


def _outcome(session: Session, path: Path) -> Answer:
    answer = History(path).answer
    if session.signals.received:
        raise Interrupted(session.signals.received, answer)
    return answer
