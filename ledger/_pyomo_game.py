"""A game whose best response comes from the user's Pyomo model of the attacker."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from ledger._game import Game

if TYPE_CHECKING:
    from ledger._attacker import Attacker
    from ledger._solvers import Solver


class PyomoGame(Game):
    """Set `components`, and define `cost` and `attacker_model`. Scouts are optional."""

    @abstractmethod
    def attacker_model(self) -> Any:
        """A linear Pyomo model with a binary `attacked[name]` for each component.

        With `attacked` fixed to any attack within the budget, its maximum must be that attack's
        cost. Ledger adds the budget and the defense, and takes the pool from the solver.
        """

    def _attacker(self, solver: "Solver") -> "Attacker":
        from ledger._pyomo_attacker import PyomoAttacker

        return PyomoAttacker(self, solver)
