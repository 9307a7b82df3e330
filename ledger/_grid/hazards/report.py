"""The board's report: the risk before and after, the large hazards, and each project's worth."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from markupsafe import Markup

from ledger._base.arrays import Floats
from ledger._base.text import amount, counted, examples, plain
from ledger._batch.sweep.curve import Sweep
from ledger._games.record import rebuild
from ledger._grid.ac.results import latest_check
from ledger._grid.hazards.answer import HazardAnswer, HazardLoss
from ledger._grid.hazards.game import HazardGame
from ledger._grid.hazards.objective import WORST
from ledger._grid.hazards.state import HazardState
from ledger._grid.maps.layer import MappedReport
from ledger._grid.maps.parts import GridPart
from ledger._log.answer import Answer
from ledger._log.history import History
from ledger._problem.costs import beats
from ledger._report.base import Cells, ReportOptions

MAPPED, LISTED = 4, 12
"""How many of the largest hazards get a map, and how many a row of the page's table."""


class Worth(NamedTuple):
    """What a project adds when it is built last, to the rest of the plan."""

    saved: float
    """The fall in the mean or expected loss."""
    risk_saved: float
    """The fall in the run's own measure of risk."""
    yearly_cost: float | None
    benefit: float | None

    @property
    def ratio(self) -> float | None:
        return (
            self.benefit / self.yearly_cost
            if self.benefit is not None and self.yearly_cost
            else None
        )


