"""The report on a grid under attack: what the grid adds to the report on any game."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import msgspec

from ledger._base.text import counted
from ledger._batch.sweep.curve import Sweep
from ledger._games.record import rebuild
from ledger._grid.ac.results import latest_check
from ledger._grid.certificate.events import CertificateWritten
from ledger._grid.compare.results import Contribution, contributions
from ledger._grid.game import GridGame
from ledger._grid.maps.contingencies import CON, list_equipment
from ledger._grid.maps.hours import LossesByHour, draw_losses_by_hour, find_losses_by_hour
from ledger._grid.maps.layer import MappedReport
from ledger._grid.maps.parts import GridPart
from ledger._grid.summary import Outage
from ledger._log.events import ProofStarted
from ledger._log.history import History
from ledger._problem import levels
from ledger._problem.costs import beats
from ledger._problem.scenarios import ScenarioLoss
from ledger._report.attacks import AttackReport, LossWithout
from ledger._report.base import Cells, Form, ReportOptions, reword_for_readers


class GridReport(AttackReport, MappedReport):
    forms: Mapping[str, Form] = {**AttackReport.forms, **MappedReport.forms, ".con": CON}
    template_packages = ("ledger._grid.maps", "ledger._report")
    sections = (
        *("grid_answer.html", "overview.html", "grid_plan.html", "scenarios.html", "hours.html"),
        *("curve.html", "outage.html", "attacks.html", "ac.html", "basis.html"),
    )
    equipment_columns = (
        *("branch", "from_bus", "to_bus", "third_bus", "circuit"),
        *("from_name", "to_name", "third_name"),
    )

    def __init__(self, runs: list[History], sweep: Sweep | None, options: ReportOptions) -> None:
        super().__init__(runs, sweep, options)
        game = rebuild(self.run.spec.game)
        assert isinstance(game, GridGame)
        self.game, self.study, self.ac = game, game._study, latest_check(self.run)
        self.replanned = bool(self.run.spec.replans)
        """Whether the plan was chosen with AC losses among its costs, and so has no proof."""
        self.place_grid(self.study, self.deciding_row)

    @cached_property
    def outage(self) -> Outage | None:
        """What the worst known attack does. A run that was cut short has recorded none."""
        if self.answer.outage:
            return msgspec.convert(self.answer.outage, Outage)
        return None if self.answer.cost is None else self.game.evaluate(self.answer.attack)

    @property
    def scenario(self) -> str | None:
        return self.outage.scenario if self.outage else None

    @property
    def by_scenario(self) -> tuple[ScenarioLoss, ...]:
        return self.answer.by_scenario or (self.outage.by_scenario if self.outage else ())

    @cached_property
    def losses_by_hour(self) -> LossesByHour | None:
        if not self.study.hours or self.answer.cost is None or not self.answer.undefended:
            return None
        return find_losses_by_hour(self.game, self.answer.attack, self.answer.undefended.attack)

    @property
    def footprint(self) -> tuple[str, ...]:
        """The targets in the footprint that decides, if the report shows attacks."""
        name = self.answer.footprint if self.options.attacks else None
        return self.study.footprints.get(name or "", ())

    @property
    def shows_tenths(self) -> bool:
        return bool(self.attacks) and self.attacks[0].cost >= 10  # a DC model knows no better

    @cached_property
    def _compared(self) -> list[tuple[str, Contribution]]:
        """What `compare --each` has proved, with its level. Exact proofs come last."""
        proofs = dict.fromkeys([self.answer.proof, levels.EXACT] if self.answer.proof else [])
        return [(level, each) for level in proofs for each in contributions(self.run, level)]

    @cached_property
    def losses_without(self) -> dict[str, LossWithout]:
        known = dict(super().losses_without)
        for level, each in self._compared:
            name, loss = each.component, each.cost_without
            # Under a big-M, a proof may miss an attack that the run knows.
            if loss is not None and not (name in known and beats(known[name].cost, loss)):
                known[name] = LossWithout(each.attack_without, loss, level)
        return known

    @cached_property
    def barred(self) -> dict[str, Contribution]:
        """For each project, the best plan that may not harden it, where that is proved."""
        return {it.component: it for _, it in self._compared if it.cost_if_barred is not None}

    def part(self, name: str) -> GridPart:
        return self.grid.part(name)

    def list_equipment(self, name: str) -> Iterable[list[str]]:
        return list_equipment(self.grid, self.part(name))

    def describe_protected(self, name: str) -> str:
        """Name the buses that would lose most load without a project."""
        if name not in self.losses_without or name not in self.losses_without[name].attack:
            return ""
        outage = self.game.evaluate(self.losses_without[name].attack)
        buses = [outage.bus_names.get(bus, f"bus {bus}") for bus in outage.shed_by_bus]
        if len(buses) > 2:
            buses = [f"{buses[0]}, {buses[1]}", counted(len(buses) - 2, "more bus")]
        word = "in" if self.study.hours else "scenario"
        scenario = f" ({word} {outage.scenario})" if outage.scenario and buses else ""
        return " and ".join(buses) + scenario

    def describe_limits(self) -> str:
        if self.ac:
            return (
                "The search is DC screening, and only some attacks were checked in AC. Neither "
                "knows of stability or cascading, so a real outage can be worse."
            )
        return (
            "This is DC screening, with no voltage, stability or cascading. A real outage can be "
            "worse, so have the plan checked in AC before you act."
        )

    def describe_ac_verdict(self) -> str:
        if self.ac is None:
            return ""
        if self.options.attacks:  # only then, as the statement names the attack that does most
            return reword_for_readers(self.ac.statement)
        verdict = {
            True: "holds in AC against every attack checked",
            False: "does not hold in AC",
            None: "is neither confirmed nor refuted in AC",
        }[self.ac.holds]
        return (
            f"The plan's figure {verdict}. This is a check of "
            f"{counted(len(self.ac.attacks), 'attack')} by local optima, and no proof."
        )

    def describe_method(self) -> str:
        proofs = [event for event in self.run.events if isinstance(event, ProofStarted)]
        own = [proof for proof in proofs if proof.defense == self.answer.defense]
        by_envelopes = self.exact and own and own[-1].root is not None
        return super().describe_method() + (", by the envelope proof" if by_envelopes else "")

    def assumptions(self) -> list[str]:
        buses = counted(len(self.grid.catalog.buses), "bus")
        if self.study.hours:
            model = f"Each hour is a snapshot of load on {buses}, with no link to the hour before"
            rating = "rating"
        elif self.study.scenarios:
            model, rating = f"Each scenario is one snapshot of load on {buses} at most", "rating"
        else:
            model = f"The model is one snapshot of load on {buses}"
            rating = f"rating {self.grid.network.rating}"
        return [
            f"{model}. Each generator may run anywhere from zero to its capacity, and each line "
            f"up to its {rating}.",
            "All attacked components fail at once. The operator then sheds as little as possible. "
            "How long the outage lasts is not counted.",
            *super().assumptions(),
        ]

    def provenance(self) -> list[tuple[str, str]]:
        facts = super().provenance()
        if self.run.spec.replans:
            facts.append(("Replans", self.run.spec.replans))
        for run in self.runs:
            if sha256 := _find_certificate(run):
                budgets = self.describe_budgets(run.answer)
                facts.append((f"Certificate at {budgets}", f"SHA-256 {sha256}"))
        return facts

    def page_values(self) -> dict[str, Any]:
        # Late, since Matplotlib is slow to import and only the page needs it.
        from ledger._grid.maps.closeup import draw_closeup
        from ledger._grid.maps.marks import ALREADY, ATTACKED, FOOTPRINT, HARDENED, Mark
        from ledger._grid.maps.overview import Overview
        from ledger._report.figures import letter

        outage = self.outage if self.options.attacks else None
        attack = self.answer.attack if outage else ()
        marks = [
            *(Mark(ALREADY, "", self.part(name)) for name in self.answer.hardened),
            *(Mark(HARDENED, str(self.numbers[name]), self.part(name)) for name in self.projects),
            *(Mark(ATTACKED, letter(i), self.part(name)) for i, name in enumerate(attack)),
        ]
        within = [Mark(FOOTPRINT, "", self.part(name)) for name in self.footprint]
        shed = outage.shed_by_bus if outage else {}
        overview = Overview(self.grid, self.locations) if self.outage else None
        values = super().page_values() | {
            "study": self.study,
            "ac": self.ac,
            "outage": self.outage,
            "is_map": overview and overview.is_map,
            "overview": overview and overview.draw([*within, *marks], shed),
            "hours_chart": self.losses_by_hour and draw_losses_by_hour(self, self.losses_by_hour),
            "closeup": draw_closeup(self.grid, marks, outage) if outage and attack else None,
        }
        if self.replanned:  # a loss in AC is a local optimum, so it is not even a lower bound
            settled = self.answer.status == "solved"
            values |= {"settled": settled, "losses_are_floors": False, "scenario_model": " in DC"}
        return values

    def sheets(self) -> dict[str, list[Cells]]:
        sheets = super().sheets()
        if self.losses_by_hour:
            sheets["Hours"] = self.losses_by_hour.list_cells()
        if self.options.attacks:
            sheets["Load shed"] = [*_list_load_shed(self.outage).values()] if self.outage else []
        if self.options.attacks and self.ac:
            sheets["AC check"] = [
                self.attack_cells(each.attack)
                | {"loss_dc": each.dc, "loss_ac": each.ac, "status": each.status}
                | {"scenario": each.scenario, "limits": "; ".join(each.limits)}
                for each in self.ac.attacks
            ]
        return sheets

    def summary(self) -> Cells:
        return super().summary() | {
            "deciding_footprint": self.answer.footprint if self.footprint else None,
            "worst_found_in_ac": self.ac.worst_ac if self.ac else None,
            "ac_check": self.describe_ac_verdict(),
            "what_is_not": self.describe_limits(),
        }

    def project_cells(self, name: str) -> Cells:
        if not self.options.attacks:
            return super().project_cells(name)
        barred = self.barred.get(name)
        return super().project_cells(name) | {
            "protects": self.describe_protected(name),
            "loss_if_barred": barred.cost_if_barred if barred else None,
            "spent_if_barred": barred.spent_if_barred if barred else None,
            "substitutes": ", ".join(barred.substitutes) if barred else None,
        }

    def map_features(self) -> Iterable[tuple[str, Cells, GridPart]]:
        for part in map(self.part, self.footprint):
            yield "in the footprint", part.cells(), part
        for part in map(self.part, self.answer.hardened):
            yield "already hardened", part.cells(), part
        for name in self.projects:
            yield "hardened", self.project_cells(name), self.part(name)
        if self.options.attacks and self.outage:
            for part in map(self.part, self.answer.attack):
                yield "attacked", part.cells() | {"loss": self.answer.cost}, part
            for bus, cells in _list_load_shed(self.outage).items():
                yield "load shed", cells, GridPart(bus, bus, "", None, sites=(int(bus),))


def _list_load_shed(outage: Outage) -> dict[str, Cells]:
    names, causes = outage.bus_names, outage.cause_by_bus
    return {
        bus: {"bus": int(bus), "name": names.get(bus, ""), "shed_mw": mw, "cause": causes[bus]}
        for bus, mw in outage.shed_by_bus.items()
    }


def _find_certificate(run: History) -> str | None:
    """Find the hash of the last certificate that was written for the answer as it now stands."""
    answer, events = run.answer, reversed(run.events)
    upper = answer.exact_upper_bound if answer.upper_bound is None else answer.upper_bound
    claim = answer.defense, answer.lower_bound or 0, upper
    written = (event for event in events if isinstance(event, CertificateWritten))
    return next(
        (e.sha256 for e in written if (e.defense, e.lower_bound, e.upper_bound) == claim), None
    )
