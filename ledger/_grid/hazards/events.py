"""The events of a run against hazards. It also uses `IterationFinished` and `RunSolved`.

Damages, guards, buses and links are numbered as in `model.py`, from the run's game and seed.
"""

import zlib
from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct, json
from msgspec.structs import replace

from ledger._log.events import KindEvent, PostRunEvent
from ledger._problem.costs import Names

MOST_UNPACKED = 10**8
"""One task's prices take far fewer bytes than this, so a forged ledger cannot fill the memory."""


class Prices(Struct, frozen=True, omit_defaults=True, gc=False):
    """Multipliers of the operator's equations, from which `cuts.py` derives a cut."""

    buses: dict[int, float]
    """λ, where it is not 0. With `limits`, one bus stands for each island of Ohm's law."""
    limits: dict[int, float] | None = None
    """μ, where it is not 0, on the links that obey Ohm's law. It is None if none does."""
    loose: tuple[int, ...] = ()
    """The links that are let off Ohm's law, so that the cut survives their loss."""


class ShedCut(Struct, frozen=True, omit_defaults=True, gc=False):
    """Under any plan, the surviving buses shed at least `most`, less the reliefs that apply."""

    damage: int
    most: float
    guards: tuple[int, ...]
    reliefs: tuple[float, ...]
    """A positive relief applies if its guard is held, and a negative one's size if it is not."""
    pocket: tuple[int, ...] = ()
    """If it is not empty, the shed of these buses alone makes up that much."""
    prices: Prices | None = None
    """These prove the cut. Without them, it states the shed for one choice of the guards."""


class Question(Struct, frozen=True):
    """The least `cost` of a plan that spends at most `limit`, or the other way round."""

    minimize: Literal["cost", "spend"]
    limit: float


Path = tuple[int, ...]
"""A node of the tree, as the master's columns that are fixed: c for one at 1, and −c at 0."""


class Subtree(Struct, frozen=True, gc=False):
    """What has grown in the place of one leaf of the tree."""

    path: Path
    splits: tuple[int, ...]
    """Each node's column to branch on, or 0 for a leaf: depth first, and 1 before 0."""
    bounds: tuple[float, ...]
    """The bound of each new leaf, in the same order."""

    def graft(self, leaves: dict[Path, float]) -> None:
        """Replace the old leaf by the new ones, which together hold every plan that it did."""
        del leaves[self.path]
        new, todo = [], [self.path]
        for column in self.splits:
            path = todo.pop()
            if column:
                todo += [(*path, -column), (*path, column)]
            else:
                new.append(path)
        leaves.update(zip([*new, *todo], self.bounds, strict=True))


class Gains(NamedTuple):
    """What branches on one column have added to the bound, and how many they were."""

    sum_at_0: float
    sum_at_1: float
    count_at_0: float
    count_at_1: float


class Growth(Struct, frozen=True):
    """What branch and cut has done in one task."""

    subtrees: tuple[Subtree, ...]
    gains: dict[int, Gains]
    cuts: tuple[ShedCut, ...]
    """These lack their prices, which would take most of a long run's disk and memory."""
    packed_prices: bytes
    """Those prices as a list in JSON, compressed by zlib. Only the audit reads them."""

    @classmethod
    def of(
        cls, subtrees: Sequence[Subtree], gains: dict[int, Gains], cuts: Sequence[ShedCut]
    ) -> "Growth":
        packed = zlib.compress(json.encode([cut.prices for cut in cuts]))
        return cls(tuple(subtrees), gains, tuple(replace(c, prices=None) for c in cuts), packed)

    def list_priced_cuts(self) -> list[ShedCut]:
        """Give each cut its prices back."""
        text = zlib.decompressobj().decompress(self.packed_prices, MOST_UNPACKED)
        pairs = zip(self.cuts, json.decode(text, type=list[Prices]), strict=True)
        return [replace(cut, prices=prices) for cut, prices in pairs]


class Interval(Struct, frozen=True):
    """An estimate with its 95 % confidence interval."""

    mean: float
    """The estimate."""
    low: float
    """The low end of the interval."""
    high: float
    """The high end of the interval."""


class PlanEvaluated(KindEvent, frozen=True):
    """A plan's losses were computed by the operator's LP."""

    defense: Names
    spent: float
    cost: float
    """The objective."""
    risk: float
    losses: tuple[float, ...]
    """The loss in each hazard, averaged over its draws."""


class PlanResampled(KindEvent, frozen=True):
    """A plan's risk was measured on draws that the search has not seen."""

    defense: Names
    risk: Interval


class NeighborsTried(KindEvent, frozen=True):
    """The local search made one step from this plan."""

    defense: Names


class ShedCutsAdded(KindEvent, frozen=True):
    """The master learnt these cuts."""

    cuts: tuple[ShedCut, ...]


class DamagesTabulated(KindEvent, frozen=True):
    """The master learnt the loss of these damages under every choice of their guards."""

    tables: dict[int, tuple[float, ...]]
    """For each damage, its losses in the order of `Damage.combinations`."""


class MasterSolved(KindEvent, frozen=True):
    """By the cuts so far, no plan but those excluded does better at the question than `bound`."""

    question: Question
    bound: float
    plans: tuple[Names, ...]
    """The plans that the master proposed."""
    excluded: tuple[Names, ...]
    """Those that are evaluated and taught it nothing. It never proposes them again."""
    nodes: int
    finished: bool
    """Whether it ended within its limit on nodes."""
    growth: tuple[Growth, ...] | None = None
    """How the question's tree grew, if the bound is the least of its leaves and not a MILP's."""


class HazardsChosen(PostRunEvent, frozen=True):
    """The AC check took up these hazards, each with what it destroys in spite of the plan."""

    outages: dict[str, Names]


HAZARD_EVENTS = (
    PlanEvaluated,
    PlanResampled,
    NeighborsTried,
    ShedCutsAdded,
    DamagesTabulated,
    MasterSolved,
    HazardsChosen,
)
