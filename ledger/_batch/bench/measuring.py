"""`bench`: plan the runs, and make those that are missing, each on fresh workers."""

import os
from collections.abc import Iterable
from numbers import Integral

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._batch.bench.plan import BenchPlan, Cell, Trial
from ledger._batch.bench.tables import Bench, finished, read_bench
from ledger._batch.bench.warm_up import warm_up
from ledger._batch.plans import budgets, claim
from ledger._games.grid.game import GridGame, read_case
from ledger._problem import levels
from ledger._runner.forecast import level_for
from ledger._runner.options import Options, RunSpec, checked_count
from ledger._runner.progress import Watcher
from ledger._runner.session import Limits, Session
from ledger._runner.signals import Interrupted, Signals
from ledger._runner.starting import start_or_resume
from ledger._search.masters import ALGORITHMS, DEFAULT
from ledger._solvers.gurobi import has_full_licence
from ledger._state.events import Plan
from ledger._store import folder
from ledger._store.history import History

MOST_RUNS = 10_000

PAPER_CASES = ("rts-gmlc", "ieee118", "ieee300")
PAPER_ALGORITHMS = ("bri", "bri-ss")
PAPER_BUDGETS = range(0, 11, 2)
PAPER_SEEDS = 10
PAPER_SINGLE_SEED = {("ieee118", 10, 10), ("ieee300", 10, 10)}

Case = PathLike | GridGame


def bench(
    cases: Case | Iterable[Case] | None = None,
    attack_budgets: float | Iterable[float] | None = None,
    defense_budgets: float | Iterable[float] | None = None,
    *,
    algorithms: str | Iterable[str] | None = None,
    seeds: int | None = None,
    seed: int = 0,
    proof: str | float | None = None,
    pool_size: int = 50,
    paper: bool = False,
    shard: tuple[int, int] = (1, 1),
    name: str | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Bench:
    """Time the algorithms against each other. The same call again resumes, and shards combine.

    What is left as None is the paper's choice with `paper`, and otherwise a quick one. Without
    defense budgets, h = k. `shard=(i, n)` makes every n-th run, from the i-th, counted from 1.
    """
    options = options or Options()
    share = _share(shard)
    limits = Limits(options)
    games = _games(PAPER_CASES[: None if paper else 1] if cases is None else cases)
    if attack_budgets is None:
        attack_budgets = PAPER_BUDGETS if paper else 2
    if algorithms is None:
        algorithms = PAPER_ALGORITHMS if paper else (*PAPER_ALGORITHMS, DEFAULT)
    if proof is None:
        proof = levels.PAPER if paper else levels.AUTO
    method = RunSpec.checked(0, 0, DEFAULT, proof, pool_size, seed)
    chosen = _algorithms(algorithms)
    pairs = _pairs(attack_budgets, defense_budgets)
    count = checked_count(
        (PAPER_SEEDS if paper else 1) if seeds is None else seeds, "The number of seeds", least=1
    )
    if (runs := len(games) * len(pairs) * len(chosen) * count) > MOST_RUNS:
        raise InputError(
            f"This bench has {runs:,} runs, and the most is {MOST_RUNS:,}. "
            "Give fewer cases, budgets or seeds."
        )

    single = PAPER_SINGLE_SEED if paper and seeds is None else set()
    idle = {case: Session(game, options, None) for case, game in games.items()}
    solver = next(iter(idle.values())).solver.name
    bench_plan = BenchPlan(
        cases={case: session.record.fingerprint for case, session in idle.items()},
        comparisons=[
            Cell(
                case,
                k,
                h,
                level_for(session, method.proof, k),
                1 if (case, k, h) in single else count,
            )
            for k, h in pairs
            for case, session in idle.items()
        ],
        algorithms=chosen,
        seed=method.seed,
        pool_size=method.pool_size,
        solver=solver,
        free_licence=solver == "gurobi" and not has_full_licence(),
        workers=None if options.workers is None else int(options.workers),
        threads=int(options.threads),
        cluster=bool(options.scheduler),
        gap=float(options.gap),
    )
    plan = bench_plan.plan(name)
    trials = list(bench_plan.trials(plan.id, runs_dir))
    claim(plan, (trial.path for trial in trials), runs_dir)

    told: set[str] = set()
    with Signals() as signals:
        for trial in trials[share]:
            if trial.path.exists() and finished(History(trial.path), bench_plan):
                continue
            game = games[trial.cell.case]
            with Session(game, options, progress, limits, signals=signals, told=told) as session:
                _measure(session, trial, plan)
            if not finished(History(trial.path), bench_plan):
                break
    return read_bench(plan, runs_dir, share)


def _measure(session: Session, trial: Trial, plan: Plan) -> None:
    warm_up(session, trial)
    try:
        start_or_resume(session, trial.path, trial.spec, plan=plan)
    except Interrupted as stop:
        stop.args = (f"{stop.answer.message} To go on, start the same bench again.",)
        raise


def _games(cases: Case | Iterable[Case]) -> dict[str, GridGame]:
    several = isinstance(cases, Iterable) and not isinstance(cases, str)
    games: dict[str, GridGame] = {}
    for case in cases if several else [cases]:  # type: ignore[union-attr]
        if not isinstance(case, str | os.PathLike | GridGame):
            raise InputError(f"{case!r} is no grid. Pass a case's name or path, or a GridGame.")
        game = case if isinstance(case, GridGame) else read_case(case)
        if folder.slug(game.name).lower() in (folder.slug(other).lower() for other in games):
            raise InputError(f"Two cases are named {game.name}. Give each once, or rename a file.")
        games[game.name] = game
    if not games:
        raise InputError(f"There are no cases. Name at least one, such as {PAPER_CASES[0]}.")
    return games


def _algorithms(given: str | Iterable[str]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not (chosen := {RunSpec.checked(0, 0, n, levels.AUTO, 0, 0).algorithm for n in names}):
        raise InputError(f"There are no algorithms. Choose from {', '.join(ALGORITHMS)}.")
    return [name for name in ALGORITHMS if name in chosen]


def _pairs(
    attack: float | Iterable[float], defense: float | Iterable[float] | None
) -> list[tuple[float, float]]:
    given = None if defense is None else budgets(defense, "defense")
    return [(k, h) for k in budgets(attack, "attack") for h in given or [k]]


def _share(shard: tuple[int, int]) -> slice:
    match shard:
        case (Integral() as index, Integral() as count) if 1 <= int(index) <= int(count):
            return slice(int(index) - 1, None, int(count))
        case (index, count):
            raise InputError(f"There is no shard {index}/{count}. Give I/N, with I from 1 to N.")
    raise InputError(f"The shard is {shard!r}. Give a pair (i, n), with i from 1 to n.")
