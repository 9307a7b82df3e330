"""SCIP, the default: it comes in its wheel and needs no licence."""

import math
from typing import TYPE_CHECKING, Any

from ledger._base.errors import SolverError
from ledger._solvers.request import Outcome, Request

if TYPE_CHECKING:
    from ledger._solvers.program import Program

# On an attacker's MILP and on the master of ccg, cutting planes, propagation and conflict analysis
# cost more than they save, and heuristics pay only for filling a pool.
_LEAN = {
    "separating": "OFF",
    "constraints/linear/propfreq": -1,
    "conflict/useboundlp": "o",
    "lp/presolving": False,
    "lp/scaling": 0,  # SCIP checks each LP's solution, and scales after all if it is in doubt
}
# Against hazards, the bound comes from many quick nodes with few rows in their LP.
_QUICK = {
    "presolving": "OFF",
    "separating": "ROOT",
    "separating/maxroundsroot": 8,
    "constraints/linear/sepafreq": 1,
    "branching/relpscost/maxreliable": 1,
    "conflict/enable": False,
    "lp/pricing": "d",
    "lp/scaling": 1,
}
_PLAN = _LEAN | _QUICK | {"heuristics": "OFF", "numerics/feastol": 1e-7}
SETTINGS: dict[str, dict[str, Any]] = {
    "response": _LEAN | {"heuristics": "AGGRESSIVE"},  # the like of the paper's Heuristics = 0.5
    "proof": _LEAN | {"heuristics": "OFF"},
    "defense": {"separating": "FAST", "limits/gap": 0.1},
    # It has few choices and a large LP, which makes strong branching too dear.
    "master": _LEAN | {"heuristics": "OFF", "branching/pscost/priority": 10**6},
    "plan": _PLAN,
    "bound": _PLAN | {"nodeselection/bfs/stdpriority": 10**7, "nodeselection/bfs/maxplungequot": 0},
    "guess": _LEAN | _QUICK | {"heuristics": "FAST", "limits/gap": 1e-4},
}

_FINISHED = ("optimal", "infeasible", "gaplimit")
_AT_A_LIMIT = ("totalnodelimit", "bestsollimit")


def solve(program: "Program", request: Request, threads: int) -> Outcome:
    """Solve the program. SCIP's branch and bound has one thread, whatever `threads` says."""
    model, variables = _load(program)
    _configure(model, request)
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises the bare class
        raise SolverError(f"SCIP failed ({error}). Resume with --solver highs.") from error
    status = model.getStatus()
    if status not in _FINISHED + _AT_A_LIMIT:
        raise SolverError(f"SCIP ended with the status '{status}'. Resume with --solver highs.")
    solutions = [
        (
            model.getSolObjVal(solution),
            program.chosen({i: solution[variables[i]] for i in program.choices.values()}),
        )
        for solution in model.getSols()
    ]
    bound = -math.inf if status == "infeasible" else model.getDualbound()
    return Outcome(status in _FINISHED, solutions, model.getNTotalNodes(), bound)


def _load(program: "Program") -> tuple[Any, list[Any]]:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    variables = [
        model.addVar(
            vtype="C" if not integer else "B" if low >= 0 and high <= 1 else "I",
            lb=low if low > -math.inf else None,
            ub=high if high < math.inf else None,
            obj=gain,
        )
        for gain, low, high, integer in zip(
            program.objective, program.low, program.high, program.integer, strict=True
        )
    ]
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    for row in program.rows:
        body = pyscipopt.Expr({terms[i]: v for i, v in zip(row.columns, row.values, strict=True)})
        infinity = model.infinity()
        sides = max(row.low, -infinity), min(row.high, infinity)
        lazy = row.seldom_binds
        model.addCons(pyscipopt.ExprCons(body, *sides), initial=not lazy, removable=lazy)
    model.setMaximize()
    model.addObjoffset(program.offset)
    return model, variables


def _configure(model: Any, request: Request) -> None:
    from pyscipopt import SCIP_PARAMSETTING

    emphases = {
        "presolving": model.setPresolve,
        "separating": model.setSeparating,
        "heuristics": model.setHeuristics,
    }
    for name, value in SETTINGS[request.purpose].items():
        if value == "ROOT":
            model.setSeparating(SCIP_PARAMSETTING.FAST)
            for key, every in model.getParams().items():
                if key.startswith("separating/") and key.endswith("/freq") and every > 0:
                    model.setParam(key, 0)
        elif name in emphases:
            emphases[name](getattr(SCIP_PARAMSETTING, value))
        else:
            model.setParam(name, value)
    model.setParam("misc/catchctrlc", False)
    model.setParam("randomization/randomseedshift", request.seed % 2**30)
    # Twice the pool, since many share their choices. SCIP counts them in 32 bits.
    model.setParam("limits/maxsol", min(2 * request.pool_size, 2**31 - 1))
    model.setParam("limits/totalnodes", request.nodes or -1)
    model.setParam("limits/bestsol", request.solutions or -1)
    if request.cutoff is not None:
        model.setObjlimit(request.cutoff)
