"""The commands that solve: each watches its work, shows how it ended and chooses the exit code."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import ledger
from ledger_cli import options as opt
from ledger_cli.games import make_game, make_games
from ledger_cli.groups import OptionGroup
from ledger_cli.options import flag, option
from ledger_cli.parsing import parse_budget, parse_budgets, parse_names, parse_shard, parse_time
from ledger_cli.views.answer import show_answer
from ledger_cli.views.bench import show_bench, show_bench_as_markdown
from ledger_cli.views.console import print_json
from ledger_cli.views.progress import watching
from ledger_cli.views.sweep import show_sweep

Result = TypeVar("Result", bound=ledger.Answer | ledger.Sweep | ledger.Bench)

_K, _H = ("--attack-budget", "-k"), ("--defense-budget", "-h")


def _budgets(flags: tuple[str, str], text: str, **more: Any) -> Any:
    return option("LIST", text, *flags, parser=lambda given: parse_budgets(flags[1], given), **more)


def solve(
    *,
    case: opt.OptionalCase = None,
    attack_budget: float | None = option(
        "K", "What the attacker may spend.", *_K, parser=parse_budget
    ),
    defense_budget: float | None = option(
        "H", "What the planner may spend: 4, or 10M.", *_H, parser=parse_budget
    ),
    target_loss: float | None = option(
        "MW", "In place of -h: the cheapest plan that holds the loss to this."
    ),
    run: opt.NewRun,
    as_json: bool = opt.JSON,
    process: opt.Process,
    study: opt.Study,
    objective: opt.Objective,
) -> None:
    """Find the best components to harden, and show the run live."""
    how: dict[str, Any] = {**run, **objective, "options": ledger.Options(**process)}
    question = make_game(case, **study), attack_budget, defense_budget
    work = partial(ledger.solve, *question, target_loss=target_loss, **how)
    _supervise(work, _open_answer, print_json if as_json else show_answer)


def sweep(
    *,
    case: opt.OptionalCase = None,
    attack_budgets: Sequence[float] | None = _budgets(_K, "Such as 2, or 2,4."),
    defense_budgets: Sequence[float] = _budgets(_H, "Such as 0..10, or 0..50e6:5e6.", default=...),
    frontier: bool = flag("--frontier", "Find every step of the curve, up to one budget -h."),
    run: opt.NewRun,
    as_json: bool = opt.JSON,
    process: opt.Process,
    study: opt.Study,
    objective: opt.Objective,
) -> None:
    """Draw the curve of loss against budget, with one run for each point."""
    how: dict[str, Any] = {**run, **objective, "options": ledger.Options(**process)}
    question = make_game(case, **study), attack_budgets, defense_budgets
    work = partial(ledger.sweep, *question, frontier=frontier, **how)
    _supervise(work, ledger.open_sweep, print_json if as_json else show_sweep)


def resume(
    run_id: opt.RunId,
    *,
    proof: str | None = opt.PROOF,
    game: ledger.Game | None = opt.OWN_GAME,
    runs_dir: opt.File = None,
    as_json: bool = opt.JSON,
    process: opt.Process,
) -> None:
    """Go on with a run or a sweep, or deepen its proof."""
    options = ledger.Options(**process)
    how: dict[str, Any] = {"game": game, "proof": proof, "runs_dir": runs_dir, "options": options}
    kind = ledger.identify(run_id, runs_dir=runs_dir)
    if kind == "bench":
        raise ledger.InputError(f"{run_id} is a bench. To go on, give its command again.")
    if kind == "sweep":
        show = print_json if as_json else show_sweep
        _supervise(partial(ledger.resume_sweep, run_id, **how), ledger.open_sweep, show)
    else:
        work = partial(ledger.resume, run_id, **how)
        _supervise(work, _open_answer, print_json if as_json else show_answer)


class _BenchOptions(OptionGroup):
    attack_budgets: Sequence[float] | None = _budgets(_K, "Such as 2,4 or 0..10:2. Default: 2.")
    defense_budgets: Sequence[float] | None = _budgets(_H, "By default, h = k.")
    paper: bool = flag("--paper", "Default to the paper's whole experiment, which takes weeks.")
    shard: Any = option(
        "I/N", "Make only the I-th of N parts, counted from 1.", parser=parse_shard, default="1/1"
    )
    run_limit: float | None = option(
        "TIME",
        "Count a longer run as unsolved, and go on.",
        parser=lambda text: parse_time(text, "--run-limit"),
    )
    output: list[Path] | None = option(
        "FILE",
        "Write the runs (.csv), or the performance profile (.png, .svg, .pdf).",
        "--output",
        "-o",
    )
    name: str | None = opt.NAME
    runs_dir: opt.File = None
    algorithms: opt.Texts = opt.search(
        "LIST", "bri, bri-ss and bri-ss-lazy by default; or ccg.", "--algorithm"
    )
    proof: str | None = opt.PROOF
    pool_size: int = opt.POOL_SIZE
    seeds: int | None = opt.search("N", "How many seeds, from --seed up. By default 1.")
    seed: int = opt.SEED


def bench(
    *,
    cases: Annotated[
        opt.Texts,
        typer.Argument(metavar="CASE", help="Grid files or bundled cases. By default rts-gmlc."),
    ] = None,
    plan: _BenchOptions,
    as_json: bool = opt.JSON,
    markdown: bool = flag("--markdown", "Print the tables as Markdown."),
    process: opt.Process,
    reading: opt.Reading,
    choice: opt.GameChoice,
) -> None:
    """Time the algorithms against each other, as the paper's tables do."""
    if as_json and markdown:
        raise ledger.InputError("Choose one of --json and --markdown.")
    if "algorithms" in plan:  # an empty list is refused, and so must not become the default
        plan["algorithms"] = parse_names(plan["algorithms"])
    options = ledger.Options(**process)
    games = make_games(
        cases, ledger.PAPER_CASES[: None if plan["paper"] else 1], **reading, **choice
    )
    show = print_json if as_json else show_bench_as_markdown if markdown else show_bench
    _supervise(partial(ledger.bench, games, **plan, options=options), ledger.open_bench, show)


def _open_answer(path: str) -> ledger.Answer:
    return ledger.open_run(path).answer


def _supervise(
    work: Callable[..., Result], reopen: Callable[[str], Result], show: Callable[[Result], None]
) -> None:
    """Do the work, show its result and exit. After a signal or failure, show the ledger."""
    try:
        with watching() as watcher:
            result = work(progress=watcher)
        code = _choose_exit_code(result)
    except ledger.Interrupted as stop:
        result, code = reopen(stop.answer.ledger), 128 + stop.signal_number
    except ledger.LedgerError as error:
        if error.ledger:
            with suppress(ledger.LedgerError, OSError):
                show(reopen(error.ledger))
        raise
    try:
        show(result)
    except OSError:
        if code < 128:  # after SIGHUP there is no terminal
            raise
    raise typer.Exit(code)


def _choose_exit_code(result: ledger.Answer | ledger.Sweep | ledger.Bench) -> int:
    if isinstance(result, ledger.Answer) and result.status == "solved":
        return int(result.target_met is False)
    if isinstance(result, ledger.Sweep) and result.status == "failed":
        return 1
    at_gap = not isinstance(result, ledger.Bench) and result.reason == "gap"
    return 0 if result.status == "solved" or at_gap else 3
