"""The audit of a run against hazards: plans afresh, each cut from its prices, and the bounds."""

import math
import zlib
from collections.abc import Iterator, Sequence
from typing import TypeVar

import msgspec

from ledger._audit.verdict import listed
from ledger._base.errors import LedgerError
from ledger._base.text import amount, counted
from ledger._grid.checks.ac import check_ac
from ledger._grid.checks.auditor import GridAuditor
from ledger._grid.hazards import cuts, events, worker
from ledger._grid.hazards.events import Growth, MasterSolved, Path, PlanEvaluated, Question, ShedCut
from ledger._grid.hazards.model import HazardModel
from ledger._grid.hazards.relaxation import Relaxation
from ledger._grid.hazards.state import HazardState, tolerance
from ledger._log import events as engine
from ledger._problem.costs import Names, ceiling
from ledger._runner.supervisor import OutOfTime
from ledger._solvers.request import Request

CUTS_PER_TASK, LEAVES_PER_TASK = 50, 500
_ENGINE_EVENTS = (
    *(engine.StretchStarted, engine.StretchStopped, engine.ProofLevelChanged),
    *(engine.IterationFinished, engine.RunSolved, engine.KindEvent),
)

Kind = TypeVar("Kind")


class HazardAuditor(GridAuditor):
    """Replaces the checks that concern an attacker."""

    def check_results(self) -> None:
        verdict = self.verdict
        if self.request.certificate is not None:
            verdict.failed("certificate", "a run against hazards has no certificate")
        try:
            state = HazardState(self.run)
            faults = list(self._find_false_claims(state))
        except (LookupError, ValueError, ArithmeticError, msgspec.ValidationError) as error:
            verdict.failed("bounds", f"the events do not fit together ({error!r})")
            return
        verdict.judge(
            "bounds", faults, "each plan and bound that is stated follows from the events"
        )
        if self.game is None or faults:
            verdict.unchecked.append("The losses, the cuts and the lower bound.")
            return
        # A bound that is proved again should not rely on the solver that proved it.
        used = {event.solver for _, event in self._of(engine.StretchStarted)}
        with self.start_workers(state, "highs" if "scip" in used else "scip") as supervisor:
            evaluator = worker.Evaluator(supervisor)
            checks = {"losses": self._check_losses, "cuts": self._check_cuts}
            for name, check in (checks | {"lower bound": self._check_masters}).items():
                try:
                    with supervisor.phase(name):
                        check(state, evaluator)
                except OutOfTime:
                    verdict.cut_short(f"The {name}")
                    return
                if not verdict.checks[-1].ok:
                    verdict.unchecked.append(f"What rests on the {name}.")
                    return
            rules = _HazardRules(state, evaluator.worker.model(self.run.seed))
            check_ac(verdict, rules, self.events, self.get_grid(self.game), supervisor)

    def _of(self, kind: type[Kind]) -> list[tuple[int, Kind]]:
        return [(seq, event) for seq, event in self.events if isinstance(event, kind)]

    def _find_false_claims(self, state: HazardState) -> Iterator[str]:
        """Fold the events into the state, and ask of each whether those before it bear it out."""
        costs = {each.name: each.harden_cost or 0.0 for each in self.run.game.components}
        for seq, event in self.events:
            if not isinstance(event, _ENGINE_EVENTS):
                yield f"event {seq} is a {type(event).__name__}, which needs an attacker"
            elif isinstance(event, PlanEvaluated):
                if not costs.keys() >= set(event.defense):
                    yield f"event {seq} buys what is no project: {listed(event.defense)}"
                elif _differ(
                    event.spent, spent := math.fsum(map(costs.__getitem__, event.defense))
                ):
                    yield f"event {seq} spends {amount(event.spent)}, not {amount(spent)}"
            elif isinstance(event, MasterSolved) and not state.plans.keys() >= set(event.excluded):
                yield f"event {seq} excludes a plan that was never evaluated"
            elif isinstance(event, engine.RunSolved) and state.question:
                yield f"event {seq} calls the run solved before its bounds have met"
            state.apply(event)
            if isinstance(event, engine.IterationFinished | engine.RunSolved):
                best = state.incumbent
                if (event.defense, event.cost) != (best.defense, best.cost):
                    yield f"event {seq} does not give the best plan so far, with its cost"
            if isinstance(event, engine.IterationFinished) and (
                (event.lower_bound, event.upper_bound) != (state.lower_bound, event.cost)
            ):
                yield f"event {seq} states other bounds than those proved before it"
        for seq, master in self._of(MasterSolved):
            for plan in (p for p in state.plans.values() if _refutes(p, master)):
                yield f"event {seq} has a bound that the plan {listed(plan.defense)} beats"

    def _check_losses(self, state: HazardState, evaluator: worker.Evaluator) -> None:
        """Evaluate afresh the plans on which the answer rests, or with --deep all of them."""
        seed, deep, faults = self.run.seed, self.request.deep, []
        wanted: set[Names] = {(), state.defense, *state.excluded}
        if state.plans:
            wanted.add(state.ranked_plans()[0].defense)
        stored = [(seq, e) for seq, e in self._of(PlanEvaluated) if deep or e.defense in wanted]
        for seq, then in stored:
            [(now, _)] = evaluator.evaluate(
                evaluator.worker.model(seed), state.objective, [then.defense]
            )
            if _differ(then.cost, now.cost) or _differ(then.risk, now.risk):
                faults.append(f"event {seq} gives its plan {then.cost:.9g}, not {now.cost:.9g}")
            elif len(then.losses) != len(now.losses) or any(map(_differ, then.losses, now.losses)):
                faults.append(f"event {seq} gives a hazard another loss than the LP does")
        for seq, drawn in self._of(events.PlanResampled):
            if drawn.defense in state.plans and (deep or drawn.defense == state.defense):
                again = evaluator.resample(seed, state.objective, drawn.defense)
                if any(map(_differ, *map(msgspec.structs.astuple, (drawn.risk, again.risk)))):
                    faults.append(f"event {seq} gives another risk than the fresh draws do")
        detail = f"the LP gives {counted(len(stored), 'plan')} the stored loss in every hazard"
        self.verdict.judge("losses", faults, detail)
        if len(stored) < len(state.plans):
            self.verdict.unchecked.append(
                "The losses of the plans that the search passed over. Add --deep to check them."
            )

    def _check_cuts(self, state: HazardState, evaluator: worker.Evaluator) -> None:
        stored = [(seq, cut) for seq, e in self._of(events.ShedCutsAdded) for cut in e.cuts]
        tasks = [
            (self.run.seed, stored[start : start + CUTS_PER_TASK])
            for start in range(0, len(stored), CUTS_PER_TASK)
        ]
        faults = [fault for found in evaluator.run_all(_find_false_cuts, tasks) for fault in found]
        masters = self._of(MasterSolved)
        grown = [(self.run.seed, seq, each) for seq, e in masters for each in e.growth or ()]
        faults += [fault for found in evaluator.run_all(_check_growth, grown) for fault in found]
        count = len(stored) + len(state.tree_cuts)
        detail = f"each of {counted(count, 'cut')} follows from its prices, or from the LP"
        model = evaluator.worker.model(self.run.seed)
        for seq, then in self._of(events.DamagesTabulated):
            known = [index for index in then.tables if index in range(len(model.damages))]
            sized = [i for i in known if len(then.tables[i]) == 2 ** len(model.damages[i].choices)]
            now = evaluator.tabulate(model, sized).tables
            faults += [
                f"in event {seq}, the table of damage {index} is not what the LP gives"
                for index, table in then.tables.items()
                if index not in now or any(map(_differ, table, now[index]))
            ]
        self.verdict.judge("cuts", faults, detail)

    def _check_masters(self, state: HazardState, evaluator: worker.Evaluator) -> None:
        """Solve the master again for each bound that no other implies, and expect no plan."""
        masters = [(seq, each) for seq, each in self._of(MasterSolved) if each.bound > 0]
        strongest = [
            (seq, each)
            for seq, each in masters
            if not any(
                _implies(other, each) and (n > seq or not _implies(each, other))
                for n, other in masters
            )
        ]
        faults = [
            f"the cuts do not prove the bound of {amount(each.bound)} in event {seq}"
            for seq, each in strongest
            if not self._prove_again(state, evaluator, each)
        ]
        detail = f"the cuts prove {counted(len(strongest), 'bound')} again"
        self.verdict.judge("lower bound", faults, detail)

    def _prove_again(
        self, state: HazardState, evaluator: worker.Evaluator, master: MasterSolved
    ) -> bool:
        """Prove a MILP's bound by another solver, and a tree's by the LP of each of its leaves."""
        ask, is_tree = self._ask_for_better(state, master), master.growth is not None
        learnt = worker.Knowledge.of(state, evaluator.worker.model(ask.seed), is_tree)
        if is_tree:
            leaves = sorted(state.leaves(master.question))
            starts = range(0, len(leaves), LEAVES_PER_TASK)
            tasks = [(ask, learnt, leaves[start : start + LEAVES_PER_TASK]) for start in starts]
            return all(evaluator.run_all(_are_past_level, tasks))
        [found] = evaluator.run_all(
            worker.solve_master, [(ask, learnt, Request("plan", solutions=1))]
        )
        return found.finished and not found.plans

    def _ask_for_better(self, state: HazardState, master: MasterSolved) -> worker.Ask:
        """Ask for a plan that beats a bound by more than two solvers may differ."""
        question, level = master.question, master.bound - 2 * tolerance(master.bound)
        if question.minimize == "spend":
            cheaper, known = state.to_beat(question)  # no plan spends anything in between
            level = min(master.bound * (1 - 1e-6), cheaper if master.bound <= known else math.inf)
            question = Question("spend", question.limit - tolerance(question.limit) / 2)
        return worker.Ask(self.run.seed, state.objective, question, level)


