"""What an audit reports."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import msgspec

from ledger._base.document import Document
from ledger._runner.supervisor import OutOfTime

MAX_FAULTS_SHOWN = 3  # for each check, since more would bury the first


class Check(msgspec.Struct, frozen=True):
    """A check that ran to its end, or that found a fault."""

    name: str
    """What was checked, such as `file`, `costs` or `lower bound`."""
    ok: bool
    """Whether the check found no fault."""
    detail: str
    """What the check established, or the faults that it found."""
    run_id: str
    """The run that was checked."""


class Audit(Document, frozen=True):
    """The result of auditing a run or a sweep."""

    ok: bool
    """Whether no check found a fault. It says nothing of what is `unchecked`."""
    complete: bool
    """False if a check that was asked for could not run, or the time limit cut it short."""
    checks: tuple[Check, ...]
    """The checks, in the order in which they ran."""
    unchecked: tuple[str, ...]
    """What the audit did not check, and how to have it checked where that is possible."""
    warnings: tuple[str, ...]
    """Findings that are no fault of the run, but bear on its answer."""


class Verdict:
    """Collects the results of the checks of one run."""

    def __init__(self, run_id: str) -> None:
        self.run_id = run_id
        self.checks: list[Check] = []
        self.unchecked: list[str] = []
        self.warnings: list[str] = []
        self.complete = True

    def passed(self, name: str, detail: str) -> None:
        self.checks.append(Check(name, True, detail, self.run_id))

    def failed(self, name: str, *faults: str) -> None:
        shown = list(faults[:MAX_FAULTS_SHOWN])
        if len(faults) > len(shown):
            shown.append(f"and {len(faults) - len(shown):,} more")
        self.checks.append(Check(name, False, "; ".join(shown), self.run_id))

    def judge(self, name: str, faults: Iterable[str], otherwise: str, subject: str = "") -> None:
        """Record a check's faults, or else what it has established.

        If time runs out while faults are listed, those so far count and `subject` is unchecked.
        """
        found = []
        with self.unless_out_of_time(subject):
            for fault in faults:
                found.append(fault)
            if not found:
                self.passed(name, otherwise)
        if found:
            self.failed(name, *found)

    @contextmanager
    def unless_out_of_time(self, subject: str) -> Iterator[None]:
        """Leave the block at the time limit, and note that `subject` is unchecked."""
        try:
            yield
        except OutOfTime:
            self.cut_short(subject)

    def cut_short(self, what: str) -> None:
        self.could_not(f"{what}: the time limit was reached.")

    def could_not(self, why: str) -> None:
        """Note that a check which was asked for did not run to its end."""
        self.complete = False
        self.unchecked.append(why)


def join_verdicts(verdicts: Sequence[Verdict]) -> Audit:
    checks = tuple(check for verdict in verdicts for check in verdict.checks)
    return Audit(
        ok=all(check.ok for check in checks),
        complete=all(verdict.complete for verdict in verdicts),
        checks=checks,
        unchecked=_merge_texts({verdict.run_id: verdict.unchecked for verdict in verdicts}),
        warnings=_merge_texts({verdict.run_id: verdict.warnings for verdict in verdicts}),
    )


def _merge_texts(texts: dict[str, list[str]]) -> tuple[str, ...]:
    """Give a text once if every run has it, and otherwise with its run's id."""
    return tuple(
        dict.fromkeys(
            text if all(text in others for others in texts.values()) else f"{run_id}: {text}"
            for run_id, own in texts.items()
            for text in own
        )
    )


def listed(components: Iterable[str]) -> str:
    return "{" + ", ".join(sorted(components)) + "}"
