"""The envelope proof as an exact oracle, with enumeration at its leaves where that is quicker."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

from msgspec.structs import replace

from ledger._attacker.attacker import Attacker
from ledger._attacker.pieces import pool
from ledger._base.errors import SolverError
from ledger._grid.dc.model import DcModel, Target
from ledger._grid.envelope.examiner import Examiner, Goal
from ledger._grid.envelope.reduction import reduce_grid
from ledger._grid.envelope.search import TreeSearch
from ledger._grid.envelope.sizes import SubtreeSizes
from ledger._grid.envelope.tree import Tree, TreeNode
from ledger._problem.contracts import Findings, Piece, Query, Subtree
from ledger._problem.levels import EXACT
from ledger._problem.rules import AttackBudget
from ledger._problem.subtrees import end_of

CALL_WORK = 150
"""The work of setting up one enumeration."""
HOPELESS_SHARE = 0.1
"""A tree is no quicker than enumeration if one sample of it takes this share of that work."""
SURVEY_SEED = -1


class EnvelopeOracle:
    """A `TreeOracle` for one grid. The attacker enumerates and evaluates at its leaves."""

    def __init__(self, attacker: Attacker, grid: DcModel, targets: Mapping[str, Target]) -> None:
        self._attacker, self._grid, self._targets = attacker, grid, targets
        self._search: TreeSearch | None = None
        self._query: Query

    def survey(
        self, order: Sequence[str], budget: AttackBudget, cutoff: float, most: int
    ) -> Subtree | None:
        whole = Piece((), (len(order),))
        self._query = Query(tuple(order), budget, whole, cutoff, 0, most, False, SURVEY_SEED)
        self._search = self._begin_search()  # the estimate must not depend on earlier tasks
        if not self._search:
            return None
        work = self._attacker.proof_work(EXACT, order, budget)
        if most:
            work = self._search.survey(cutoff, most, HOPELESS_SHARE * work)
        return Subtree((), round(min(work, 1e18)), _round_up(self._search.root_bound))

    def search(self, query: Query) -> Findings:
        continues = self._search is not None and self._continues(query)
        self._query, start = query, query.piece.start
        search = self._search = self._search if continues else self._begin_search()
        if not search or query.piece.stop != end_of(start, len(query.order)):
            raise SolverError("This piece is no subtree of an envelope proof. Audit the ledger.")
        examiner = search.examiner
        before, node = examiner.work, examiner.tree.root.follow(start)
        rest = search.explore(node, Goal(query.cutoff, query.allowance, query.refute))
        return Findings(
            attacks=pool(examiner.finds, query),
            reached=rest[0].node if rest else query.piece.stop,
            work=examiner.work - before,
            open=tuple(replace(part, bound=_round_up(part.bound)) for part in rest),
        )

    def _continues(self, query: Query) -> bool:
        """Return whether a query is of the proof that was last searched or surveyed."""
        last = self._query
        same_tree = (last.order, last.budget) == (query.order, query.budget)
        return same_tree and last.seed in (query.seed, SURVEY_SEED)

    def _begin_search(self) -> TreeSearch | None:
        order, budget = self._query.order, self._query.budget
        if not (grid := reduce_grid(self._grid, [self._targets[name] for name in order])):
            return None
        attacks = self._attacker.counter(order, budget).total
        sizes = SubtreeSizes(grid.costs, self._attacker.proof_work(EXACT, order, budget) / attacks)
        return TreeSearch(Examiner(Tree(grid, budget.amount), sizes, self._enumerate))

    def _enumerate(self, node: TreeNode, cutoff: float, most: int) -> Findings | None:
        """Enumerate the attacks that hold all the lost components and any free ones."""
        attacker, query = self._attacker, self._query
        lost, free = (
            tuple(compress(query.order, each.tolist())) for each in (node.lost, node.free)
        )
        if not free:
            return Findings((attacker.evaluate(lost),), (), attacker.evaluation_work)
        start = tuple(range(len(lost)))
        piece = Piece(start, (*start[:-1], len(lost)) if lost else (len(free),))
        part = replace(query, order=lost + free, piece=piece, cutoff=cutoff, allowance=most)
        findings = attacker.search(EXACT, replace(part, refute=False, branching=False))
        if findings.reached != piece.stop:
            return None
        return replace(findings, work=findings.work + CALL_WORK)


def _round_up(bound: float) -> float:
    return math.ceil(bound * 1e4) / 1e4
