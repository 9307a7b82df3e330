"""What an audit reports."""

from collections.abc import Iterable, Sequence

import msgspec

from ledger._base.document import Document

SHOWN = 3  # faults of one check, or more would bury the first


class Check(msgspec.Struct, frozen=True):
    """A check that ran to its end, or that found a fault."""

    name: str
    ok: bool
    detail: str
    run_id: str


class Audit(Document, frozen=True):
    ok: bool
    """Whether no check found a fault. It says nothing of what is `unchecked`."""
    complete: bool
    """False if a check that was asked for could not run, or the time limit cut it short."""
    checks: tuple[Check, ...]
    unchecked: tuple[str, ...]
    warnings: tuple[str, ...]
    """What is no fault of the run, but bears on its answer."""


class Verdict:
    """The audit of one run, as it grows."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self.checks: list[Check] = []
        self.unchecked: list[str] = []
        self.warnings: list[str] = []
        self.complete = True

    def passed(self, name: str, detail: str) -> None:
        self.checks.append(Check(name, True, detail, self.run_id))

    def failed(self, name: str, *faults: str) -> None:
        more = f"; and {len(faults) - SHOWN:,} more" * (len(faults) > SHOWN)
        self.checks.append(Check(name, False, "; ".join(faults[:SHOWN]) + more, self.run_id))

    def judge(self, name: str, faults: Sequence[str], otherwise: str) -> None:
        if faults:
            self.failed(name, *faults)
        else:
            self.passed(name, otherwise)

    def cut_short(self, what: str) -> None:
        self.could_not(f"{what}: the time limit was reached.")

    def could_not(self, why: str) -> None:
        """A check that was asked for did not run to its end."""
        self.complete = False
        self.unchecked.append(why)


def audit_of(verdicts: Sequence[Verdict]) -> Audit:
    checks = tuple(check for verdict in verdicts for check in verdict.checks)
    return Audit(
        ok=all(check.ok for check in checks),
        complete=all(verdict.complete for verdict in verdicts),
        checks=checks,
        unchecked=_merged({verdict.run_id: verdict.unchecked for verdict in verdicts}),
        warnings=_merged({verdict.run_id: verdict.warnings for verdict in verdicts}),
    )


def _merged(texts: dict[str, list[str]]) -> tuple[str, ...]:
    """Once for what holds of every run, and with the run's id for the rest."""
    return tuple(
        dict.fromkeys(
            text if all(text in others for others in texts.values()) else f"{run_id}: {text}"
            for run_id, own in texts.items()
            for text in own
        )
    )


def listed(components: Iterable[str]) -> str:
    return "{" + ", ".join(sorted(components)) + "}"
