"""`solve` and `resume`: from a game and a question to a ledger with the answer."""

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._games.record import rebuild
from ledger._log import folder
from ledger._log.answer import Answer
from ledger._log.folder import plan_named
from ledger._log.history import History
from ledger._problem import levels
from ledger._problem.contracts import Game
from ledger._problem.kinds import kind_named
from ledger._runner.options import Method, Options
from ledger._runner.progress import Watcher
from ledger._runner.session import Session
from ledger._runner.starting import resume_run, start_or_resume
from ledger._runner.warm_start import read_warm_start


def solve(
    game: Game,
    attack_budget: float | None,
    defense_budget: float | None,
    *,
    target_loss: float | None = None,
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
) -> Answer:
    """Find the best defense, and write every step to a ledger.

    Args:
        game: The game, such as the result of `read_case`.
        attack_budget: What the attacker may spend, or None for a game with hazards.
        defense_budget: What the planner may spend, or None with a target loss.
        target_loss: Find the cheapest defense that holds the loss to this.
        risk: With hazards, what is minimized: `mean` (the default), `worst`, or such as `cvar:95`.
        voll: With hazards, the value of lost load, in money for each MWh. With neither a budget
            nor a target, the yearly cost of the projects and the lost load is minimized.
        discount: The discount rate that goes with `voll`, in percent. By default 7.
        life: The years over which a project is paid off. By default 40.
        algorithm: `bri-ss-lazy`, `bri-ss`, `bri` or `ccg`.
        proof: `auto`, `exact`, `paper`, or a big-M of 1 or more.
        pool_size: How many suboptimal attacks an iteration keeps.
        seed: The seed of the scouts and the solver.
        warm_start: A run whose attacks are evaluated afresh and taken over.
        name: The run's id. If a run with the same inputs has it, that run is resumed.
        runs_dir: Where the ledgers are. By default `LEDGER_RUNS_DIR`, else `./runs`.
        options: The solver, workers and limits of this process.
        progress: A function that is called with a `Progress`, a few times a second.

    Returns:
        The answer. If the run ended at a limit or before a long proof, its status is `stopped`.

    Raises:
        InputError: An argument cannot be used, or the proof would take over a year.
        GameError: A custom game's code failed or broke the rules.
        SolverError: A solver or a worker failed.
        StorageError: The ledger could not be written.
        Interrupted: A signal stopped the run.
    """
    constrained = defense_budget is not None or target_loss is not None
    method = Method.checked(algorithm, proof, pool_size, seed).aimed(
        game, constrained, warm_start, risk=risk, voll=voll, discount=discount, life=life
    )
    spec = method.spec(attack_budget, defense_budget, target_loss)
    session = Session(game, options or Options(), progress)
    k = None if attack_budget is None else spec.attack_budget
    tag = folder.budget_tag(k, spec.defense_budget) if constrained else "net-benefit"
    if spec.target_loss is not None:
        tag = folder.budget_tag(k, spec.target_loss, "loss")
    run_id = folder.new_id(game.name, tag, runs_dir) if name is None else folder.check_name(name)
    if name and (plan := plan_named(name, runs_dir)):
        raise InputError(f"A {plan.kind} named {name} exists. Choose another --name.")
    warm_starts = [] if warm_start is None else [read_warm_start(warm_start, runs_dir)]
    with session:
        return start_or_resume(session, folder.ledger_path(run_id, runs_dir), spec, warm_starts)


def resume(
    run_id: PathLike,
    *,
    game: Game | None = None,
    proof: str | float | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Answer:
    """Go on with a run, or deepen its proof.

    Args:
        run_id: Its id, a unique part of that, `latest`, or the path of its ledger.
        game: The game, if it is a custom one. A ledger never loads code.
        proof: Another proof level. A solved run takes only a deeper one.
        runs_dir: Where the ledgers are. By default `LEDGER_RUNS_DIR`, else `./runs`.
        options: The solver, workers and limits of this process.
        progress: A function that is called with a `Progress`, a few times a second.

    Returns:
        The answer. If the run ended at a limit or before a long proof, its status is `stopped`.

    Raises:
        InputError: There is no such run, the game is another, or the proof would take over a year.
        GameError: A custom game's code failed or broke the rules.
        SolverError: A solver or a worker failed.
        StorageError: The ledger could not be written.
        Interrupted: A signal stopped the run.
    """
    request = None if proof is None else levels.parse(proof)
    run = History(folder.find(run_id, runs_dir))
    settled = request is None or (request == run.state.level and not run.spec.replans)
    if run.answer.status == "solved" and settled and game is None:
        return run.answer
    if run.spec.replans and request is None:
        kind_named(run.spec.game.kind).load("replan")(run.path, options, progress)
        return History(run.path).answer
    with Session(game_of(run, game), options or Options(), progress) as session:
        return resume_run(session, run.path, request)


def game_of(run: History, given: Game | None) -> Game:
    if (game := rebuild(run.spec.game) if given is None else given) is None:
        raise InputError(
            f"Run {run.id} is of a custom game, which a ledger never loads by itself. "
            "Pass it again, with --game module:function or game=."
        )
    return game
