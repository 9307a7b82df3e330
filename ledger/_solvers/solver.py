"""SCIP, HiGHS and Gurobi behind one interface. Each is a module with `solve` and `SETTINGS`."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ledger._base.errors import InputError, nearest
from ledger._solvers.request import Outcome, Request

if TYPE_CHECKING:
    from ledger._solvers.program import Program

PACKAGES = {"scip": "pyscipopt", "highs": "highspy", "gurobi": "gurobipy"}


@dataclass(frozen=True)
class Solver:
    name: str
    threads: int = 1

    @classmethod
    def named(cls, name: str, threads: int = 1) -> "Solver":
        if name == "auto":
            from ledger._solvers.gurobi import has_full_licence

            name = "gurobi" if has_full_licence() else "scip"
        if name not in PACKAGES:
            raise InputError(
                f"There is no solver '{name}'.{nearest(name, PACKAGES)} "
                f"Use auto, or one of {', '.join(PACKAGES)}."
            )
        return cls(name, threads)

    def solve(self, program: "Program", request: Request) -> Outcome:
        """Maximize. Each call builds a new model, so no result depends on an earlier one."""
        outcome: Outcome = self._module().solve(program, request, self.threads)
        return outcome

    def settings(self) -> dict[str, dict[str, Any]]:
        return dict(self._module().SETTINGS)

    def _module(self) -> Any:
        return import_module(f"{__package__}.{self.name}")
