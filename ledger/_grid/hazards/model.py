"""A study of hazards as arrays: what each plan saves, and what is then still out.

An *asset* is one line, bus or generator. A *guard* is the set of projects of which any one saves
an asset from a given severity. A *damage* is the assets that are struck during one span between
repairs, each with its guard. An *outcome* is one draw of a hazard: its damages with their spans.
"""

import math
import random
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ledger._base.arrays import Floats, Ints
from ledger._grid.hazards.study import Hazard, HazardStudy, Protection, Strike
from ledger._grid.study.names import Catalog

UNGUARDED = 0
"""The guard that has no project."""

Assets = tuple[str, ...]
"""The exact names of some assets, sorted."""


class Damage(NamedTuple):
    assets: Assets
    guards: tuple[int, ...]
    """The guard of each asset."""

    @property
    def choices(self) -> list[int]:
        """The distinct guards that a plan can buy."""
        return sorted(set(self.guards) - {UNGUARDED})

    def combinations(self) -> list[set[int]]:
        """List every set of its guards, in an order in which each step changes just one."""
        choices, codes = self.choices, (n ^ (n >> 1) for n in range(2 ** len(self.choices)))
        return [{guard for i, guard in enumerate(choices) if code >> i & 1} for code in codes]

    def lost(self, held: Floats, changed: int | None = None) -> Assets:
        """List the assets that are lost, given whether each guard is held, but for one change."""
        struck = zip(self.assets, self.guards, strict=True)
        return tuple(asset for asset, guard in struck if held[guard] == (guard == changed))


class HazardModel:
    """The outcomes of a study for one seed. Hazards that do the same damage share it."""

    def __init__(self, study: HazardStudy, catalog: Catalog, seed: int | str) -> None:
        self.study, self.catalog, self.timed = study, catalog, study.timed
        self.projects = [project.name for project in study.projects]
        self.costs = np.array([project.cost for project in study.projects], float)
        self._built = self._strengths(study.built)
        self._protectors: dict[str, dict[int, float]] = {}
        for index, project in enumerate(study.projects):
            for asset, strength in self._strengths(project.protections).items():
                self._protectors.setdefault(asset, {})[index] = strength
        self._guards: dict[tuple[int, ...], int] = {(): UNGUARDED}
        damages: dict[Damage, int] = {}
        hazard_of, spans = [], []
        shares: list[float] = []
        for index, hazard in enumerate(study.hazards):
            for failed, share in _draw(hazard, study.samples, seed).items():
                for span, strikes in _spans(failed, self.timed):
                    damage = damages.setdefault(self._damage(strikes), len(damages))
                    spans.append((span, len(shares), damage))
                hazard_of.append(index)
                shares.append(share)
        self.guards: list[tuple[int, ...]] = list(self._guards)
        self.damages: list[Damage] = list(damages)
        self.hazard_of: Ints = np.array(hazard_of)
        """The hazard that each outcome is a draw of."""
        self.shares: Floats = np.array(shares)
        """Each outcome's share of its hazard's draws."""
        self.weights: Floats = self.shares * np.array([study.hazards[i].weight for i in hazard_of])
        hours, rows, columns = np.array(spans).reshape(-1, 3).T
        places = rows.astype(int), columns.astype(int)
        self.spans = sparse.csr_array((hours, places), (len(shares), len(damages)))
        """How long each outcome spends in each damage, or 1 if losses are in MW."""

    def held(self, plan: Iterable[str]) -> Floats:
        """Say for each guard, as 1 or 0, whether the plan has one of its projects."""
        bought = {self._places[name] for name in plan}
        return np.array([not bought.isdisjoint(guard) for guard in self.guards], float)

    def spend(self, plan: Iterable[str]) -> float:
        """Add up the costs of a plan's projects."""
        return math.fsum(self.costs[self._places[name]] for name in plan)

    def by_hazard(self, losses: Floats) -> Floats:
        """Average the losses of the outcomes over each hazard's draws."""
        return np.bincount(self.hazard_of, self.shares * losses).astype(float)

    def counted(self, outages: Sequence[Assets], sheds: Floats) -> Floats:
        """Turn load sheds into losses. With nothing left to repair, no more hours count."""
        return sheds * [bool(lost) or not self.timed for lost in outages]

    @cached_property
    def covers(self) -> dict[int, frozenset[int]]:
        """The guards that each project holds. Of projects that do the same, the cheapest stays."""
        held: dict[int, set[int]] = {}
        for guard, projects in enumerate(self.guards):
            for project in projects:
                held.setdefault(project, set()).add(guard)
        cheapest: dict[frozenset[int], int] = {}
        for project in sorted(held, key=lambda project: (self.costs[project], project)):
            cheapest.setdefault(frozenset(held[project]), project)
        return {project: guards for guards, project in cheapest.items()}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.projects)}

    @cached_property
    def _branches_inside(self) -> dict[str | None, list[str]]:
        inside: dict[str | None, list[str]] = {}
        for name in self.catalog.branches:
            inside.setdefault(self.catalog.substation_around(name), []).append(name)
        return inside

    def _strengths(self, protections: Iterable[Protection]) -> dict[str, float]:
        """Find the greatest severity that each asset survives with these protections."""
        strengths: dict[str, float] = {}
        for each in protections:
            strength = math.inf if each.withstands is None else each.withstands
            for member in self.study.groups.get(each.component, (each.component,)):
                inside = self._branches_inside.get(member, [])
                for asset in self.study.assets_of(member, self.catalog) + inside:
                    strengths[asset] = max(strength, strengths.get(asset, -math.inf))
        return strengths

    def _damage(self, strikes: Iterable[Strike]) -> Damage:
        severities: dict[str, float] = {}
        for strike in strikes:
            severity = -math.inf if strike.severity is None else strike.severity
            for asset in self.study.assets_of(strike.component, self.catalog):
                severities[asset] = max(severity, severities.get(asset, -math.inf))
        guards = {}
        for asset, severity in sorted(severities.items()):
            if asset not in self._built or self._built[asset] < severity:
                protectors = self._protectors.get(asset, {})
                guard = tuple(p for p, strength in protectors.items() if strength >= severity)
                guards[asset] = self._guards.setdefault(guard, len(self._guards))
        return Damage(tuple(guards), tuple(guards.values()))


def _draw(hazard: Hazard, samples: int, seed: int | str) -> dict[tuple[Strike, ...], float]:
    """Draw which strikes succeed, and give each distinct outcome its share of the draws."""
    if all(strike.probability in (0, 1) for strike in hazard.strikes):
        return {tuple(strike for strike in hazard.strikes if strike.probability): 1.0}
    chance = random.Random(f"{seed} {hazard.name}")  # the same in every version of Python
    counts: dict[tuple[Strike, ...], int] = {}
    for _ in range(samples):
        failed = tuple(s for s in hazard.strikes if chance.random() < s.probability)
        counts[failed] = counts.get(failed, 0) + 1
    return {failed: count / samples for failed, count in counts.items()}


def _spans(failed: Sequence[Strike], timed: bool) -> list[tuple[float, Sequence[Strike]]]:
    """Cut an outcome at its repairs, and list the strikes that last through each span."""
    if not timed:
        return [(1.0, failed)]
    repairs = sorted({0.0, *(strike.hours or 0.0 for strike in failed)})
    return [
        (end - start, [strike for strike in failed if (strike.hours or 0.0) >= end])
        for start, end in pairwise(repairs)
    ]