class _HazardRules:
    """What the AC check of a run against hazards may solve."""

    def __init__(self, state: HazardState, model: HazardModel) -> None:
        self._plans = state.plans
        self._struck = {asset for damage in model.damages for asset in damage.assets}

    def defense_fault(self, defense: Names) -> str | None:
        return None if defense in self._plans else f"{listed(defense)} is no plan of this run"

    def attack_fault(self, lost: Names, defense: Names) -> str | None:
        return None if self._struck.issuperset(lost) else f"no hazard destroys {listed(lost)}"


def _differ(one: float, other: float) -> bool:
    return not abs(one - other) <= 4 * tolerance(abs(other))


def _implies(one: MasterSolved, other: MasterSolved) -> bool:
    return (
        one.question.minimize == other.question.minimize
        and one.question.limit >= other.question.limit
        and one.bound >= other.bound
    )


def _refutes(plan: PlanEvaluated, master: MasterSolved) -> bool:
    limit, bound = master.question.limit, master.bound
    if master.question.minimize == "cost":
        return plan.spent <= ceiling(limit) and plan.cost < bound - 2 * tolerance(bound)
    return plan.cost <= limit - tolerance(limit) / 2 and plan.spent < bound * (1 - 1e-6)


def _are_past_level(
    at_work: worker.HazardWorker, ask: worker.Ask, known: worker.Knowledge, leaves: Sequence[Path]
) -> bool:
    lp = Relaxation(worker.pose_master(at_work, ask, known))
    if any(abs(column) >= lp.binaries for path in leaves for column in path):
        return False
    return all(lp.solve(path, ask.level, leeway=0.0).bound > ask.level for path in leaves)


