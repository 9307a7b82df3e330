"""`solve` and `resume`: from a game and a question to a ledger with the answer."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from ledger import _levels as levels
from ledger._answer import Answer
from ledger._attacker import Attacker
from ledger._costs import SECOND, Names, PricedAttack
from ledger._errors import InputError
from ledger._events import FORMAT, AttacksImported, Plan, ProofLevelChanged, RunStarted
from ledger._game import Game
from ledger._options import Options, Question
from ledger._plans import plan_named
from ledger._progress import Watcher
from ledger._record import difference, rebuild, with_probes
from ledger._runs import Run
from ledger._search.deepening import auto_level
from ledger._search.loop import search
from ledger._session import Session
from ledger._signals import Interrupted
from ledger._store import folder, writer
from ledger._store.folder import PathLike
from ledger._store.lock import locked
from ledger._stretch import Stretch
from ledger._warm_start import Donor, read_donor
from ledger._wording import duration, many

LONG = 600  # seconds of proof that deserve a word beforehand
HOPELESS = 365 * 86_400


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


def take_up(
    session: Session,
    path: Path,
    question: Question,
    donors: Iterable[Donor] = (),
    plan: Plan | None = None,
) -> Answer:
    """Start the run at this path, or go on with it if it is there."""
    level = level_for(session, question.proof, question.algorithm, question.attack_budget)
    with locked(path):
        if path.exists():
            _check_same_inputs(session, run := Run(path), question)
        else:
            record = with_probes(session.record, session.attacker, question.attack_budget)
            fields = asdict(question)
            writer.create(
                path, RunStarted(FORMAT, path.stem, **fields, level=level, plan=plan, game=record)
            )
            run = Run(path)
        _work(session, run, None, donors)
    return _outcome(session, path)


def carry_on(
    session: Session, path: Path, request: str | None, donors: Iterable[Donor] = ()
) -> Answer:
    """Go on with the run at this path, at another proof level if one is requested."""
    with locked(path):
        run, change = Run(path), None
        state = run._state
        if how := difference(state.run.game, session.attacker, state.ranked()[:1000]):
            raise InputError(
                f"This is not the game of run {run.id}: {how}. "
                f"Pass the original, or start a new run with --warm-start {run.id}."
            )
        if request:
            level = level_for(session, request, state.run.algorithm, state.run.attack_budget)
            deeper = levels.cap(level) > levels.cap(state.level)
            # An unfinished run may also settle for less, when its level has proved too slow.
            if deeper or not (state.solution or request == levels.AUTO):
                change = ProofLevelChanged(level, auto=request == levels.AUTO)
        _work(session, run, change, donors)
    return _outcome(session, path)


def level_for(session: Session, request: str, algorithm: str, attack_budget: float) -> str:
    """The level that a request stands for, if it can be met."""
    attacker, options = session.attacker, session.options
    level = auto_level(attacker, algorithm, attack_budget) if request == levels.AUTO else request
    if level != levels.EXACT and not attacker.capped:
        raise InputError("This game has no price caps, so its proof is always exact. Drop --proof.")
    seconds, forecast = _forecast(session, level, attack_budget)
    limited = options.time_limit is not None or options.max_iterations is not None
    if seconds > HOPELESS and not (limited or options.scheduler):
        remedy = "a price cap, such as --proof 1" if attacker.capped else "a best_response"
        raise InputError(f"{forecast} Use {remedy}, or set a --time-limit to get a lower bound.")
    return level


def _forecast(session: Session, level: str, attack_budget: float) -> tuple[float, str]:
    if level != levels.EXACT:
        return 0.0, ""
    attacker, workers = session.attacker, session.provers.size
    attacks = attacker.census(attacker.rules.targets((), attack_budget), attack_budget).total
    seconds = attacker.proof_work(level, attacks) / SECOND / workers
    return seconds, (
        f"An exact proof must clear {many(attacks)} attacks, which would take about "
        f"{duration(seconds)} on {workers} worker{'s' * (workers > 1)}."
    )


def _check_same_inputs(session: Session, run: Run, question: Question) -> None:
    differences = [
        f"its {name.replace('_', ' ')} is {getattr(run._started, name)}, not {value}"
        for name, value in asdict(question).items()
        if getattr(run._started, name) != value
    ]
    if how := difference(run._started.game, session.attacker, run._state.ranked()[:1000]):
        differences.append(f"its game is another ({how})")
    if differences:
        raise InputError(
            f"A run named {run.id} exists with other inputs: {'; '.join(differences)}. "
            f"Choose another --name, or go on with that run by `ledger resume {run.id}`."
        )


def _work(
    session: Session, run: Run, change: ProofLevelChanged | None, donors: Iterable[Donor]
) -> None:
    if run._state.solution and not change:
        return
    stretch = Stretch(session, run)
    state = stretch.state

    def work() -> None:
        if change:
            stretch.record(change)
        for warning in state.run.game.remarks.warnings:
            stretch.tell(f"Warning: {warning}")
        seconds, forecast = _forecast(session, state.level, state.run.attack_budget)
        if seconds > LONG:
            stretch.tell(forecast)
        for donor in donors:
            _take_over(stretch, donor, session.prices)
        search(stretch)

    stretch.perform(work)
    session.prices |= state.history


def _take_over(stretch: Stretch, donor: Donor, prices: dict[Names, PricedAttack]) -> None:
    state = stretch.state
    attacks: list[Names] = [
        attack
        for attack in donor.attacks
        if attack not in state.history
        and stretch.attacker.rules.affords(attack, state.run.attack_budget)
    ]
    if donor.run_id in state.imported and not attacks:
        return
    if donor.damage:
        stretch.tell(f"{donor.run_id} is damaged ({donor.damage}); taking over what comes before.")
    if unpriced := [attack for attack in attacks if attack not in prices]:
        with stretch.phase("pricing"):
            prices |= zip(unpriced, stretch.call(Attacker.price_all, unpriced), strict=True)
    stretch.record(AttacksImported(donor.run_id, tuple(prices[attack] for attack in attacks)))


def _outcome(session: Session, path: Path) -> Answer:
    answer = Run(path).answer
    if session.signals.received:
        raise Interrupted(session.signals.received, answer)
    return answer
