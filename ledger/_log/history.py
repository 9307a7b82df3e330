"""A ledger read back: its rows and events, the state that they give, and the answer."""

from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from ledger._log import folder, reader
from ledger._log.answer import Answer, Status
from ledger._log.events import PostRunEvent, RunStarted, StretchStarted, StretchStopped
from ledger._log.fold import State, replay
from ledger._log.lock import is_locked
from ledger._log.statement import word_claims
from ledger._problem.costs import Names, PricedAttack, beats, whole
from ledger._problem.rules import Rules
from ledger._problem.scenarios import ScenarioLoss, deciding


class History:
    """A ledger as it stood when it was read."""

    def __init__(self, path: Path) -> None:
        self.path, self.id = path, path.stem
        was_live = is_locked(path)  # asked twice: a process may begin or end during the reading
        contents = reader.read(path)
        self.live = was_live or is_locked(path)
        self.rows, self.events = contents.rows, contents.events
        assert isinstance(self.events[0], RunStarted)
        self.spec: RunStarted = self.events[0]

    @cached_property
    def state(self) -> State:
        return replay(self.events)

    @cached_property
    def answer(self) -> Answer:
        answer: Answer = self.state.amend(_make_answer(self))
        return answer

    @cached_property
    def elapsed(self) -> list[float]:
        """The seconds of work up to each event, without the pauses between processes."""
        elapsed, before = [0.0], datetime.fromisoformat(self.rows[0].at)
        for row, event in zip(self.rows[1:], self.events[1:], strict=True):
            at = datetime.fromisoformat(row.at)
            step = 0.0 if self.state.follows_pause(event) else (at - before).total_seconds()
            elapsed.append(elapsed[-1] + max(step, 0.0))
            before = at
        return elapsed


def _make_answer(run: History) -> Answer:
    state, events = run.state, [e for e in run.events if not isinstance(e, PostRunEvent)]
    stop = events[-1] if isinstance(events[-1], StretchStopped) else None
    solvers = [event.solver for event in events if isinstance(event, StretchStarted)]
    game_option = " --game MODULE:FUNCTION" if run.spec.game.custom else ""
    resume_command = f"ledger resume {folder.reference(run.path)}{game_option}"
    spec, game, proved, defense = state.spec, state.spec.game, state.proved, state.defense
    worst, upper, target = state.worst_attack, state.upper_bound, spec.target_loss
    undefended = next(iter(state.losses()), None)
    blocks = _find_blocked_attacks(state, defense, worst)
    outage = (stop and stop.outage) or {}
    losses = _list_scenario_losses(state, outage)
    shown = {*defense, *game.remarks.hardened}.union(
        *(found.attack for found in (worst, undefended, *blocks.values(), *losses) if found)
    )
    holding = (n for n, held in game.footprints.items() if worst and {*worst.attack} <= {*held})
    return Answer(
        run_id=run.id,
        ledger=str(run.path),
        status=_judge_status(run, stop),
        reason=stop.reason if stop else None,
        message=stop.message if stop else "",
        case=game.name,
        algorithm=spec.algorithm,
        solver=solvers[-1] if solvers else None,
        attack_budget=whole(spec.attack_budget),
        defense_budget=whole(spec.defense_budget),
        target_loss=target,
        target_met=None if target is None else upper is not None and not beats(upper, target),
        defense=defense,
        attack=worst.attack if worst else (),
        cost=worst.cost if worst else None,
        unit=game.unit,
        lower_bound=state.lower_bound,
        upper_bound=upper,
        proof=proved.level if proved else None,
        exact_upper_bound=state.exact_upper_bound,
        caps_bind=state.caps_bind and not state.provisional,
        statement=" ".join(word_claims(state, resume_command)),
        resume_command=resume_command,
        spent=whole(round(Rules(c for c in game.components if c.name in shown).spent(defense), 9)),
        spend_minimized=bool(state.solution) and state.spend_minimized,
        iterations=state.iterations,
        seconds=round(run.elapsed[-1], 3),
        head=run.rows[-1].hash,
        undefended=undefended,
        blocks=blocks,
        outage=stop.outage if stop else None,
        scenario=outage.get("scenario") or _find_deciding(losses, worst),
        footprint=next(holding, None) if worst and worst.attack else None,
        by_scenario=losses,
        hardened=game.remarks.hardened,
        labels={c.name: c.label for c in game.components if c.label and c.name in shown},
        assumptions=game.remarks.assumptions,
        warnings=state.warnings,
    )


def _judge_status(run: History, stop: StretchStopped | None) -> Status:
    if run.live:
        return "solved" if stop and run.state.solution else "running"
    if run.state.solution:
        return "solved"
    if stop is None:
        return "interrupted"
    return "failed" if stop.reason == "error" else "stopped"


def _list_scenario_losses(state: State, outage: dict[str, Any]) -> tuple[ScenarioLoss, ...]:
    """List each scenario's proved loss, or else what the answer's attack costs there."""
    known = msgspec.convert(outage.get("by_scenario", ()), tuple[ScenarioLoss, ...])
    proved = state.scenario_losses(state.proved) if state.proved else {}
    return tuple(({loss.scenario: loss for loss in known} | proved).values())


def _find_blocked_attacks(
    state: State, defense: Names, worst: PricedAttack | None
) -> dict[str, PricedAttack]:
    blocks: dict[str, PricedAttack] = {}
    hardened = set(defense)
    for found in state.losses():
        if len(blocks) == len(hardened) or not (worst and beats(found.cost, worst.cost)):
            break
        if len(blockers := hardened.intersection(found.attack)) == 1:
            blocks.setdefault(blockers.pop(), found)
    return blocks


def _find_deciding(losses: tuple[ScenarioLoss, ...], worst: PricedAttack | None) -> str | None:
    """Name the scenario that decides, unless the run stopped before its loss was worked out."""
    reached = worst and any(not beats(worst.cost, loss.cost) for loss in losses)
    return deciding(losses) if reached else None
