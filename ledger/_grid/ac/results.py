"""The results in AC: one outage's, and a run's check as derived from its state."""

from typing import Any, cast

import msgspec

from ledger._base.document import Document
from ledger._base.text import amount, counted
from ledger._grid.ac.events import AcLimit, AcSolved, AcStatus, Origin, Voltage, limits_in_words
from ledger._grid.ac.state import CheckState, ac_state, exceeds
from ledger._log import folder
from ledger._log.answer import Answer
from ledger._log.fold import State
from ledger._log.history import History
from ledger._problem.costs import Names


class AcAttack(msgspec.Struct, frozen=True, kw_only=True):
    """An attack with its loss in both models, each the worst over the scenarios."""

    attack: Names
    """The components that are lost."""
    dc: float
    """The loss in DC."""
    ac: float | None
    """The loss in AC. None unless every solve converged."""
    status: AcStatus
    """Whether Ipopt found a solution."""
    scenario: str | None
    """The scenario in which a solve failed, or else in which the loss in AC is worst."""
    origin: Origin
    """Why it was chosen: as bad in DC, as bad with derated ratings, or as a neighbor."""
    binding: tuple[AcLimit, ...]
    """The limits at which more room would lower the loss, the most important first."""
    hazard: str | None = None
    """In a run against hazards, the one that destroys those components."""

    @property
    def limits(self) -> tuple[str, ...]:
        """The binding limits in words."""
        return limits_in_words(self.binding)


class AcOutage(msgspec.Struct, frozen=True, kw_only=True):
    """The least load shed that Ipopt finds for an outage, in the scenario where it is worst."""

    status: AcStatus
    """Whether Ipopt found a solution."""
    shed_mw: float | None
    """The load shed. None unless every solve converged."""
    cost: float | None
    """The load shed, weighted by the priorities."""
    scenario: str | None
    """The scenario in which a solve failed, or else in which the loss is worst."""
    shed_by_bus: dict[str, float]
    """The MW shed at each bus that sheds any."""
    binding: tuple[AcLimit, ...]
    """The limits at which more room would lower the loss."""
    warnings: tuple[str, ...]
    """What bears on the result, such as an intact grid that sheds load."""

    @property
    def limits(self) -> tuple[str, ...]:
        """The binding limits in words."""
        return limits_in_words(self.binding)


class AcCheck(Document, frozen=True, kw_only=True):
    """What the attacks that a plan leaves open shed in AC. It is a check, and no proof."""

    run_id: str
    """The run whose plan was checked."""
    ledger: str
    """The path of the run's ledger."""
    case: str
    """The name of the grid."""
    complete: bool
    """False if the check, or the replanning, was stopped before its end."""
    message: str
    """Why the check was stopped, if it was."""
    replans: str | None
    """The run whose plan this one has replaced."""
    defense: Names
    """The components that the plan hardens."""
    cost: float
    """The plan's figure: the worst loss that the run gives for it."""
    lower_bound: float | None
    """The run's lower bound, which rests on DC losses alone."""
    proof: str | None
    """The level of the run's proof in DC."""
    unit: str
    """The unit of the losses."""
    voltage: Voltage
    """The voltage limits that replaced the file's, if any."""
    attacks: tuple[AcAttack, ...]
    """The attacks that did not converge, and then the rest, worst in AC first."""
    worst_ac: float | None
    """The worst loss of all solves that converged."""
    holds: bool | None
    """False if an attack exceeds `cost`. None if none does, but a solve failed or is still due."""
    statement: str
    """What was found, in plain words."""
    resume_command: str
    """The command that goes on with the check."""


def latest_check(run: History) -> AcCheck | None:
    """Return the latest check of a run on a grid, which its kind's state describes."""
    found: AcCheck | None = cast(Any, run.state).latest_check(
        run.answer, folder.reference(run.path)
    )
    return found