def _check_growth(at_work: worker.HazardWorker, seed: int, seq: int, growth: Growth) -> list[str]:
    try:
        stored = [(seq, cut) for cut in growth.list_priced_cuts()]
    except (zlib.error, ValueError, msgspec.DecodeError):
        return [f"in event {seq}, the prices of the tree's cuts cannot be read"]
    return _find_false_cuts(at_work, seed, stored)


def _find_false_cuts(
    at_work: worker.HazardWorker, seed: int, stored: Sequence[tuple[int, ShedCut]]
) -> list[str]:
    faults = []
    for seq, cut in stored:
        try:
            is_sound = _is_sound(at_work, seed, cut)
        except (LookupError, ValueError, LedgerError):
            is_sound = False
        if not is_sound:
            source = "prices" if cut.prices else "LP"
            faults.append(f"in event {seq}, a cut on damage {cut.damage} fails by its {source}")
    return faults


def _is_sound(at_work: worker.HazardWorker, seed: int, cut: ShedCut) -> bool:
    """Derive the cut again, and compare it with the stored one."""
    model, equipment = at_work.model(seed), at_work.equipment
    damage = model.damages[cut.damage]
    exposure, due = equipment.exposure(damage), None
    if cut.damage < 0 or not set(cut.guards) <= set(damage.choices):
        return False
    if cut.prices:
        order = list(dict.fromkeys([*cut.guards, *damage.choices]))
        due = cuts.cut_from_prices(equipment.grid, cut.damage, exposure, cut.prices, order)
    else:
        held = model.held(())
        held[list(cut.guards)] = [relief < 0 for relief in cut.reliefs]
        shed = equipment.shed(damage.lost(held)) - exposure.lost_load(equipment.grid, held)
        due = cuts.cut_from_value(cut.damage, damage.choices, held, shed)
    if due is None or due.pocket != cut.pocket:
        return False
    then, now = (dict(zip(each.guards, each.reliefs, strict=True)) for each in (cut, due))
    pairs = [(cut.most, due.most), *((then.get(g, 0), now.get(g, 0)) for g in damage.choices)]
    is_same = all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-5) for a, b in pairs)
    return is_same and len(then) == len(cut.guards)
