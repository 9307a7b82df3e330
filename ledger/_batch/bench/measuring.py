"""`bench`: plan the runs, and make those that are missing, each on fresh workers."""

import math
import os
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from numbers import Integral

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._batch.bench.output import check_outputs, write_output
from ledger._batch.bench.plan import BenchPlan, Cell, choose_plan
from ledger._batch.bench.tables import Bench, read_bench
from ledger._batch.jobs import Batch, Job
from ledger._batch.plans import check_budgets, check_names_are_free, list_given
from ledger._log import folder
from ledger._log.fold import State
from ledger._log.history import History
from ledger._problem import levels
from ledger._problem.contracts import Game
from ledger._problem.kinds import game_readers
from ledger._runner.forecast import level_for
from ledger._runner.options import Method, Options, RunSpec, checked_amount, checked_count
from ledger._runner.progress import Progress, Watcher
from ledger._runner.session import Session
from ledger._runner.supervisor import Stop, Supervisor
from ledger._search.masters import ALGORITHMS, check_suits
from ledger._solvers.gurobi import has_full_licence

MOST_RUNS = 10_000
SECONDS_PAST_LIMIT = 0.1  # so that a run stopped at its limit is over it by the ledger's clock too

PAPER_CASES = ("rts-gmlc", "ieee118", "ieee300")
PAPER_ALGORITHMS = ("bri", "bri-ss")
PAPER_BUDGETS = range(0, 11, 2)
PAPER_SEEDS = 10
PAPER_FEWER_SEEDS = {("ieee118", 10.0, 10.0): 1, ("ieee300", 10.0, 10.0): 1}

GivenCase = PathLike | Game | tuple[PathLike | Game, float, float]
BudgetPairs = list[tuple[float, float]]


