"""Search the last exact proof of a case by its tree, and compare the forecasts. Not a test.

python -m tests.benchmarks.tree [--without HEURISTIC] [CASE ...]

Work is counted, not timed, so the machine's load changes only the column of CPU seconds.
"""

import argparse
import time
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import ledger
from ledger._attacker.trees import MOST_SURVEY_WORK, Subtrees
from ledger._grid.attacker import GridAttacker
from ledger._grid.envelope import examiner, oracle, proposer, reduction, tree
from ledger._problem.contracts import Piece, Query
from ledger._problem.costs import SECOND
from ledger._problem.subtrees import Frontier, end_of

CASES = {  # the grid, k, the optimum and a defense that reaches it
    "rts-8": (
        "rts-gmlc",
        8,
        1017.0,
        "111-113-1 112-123-1 210-212-1 212-223-1 309-312-1 312-323-1 314-316-1 315-321-1",
    ),
    "118-6": ("ieee118", 6, 395.130932, "38-37-1 38-65-1 68-116-1 8-5-1 8-9-1 9-10-1"),
    "118-8": ("ieee118", 8, 497.0, "26-30-1 30-17-1 38-37-1 38-65-1 68-116-1 8-5-1 8-9-1 9-10-1"),
    "118-10": (
        "ieee118",
        10,
        590.0,
        "25-27-1 3-5-1 30-17-1 38-37-1 38-65-1 68-116-1 69-70-1 8-5-1 8-9-1 9-10-1",
    ),
    "300-6": (
        "ieee300",
        6,
        2253.980227,
        "119-120-1 133-137-1 133-171-1 188-138-1 221-223-1 231-232-1",
    ),
    "300-8": (
        "ieee300",
        8,
        2654.0,
        "119-120-1 133-137-1 133-171-1 137-186-1 188-138-1 191-192-1 221-223-1 231-232-1",
    ),
}
SWITCHES = {
    "spare-power": patch.object(proposer, "MOST_REGROUPINGS", 0),
    "full-look-ahead": patch.object(oracle, "Tree", partial(tree.Tree, plain=True)),
    "stiff-lines": patch.object(reduction, "stiffen_radial_lines", lambda lines, *_: lines),
    "fixing": patch.object(tree.Tree, "narrow", tree.Tree.examine),
    "pool": patch.object(proposer, "MOST_RECALLS", 0),
    "strong-branching": patch.object(examiner, "STRONG_FROM", float("inf")),
}


def prove(case):
    grid, k, optimum, defense = CASES[case]
    attacker = GridAttacker(ledger.read_case(grid), None)
    budget = attacker.budget(k)
    order = budget.targets(defense.split())
    root = attacker.tree.survey(order, budget, optimum, MOST_SURVEY_WORK)
    frontier, forecasts, began = Frontier(root), [], time.process_time()
    while frontier.open:
        node, allowance = min(frontier.open), Subtrees(frontier).allowance(frontier.work)
        piece = Piece(node, end_of(node, len(order)))
        query = Query(order, budget, piece, optimum, 0, allowance, False, 0, branching=True)
        found = attacker.tree.search(query)
        assert all(attack.cost < optimum + 1e-3 for attack in found.attacks)
        frontier.advance(node, optimum, found.work, found.open)
        forecasts.append((frontier.work, frontier.work + frontier.work_left))
    tenth = next(total for done, total in forecasts if done >= frontier.work / 10)
    works = (f"{work / SECOND:.1f}" for work in (frontier.work, root.work, tenth))
    print(case, f"{time.process_time() - began:.1f}", *works, sep="\t", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=["rts-8", "118-6", "300-6"])
    parser.add_argument("--without", choices=SWITCHES)
    arguments = parser.parse_args()
    print("case", "CPU", "work", "survey", "at a tenth", sep="\t")
    with SWITCHES[arguments.without] if arguments.without else nullcontext():
        for each in arguments.cases:
            prove(each)
