"""The auditor of a run on a grid."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

import msgspec

from ledger._audit.auditor import Auditor, audit_run
from ledger._audit.fold import Fold, differ
from ledger._audit.verdict import listed
from ledger._base.errors import LedgerError
from ledger._base.text import counted
from ledger._games.record import same_game
from ledger._grid import formats
from ledger._grid.checks.ac import check_ac
from ledger._grid.checks.certificate import check_certificate
from ledger._grid.checks.study import check_grid_case, find_study_faults, list_study_assumptions
from ledger._grid.compare.variants import Variant, grid_of, variants_folder
from ledger._grid.game import GridGame
from ledger._grid.summary import Outage
from ledger._log import folder
from ledger._log.events import PostRunEvent, StretchStopped
from ledger._log.history import History
from ledger._problem.contracts import Game
from ledger._runner.supervisor import Supervisor


class GridAuditor(Auditor):
    """Adds the checks of the study, the case, the outage, AC, a certificate and comparisons."""

    def get_grid(self, game: Game) -> GridGame:
        """Return the grid on which the run's game is played."""
        return cast(GridGame, game)

    def check_all(self) -> None:
        super().check_all()
        if files := folder.ledgers(variants_folder(self.path)):
            self._check_comparisons(files)

    def check_own_results(self, fold: Fold, supervisor: Supervisor) -> None:
        verdict, grid = self.verdict, self.get_grid(self.game) if self.game else None
        if grid:
            with verdict.unless_out_of_time("The account of the outage"):
                self._check_outage(supervisor)
        check_ac(verdict, fold.budgets, self.events, grid, supervisor)
        path = self.request.certificate
        self.certified = check_certificate(verdict, self.contents, grid, supervisor, path)

    def find_data_faults(self, game: Game) -> Iterable[str]:
        return find_study_faults(self.get_grid(game)._study)

    def list_assumptions(self, game: Game) -> Iterable[str]:
        # The study's notes are free text, so what its data show is listed in their place.
        study = self.get_grid(game)._study
        derived = (text for text in super().list_assumptions(game) if text not in study.notes)
        return (*derived, *list_study_assumptions(study))

    def hash_case(self, name: str) -> str | None:
        return (
            None if name.lower() in formats.bundled_cases() else formats.read_source(name)[1].sha256
        )

    def reread_case(self, name: str, digest: str | None) -> None:
        study = self.game and self.get_grid(self.game)._study
        if study and all(table.sha256 != digest for table in study.sources):
            by_release_1 = self.run.format < 3 or bool(self.run.replans)  # which copies its game
            check_grid_case(self.verdict, study, name, digest, by_release_1)
        else:
            super().reread_case(name, digest)

    def _check_outage(self, supervisor: Supervisor) -> None:
        """Work the outage out afresh. Shedding at other buses can be as good, and only warns."""
        searching = [(seq, e) for seq, e in self.events if not isinstance(e, PostRunEvent)]
        seq, stop = searching[-1] if searching else (0, None)
        if not isinstance(stop, StretchStopped) or stop.outage is None:
            return
        verdict, attacker, worst = self.verdict, supervisor.attacker, supervisor.state.worst_attack
        described = f"event {seq} describes an outage"
        if not worst or not attacker.rules.attack_cost.keys() >= set(worst.attack):
            verdict.failed("outage", f"{described}, but the run has no such attack")
            return
        fresh = supervisor.call(type(attacker).explain, worst.attack)
        try:
            then, now = (msgspec.convert(account, Outage) for account in (stop.outage, fresh))
        except msgspec.ValidationError as error:
            verdict.failed("outage", f"{described} that cannot be read ({error})")
            return
        subject = f"the account of {listed(worst.attack)} in event {seq}"
        if wrong := [what for what, agrees in _compare_outages(then, now).items() if not agrees]:
            verdict.failed("outage", f"{subject} is wrong about {' and '.join(wrong)}")
            return
        verdict.passed("outage", f"{subject} has the right loss and islands, and its MW add up")
        if other := [k for k in Outage.__struct_fields__ if getattr(then, k) != getattr(now, k)]:
            verdict.warnings.append(
                f"Worked out afresh, {subject} differs in {', '.join(other)}. "
                "Equally good dispatches can, and `ledger evaluate` shows today's."
            )

    def _check_comparisons(self, files: list[Path]) -> None:
        """Audit each run that `compare` has made, and check that it asks what its name says."""
        verdict, faults = self.verdict, []
        request = replace(self.request, head=None, case=None, game=None, certificate=None)
        for file in files:
            alone = audit_run(file, request)
            failed = [check.detail for check in alone.checks if not check.ok]
            faults += [f"in {file.name}, {it}" for it in failed or _find_misfiling(self.path, file)]
            verdict.warnings += [f"In {file.name}: {warning}" for warning in alone.warnings]
            if not alone.complete:
                verdict.cut_short("The comparisons")
                break
        if faults or verdict.complete:
            made = f"{counted(len(files), 'run')} made by compare"
            verdict.judge("comparisons", faults, f"{made} pass these checks too, on this game")


def _compare_outages(then: Outage, now: Outage) -> dict[str, bool]:
    """Tell whether the two agree on each thing that all optimal dispatches share."""
    islands = [[(i.buses, i.load_mw, i.capacity_mw) for i in each.islands] for each in (then, now)]
    losses = [[(loss.scenario, loss.attack) for loss in each.by_scenario] for each in (then, now)]
    costs = zip(then.by_scenario, now.by_scenario, strict=False)
    totals = sum(then.shed_by_bus.values()), sum(island.shed_mw for island in then.islands)
    return {
        "the loss": not differ(then.cost, now.cost),
        "the islands": islands[0] == islands[1],
        "the scenarios": (then.scenario, losses[0]) == (now.scenario, losses[1])
        and not any(differ(a.cost, b.cost) for a, b in costs),
        "the total load shed": all(abs(total - then.shed_mw) < 0.01 for total in totals),
    }


def _find_misfiling(path: Path, file: Path) -> Iterator[str]:
    try:
        run, other = History(path), History(file)
        grid = grid_of(run)
        hardened, barred = grid._variation(grid_of(other))
    except LedgerError as error:
        yield f"the run that it belongs to cannot be used: {error}"
        return
    level, spec = other.spec.proof, other.spec
    variant = Variant(run, level, hardened)
    if file.name.startswith("barred") and barred:
        variant = Variant(run, level, barred=barred)
    asked = variant.spec
    if (
        variant.path.name != file.name
        or (asked.attack_budget, asked.defense_budget) != (spec.attack_budget, spec.defense_budget)
        or asked.objective != spec.objective
        or not same_game(spec.game, variant.game(grid))
    ):
        yield "the game or the budgets are not those that its name stands for. Delete it"
