"""SCIP, HiGHS and Gurobi behind one interface. Each is a module with `solve` and `SETTINGS`."""

from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Literal

from ledger._errors import InputError, nearest

if TYPE_CHECKING:
    from ledger._solvers.program import Program

PACKAGES = {"scip": "pyscipopt", "highs": "highspy", "gurobi": "gurobipy"}

Purpose = Literal["response", "proof", "defense"]
"""The paper's best response with its pool; a search above a close cutoff; the next defense."""


@dataclass(frozen=True)
class Request:
    purpose: Purpose
    seed: int = 0
    cutoff: float | None = None
    """Only a higher objective is of interest."""
    nodes: int | None = None
    """Stop after this many nodes."""
    solutions: int | None = None
    """Stop after finding this many improving solutions."""
    pool_size: int = 1


@dataclass(frozen=True)
class Outcome:
    finished: bool
    """Whether it is proved that nothing is better than both the cutoff and the first solution."""
    solutions: list[tuple[float, frozenset[str]]]
    """Objective values, falling, each with the choices that are set to 1."""
    nodes: int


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
                "Use auto, scip, highs or gurobi."
            )
        return cls(name, threads)

    def solve(self, program: "Program", request: Request) -> Outcome:
        """Maximize. Each call builds a new model, so no result depends on an earlier one."""
        outcome: Outcome = self._module().solve(program, request, self.threads)
        return outcome

    def settings(self) -> dict[str, dict[str, Any]]:
        return dict(self._module().SETTINGS)

    def version(self) -> dict[str, str]:
        return {PACKAGES[self.name]: version(PACKAGES[self.name])}

    def _module(self) -> Any:
        return import_module(f"{__name__}.{self.name}")
