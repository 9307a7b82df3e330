"""Replanning: Algorithm 1 with a master that counts the losses in AC among its costs."""

from itertools import count, islice
from pathlib import Path

from msgspec.structs import replace

from ledger._attacker.scouting import ScoutTask, scout
from ledger._grid.ac import events as ac_events
from ledger._grid.ac.choosing import MAX_KNOWN, check_defense
from ledger._grid.ac.search import POOL
from ledger._grid.ac.solving import AcRecorder
from ledger._grid.ac.state import ac_state, exceeds
from ledger._log import writer
from ledger._log.events import FORMAT, AttacksImported, Event, IterationFinished
from ledger._log.history import History
from ledger._log.lock import locked
from ledger._problem.contracts import Candidate, Optimal
from ledger._problem.costs import UNLIMITED, Names, PricedAttack
from ledger._search.algorithm import algorithm_1
from ledger._search.context import Algorithm
from ledger._search.masters.bottleneck import cheapest, find_bottleneck


def choose_again(recorder: AcRecorder) -> None:
    """Go on until a checked defense is as good, on what is known, as any other."""
    recorder.algorithm = Algorithm("ac", lambda _: _next_defense(recorder), True, published=False)
    best = algorithm_1(recorder)
    recorder.record(ac_events.ReplanFinished(best.defense, best.cost))


def _next_defense(recorder: AcRecorder) -> Candidate | Optimal:
    """Check the last defense in AC until another one looks better, or the check is finished."""
    state = recorder.state
    if recorder.check.started.defense != state.defense:
        recorder.record(replace(recorder.check.started, defense=state.defense))
    while True:
        worst, lower_bound = state.worst_attack, state.lower_bound
        assert worst and lower_bound is not None
        with recorder.phase("next defense"):
            best = find_bottleneck(recorder, UNLIMITED)
        if exceeds(worst.cost, best.floor):
            recorder.check_limits()
            defense, _ = cheapest(recorder, best.floor, best.minimal)
            return Candidate(
                defense, lower_bound, refutations=_scout(recorder, defense, best.floor)
            )
        if recorder.check.finished:
            return Optimal(state.defense, worst.cost)
        check_defense(recorder, give_up_above=best.floor)


def _scout(recorder: AcRecorder, defense: Names, floor: float) -> tuple[PricedAttack, ...]:
    """Return bad attacks in DC, in place of a proof. One above the floor spares a whole check."""
    state, missed = recorder.state, list(islice(recorder.state.missed(defense), MAX_KNOWN))
    known = tuple(dict.fromkeys([*state.ranked()[:MAX_KNOWN], *missed]))
    task = ScoutTask(defense, recorder.budget, floor, known, POOL, 0, len(state.history))
    with recorder.phase("scouts"):
        return (*recorder.call(scout, task)[0], missed[0])


def start_replanned_run(source: History) -> Path:
    """Find the run that replans this one from its latest check, or make it."""
    for number in count(1):
        path = source.path.with_stem(f"{source.id}-ac{number if number > 1 else ''}")
        with locked(path):
            if not path.exists():
                spec = replace(source.state.spec, format=FORMAT, run_id=path.stem, plan=None)
                spec = replace(spec, replans=source.id, target_loss=None)
                writer.create(path, spec, *_list_inherited(source))
            if _continues(History(path), source):
                return path
    raise AssertionError


def _continues(run: History, source: History) -> bool:
    """Tell whether the run began with this source's plan, data and settings."""
    first = next((e for e in run.events if isinstance(e, ac_events.AcCheckStarted)), None)
    then, now = ac_state(run.state), ac_state(source.state)
    assert now.check
    return (run.spec.replans, run.spec.game, first, then.network) == (
        (source.id, source.spec.game, now.check.started, now.network)
    )


def _list_inherited(source: History) -> list[Event]:
    """List the first events: the source's DC costs with their lower bound, and its latest check."""
    state, ac = source.state, ac_state(source.state)
    worst, lower = next(state.missed(state.defense)), state.lower_bound
    assert ac.check and lower is not None
    first = IterationFinished(
        1, state.defense, worst.attack, worst.cost, None, False, (), lower, None, 0, {}
    )
    return [
        AttacksImported(source.id, tuple(state.ranked())),
        first,
        *([ac_events.AcDataSupplied(ac.network)] if ac.network else []),
        ac.check.started,
        *ac.check.searches.values(),
        *ac.check.choices,
        *(solve for solves in ac.solves.values() for solve in solves.values()),
        ac_events.AcCheckFinished(),
    ]
