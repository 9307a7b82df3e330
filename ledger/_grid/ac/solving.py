"""The AC check itself: solve the outages that were chosen, and record each result.

It does not know why an outage was chosen, which is for `choosing.py` to say, nor what an outage
takes out of which network, which is for an `AcStudy`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version

from ledger._attacker.attacker import Attacker
from ledger._base.errors import InputError
from ledger._base.text import amount, examples
from ledger._grid.ac import events
from ledger._grid.ac.state import AcState, CheckState, Solves, ac_state, exceeds, worst_loss
from ledger._grid.ac.study import get_study
from ledger._problem.costs import Names, beats
from ledger._runner.recorder import Recorder
from ledger._runner.supervisor import Stop, Supervisor

_Due = tuple[Names, str, events.Voltage]
"""An outage, with the scenario and the voltage limits in which to solve it."""


class AcRecorder(Recorder):
    """Records work on an AC check, with start and stop events other than those of the search."""

    @property
    def ac(self) -> AcState:
        return ac_state(self.state)

    @property
    def check(self) -> CheckState:
        """The check that is under way."""
        assert self.ac.check
        return self.ac.check

    def show_done(self, share: float) -> None:
        """Show how much of the whole check is solved, rather than of the tasks at hand."""
        started = self.check.started
        solved = sum(len(self.ac.solves.get(attack, ())) for attack in self.check.chosen)
        super().show_done(solved / (started.top * len(started.scenarios)))

    def _started(self) -> events.AcStretchStarted:
        versions = {"ledger": version("ledger-solver"), "casadi": version("casadi")}
        options = asdict(self.session.options) | {"workers": self.session.workers.size}
        return events.AcStretchStarted(versions, options)

    def _stopped(self, stop: Stop) -> events.AcStretchStopped:
        return events.AcStretchStopped(stop.reason, stop.message)


def check_outages(
    recorder: AcRecorder, choose: Callable[[AcRecorder], bool], give_up_above: float = math.inf
) -> None:
    """Solve the chosen outages, until there are no more or one exceeds `give_up_above`.

    `choose` records an `AcAttacksChosen` and returns True, or returns False if it has none left.
    """
    check, solves = recorder.check, recorder.ac.solves
    with recorder.phase("solving in AC"):
        while not check.finished:
            due = _list_due([(), *check.chosen], check.started, solves)
            for solve in recorder.map(_solve, due):
                recorder.record(solve)
            if any(exceeds(worst_loss(solves[a].values()), give_up_above) for a in check.chosen):
                return
            if not choose(recorder):
                recorder.record(events.AcCheckFinished())


def solve_intact(
    supervisor: Supervisor, started: events.AcCheckStarted, known: Solves
) -> list[events.AcSolved]:
    """Solve the intact grid before anything is recorded, so that a refusal writes nothing."""
    solves: list[events.AcSolved] = []
    # After a stop, the recorder meets it again at once, and records it.
    with suppress(Stop, KeyboardInterrupt), supervisor.phase("solving the intact grid"):
        for solve in supervisor.map(_solve, _list_due([()], started, known)):
            supervisor.tick()
            _require_sound(solve, supervisor.state.spec.game.unit)
            solves.append(solve)
    return solves


def _list_due(outages: list[Names], started: events.AcCheckStarted, known: Solves) -> list[_Due]:
    return [
        (outage, scenario, started.voltage)
        for outage in outages
        for scenario in started.scenarios
        if scenario not in known.get(outage, ())
    ]


def _solve(attacker: Attacker, due: _Due) -> events.AcSolved:
    study, (outage, scenario, _) = get_study(attacker), due
    dc, ac = study.dc_loss(outage, scenario), study.dispatch(*due)
    return events.AcSolved(outage, scenario, dc, ac.status, ac.loss, ac.binding, ac.point)


def _require_sound(intact: events.AcSolved, unit: str) -> None:
    """Refuse a grid that sheds in AC alone. If it sheds in DC too, its run has warned of that."""
    where = f" in the scenario {intact.scenario}" if intact.scenario else ""
    if intact.ac is None:
        cause = f"Ipopt finds no AC solution of the intact grid{where} ({intact.status})."
    elif exceeds(intact.ac, 0) and not beats(intact.dc, 0):
        cause = (
            f"The intact grid sheds {amount(round(intact.ac, 2), unit)} in AC{where}, and nothing "
            f"in DC. What binds: {examples(events.limits_in_words(intact.binding), 4)}."
        )
    else:
        return
    raise InputError(
        f"{cause} A check would blame that on the attacks. Widen the voltage limits, as with "
        "--voltage 0.9,1.1; or correct the reactive limits and shunts, and give that file "
        "with --case; or solve again with a higher --rating or a lower --load-scale."
    )
