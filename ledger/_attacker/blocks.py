"""A worker's part in a proof over scenarios and footprints: clearing one block of them."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from ledger._attacker import trees
from ledger._attacker.attacker import Attacker
from ledger._attacker.scenarios import Bound, ScenarioAttacker
from ledger._base.errors import SolverError
from ledger._problem.contracts import Findings, Piece, Query
from ledger._problem.costs import SECOND, TOLERANCE, UNLIMITED, Names, PricedAttack, beats
from ledger._problem.levels import EXACT

MORE_FINDS = 10  # that a footprint which refutes the defense is searched for
WORTH_ORDERING = SECOND // 10  # a shorter search gains less from a good order than that takes


class Block(Struct, frozen=True):
    """The attacks in each of these scenarios that lie in one of these footprints, by number.

    An attack belongs to the first footprint that holds it. A game without footprints has one.
    """

    scenarios: tuple[int, ...]
    footprints: tuple[int, ...]
    suspects: tuple[Names, ...] = ()
    """The attacks that have exceeded a bound on these scenarios, the latest first."""


class Clearance(Struct, frozen=True):
    """No attack in `footprints`, in any scenario of the block, beats the cutoff and `attacks`."""

    footprints: tuple[int, ...]
    harmless: int
    """How many of the first of them were cleared at the cutoff itself, before any find."""
    attacks: tuple[PricedAttack, ...]
    work: int
    rest: tuple[Block, ...]


def clear_block(
    attacker: ScenarioAttacker, level: str, query: Query, block: Block, known: Sequence[Names]
) -> Clearance:
    """Clear what can be cleared of a block. The query's order holds all open targets."""
    search = _BlockSearch(attacker, level, query, block)
    cleared = search.clear_alone() if len(block.scenarios) == 1 else search.clear_by_bounds(known)
    if cleared is None:
        parts = tuple(replace(block, scenarios=part) for part in attacker.split(block.scenarios))
        return Clearance((), 0, (), search.work, parts)
    left = tuple(footprint for footprint in block.footprints if footprint not in cleared)
    rest = (Block(block.scenarios, left, search.suspects),) if left else ()
    return Clearance(tuple(cleared), search.harmless, tuple(search.finds), search.work, rest)


def search_scenario(
    scenario: int, attacker: ScenarioAttacker, level: str, query: Query
) -> Findings:
    """Search a piece in one scenario, and give its finds their cost in all."""
    findings = attacker.alone(scenario).search(level, query)
    worse = [found for found in findings.attacks if beats(found.cost, query.cutoff)]
    return replace(findings, attacks=attacker.price(worse, query.pool_size))


