"""The command that reads ledgers back, and can follow one that is being written."""

import time
from typing import Annotated

from typer import Argument

import ledger
from ledger_cli import options as opt
from ledger_cli.views import runs
from ledger_cli.views.ac import show_attacks
from ledger_cli.views.answer import show_answer
from ledger_cli.views.bench import show_bench
from ledger_cli.views.console import print_json, tell, warn
from ledger_cli.views.hazards import show_plans_by_iteration
from ledger_cli.views.progress import iteration_line
from ledger_cli.views.sweep import show_sweep

POLL = 1.0  # seconds between looks at a run that is followed


def inspect(
    run_id: Annotated[str | None, Argument(metavar="RUN_ID", help=opt.RUN_HELP)] = None,
    iterations: bool = opt.flag("--iterations", "List the iterations."),
    iteration: int | None = opt.option("N", "D_E, A_E, A_H and u after iteration N."),
    events: bool = opt.flag("--events", "List the events."),
    follow: bool = opt.flag("--follow", "Watch a run until it stops."),
    runs_dir: opt.File = None,
    as_json: bool = opt.JSON,
) -> None:
    """List the runs, or show a run, a sweep or a bench."""
    views = iterations + (iteration is not None) + events
    if views > 1:
        raise ledger.InputError("Choose one of --iterations, --iteration and --events.")
    if run_id is None:
        if views or follow:
            raise ledger.InputError("Which run? Give a RUN_ID, such as latest.")
        answers, unreadable = ledger.list_runs(runs_dir=runs_dir)
        warn(unreadable.values())
        if as_json:
            return print_json({"runs": answers, "unreadable": unreadable})
        return runs.show_list(answers)

    kind = ledger.identify(run_id, runs_dir=runs_dir)
    # The iterations and events of `latest` are those of the latest point.
    if kind == "sweep" and not (views and run_id == "latest"):
        sweep = ledger.open_sweep(run_id, runs_dir=runs_dir)
        if views:
            raise ledger.InputError(
                f"{sweep.sweep_id} is a sweep. Name a point, such as {sweep.points[-1].run_id}."
            )
        return (print_json if as_json else show_sweep)(_followed_sweep(sweep) if follow else sweep)
    if kind == "bench" and not (views or follow):
        return (print_json if as_json else show_bench)(ledger.open_bench(run_id, runs_dir=runs_dir))

    run = ledger.open_run(run_id, runs_dir=runs_dir)
    if follow:
        run = _followed(run)
    if iterations:
        return print_json({"iterations": run.iterations}) if as_json else runs.show_iterations(run)
    if iteration is not None:
        snapshot = run.snapshot(iteration)
        if isinstance(run.answer, ledger.HazardAnswer) and not as_json:
            return show_plans_by_iteration([snapshot.iteration])
        return print_json(snapshot) if as_json else runs.show_snapshot(snapshot, run.answer.unit)
    if events:
        return print_json({"events": run.events}) if as_json else runs.show_events(run)
    if as_json:
        return print_json(run.answer.to_dict() | {"seconds_by_phase": run.seconds_by_phase})
    show_answer(run.answer)
    if run.ac:
        show_attacks(run.ac)
    return runs.show_time(run)


def _followed_sweep(sweep: ledger.Sweep) -> ledger.Sweep:
    while sweep.status == "running":
        if point := next((each for each in sweep.points if each.status == "running"), None):
            tell(f"run {point.run_id}")
            _followed(ledger.open_run(point.ledger))
        else:
            time.sleep(POLL)
        sweep = ledger.open_sweep(sweep.points[0].ledger)
    return sweep


def _followed(run: ledger.Run) -> ledger.Run:
    shown, proved = max(len(run.iterations) - 10, 0), None
    while True:
        for each in run.iterations[shown:]:
            tell(iteration_line(each.number, each, run.answer.unit))
        shown = len(run.iterations)
        if run.answer.status != "running":
            return run
        if run.pieces and run.pieces != proved:
            tell(f"proof: {run.pieces} pieces finished")
        proved = run.pieces
        time.sleep(POLL)
        run = ledger.open_run(run.path)
