"""`evaluate_ac` for one outage, and `check_ac` for a run's plan, which it can also improve."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import cast

import msgspec

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._base.text import amount
from ledger._games.record import rebuild
from ledger._grid.ac import inputs
from ledger._grid.ac.events import (
    AcCheckStarted,
    AcDataSupplied,
)
from ledger._grid.ac.replan import choose_again, start_replanned_run
from ledger._grid.ac.results import AcCheck, AcOutage, latest_check
from ledger._grid.ac.solving import AcRecorder, solve_intact
from ledger._grid.ac.state import ac_state, exceeds
from ledger._grid.ac.study import AcStudy, get_study
from ledger._grid.game import GridGame
from ledger._log import folder
from ledger._log.history import History
from ledger._log.lock import locked
from ledger._problem.costs import beats
from ledger._runner.options import Options, checked_count
from ledger._runner.progress import Watcher
from ledger._runner.session import Session
from ledger._runner.signals import Interrupted
from ledger._runner.supervisor import Supervisor

DEFAULT_TOP = 60


def evaluate_ac(
    game: GridGame, out: str | Iterable[str] = (), *, voltage: Sequence[float] | None = None
) -> AcOutage:
    """Find what an outage sheds under AC power flow. The result is a local optimum.

    With hours, it is that of the hour which is worst in DC.

    Args:
        game: The grid, from `read_case`.
        out: What is lost, as for `GridGame.evaluate`.
        voltage: The lowest and highest voltage in per unit, in place of the file's limits.

    Returns:
        The load shed, where it falls, and the limits that bind.

    Raises:
        InputError: The grid has no AC data, a name is unknown, or Ipopt is missing.
    """
    if not isinstance(game, GridGame):
        raise InputError(f"{game!r} is not a power grid. Pass the result of ledger.read_case().")
    limits, lost = inputs.check_voltage(voltage), game._catalog.resolve_all(out)
    inputs.require_data(game)
    inputs.require_ipopt()
    study = AcStudy(inputs.at_worst_hour(game, lost))
    solved = {name: study.dispatch(lost, name, limits) for name in study.scenarios}
    name = min(solved, key=lambda name: (solved[name].loss is not None, -(solved[name].loss or 0)))
    worst, grid = solved[name], study.model(name, limits)
    shares = worst.point.shed if worst.point else {}
    shed = {
        i: round(float(share * grid.load[i]) * grid.network.base_mva, 2)
        for i, share in shares.items()
    }
    intact = study.dispatch((), name, limits) if lost and worst.loss != 0 else worst
    warnings = []
    if exceeds(intact.loss or 0, 0) and not beats(study.dc_loss((), name), 0):
        warnings.append(
            f"The intact grid sheds {amount(round(intact.shed_mw or 0, 2), 'MW')} in AC, and "
            "nothing in DC. Widen the voltage limits, as with --voltage 0.9,1.1, or correct the "
            "file's reactive limits, shunts and taps."
        )
    return AcOutage(
        status=worst.status,
        shed_mw=worst.shed_mw,
        cost=worst.loss,
        scenario=name or None,
        shed_by_bus={str(grid.network.buses[i].number): mw for i, mw in shed.items() if mw},
        binding=worst.binding,
        warnings=tuple(warnings),
    )


def check_ac(
    run_id: PathLike,
    *,
    case: PathLike | None = None,
    top: int | None = None,
    voltage: Sequence[float] | None = None,
    replan: bool = False,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> AcCheck:
    """Solve in AC the attacks on a run's plan that are likeliest to be worse there.

    A run with hours is checked in the hour that decides.
    Each result goes to the run's ledger, and the same call again goes on where this one stopped.

    Args:
        run_id: The run, which must be of a grid.
        case: The run's case file, for a ledger without AC data.
        top: How many attacks, or of the worst hazards, to check. By default 60, or what a
            replanned run was made with.
        voltage: The lowest and highest voltage in per unit, in place of the file's limits.
        replan: Whether to go on to a new run, which counts the AC losses among its costs.
        runs_dir: Where the ledgers are.
        options: The workers and limits of this process.
        progress: Called a few times a second.

    Returns:
        The attacks with their losses in DC and AC, and whether the plan's figure holds.

    Raises:
        InputError: The run has no plan or no AC data, Ipopt is missing, or the intact grid sheds
            load in AC.
        Interrupted: A signal stopped the check.
    """
    limits = inputs.check_voltage(voltage)
    run = History(folder.find(run_id, runs_dir))
    if replan and not run.state.has_attacker:
        raise InputError("--replan cannot be combined with hazards. Drop --replan.")
    if replan and run.state.cuts:
        raise InputError(
            f"The lower bound of run {run.id} rests on savings, which do not hold in AC. "
            "Drop --replan, or solve with fewer generators as targets."
        )
    if run.spec.replans and (planned := ac_state(run.state).check):
        top, limits = planned.started.top if top is None else top, limits or planned.started.voltage
    top = checked_count(DEFAULT_TOP if top is None else top, "The number of attacks", least=1)
    game, supplied = _load_game(run, case)
    if replan and game._study.hours:
        raise InputError(
            "--replan cannot be combined with --hours, since AC is checked only in the hour "
            "that decides. Drop --replan, or give the hours that matter as --scenarios."
        )
    game = inputs.at_worst_hour(game, run.answer.attack)
    inputs.require_ipopt()
    with Session(game, options or Options(), progress) as session:
        scenarios = get_study(session.attacker).scenarios
        started = AcCheckStarted(run.state.defense, top, limits, scenarios)
        in_place = replan and bool(run.spec.replans)
        run = _check_run(session, run.path, started, supplied, replan=in_place)
        if replan and not in_place and _is_checked(run):
            run = _check_run(session, start_replanned_run(run), started, None, replan=True)
    check = latest_check(run)
    assert check
    return check


def _is_checked(run: History) -> bool:
    check = latest_check(run)
    return check is not None and check.complete


def _load_game(run: History, case: PathLike | None) -> tuple[GridGame, AcDataSupplied | None]:
    """Return the run's game with AC data, and the event to record if they are new."""
    game = rebuild(run.spec.game)
    if not isinstance(game, GridGame):
        raise InputError(f"Run {run.id} is not of a power grid, so it has no AC check.")
    if run.answer.cost is None or run.answer.lower_bound is None:
        raise InputError(f"Run {run.id} has no plan yet. Go on with `{run.answer.resume_command}`.")
    game = inputs.with_supplied(game, ac_state(run.state).network)
    if case is not None and (network := inputs.read_supplied(game, case)):
        data = msgspec.json.decode(msgspec.json.encode(network))
        return inputs.with_supplied(game, data), AcDataSupplied(data)
    inputs.require_data(
        game, f"Give a file of this grid that has them: ledger ac {run.id} --case FILE"
    )
    return game, None


