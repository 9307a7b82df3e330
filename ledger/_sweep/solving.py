"""`sweep` and `resume_sweep`: each point starts from the attacks of all before it."""

from collections.abc import Iterable
from dataclasses import replace

import msgspec

from ledger import _levels as levels
from ledger._costs import Names
from ledger._errors import InputError
from ledger._events import Plan, ProofLevelChanged
from ledger._forecast import level_for
from ledger._game import Game
from ledger._options import Options, Question
from ledger._plans import budgets, claim
from ledger._progress import Watcher
from ledger._record import difference
from ledger._runs import Run
from ledger._session import Session
from ledger._signals import Interrupted
from ledger._solving import game_of
from ledger._store import folder
from ledger._store.folder import PathLike
from ledger._store.lock import locked
from ledger._sweep.course import Course, Settings, find_course
from ledger._sweep.curve import Sweep, read_sweep
from ledger._taking_up import carry_on, take_up
from ledger._warm_start import Donor, read_donor


def sweep(
    game: Game,
    attack_budgets: float | Iterable[float],
    defense_budgets: float | Iterable[float],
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
) -> Sweep:
    """Solve every pair of budgets, each as a run of its own. The limits cover them all.

    With a `name` that a sweep of the same inputs already has, this resumes that sweep.
    """
    method = Question.checked(0, 0, algorithm, proof, pool_size, seed)
    settings = Settings(
        budgets(attack_budgets, "attack"),
        budgets(defense_budgets, "defense"),
        method.algorithm,
        method.proof,
        method.pool_size,
        method.seed,
    )
    session = Session(game, options or Options(), progress)
    sweep_id = folder.new_id(game.name, "sweep") if name is None else folder.check_name(name)
    plan = Plan("sweep", sweep_id, msgspec.to_builtins(settings))
    course = Course(plan, folder.runs_folder(runs_dir))
    claim(plan, course.points, runs_dir)
    donors = [] if warm_start is None else [read_donor(warm_start, runs_dir)]
    with session:
        return _follow(course, session, None, donors)


def resume_sweep(
    sweep_id: PathLike,
    *,
    game: Game | None = None,
    proof: str | float | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Sweep:
    """Go on with a sweep, or deepen all its proofs. A custom game must be passed again."""
    request = None if proof is None else levels.parse(proof)
    course = find_course(sweep_id, runs_dir)
    so_far = read_sweep(course)
    if so_far.status == "solved" and request is None and game is None:
        return so_far
    claim(course.plan, course.points, course.folder)
    with Session(game_of(course.runs()[0], game), options or Options(), progress) as session:
        return _follow(course, session, request, [])


def _follow(course: Course, session: Session, request: str | None, donors: list[Donor]) -> Sweep:
    request = _prepare(course, session, request)
    known: set[Names] = set()
    with locked(course.lock):
        for path, question in course.points.items():
            try:
                if path.exists():
                    answer = carry_on(session, path, request, donors)
                else:
                    question = replace(question, proof=request or question.proof)
                    answer = take_up(session, path, question, donors, course.plan)
            except Interrupted as stop:
                stop.args = (f"{stop.answer.message} To go on, resume sweep {course.plan.id}.",)
                raise
            if answer.status != "solved" and answer.reason != "gap":
                break
            if found := [a for a in read_donor(path, None).attacks if a not in known]:
                known.update(found)
                donors.append(Donor(path.stem, found))
    return read_sweep(course)


def _prepare(course: Course, session: Session, request: str | None) -> str | None:
    """Refuse now whatever a later point would refuse. Returns the proof level to ask for."""
    runs = course.runs()
    if runs and (how := difference(runs[0]._started.game, session.attacker)):
        raise InputError(
            f"A sweep named {course.plan.id} exists with other inputs: its game is another "
            f"({how}). Pass the original, or start a new sweep under another --name."
        )
    request = request or _request_under_way(runs)
    waiting = [question for path, question in course.points.items() if not path.exists()]
    if waiting:
        hardest = waiting[-1]
        level_for(session, request or hardest.proof, hardest.algorithm, hardest.attack_budget)
    return request


def _request_under_way(runs: list[Run]) -> str | None:
    """The level that a stopped sweep was being taken to, which its last point at work records."""
    for run in reversed(runs):
        if not run._state.solution:
            changes = [e for e in run._contents.events if isinstance(e, ProofLevelChanged)]
            if changes and not changes[-1].auto:
                return changes[-1].level
            if run._started.plan and run._started.proof != run._started.plan.settings["proof"]:
                return run._started.proof
    return None