def summarize_check(state: State, answer: Answer, reference: str) -> AcCheck | None:
    """Describe the latest check, unless the run has since moved on to another defense."""
    ac, check, replans = ac_state(state), ac_state(state).check, state.spec.replans
    if not check or check.started.defense != answer.defense or answer.cost is None:
        return None
    cost = ac.standing.cost if ac.standing else answer.cost
    avoids = set(answer.defense).isdisjoint
    solves = {attack: list(each.values()) for attack, each in ac.solves.items() if avoids(attack)}
    attacks = [
        summarize_attack(each, ac.origins.get(attack, "dc"))
        for attack, each in solves.items()
        if len(each) == len(check.started.scenarios)
        and (attack or any(solve.ac != 0 for solve in each))
    ]
    attacks.sort(key=lambda a: (a.ac is not None, -(a.ac or 0), -a.dc, len(a.attack), a.attack))
    converged = [solve for each in solves.values() for solve in each if solve.ac is not None]
    worst = min(converged, key=lambda s: (-(s.ac or 0), len(s.attack), s.attack), default=None)
    complete = check.finished and not (replans and not ac.standing)
    holds = True if complete and all(each.ac is not None for each in attacks) else None
    if worst and exceeds(worst.ac or 0, cost):
        holds = False
    verdict = _state_verdict(holds, cost, worst, answer.unit)
    if holds is False and worst and answer.target_met and (target := answer.target_loss):
        side = "above" if exceeds(worst.ac or 0, target) else "still within"
        verdict += f" That is {side} the target of {amount(target, answer.unit)}."
    if (state.spec.game.scenarios or 0) > len(check.started.scenarios):
        verdict += f" Only the hour that decides in DC was checked: {check.started.scenarios[0]}."
    return AcCheck(
        run_id=answer.run_id,
        ledger=answer.ledger,
        case=answer.case,
        complete=complete,
        message=ac.stop.message if ac.stop and not complete else "",
        replans=replans or None,
        defense=answer.defense,
        cost=cost,
        lower_bound=answer.lower_bound,
        proof=answer.proof,
        unit=answer.unit,
        voltage=check.started.voltage,
        attacks=tuple(attacks),
        worst_ac=worst.ac if worst else None,
        holds=holds,
        statement=verdict + _state_caveats(check, attacks, complete),
        resume_command=write_command(reference, check, replan=bool(replans)),
    )


def summarize_attack(solves: list[AcSolved], origin: Origin) -> AcAttack:
    shown = min(solves, key=lambda solve: (solve.ac is not None, -(solve.ac or 0)))
    return AcAttack(
        attack=shown.attack,
        dc=max(solve.dc for solve in solves),
        ac=shown.ac,
        status=shown.status,
        scenario=shown.scenario or None,
        origin=origin,
        binding=shown.binding,
    )


def _state_verdict(holds: bool | None, cost: float, worst: AcSolved | None, unit: str) -> str:
    figure = f"The plan's figure of {amount(round(cost, 2), unit)}"
    if holds is None or worst is None:
        return f"{figure} is neither confirmed nor refuted in AC."
    if holds:
        return f"{figure} holds in AC against every attack checked."
    outage = f"losing {', '.join(worst.attack)}" if worst.attack else "the intact grid"
    scenario = f" in the scenario {worst.scenario}" if worst.scenario else ""
    there = " there" if scenario else ""
    return (
        f"{figure} does not hold in AC: {outage} sheds {amount(round(worst.ac or 0, 2), unit)}"
        f"{scenario}, against {amount(round(worst.dc, 2), unit)}{there} in DC."
    )


def _state_caveats(check: CheckState, attacks: list[AcAttack], complete: bool) -> str:
    text = "" if complete else " The check is not finished."
    if failed := sum(each.ac is None for each in attacks):
        text += f" For {counted(failed, 'attack')} no solution was found, which is not safe."
    text += (
        f" This is a check of {counted(len(attacks), 'attack')} by local optima, and no proof: "
        "another attack may shed more, and a better dispatch may shed less."
    )
    if not all(search.exhaustive for search in check.searches.values()):
        text += " There were too many attacks for the DC searches to cover all."
    return text


def write_command(reference: str, check: CheckState, replan: bool) -> str:
    voltage = check.started.voltage
    limits = f" --voltage {voltage[0]:.12g},{voltage[1]:.12g}" if voltage else ""
    return f"ledger ac {reference} --top {check.started.top}{limits}{' --replan' if replan else ''}"


def amend_replanned(state: State, answer: Answer) -> Answer:
    """Amend the answer of a run that counts AC losses, and so proves no upper bound."""
    worst, stop, standing = state.worst_attack, ac_state(state).stop, ac_state(state).standing
    status = answer.status
    if standing and worst and not exceeds(worst.cost, standing.cost):
        status = "solved"
    elif stop and status != "running":
        status = "failed" if stop.reason == "error" else "stopped"
    statement = answer.statement
    if worst and answer.lower_bound is not None:
        statement = (
            f"By DC losses alone, no defense within the budget can hold the loss below "
            f"{amount(answer.lower_bound, answer.unit)}. This one was chosen by the losses in AC "
            f"too, and the worst attack found on it sheds {amount(worst.cost, answer.unit)}. "
            "That rests on a check by local optima: it is no proof, and no optimum is claimed."
        )
    return msgspec.structs.replace(
        answer,
        status=status,
        solver="ipopt",
        upper_bound=None,
        exact_upper_bound=None,
        reason=stop.reason if stop else None,
        message=stop.message if stop else "",
        statement=statement,
    )
