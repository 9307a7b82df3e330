"""What a report is about: one run, or the points of a sweep with one of them in front."""

from functools import cached_property
from pathlib import Path

from ledger._base.errors import InputError
from ledger._base.files import PathLike
from ledger._batch.sweep.curve import open_sweep
from ledger._batch.sweep.plan import is_sweep
from ledger._games.grid.game import GridGame
from ledger._games.grid.study.study import Study
from ledger._games.record import rebuild
from ledger._problem.costs import Names, PricedAttack, beats, rank
from ledger._store import folder
from ledger._store.answer import Answer
from ledger._store.history import History


class Subject:
    def __init__(self, run_id: PathLike, runs_dir: PathLike | None) -> None:
        whole = is_sweep(run_id, runs_dir)
        self.sweep = sweep = open_sweep(run_id, runs_dir=runs_dir) if whole else None
        if sweep and not sweep.points:
            raise InputError(f"The sweep has no point yet. Run `{sweep.resume_command}` first.")
        self.runs = (
            [History(Path(point.ledger)) for point in sweep.points]
            if sweep
            else [History(folder.find(run_id, runs_dir))]
        )
        self.run = _featured(self.runs)
        self.answer = self.run.answer
        self.id = sweep.sweep_id if sweep else self.run.id

    @property
    def points(self) -> list[Answer]:
        return [run.answer for run in self.runs]

    @cached_property
    def grid(self) -> GridGame | None:
        game = rebuild(self.run.spec.game)
        return game if isinstance(game, GridGame) else None

    @property
    def study(self) -> Study | None:
        return self.grid._study if self.grid else None

    @cached_property
    def labels(self) -> dict[str, str]:
        return {c.name: c.label for c in self.run.spec.game.components if c.label}

    @cached_property
    def attacks(self) -> list[PricedAttack]:
        """Every attack that any of the runs has priced, worst first."""
        known = {attack: found for r in self.runs for attack, found in r.state.history.items()}
        return sorted((found for found in known.values() if found.attack), key=rank)

    def blockers(self, attack: Names) -> Names:
        return tuple(name for name in attack if name in self.answer.defense)


def _featured(runs: list[History]) -> History:
    """Against the strongest attacker with a bound, the least budget that reaches the least loss."""
    bounded = [(run, cost) for run in runs if (cost := run.answer.upper_bound) is not None]
    if not bounded:
        return runs[-1]
    strongest = max(run.answer.attack_budget for run, _ in bounded)
    curve = [(run, cost) for run, cost in bounded if run.answer.attack_budget == strongest]
    least = min(cost for _, cost in curve)
    return next(run for run, cost in curve if not beats(cost, least))