class HazardReport(MappedReport):
    template_packages = ("ledger._grid.hazards", "ledger._report")
    sections = ("risk.html", "projects.html", "curve.html", "hazards.html", "basis.html")
    answer: HazardAnswer

    def __init__(self, runs: list[History], sweep: Sweep | None, options: ReportOptions) -> None:
        super().__init__(runs, sweep, options)
        self.game = cast(HazardGame, rebuild(self.run.spec.game))
        self.study, self.objective = self.game._hazards, cast(HazardState, self.run.state).objective
        self.model = self.game._model(self.run.spec.seed)
        self.place_grid(self.study.grid, None)
        self.loss_name = "Total cost" if self.objective.in_money else self.risk_title
        unit = self.answer.loss_unit
        self.mean_unit = f"{unit} a year" if self.study.yearly else f"{unit} for each hazard"
        self._projects = {project.name: project for project in self.study.projects}

    @property
    def risk_title(self) -> str:
        return self.answer.risk_name.capitalize() if ":" not in self.answer.risk else "Tail loss"

    @property
    def shows_tenths(self) -> bool:
        return (self.answer.undefended_loss or 0) >= 10  # a DC model knows no better

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats]:
        """The loss in each outcome, with the plan and without. The ledger has only their means."""
        if not self.study.samples:
            rows = self.answer.by_hazard
            return np.array([r.loss for r in rows]), np.array([r.undefended for r in rows])
        losses = self.game._equipment.outcome_losses
        return losses(self.model, self.answer.defense), losses(self.model, ())

    @cached_property
    def worth(self) -> dict[str, Worth]:
        model, terms, plan = self.model, self.objective, set(self.answer.defense)
        held, weights, found = model.held(plan), model.weights.tolist(), {}
        for name in self.projects:
            without = model.held(plan - {name})
            gone = set(np.flatnonzero(held - without).tolist())
            touched = [i for i, each in enumerate(model.damages) if gone.intersection(each.guards)]
            before, after = (
                self.game._equipment.losses(model, h, touched) for h in (without, held)
            )
            saved = model.spans[:, touched] @ (before - after)
            risk = terms.measure((self.outcomes[0] + saved).tolist(), weights)
            mean, cost = float(model.weights @ saved), self._projects[name].cost
            money = (
                (None, None) if terms.voll is None else (terms.annuity * cost, terms.voll * mean)
            )
            found[name] = Worth(mean, round(risk - (self.answer.loss or 0), 5) + 0.0, *money)
        return found

    @cached_property
    def largest(self) -> list[HazardLoss]:
        """The hazards that do harm, from the one that counts most with no project built."""

        def size(each: HazardLoss) -> float:
            return each.undefended * (1 if self.objective.risk == WORST else each.weight)

        harmful = (h for h in self.answer.by_hazard if beats(max(h.loss, h.undefended), 0))
        return sorted(harmful, key=size, reverse=True)

    def part(self, name: str) -> GridPart:
        """Show a project, with the equipment that it protects."""
        project = self._projects[name]
        parts = [self.grid.part(each.component) for each in project.protections]
        if [each.name for each in parts] == [name]:
            return replace(parts[0], cost=project.cost)
        limits = {each.withstands for each in project.protections}
        detail = examples([each.title for each in parts], 3)
        if len(limits) == 1 and (limit := limits.pop()) is not None:
            detail += f"; withstands {amount(limit)}"
        return GridPart(
            name,
            name,
            detail,
            project.cost,
            "project",
            lines=tuple(link for each in parts for link in each.lines),
            sites=tuple(bus for each in parts for bus in each.sites),
            units=tuple(unit for each in parts for unit in each.units),
        )

    def page_values(self) -> dict[str, Any]:
        values: dict[str, Any] = {"listed": LISTED, "ac": latest_check(self.run), "maps": []}
        if self.answer.cost is None:
            return values
        # Late, since Matplotlib is slow to import and only the page needs it.
        from ledger._grid.maps.marks import DAMAGED, HARDENED, Mark
        from ledger._grid.maps.overview import Overview

        overview = Overview(self.grid, self.locations)
        marks = {n: Mark(HARDENED, str(self.numbers[n]), self.part(n)) for n in self.projects}
        model, equipment = self.model, self.game._equipment
        held, none = model.held(self.answer.defense), model.held(())
        for hazard in self.largest[: self.options.top or MAPPED] if self.options.attacks else ():
            damage = equipment.worst_damage(model, none, self.answer.by_hazard.index(hazard))
            helping = {model.projects[p] for guard in damage.guards for p in model.guards[guard]}
            shown = [Mark(DAMAGED, "", self.grid.part(asset)) for asset in damage.assets]
            shown += [mark for name, mark in marks.items() if name in helping]
            before, after = (equipment.shed_by_bus(damage.lost(each)) for each in (none, held))
            values["maps"].append(
                {
                    "hazard": hazard.hazard,
                    "drawing": overview.draw(shown, before, f"hazard{len(values['maps'])}"),
                    "struck": len(damage.assets),
                    "saved": len(damage.assets) - len(damage.lost(held)),
                    "before": sum(before.values()),
                    "after": sum(after.values()),
                }
            )
        return values | {
            "is_map": overview.is_map,
            "overview": overview.draw(list(marks.values()), {}) if marks else None,
            "exceedance": self._draw_exceedance() if self.largest else None,
        }

    def _draw_exceedance(self) -> Markup:
        from ledger._report.figures import NAVY, RED, canvas, inline

        weights, is_yearly = self.model.weights, self.study.yearly
        curves = [(self.outcomes[1], "With no project built", RED, "--")]
        if self.answer.defense:
            curves.append((self.outcomes[0], "With the plan", NAVY, "-"))
        with canvas("exceedance", 190) as figure:
            figure.set_layout_engine("constrained")
            axes = figure.add_subplot()
            for losses, label, color, dashes in curves:
                sizes, places = np.unique(np.append(losses.round(4), 0), return_inverse=True)
                beyond = weights.sum() - np.bincount(places, np.append(weights, 0)).cumsum()
                often = beyond.clip(min=0) * (1 if is_yearly else 100)
                axes.step(sizes, often, where="post", color=color, ls=dashes, label=label)
            axes.set_xlabel(f"Loss in one hazard, in {plain(self.answer.loss_unit)}")
            axes.set_ylabel("Times a year it is exceeded" if is_yearly else "% of hazards above it")
            axes.set(xlim=(0, None), ylim=(0, None))
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")
            axes.grid(axis="y")
            figure.legend(loc="outside upper left", ncols=2, fontsize=7.5)
            return inline(figure, "How often each loss is exceeded")

    def sheets(self) -> dict[str, list[Cells]]:
        rows: list[Cells] = [
            {
                "hazard": each.hazard,
                "times_a_year" if self.study.yearly else "weight": each.weight,
                "loss_with_no_project": each.undefended,
                "loss_with_the_plan": each.loss,
                "unit": self.answer.loss_unit,
            }
            for each in self.answer.by_hazard
        ]
        return super().sheets() | {"Hazards": rows}

    def summary(self) -> Cells:
        answer, money, fresh = self.answer, self.answer.money, self.answer.fresh_loss
        return super().summary() | {
            "risk": answer.risk_name,
            "risk_with_no_project": answer.undefended_loss,
            "risk_with_the_plan": answer.loss,
            "risk_on_fresh_draws": fresh.mean if fresh else None,
            "unit_of_risk": answer.risk_unit,
            "yearly_cost_of_the_projects": money.projects if money else None,
            "yearly_benefit": money.benefit if money else None,
            "yearly_net_benefit": money.net_benefit if money else None,
        }

    def project_cells(self, name: str) -> Cells:
        worth = self.worth[name]
        return super().project_cells(name) | {
            "protects": ", ".join(each.component for each in self._projects[name].protections),
            f"Saves when added last, {self.mean_unit}": worth.saved,
            "yearly_cost": worth.yearly_cost,
            "yearly_benefit": worth.benefit,
            "benefit_cost_ratio": worth.ratio,
        }

    def map_features(self) -> Iterable[tuple[str, Cells, GridPart]]:
        for name in self.projects:
            yield "hardened", self.project_cells(name), self.part(name)

    def describe_budgets(self, point: Answer) -> str:
        return (
            "no limit on the budget" if self.objective.in_money else super().describe_budgets(point)
        )

    def assumptions(self) -> list[str]:
        lasting = (
            "Each stays out until its repair time, and the load stays as it is."
            if self.study.timed
            else "How long the outage lasts is not counted."
        )
        return [
            f"The model is one snapshot of load on {counted(len(self.grid.catalog.buses), 'bus')}. "
            "Each generator may run anywhere from zero to its capacity, and each line up to its "
            f"rating {self.grid.network.rating}.",
            "The components that a hazard destroys fail at once, and the operator sheds as little "
            f"as possible. {lasting} Hazards do not overlap in time.",
            *_about_hazards(super().assumptions()),
        ]

    def warnings(self) -> list[str]:
        return _about_hazards(super().warnings())


def _about_hazards(texts: Iterable[str]) -> list[str]:
    """Leave out what the notes on a case say about attacks, which this study has none of."""
    clause = re.compile(r",? (and|which|so)\b[^.]*\battack[^.]*")
    shortened = (clause.sub("", text) for text in texts)
    return [text for text in shortened if "attack" not in text.casefold()]
