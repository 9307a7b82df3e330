"""The state of a run on a grid: the engine's, and that of the AC check."""

from typing import get_args

from ledger._grid.ac import results
from ledger._grid.ac.events import AcEvent, AcStretchStarted
from ledger._grid.ac.state import AcState
from ledger._grid.certificate.events import CertificateWritten
from ledger._grid.summary import shed_already
from ledger._log import events
from ledger._log.answer import Answer
from ledger._log.fold import State
from ledger._problem.costs import PricedAttack, beats


class GridState(State):
    """A run that replans another counts the losses in AC among its costs."""

    EVENTS = (*get_args(AcEvent), CertificateWritten)

    def __init__(self, spec: events.RunStarted) -> None:
        super().__init__(spec)
        self.ac = AcState()

    def apply(self, event: events.Event) -> None:
        if isinstance(event, AcEvent):
            self.ac.apply(event)
        elif not isinstance(event, CertificateWritten):
            super().apply(event)
        if isinstance(event, events.IterationFinished):
            self.ac.standing = None

    def losses(self) -> list[PricedAttack]:
        return self.ac.ranked(self.ranked()) if self.spec.replans else self.ranked()

    @property
    def worst_attack(self) -> PricedAttack | None:
        if not self.spec.replans:
            return super().worst_attack
        avoids = set(self.defense).isdisjoint
        return next((found for found in self.losses() if avoids(found.attack)), None)

    @property
    def warnings(self) -> tuple[str, ...]:
        intact = self.history.get(())
        if not (intact and beats(intact.cost, 0)):
            return super().warnings
        return (*super().warnings, shed_already(intact.cost, self.spec.game.unit))

    def follows_pause(self, event: events.Event) -> bool:
        if self.spec.replans:  # then the AC check is a part of the search
            return isinstance(event, events.StretchStarted | AcStretchStarted)
        return super().follows_pause(event)

    def amend(self, answer: Answer) -> Answer:
        return results.amend_replanned(self, answer) if self.spec.replans else answer

    def latest_check(self, answer: Answer, reference: str) -> results.AcCheck | None:
        return results.summarize_check(self, answer, reference)
