"""The state of a run against hazards. Like all that reads a ledger, it needs no numpy."""

import math
from collections.abc import Iterator
from operator import add
from typing import Any

import msgspec
from msgspec.structs import asdict, astuple, replace

from ledger._base.text import amount, counted
from ledger._grid.ac.events import AcCheckStarted, AcEvent
from ledger._grid.ac.results import AcCheck
from ledger._grid.hazards import events
from ledger._grid.hazards.answer import HazardAnswer, HazardLoss, YearlyMoney, summarize_hazards
from ledger._grid.hazards.events import PlanEvaluated, Question
from ledger._grid.hazards.objective import MEAN, Objective
from ledger._grid.hazards.study import HazardSummary
from ledger._grid.state import GridState
from ledger._log import events as engine
from ledger._log.answer import Answer
from ledger._log.evaluated import Entry
from ledger._problem.costs import TOLERANCE, Names, PricedAttack, beats, ceiling, whole
from ledger._problem.levels import EXACT
from ledger._problem.spending import common_unit, just_under


def tolerance(cost: float) -> float:
    """Return by how much two costs may differ and tie. The bounds end within twice that."""
    return max(TOLERANCE, 1e-6 * cost) / 4


class HazardState(GridState):
    """The plans, cuts and bounds so far, and the question that is to be settled next.

    With a budget, the least cost is settled first, and then the least spend that ties with it.
    With a target, the least spend comes first, and then the least cost at that spend.
    """

    EVENTS = (*GridState.EVENTS, *events.HAZARD_EVENTS)
    has_attacker = False

    def __init__(self, spec: engine.RunStarted) -> None:
        super().__init__(spec)
        self.objective = msgspec.convert(spec.objective, Objective)
        self.study = msgspec.convert(spec.game.data, HazardSummary)
        self.loss_unit = spec.game.unit
        """The unit of one hazard's loss."""
        unit = "money a year" if self.objective.in_money else self.risk_unit
        self.spec = replace(spec, game=replace(spec.game, unit=unit))
        self.level, self.auto = EXACT, False
        self.plans: dict[Names, PlanEvaluated] = {}
        self.resampled: dict[Names, events.Interval] = {}
        self.shed_cuts: list[events.ShedCut] = []
        self.tables: dict[int, tuple[float, ...]] = {}
        self.masters: list[events.MasterSolved] = []
        self.trees: dict[Question, dict[events.Path, float]] = {}
        """For each question that has come to branch and cut, every leaf with its bound."""
        self.tree_cuts: list[events.ShedCut] = []
        self.gains: dict[Question, dict[int, events.Gains]] = {}
        self.excluded: list[Names] = []
        self.has_new_cuts = self.has_new_tables = False
        """Whether cuts or tables were added since the master was last solved."""
        self.stepped_from: set[Names] = set()
        self.failed_steps = 0
        """How many steps of the local search did not improve on the best plan."""
        self.ac_outages: dict[AcCheckStarted, dict[str, Names]] = {}
        """For each AC check, what each of its hazards destroys."""
        costs = [project.harden_cost or 0.0 for project in spec.game.components]
        self._total, self._spend_unit = math.fsum(costs), common_unit(costs)

    def apply(self, event: engine.Event) -> None:
        match event:
            case PlanEvaluated():
                self.plans[event.defense] = event
            case events.PlanResampled():
                self.resampled[event.defense] = event.risk
            case events.NeighborsTried():
                self.failed_steps += event.defense in self.plans and self.defense == self.candidate
                self.stepped_from.add(event.defense)
            case events.ShedCutsAdded():
                self.shed_cuts += event.cuts
                self.has_new_cuts = True
            case events.DamagesTabulated():
                self.tables |= event.tables
                self.has_new_cuts = self.has_new_tables = True
            case events.HazardsChosen() if self.ac.check:
                self.ac_outages[self.ac.check.started] = event.outages
            case events.MasterSolved():
                for growth in event.growth or ():
                    self._grow(event.question, growth)
                self.masters.append(replace(event, growth=event.growth and ()))
                self.excluded += event.excluded
                self.has_new_cuts = self.has_new_tables = False
            case engine.IterationFinished():
                self.iterations, self.candidate = event.number, event.defense
            case engine.RunSolved():
                self.solution = Entry(event.defense, PricedAttack((), event.cost), EXACT)
                self.spend_minimized = event.spend_minimized
                if self.spec.target_loss is not None:
                    self.spec = replace(self.spec, defense_budget=self.budget)
            case _ if isinstance(event, AcEvent | engine.StretchStarted | engine.StretchStopped):
                super().apply(event)
        if self.plans and isinstance(event, engine.IterationFinished | events.MasterSolved):
            self.lower_bound = self.least_cost()

    @property
    def first_proposal(self) -> Names:
        """The master's first plan. The LPs that find cuts start from their bases at this plan."""
        return next((plan for each in self.masters for plan in each.plans), ())

    def leaves(self, question: Question) -> dict[events.Path, float]:
        """Return the leaves of a question's tree, which begins as its root."""
        return self.trees.setdefault(question, {(): 0.0})

    def _grow(self, question: Question, growth: events.Growth) -> None:
        leaves, gains = self.leaves(question), self.gains.setdefault(question, {})
        for subtree in growth.subtrees:
            subtree.graft(leaves)
        self.tree_cuts += growth.cuts
        for column, new in growth.gains.items():
            gains[column] = events.Gains(*map(add, new, gains.get(column, (0, 0, 0, 0))))

    @property
    def best(self) -> Entry | None:
        if not self.plans:
            return None
        return Entry(self.incumbent.defense, PricedAttack((), self.incumbent.cost), EXACT)

    @property
    def worst_attack(self) -> None:
        return None

    @property
    def incumbent(self) -> PlanEvaluated:
        """The best plan so far: of those that tie, the cheapest."""
        if (fixed := self.study.fixed_plan) is not None and fixed in self.plans:
            return self.plans[fixed]
        plans = self.ranked_plans()
        most = plans[0].cost + tolerance(plans[0].cost)
        return min((p for p in plans if p.cost <= most), key=lambda plan: plan.spent)

    @property
    def budget(self) -> float:
        """What may be spent. With a target, that is the least that is known to meet it."""
        if (target := self.spec.target_loss) is None:
            return self._total if self.objective.in_money else self.spec.defense_budget
        meeting = (plan.spent for plan in self.plans.values() if not beats(plan.cost, target))
        return min(meeting, default=self._total)

    @property
    def defense_budget(self) -> float | None:
        if self.objective.in_money:
            return None
        if self.spec.target_loss is None:
            return whole(self.spec.defense_budget)
        return whole(self.least_spend if self.least_spend <= self._total else self.incumbent.spent)

    @property
    def target_met(self) -> bool:
        target = self.spec.target_loss
        return target is not None and any(not beats(p.cost, target) for p in self.plans.values())

    @property
    def least_spend(self) -> float:
        """What it is proved to take, at least, to meet the target."""
        assert self.spec.target_loss is not None
        question = Question("spend", self.spec.target_loss + TOLERANCE)
        cheaper, known = self.to_beat(question)
        return known if self.bound(question) > cheaper else self.bound(question)

    def ranked_plans(self) -> list[PlanEvaluated]:
        """List the plans within the budget, the best first."""
        most = ceiling(self.budget)
        within = (plan for plan in self.plans.values() if plan.spent <= most)
        return sorted(within, key=lambda plan: (plan.cost, plan.spent, plan.defense))

    def bound(self, question: Question) -> float:
        """Return the best proved bound. One for a looser limit holds too."""
        return max(
            (
                each.bound
                for each in self.masters
                if each.question.minimize == question.minimize
                and each.question.limit >= question.limit
            ),
            default=0.0,
        )

    @property
    def question(self) -> Question | None:
        """The first question whose bounds have not met, or None if the run is solved."""
        if self.study.fixed_plan is not None:
            return None
        least, target = self.ranked_plans()[0].cost, self.spec.target_loss
        questions = [Question("cost", self.budget), Question("spend", least + tolerance(least))]
        if target is not None:
            questions.insert(0, Question("spend", target + TOLERANCE))
        return next((each for each in questions if self.bound(each) <= self.to_beat(each)[0]), None)

    def to_beat(self, question: Question) -> tuple[float, float]:
        """Return the most at which a plan beats all known, and the bound if no plan does."""
        if question.minimize == "cost":
            least = self.ranked_plans()[0].cost
            return least - tolerance(least), least - tolerance(least) / 2
        spends = [plan.spent for plan in self.plans.values() if plan.cost <= question.limit]
        if not spends:
            return ceiling(self._total), 2 * self._total + 1
        cheaper = just_under(min(spends), self._spend_unit)
        return -1.0 if cheaper is None else ceiling(cheaper), min(spends)

    def gap(self, question: Question) -> float:
        """Return the share of the best known value by which the bound falls short of it."""
        best = self.to_beat(question)[1]
        return max(1 - self.bound(question) / best, 0.0) if best > 0 else 0.0

    def least_cost(self) -> float:
        """Bound the cost of every plan within the budget. Once the bounds meet, they are one."""
        cost, question = self.incumbent.cost, Question("cost", self.budget)
        have_met = self.bound(question) > self.to_beat(question)[0]
        return cost if have_met or self.study.fixed_plan is not None else self.bound(question)

    @property
    def risk_unit(self) -> str:
        is_yearly = self.study.yearly and self.objective.risk == MEAN
        return f"{self.loss_unit} a year" if is_yearly else self.loss_unit

    def amend(self, answer: Answer) -> HazardAnswer:
        objective, before = self.objective, self.plans.get(())
        best = self.incumbent if before else None
        fields: dict[str, Any] = asdict(answer) | {
            "cost": best.cost if best else None,
            "algorithm": "local search and cuts",
            "attack_budget": None,
            "defense_budget": self.defense_budget,
            "statement": " ".join(self._claims()),
        }
        by_hazard = (
            zip(self.study.hazards, best.losses, before.losses, strict=True)
            if best and before
            else ()
        )
        return HazardAnswer(
            **fields,
            risk=objective.risk,
            risk_name=objective.risk_name(self.study.yearly),
            loss=best.risk if best else None,
            undefended_loss=before.risk if before else None,
            risk_unit=self.risk_unit,
            by_hazard=tuple(HazardLoss(h.name, h.weight, *losses) for h, *losses in by_hazard),
            loss_unit=self.loss_unit,
            samples=self.study.samples or None,
            fresh_loss=self.resampled.get(self.defense),
            money=self._money(best, before) if best and before else None,
        )

    def latest_check(self, answer: Answer, reference: str) -> AcCheck | None:
        check = self.ac.check
        if not check or check.started.defense != answer.defense or answer.cost is None:
            return None
        return summarize_hazards(self.ac, self.ac_outages.get(check.started, {}), answer, reference)

    def _money(self, best: PlanEvaluated, before: PlanEvaluated) -> YearlyMoney | None:
        terms, weights = self.objective, [hazard.weight for hazard in self.study.hazards]
        if terms.voll is None:
            return None
        lost, undefended = (
            terms.voll * Objective().measure(p.losses, weights) for p in (best, before)
        )
        projects, benefit = terms.annuity * best.spent, undefended - lost
        amounts = (round(each, 6) for each in (projects, lost, benefit, benefit - projects))
        return YearlyMoney(terms.voll, terms.discount, terms.life, *amounts)

    def _word(self, cost: float) -> str:
        if self.objective.in_money:
            return amount(round(cost) if cost >= 1000 else cost, "a year")
        return amount(cost, self.risk_unit)

    def _claims(self) -> Iterator[str]:
        """Yield what the run has proved, a sentence at a time."""
        if not self.plans:
            yield "Nothing is proved yet."
            return
        unit, best, target = self.spec.game.unit, self.incumbent, self.spec.target_loss
        subject = f"the {self.objective.risk_name(self.study.yearly)}"
        scope = "No plan within the budget"
        if self.objective.in_money:
            subject, scope = "the cost of the projects and the lost load", "No plan"
        if target is not None and self.least_spend > self._total:
            scope = f"The target of {amount(target, unit)} is out of reach. No plan"
        elif target is not None:
            scope = "No plan that costs as little as this one" if self.target_met else "No plan"
            yield (
                f"Holding {subject} to {amount(target, unit)} takes a budget of "
                f"{amount(self.least_spend)} or more."
            )
        if self.lower_bound:
            yield f"{scope} can hold {subject} below {self._word(self.lower_bound)}."
            subject = "it"
        yield f"This plan holds {subject} to {self._word(best.cost)}."
        if self.solution:
            yield "No cheaper plan does as well."
        if samples := self.study.samples:
            yield f"These bounds are for the sample, of {counted(samples, 'draw')} of each hazard."
        if fresh := self.resampled.get(best.defense):
            mean, low, high = (amount(round(each, 2)) for each in astuple(fresh))
            yield (
                f"On fresh draws, the plan's {self.objective.risk_name(self.study.yearly)} is "
                f"{mean} {self.risk_unit}, with a 95 % confidence interval of {low} to {high}."
            )