def bench(
    cases: GivenCase | Iterable[GivenCase] | None = None,
    attack_budgets: float | Iterable[float] | None = None,
    defense_budgets: float | Iterable[float] | None = None,
    *,
    algorithms: str | Iterable[str] | None = None,
    seeds: int | None = None,
    seed: int = Method.seed,
    proof: str | float | None = None,
    pool_size: int = Method.pool_size,
    run_limit: float | None = None,
    paper: bool = False,
    shard: tuple[int, int] = (1, 1),
    output: PathLike | Iterable[PathLike] = (),
    name: str | None = None,
    runs_dir: PathLike | None = None,
    options: Options | None = None,
    progress: Watcher | None = None,
) -> Bench:
    """Time the algorithms against each other. The same call again resumes, and shards combine.

    What is left as None is the paper's choice with `paper`, and otherwise a quick one.

    Args:
        cases: Grids by name or path, and games of any kind. One given as (game, k, h) keeps
            those budgets.
        attack_budgets: One budget or several.
        defense_budgets: Each is tried with each attack budget. Without them, h = k.
        algorithms: By default all but `ccg`.
        seeds: How many seeds each algorithm runs with.
        seed: The first of them.
        proof: The proof level of all algorithms.
        pool_size: The most suboptimal attacks that an iteration keeps.
        run_limit: The seconds after which a run counts as unsolved, and the next begins.
        paper: Whether the defaults are the paper's whole experiment.
        shard: (i, n) makes every n-th run, from the i-th, counted from 1.
        output: Files to write: the runs (.csv), or the performance profile (.png, .svg, .pdf).
        name: The bench's id.
        runs_dir: The folder that holds the ledgers.
        options: The solver and workers, and limits on the whole bench.
        progress: A function that is called with the `Progress` of the run under way.

    Returns:
        What the bench has measured, in all its shards.

    Raises:
        InputError: An argument cannot be used, or an output would replace an input or a ledger.
        Interrupted: A signal stopped the bench. The same call goes on with it.
    """
    share, files, batch = _check_shard(shard), check_outputs(output), Batch(options)
    options = batch.options
    if cases is None:
        cases = PAPER_CASES[: None if paper else 1]
    if attack_budgets is None:
        attack_budgets = PAPER_BUDGETS if paper else 2
    if algorithms is None:
        algorithms = PAPER_ALGORITHMS if paper else (*PAPER_ALGORITHMS, Method.algorithm)
    if proof is None:
        proof = levels.PAPER if paper else levels.AUTO
    method = Method.checked(Method.algorithm, proof, pool_size, seed)
    games = _name_cases(cases, _pair_budgets(attack_budgets, defense_budgets))
    chosen = _check_algorithms(algorithms)
    count = checked_count(
        (PAPER_SEEDS if paper else 1) if seeds is None else seeds, "The number of seeds", least=1
    )
    # Every case has its small budgets measured before any has its large ones.
    cells = [(case, k, h) for case, (_, pairs) in games.items() for k, h in pairs]
    cells.sort(key=lambda cell: cell[1:])
    if (runs := len(cells) * len(chosen) * count) > MOST_RUNS:
        raise InputError(
            f"This bench has {runs:,} runs, and the most is {MOST_RUNS:,}. "
            "Give fewer cases, budgets or seeds."
        )
    idle = {case: batch.make_session(game, None) for case, (game, _) in games.items()}
    for session, algorithm in product(idle.values(), chosen):
        check_suits(algorithm, session.attacker.game)
    fewer = PAPER_FEWER_SEEDS if paper and seeds is None else {}
    solver = next(iter(idle.values())).solver.name
    wanted = BenchPlan(
        cases={case: session.record.fingerprint for case, session in idle.items()},
        comparisons=[
            Cell(case, k, h, _choose_level(idle[case], method, k), fewer.get((case, k, h), count))
            for case, k, h in cells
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
        run_limit=None if run_limit is None else checked_amount(run_limit, "The limit for a run"),
    )
    plan = choose_plan(wanted, name, idle, runs_dir)
    trials = list(wanted.trials(plan.id, runs_dir))
    check_names_are_free(plan, (trial.path for trial in trials), runs_dir)
    jobs = (
        _TimedJob(batch.make_session(games[cell.case][0], progress), path, spec, plan)
        for cell, spec, path in (trial for trial in trials[share] if not wanted.read(trial))
    )
    batch.run(jobs, "start the same bench again")
    for file in files:
        write_output(file, wanted.read_all(trials)[0], chosen)
    return read_bench(plan, runs_dir, share)


class _TimedJob(Job):
    """A run on workers that are warm, within the bench's limit for one run."""

    def run(self) -> bool:
        warm_up(self.session, self.path.stem, self.spec)
        if not (self.plan and (run_limit := self.plan.settings.get("run_limit")) is not None):
            return super().run()
        progress, limits = self.session.progress, self.session.limits
        deadline = limits.deadline
        spent = History(self.path).answer.seconds if self.path.exists() else 0.0

        def watch(now: Progress) -> None:
            """Count from the run's first report: the checks before it are no part of its time."""
            end = time.monotonic() + run_limit - spent + SECONDS_PAST_LIMIT
            limits.deadline = min(limits.deadline or math.inf, end)
            if progress:
                progress(now)

        self.session.progress = watch
        finished = super().run()
        limits.deadline = deadline
        return finished or History(self.path).answer.seconds > run_limit


def warm_up(session: Session, run_id: str, spec: RunSpec) -> None:
    """Let the workers compile and import all that a run needs, so that neither is timed.

    This returns early at a signal, a limit or a failure, which the run itself then records.
    """
    from ledger._runner.precompile import solve_tiny_case  # late: it also runs as a main program

    cluster = [session.provers] * session.provers.size if session.options.scheduler else []
    state = State.of(spec.first_event(run_id, levels.EXACT, None, session.record))
    supervisor = Supervisor(session, run_id, state)
    with suppress(Stop, KeyboardInterrupt), supervisor.phase("warming up"):
        for task in [pool.submit(solve_tiny_case, spec) for pool in (session.workers, *cluster)]:
            supervisor.wait([task])


def _choose_level(session: Session, method: Method, attack_budget: float) -> str:
    """Refuse a proof that cannot be made. Where `auto` needs no big-M at all, it is `exact`."""
    first = level_for(session, method.proof, attack_budget)
    return first if first == levels.EXACT else method.proof


def _pair_budgets(
    attack: float | Iterable[float], defense: float | Iterable[float] | None
) -> BudgetPairs:
    """Pair each attack budget with each defense budget. Without those, h = k."""
    given = None if defense is None else check_budgets(defense, "defense")
    return [(k, h) for k in check_budgets(attack, "attack") for h in given or [k]]


def _name_cases(
    cases: GivenCase | Iterable[GivenCase], pairs: BudgetPairs
) -> dict[str, tuple[Game, BudgetPairs]]:
    """Name each game. Games that share a name, as those of one class do, are numbered from 1."""
    if not (given := [_read_case(case, pairs) for case in list_given(cases, MOST_RUNS)]):
        raise InputError("There are no cases. Name at least one, such as rts-gmlc.")
    sharing, seen = Counter(str(game.name) for game, _ in given), Counter[str]()
    named, stems = {}, set()
    for game, own_pairs in given:
        seen[name := str(game.name)] += 1
        if sharing[name] > 1:
            name = f"{name[:32]}-{seen[name]}"
        if (stem := folder.slug(name).lower()) in stems:
            raise InputError(f"Two cases are named {name}. Give each once, or rename one.")
        stems.add(stem)
        named[name] = game, own_pairs
    return named


def _read_case(case: object, pairs: BudgetPairs) -> tuple[Game, BudgetPairs]:
    if isinstance(case, tuple) and len(case) == 3:
        case, pairs = case[0], _pair_budgets(case[1], case[2])
    if isinstance(case, Game):
        return case, pairs
    if isinstance(case, str | os.PathLike):
        read_default_game, *_ = game_readers().values()
        return read_default_game(case), pairs
    raise InputError(
        f"{case!r} is no grid and no game. Give a case's name or path, a ledger.Game, "
        "or (game, attack budget, defense budget)."
    )


def _check_algorithms(given: str | Iterable[str]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not (chosen := {Method.checked(n, levels.AUTO, 0, 0).algorithm for n in names}):
        raise InputError(f"There are no algorithms. Choose from {', '.join(ALGORITHMS)}.")
    return [name for name in ALGORITHMS if name in chosen]


def _check_shard(shard: tuple[int, int]) -> slice:
    match shard:
        case (Integral() as index, Integral() as count) if 1 <= int(index) <= int(count):
            return slice(int(index) - 1, None, int(count))
        case (index, count):
            raise InputError(f"There is no shard {index}/{count}. Give I/N, with I from 1 to N.")
    raise InputError(f"The shard is {shard!r}. Give a pair (i, n), with i from 1 to n.")
