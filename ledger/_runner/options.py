"""What a user may ask of a run, checked before anything is written."""

import math
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from ledger._base.errors import InputError
from ledger._log.events import FORMAT, GameRecord, Plan, RunStarted
from ledger._problem import levels
from ledger._problem.contracts import Game
from ledger._problem.kinds import kind_of
from ledger._search.masters import DEFAULT, algorithm_named


@dataclass(frozen=True)
class Method:
    """How a run searches. Every function and command takes its defaults from here."""

    algorithm: str = DEFAULT
    proof: str = levels.AUTO
    pool_size: int = 50
    seed: int = 0
    objective: dict[str, Any] | None = None
    """What is minimized, in a kind of game that has no attacker."""

    @staticmethod
    def checked(algorithm: str, proof: str | float, pool_size: int, seed: int) -> "Method":
        pools = algorithm_named(algorithm).pools
        pool_size, seed = checked_count(pool_size, "The pool size"), checked_count(seed, "The seed")
        return Method(algorithm, levels.parse(proof), pool_size if pools else 0, seed)

    @staticmethod
    def of(source: object) -> "Method":
        """Take the method from anything that records one, such as a run's first event."""
        return Method(*(getattr(source, field.name) for field in fields(Method)))

    def aimed(self, game: Game, constrained: bool, warm_start: object, **asked: object) -> "Method":
        """Add the objective that is asked for. A `constrained` run has a budget or a target."""
        given = {name: value for name, value in asked.items() if value is not None}
        if choose := isinstance(game, Game) and kind_of(game).load("objective"):
            if warm_start is not None:
                raise InputError("--warm-start cannot be combined with --hazards. Drop it.")
            return replace(self, objective=choose(game, self, constrained, **given))
        if given:
            raise InputError(f"--{next(iter(given))} needs --hazards. Add that, or drop it.")
        return self

    def spec(
        self,
        attack_budget: float | None,
        defense_budget: float | None,
        target_loss: float | None = None,
    ) -> "RunSpec":
        """Check the budgets of a run by this method."""
        if attack_budget is None and self.objective is None:
            raise InputError("No attack budget is given. Give -k, or --hazards in its place.")
        if attack_budget is not None and self.objective is not None:
            raise InputError("--hazards takes the place of the attack budget. Drop -k.")
        limits = (defense_budget is not None) + (target_loss is not None)
        if limits > 1 or not (limits or self.objective):
            raise InputError("Give either a defense budget (-h) or a target loss (--target-loss).")
        budget = 0.0 if defense_budget is None else defense_budget
        return RunSpec(
            **asdict(Method.of(self)),
            attack_budget=checked_amount(
                0 if attack_budget is None else attack_budget, "The attack budget"
            ),
            defense_budget=checked_amount(budget, "The defense budget"),
            target_loss=None if target_loss is None else _checked_target(target_loss),
        )


@dataclass(frozen=True, kw_only=True)
class RunSpec(Method):
    """What a run asks of its game, and by which method. It is fixed for the life of the run."""

    attack_budget: float
    defense_budget: float
    target_loss: float | None = None

    def first_event(
        self, run_id: str, level: str, plan: Plan | None, game: GameRecord
    ) -> RunStarted:
        return RunStarted(FORMAT, run_id, **asdict(self), level=level, plan=plan, game=game)


@dataclass(frozen=True, kw_only=True)
class Options:
    """How one process works on a run. The next process may choose otherwise."""

    solver: str = "auto"
    """The MILP solver: scip, highs or gurobi. auto takes Gurobi under a full licence, else SCIP."""
    workers: int | None = None
    """The number of local processes; by default, the usable cores. With 0, all runs in this one."""
    threads: int = 1
    """The threads of each MILP, for HiGHS and Gurobi."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then run the pieces of proofs."""
    gap: float = 0.0
    """Stop once the bounds are within this many percent of the upper one."""
    time_limit: float | None = None
    """Stop after this many seconds."""
    max_iterations: int | None = None
    """Stop after this many more iterations."""

    def __post_init__(self) -> None:
        checked_count(self.workers or 0, "The number of workers")
        checked_count(self.threads, "The number of threads", least=1)
        checked_count(self.max_iterations or 0, "The limit on iterations")
        checked_amount(self.time_limit or 0, "The time limit")
        if checked_amount(self.gap, "The gap") > 100:
            raise InputError(f"The gap is {self.gap:g} %. Give a percentage from 0 to 100.")


def checked_amount(value: object, what: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{what} is {value!r}. Give a finite number, 0 or more.")
    return float(value) + 0.0


def _checked_target(value: object) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):  # a game's costs may be negative
        raise InputError(f"The target loss is {value!r}. Give a finite number.")
    return float(value) + 0.0


def checked_count(value: object, what: str, least: int = 0) -> int:
    if not isinstance(value, Integral) or not least <= int(value) < 2**53:
        raise InputError(f"{what} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