class _BlockSearch:
    def __init__(self, attacker: ScenarioAttacker, level: str, query: Query, block: Block) -> None:
        self._attacker, self._level, self._query, self._block = attacker, level, query, block
        self._footprints = list(attacker.footprints.values()) or [frozenset(query.order)]
        self._open = frozenset(query.order)
        self.finds: list[PricedAttack] = []
        self.suspects, self.work, self.harmless = block.suspects, 0, 0

    @property
    def _cutoff(self) -> float:
        return max([self._query.cutoff, *(found.cost for found in self.finds)])

    def clear_alone(self) -> list[int]:
        """Search the block's only scenario, and return the footprints that are cleared.

        A footprint is searched to its end even if it refutes, since a later proof can use that.
        """
        alone, cleared = self._attacker.alone(self._block.scenarios[0]), []
        refute = self._query.refute and not self._attacker.footprints
        for footprint in self._block.footprints:
            worse = self._search(alone, footprint, self._cutoff, refute)
            self._keep(worse)
            self.harmless += not (worse or self.finds)
            cleared += [] if worse and refute else [footprint]
            if worse and self._query.refute:
                break
        return cleared

    def clear_by_bounds(self, known: Sequence[Names]) -> list[int] | None:
        """Return the footprints that a cover clears, or None if known attacks rule out all."""
        for cover in self._attacker.covers(self._block.scenarios):
            footprints = list(self._block.footprints)
            for attack in dict.fromkeys([*self.suspects, *known, ()]):
                others = [f for f in footprints if not self._footprints[f].issuperset(attack)]
                if others != footprints and any(self._exceeds(attack, bound) for bound in cover):
                    footprints = others
            if footprints:
                for bound in cover:
                    footprints = self._clear_under(bound, footprints) if footprints else []
                return footprints
        return None

    def _exceeds(self, attack: Names, bound: Bound) -> bool:
        """Be stricter than an oracle, so that what it has found is sure to count next time."""
        self.work += self._attacker.alone(self._attacker.leading[0]).evaluation_work
        return bound.cost(attack) + bound.excess > self._cutoff + TOLERANCE / 2

    def _clear_under(self, bound: Bound, footprints: list[int]) -> list[int]:
        attacker, cleared = bound.make_attacker(), []
        for footprint in footprints:
            if self.finds and self._query.refute:
                break
            if worse := self._search(attacker, footprint, self._cutoff - bound.excess, True):
                self.suspects = (*(found.attack for found in worse[:2]), *self.suspects)
                self._keep(worse[:2])
            else:
                cleared.append(footprint)
        return cleared

    def _keep(self, finds: Sequence[PricedAttack]) -> None:
        """Keep those of these attacks that truly beat the cutoff."""
        evaluated, cutoff = self._attacker.price(finds, self._query.pool_size), self._cutoff
        self.work += len(evaluated) * self._attacker.evaluation_work
        self.finds += [found for found in evaluated if found.cost > cutoff]

    def _may_branch(self, attacker: Attacker, order: Names, work: float) -> bool:
        """In a footprint most attacks do harm, so the tree pays far sooner than on a whole grid."""
        if not self._attacker.footprints:
            return trees.worth_surveying(attacker, order, self._query.budget)
        return work > trees.SHORT_IN_ROOTS * attacker.root_work and attacker.branches

    def _search(
        self, attacker: Attacker, footprint: int, cutoff: float, refute: bool
    ) -> list[PricedAttack]:
        """Search a footprint in one piece, and return attacks over the cutoff, worst first."""
        level, budget = self._level, self._query.budget
        order = tuple(sorted(targets := self._footprints[footprint] & self._open))
        if not order:
            intact = attacker.evaluate(())
            return [intact] if beats(intact.cost, cutoff) else []
        root, work = None, self._attacker.footprint_work(level, order, budget)
        branches = level == EXACT and self._may_branch(attacker, order, work)
        # Short searches share one oracle, since setting one up would take as long.
        if branches or (level == EXACT and work > WORTH_ORDERING):
            attacker = self._attacker.confine(attacker, order)
            order = attacker.order(level, order, [PricedAttack((), cutoff)])
        if branches:
            most = min(int(trees.SURVEY_SHARE * work), trees.QUICK_ESTIMATE_WORK)
            root = attacker.tree.survey(order, budget, cutoff, most)
            root = trees.if_quicker(attacker, root, order, budget)
        # An attack wholly within an earlier footprint belongs to that, so its targets go last.
        earlier = () if root else (targets & other for other in self._footprints[:footprint])
        shared = max(earlier, key=len, default=frozenset[str]())
        order = tuple(sorted(order, key=shared.__contains__))
        piece = Piece((), (len(order) - len(shared),))
        query = replace(self._query, order=order, piece=piece, cutoff=cutoff, allowance=UNLIMITED)
        query = replace(query, refute=refute, branching=bool(root))
        findings = attacker.search(level, query)
        self.work += findings.work
        worse = [found for found in findings.attacks if beats(found.cost, cutoff)]
        if findings.reached < piece.stop and not (worse and refute):
            raise SolverError("The solver stopped early. Resume with another --solver.")
        if worse and self._query.refute and not refute and level == EXACT and not root:
            # A rising cutoff hides the attacks that tie, such as those on parallel circuits, and
            # each of them would take an iteration of its own.
            others = attacker.search(level, replace(query, refute=True, pool_size=MORE_FINDS))
            self.work += others.work
            worse += [found for found in others.attacks if beats(found.cost, cutoff)]
        return worse
