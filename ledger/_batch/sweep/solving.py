"""`sweep` and `resume_sweep`: each point starts from the attacks of all before it."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._batch.jobs import Batch, Job
from ledger._batch.plans import check_budgets, check_names_are_free
from ledger._batch.sweep.curve import Sweep, read_sweep
from ledger._batch.sweep.plan import SweepPlan, SweepSettings, find_sweep
from ledger._games.record import difference
from ledger._log import folder
from ledger._log.answer import Answer
from ledger._log.events import Plan, ProofLevelChanged
from ledger._log.history import History
from ledger._log.lock import locked
from ledger._problem import levels
from ledger._problem.contracts import Game
from ledger._problem.costs import Names
from ledger._runner.forecast import level_for
from ledger._runner.options import Method, Options, RunSpec
from ledger._runner.progress import Watcher
from ledger._runner.session import Session
from ledger._runner.solving import game_of
from ledger._runner.warm_start import WarmStart, read_warm_start


def sweep(
    game: Game,
    attack_budgets: float | Iterable[float] | None,
    defense_budgets: float | Iterable[float],
    *,
    frontier: bool = False,
    risk: str | None = None,
    voll: float | None = None,
    discount: float | str | None = None,
    life: float | None = None,
    algorithm: str = Method.algorithm,
    proof: str | float = Method.proof,
    pool_size: int = Method.pool_size,
    seed: int = Method.seed,
    warm_start: PathLike | None = None,
    name: str | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Sweep:
    """Solve every pair of budgets, each as a run of its own.

    A point that stops on the forecast of its proof lets the next begin, and a resume proves it.

    Args:
        game: The game to solve.
        attack_budgets: One budget or several, or None for a game without an attacker.
        defense_budgets: One budget or several. Each is tried with each attack budget.
        frontier: Whether to find every step of the curve up to the one defense budget.
        risk: With hazards, what is minimized: `mean` (the default), `worst`, or such as `cvar:95`.
        voll: With hazards, the value of lost load, in money for each MWh.
        discount: The discount rate that goes with `voll`, in percent. By default 7.
        life: The years over which a project is paid off. By default 40.
        algorithm: The algorithm of every point, as in `solve`.
        proof: The proof level of every point, as in `solve`.
        pool_size: The most suboptimal attacks that an iteration keeps.
        seed: The seed of every point's random choices.
        warm_start: A run whose attacks the sweep takes over.
        name: The sweep's id. If a sweep of the same inputs has it, that sweep is resumed.
        runs_dir: The folder that holds the ledgers.
        options: The solver and the workers, and limits on the whole sweep.
        progress: A function that is called with the `Progress` of the point under way.

    Returns:
        The sweep as it stands when the work ends.

    Raises:
        InputError: An argument cannot be used, or the name stands for other inputs.
        Interrupted: A signal stopped the sweep, which can be resumed.
    """
    method = Method.checked(algorithm, proof, pool_size, seed).aimed(
        game, True, warm_start, risk=risk, voll=voll, discount=discount, life=life
    )
    settings = SweepSettings(
        [None] if attack_budgets is None else [*check_budgets(attack_budgets, "attack")],
        check_budgets(defense_budgets, "defense"),
        **vars(method),
        frontier=bool(frontier),
    )
    if frontier and len(settings.defense_budgets) > 1:
        raise InputError("A frontier finds its own budgets. Give only the largest, as in -h 20.")
    batch = Batch(options)
    session = batch.make_session(game, progress)
    sweep_id = (
        folder.new_id(game.name, "sweep", runs_dir) if name is None else folder.check_name(name)
    )
    plan = Plan("sweep", sweep_id, msgspec.to_builtins(settings))
    warm_starts = [] if warm_start is None else [read_warm_start(warm_start, runs_dir)]
    return _solve(SweepPlan(plan, folder.runs_folder(runs_dir)), batch, session, None, warm_starts)


def resume_sweep(
    sweep_id: PathLike,
    *,
    game: Game | None = None,
    proof: str | float | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Sweep:
    """Go on with a sweep, or deepen all its proofs.

    Args:
        sweep_id: Its id, a unique part of one, `latest`, or the id or path of any of its points.
        game: The game, which must be passed again if it is a custom one.
        proof: A proof level to take every point to.
        runs_dir: The folder that holds the ledgers.
        options: The solver and the workers, and limits on the whole sweep.
        progress: A function that is called with the `Progress` of the point under way.

    Returns:
        The sweep as it stands when the work ends.

    Raises:
        InputError: There is no such sweep, the game is another, or a proof would take years.
        Interrupted: A signal stopped the sweep, which can be resumed.
    """
    request = None if proof is None else levels.parse(proof)
    sweep_plan = find_sweep(sweep_id, runs_dir)
    so_far = read_sweep(sweep_plan)
    if so_far.status == "solved" and request is None and game is None:
        return so_far
    batch = Batch(options)
    session = batch.make_session(game_of(_read_runs(sweep_plan)[0], game), progress)
    return _solve(sweep_plan, batch, session, request, [])


def _solve(
    sweep_plan: SweepPlan,
    batch: Batch,
    session: Session,
    request: str | None,
    warm_starts: list[WarmStart],
) -> Sweep:
    runs = _read_runs(sweep_plan)
    request = request or _find_request_under_way(runs)
    _check_inputs(sweep_plan, session, runs, request)
    finished: dict[Path, Answer] = {}
    if watcher := session.progress:
        planned = None if sweep_plan.settings.frontier else len(sweep_plan.points)
        session.progress = lambda now: watcher(
            msgspec.structs.replace(now, finished=tuple(finished.values()), planned=planned)
        )

    def make_jobs() -> Iterator[Job]:
        known: set[Names] = set()
        for path, spec in _order_points(sweep_plan, resuming=bool(runs)):
            yield Job(session, path, spec, sweep_plan.plan, warm_starts, request)
            finished[path] = History(path).answer
            if found := [a for a in read_warm_start(path, None).attacks if a not in known]:
                known.update(found)
                warm_starts.append(WarmStart(path.stem, found))

    with locked(sweep_plan.lock):
        batch.run(make_jobs(), f"resume sweep {sweep_plan.plan.id}")
    return read_sweep(sweep_plan)


def _order_points(sweep_plan: SweepPlan, resuming: bool) -> Iterator[tuple[Path, RunSpec]]:
    """Yield the points to work on. Proofs that were put off come last, and only in a resume."""
    visited: set[Path] = set()
    carried_on: set[Path] = set()
    while True:
        put_off = []
        for path, spec in sweep_plan.walk():
            run = sweep_plan.read(path)
            if path not in visited and not isinstance(run, str) and not _is_put_off(run):
                yield path, spec  # a damaged point is passed over, and the curve warns of it
                run = sweep_plan.read(path)
            visited.add(path)
            if _is_put_off(run) and path not in carried_on:
                put_off.append((path, spec))
        if not (resuming and put_off):
            return
        carried_on.add(put_off[0][0])
        yield put_off[0]  # it may change its plan, and so the later steps of a frontier


def _is_put_off(run: History | str | None) -> bool:
    return isinstance(run, History) and run.answer.reason == "forecast"


def _read_runs(sweep_plan: SweepPlan) -> list[History]:
    return [run for run in map(sweep_plan.read, sweep_plan.points) if isinstance(run, History)]


def _check_inputs(
    sweep_plan: SweepPlan, session: Session, runs: list[History], request: str | None
) -> None:
    """Refuse now whatever a later point would refuse."""
    plan, points = sweep_plan.plan, sweep_plan.points
    earlier = folder.plan_named(plan.id, sweep_plan.folder)
    # Once a sweep has begun, a file that is not its point is damage, and blocks no other point.
    check_names_are_free(plan, () if earlier else points, sweep_plan.folder)
    if earlier and earlier != plan:
        raise InputError(
            f"A sweep named {plan.id} exists, which is a frontier. "
            "Add --frontier, or choose another --name."
        )
    if runs and (how := difference(runs[0].spec.game, session.attacker)):
        raise InputError(
            f"A sweep named {plan.id} exists with other inputs: its game is another "
            f"({how}). Pass the original, or start a new sweep under another --name."
        )
    if waiting := [spec for path, spec in points.items() if not path.exists()]:
        level_for(session, request or waiting[-1].proof, waiting[-1].attack_budget)


def _find_request_under_way(runs: list[History]) -> str | None:
    """Find the level that a stopped sweep was being taken to, from its last point at work."""
    for run in reversed(runs):
        if not run.state.solution:
            changes = [e for e in run.events if isinstance(e, ProofLevelChanged)]
            if changes and not changes[-1].auto:
                return changes[-1].level
            if run.spec.plan and run.spec.proof != run.spec.plan.settings["proof"]:
                return run.spec.proof
    return None
