"""An audit with a line for each check, and a certificate as written and as verified."""

import shlex
from collections.abc import Sequence
from itertools import groupby

from rich.table import Table

from ledger import Audit, Certificate, Verification
from ledger_cli.views.console import facts, out, styled, tell
from ledger_cli.views.progress import bound, bounds_text

GO_ON = "The finished parts are saved. Give the same command to go on."


def show_audit(audit: Audit) -> None:
    for run_id, checks in groupby(audit.checks, key=lambda check: check.run_id):
        rows = Table.grid(padding=(0, 2))
        rows.add_column(no_wrap=True)
        rows.add_column(no_wrap=True)
        rows.add_column(overflow="fold")
        for check in checks:
            mark = styled("ok", "green") if check.ok else styled("FAULT", "bold red")
            rows.add_row(mark, check.name, check.detail)
        out.print(styled(run_id, "bold"), rows, "")
    _show_list("Warnings", audit.warnings, "bold yellow")
    _show_list("Not checked", audit.unchecked, "bold")
    if failed := dict.fromkeys(check.name for check in audit.checks if not check.ok):
        out.print(styled(f"The audit failed: {', '.join(failed)}.", "bold red"))
    elif audit.complete:
        out.print(styled("The audit found no fault.", "bold green"))
    else:
        why = "It found no fault, but a check above did not run to its end."
        out.print(styled(f"The audit is incomplete. {why}", "bold yellow"))


def _show_list(title: str, texts: Sequence[str], style: str) -> None:
    if texts:
        out.print(styled(title, style), facts(*(("-", text) for text in texts)), "")


def show_certificate(written: Certificate) -> None:
    if not written.ok:
        out.print(f"{written.message} {GO_ON}")
        return
    if written.message:
        tell(f"Warning: {written.message}")
    size = f"{written.bytes / 1e6:,.1f} MB" if written.bytes > 1e6 else f"{written.bytes:,} bytes"
    out.print(f"Wrote {written.path}. It lists weak points, so share it with care.", soft_wrap=True)
    out.print(
        facts(
            ("Bounds", bounds_text(written.lower_bound, written.upper_bound, written.unit)),
            ("Size", f"{size}, {written.leaves:,} leaves"),
            ("SHA-256", written.sha256 or ""),
            ("Run", written.run_id),
        )
    )
    path = shlex.quote(written.path)
    out.print(f"\nTo check it: ledger verify {path}", soft_wrap=True)
    out.print(f"Without Ledger: python checker.py {path}", soft_wrap=True)
    out.print("To get that file: ledger verify --checker > checker.py", soft_wrap=True)


def show_verification(result: Verification) -> None:
    budgets = f"k = {result.attack_budget:.15g}, h = {result.defense_budget:.15g}"
    verdict = styled("proved", "bold green") if result.ok else styled("NOT PROVED", "bold red")
    out.print(verdict, styled(f"{result.case}, {budgets}", "bold"))
    rows = [("Fault", result.message)]
    if result.lower_bound is not None and result.upper_bound is not None:
        lower, upper = (bound(v, result.unit) for v in (result.lower_bound, result.upper_bound))
        rows = [
            ("Harden", ", ".join(result.defense) or "nothing"),
            ("Problem", "\n".join(result.problem)),
            ("Upper bound", f"No attack on this defense loses more than {upper}."),
            ("Lower bound", f"Every defense within the budget can be made to lose {lower}."),
            ("Tolerances", result.tolerances),
        ]
    out.print(facts(*rows, ("SHA-256", result.sha256), ("Run", result.run_id)))
    if result.ok:
        out.print(
            "\nThis holds for the grid that the file contains. To see that it is your run's: "
            "ledger audit RUN_ID --certificate FILE"
        )
