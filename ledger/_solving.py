"""`solve` and `resume`: from a game and a question to a ledger with the answer."""

from ledger import _levels as levels
from ledger._answer import Answer
from ledger._errors import InputError
from ledger._game import Game
from ledger._options import Options, Question
from ledger._plans import plan_named
from ledger._progress import Watcher
from ledger._record import rebuild
from ledger._runs import Run
from ledger._session import Session
from ledger._store import folder
from ledger._store.folder import PathLike
from ledger._taking_up import carry_on, take_up
from ledger._warm_start import read_donor


def solve(
    game: Game,
    attack_budget: float,
    defense_budget: float,
    *,
    algorithm: str = "bri-ss-lazy",
    proof: str | float = "auto",
    pool_size: int = 50,
    seed: int = 0,
    warm_start: PathLike | None = None,
    name: str | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Answer:
    """Find the best defense, and write every step to a ledger.

    With a `name` that a run of the same inputs already has, this resumes that run.
    """
    question = Question.checked(attack_budget, defense_budget, algorithm, proof, pool_size, seed)
    session = Session(game, options or Options(), progress)
    tag = folder.budget_tag(question.attack_budget, question.defense_budget)
    run_id = folder.new_id(game.name, tag) if name is None else folder.check_name(name)
    if name and (plan := plan_named(name, runs_dir)):
        raise InputError(f"A {plan.kind} named {name} exists. Choose another --name.")
    donors = [] if warm_start is None else [read_donor(warm_start, runs_dir)]
    with session:
        return take_up(session, folder.ledger_path(run_id, runs_dir), question, donors)


def resume(
    run_id: PathLike,
    *,
    game: Game | None = None,
    proof: str | float | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Answer:
    """Go on with a run, or deepen its proof. A custom game must be passed again."""
    request = None if proof is None else levels.parse(proof)
    run = Run(folder.find(run_id, runs_dir))
    if run.answer.status == "solved" and request in (None, run._state.level) and game is None:
        return run.answer
    with Session(game_of(run, game), options or Options(), progress) as session:
        return carry_on(session, run.path, request)


def game_of(run: Run, given: Game | None) -> Game:
    if (game := rebuild(run._started.game) if given is None else given) is None:
        raise InputError(
            f"Run {run.id} is of a custom game, which a ledger never loads by itself. "
            "Pass it again, with --game module:function or game=."
        )
    return game