def _check_run(
    session: Session,
    path: Path,
    started: AcCheckStarted,
    supplied: AcDataSupplied | None,
    replan: bool,
) -> History:
    with locked(path):
        run = History(path)
        ac = ac_state(run.state)
        started = msgspec.structs.replace(started, defense=run.state.defense)
        same = not supplied and ac.check is not None and ac.check.started == started
        if same and _is_checked(run) and (run.answer.status == "solved" or not replan):
            return run
        known = {} if supplied else ac.solves_under(started)
        intact = solve_intact(Supervisor(session, run.id, run.state), started, known)
        recorder = AcRecorder(session, run)

        def work() -> None:
            for event in filter(None, (supplied, started, *intact)):
                recorder.record(event)
            if len(known.get((), ())) + len(intact) < len(started.scenarios):
                recorder.tick()  # raises the stop that cut the intact grid's solves short
            check = resolve_name(cast(GridGame, session.attacker.game)._ac_check)
            (choose_again if replan else check)(recorder)

        recorder.perform(work)
    run = History(path)
    if session.signals.received:
        raise Interrupted(session.signals.received, run.answer)
    return run


def resume_replanning(path: Path, options: Options | None, progress: Watcher | None) -> None:
    check_ac(path, replan=True, options=options, progress=progress)
