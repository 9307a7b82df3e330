"""Progress: a live panel in a terminal, and plain lines in a pipe."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import timedelta
from typing import TypeVar

import rich.progress
from rich.console import RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table

from ledger import Answer, Iteration, PlanComparison, Progress, format_amount, format_duration
from ledger_cli.views.console import err, facts, styled, tell

Watcher = Callable[[Progress], None]
Result = TypeVar("Result")

SILENT_SECONDS, TICK = 1.0, 0.1  # before a spinner is shown, and between its updates
QUIET = 60  # seconds without a line, in a pipe
LISTED = 8  # finished points, so that the panel fits a terminal of 24 lines


def _is_interactive() -> bool:
    return err.is_terminal and not err.is_dumb_terminal


def watching() -> AbstractContextManager[Watcher]:
    """Show the bounds of a search."""
    return _draw_live(_panel) if _is_interactive() else nullcontext(_PlainProgress())


def watching_steps(verb: str) -> AbstractContextManager[Watcher]:
    """Show the steps of other work on a run, such as an audit."""
    last: Progress | None = None

    def draw(now: Progress) -> Table:
        err.show_cursor()  # SIGTERM would leave it hidden
        return facts((verb.capitalize(), now.run_id), ("", _bar(now, _describe_step(now))))

    def print_line(now: Progress) -> None:
        nonlocal last
        same = last and (last.run_id, last.phase) == (now.run_id, now.phase)
        if not (last and same and now.elapsed - last.elapsed < QUIET):
            tell(f"{verb} {now.run_id}: {_describe_step(now)}")
            last = now

    return _draw_live(draw) if _is_interactive() else nullcontext(print_line)


@contextmanager
def _draw_live(draw: Callable[[Progress], RenderableType]) -> Iterator[Watcher]:
    live = Live(console=err, transient=True, redirect_stdout=False, auto_refresh=False)

    def show(now: Progress) -> None:
        if now.notice:
            tell(now.notice)
        with suppress(OSError):  # after SIGHUP there is no terminal
            live.start()
            live.update(draw(now), refresh=True)

    try:
        yield show
    finally:
        with suppress(OSError):
            live.stop()


class _PlainProgress:
    def __init__(self) -> None:
        self._last: Progress | None = None

    def __call__(self, now: Progress) -> None:
        if self._last is None or self._last.run_id != now.run_id:
            tell(f"run {now.run_id}")
            if now.finished is not None:
                tell(f"point {_point(now)}")
            self._last = now
        if now.notice:
            tell(now.notice)
        if now.iteration != self._last.iteration:
            tell(iteration_line(now.iteration, now, now.unit))
        elif now.elapsed - self._last.elapsed >= QUIET:
            tell(f"{now.phase}: {_proof_note(now) or 'working'}, at {format_duration(now.elapsed)}")
        else:
            return
        self._last = now


def iteration_line(number: int, at: Progress | Iteration, unit: str) -> str:
    bounds = bounds_text(at.lower_bound, at.upper_bound, unit)
    return f"iteration {number}: {bounds}, {len(at.defense)} hardened, {at.elapsed:.1f} s"


def bounds_text(lower: float | None, upper: float | None, unit: str) -> str:
    return f"lower {bound(lower, unit)}, upper {bound(upper, unit)}"


def bound(value: float | None, unit: str) -> str:
    return "none yet" if value is None else format_amount(value, unit)


def _panel(now: Progress) -> Panel:
    lower, upper = now.lower_bound, now.upper_bound
    gap = f"  (gap {(upper - lower) / abs(upper):.1%})" if upper and lower is not None else ""
    known = "" if now.attack_budget is None else f", with {now.attacks:,} attacks known"
    rows: list[tuple[str, RenderableType]] = [
        *_sweep_rows(now),
        ("Phase", f"{now.phase}  (level: {now.level})"),
        ("Iterations", f"{now.iteration:,}{known}"),
        ("Lower bound", bound(lower, now.unit)),
        ("Upper bound", bound(upper, now.unit) + gap),
        ("Candidate", ", ".join(now.defense) or "nothing hardened"),
        ("Elapsed", str(timedelta(seconds=int(now.elapsed)))),
    ]
    if now.proved is not None:
        rows.append(("Proof", _bar(now, _proof_note(now))))
    return Panel(
        facts(*rows),
        title=styled(now.run_id, "bold"),
        title_align="left",
        subtitle="Ctrl-C stops; resume goes on",
        subtitle_align="right",
        width=min(err.width - 3, 100),  # an echoed ^C must not wrap
    )


def _sweep_rows(now: Progress) -> list[tuple[str, str]]:
    if now.finished is None:
        return [("Budgets", describe_budgets(now))]
    lines = [
        f"{describe_budgets(point)}: {bound(point.upper_bound, point.unit)}, "
        f"spent {format_amount(point.spent)}"
        for point in now.finished[-LISTED:]
    ]
    if (earlier := len(now.finished) - LISTED) > 0:
        lines.insert(0, f"{earlier} earlier, then")
    return [("Finished", "\n".join(lines) or "none yet"), ("Point", _point(now))]


def _point(now: Progress) -> str:
    of = f" of {now.planned}" if now.planned else ""
    return f"{len(now.finished or ()) + 1}{of}: {describe_budgets(now)}"


def describe_budgets(run: Progress | Answer | PlanComparison) -> str:
    """Word the budgets that there are: hazards have no k, and the greatest net benefit no h."""
    budgets = {"k": run.attack_budget, "h": run.defense_budget}
    given = [f"{name} = {format_amount(n)}" for name, n in budgets.items() if n is not None]
    return ", ".join(given) or "no limit on the budget"


def _proof_note(now: Progress) -> str:
    if now.proved is None:
        return ""
    left = "" if now.remaining is None else f", about {format_duration(now.remaining)} left"
    return f"{now.proved:.1%}{left}"


def _describe_step(now: Progress) -> str:
    share = f", {now.proved:.0%}" if now.proved else ""
    return f"{now.phase}{share}, at {format_duration(now.elapsed)}"


def _bar(now: Progress, note: str) -> Table:
    bar = Table.grid(padding=(0, 2))
    bar.add_row(ProgressBar(None if now.proved is None else 1, now.proved or 0, width=24), note)
    return bar


@contextmanager
def verifying() -> Iterator[Callable[[float], None]]:
    if _is_interactive():
        with rich.progress.Progress(console=err, transient=True, redirect_stdout=False) as bar:
            err.show_cursor()  # SIGTERM would leave it hidden
            task = bar.add_task("Verifying", total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    last = time.monotonic()

    def line(share: float) -> None:
        nonlocal last
        if time.monotonic() - last > QUIET:
            tell(f"verifying: {share:.0%}")
            last = time.monotonic()

    yield line


def waiting(what: str, work: Callable[[], Result]) -> Result:
    """Return the result of work that has nothing to save, so that Ctrl-C may end it at once.

    It runs on a thread, since a solver is deaf to signals.
    """
    began, pool = time.monotonic(), ThreadPoolExecutor(1)
    try:
        future = pool.submit(work)
        if wait([future], SILENT_SECONDS).not_done:
            _spin_until(future, what, began)
    except KeyboardInterrupt:
        os._exit(130)  # a normal exit would wait for the thread
    pool.shutdown()
    return future.result()


def _spin_until(future: Future[Result], what: str, began: float) -> None:
    if not _is_interactive():
        tell(f"{what}…")
        while wait([future], TICK).not_done:  # in short waits, which a signal can end anywhere
            pass
        return
    spinner = Spinner("dots")
    with Live(spinner, console=err, transient=True, redirect_stdout=False):
        err.show_cursor()  # SIGTERM would leave it hidden
        while wait([future], TICK).not_done:
            elapsed = format_duration(time.monotonic() - began)
            spinner.update(text=styled(f"{what}, at {elapsed}", ""))
