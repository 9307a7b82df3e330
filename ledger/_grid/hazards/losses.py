"""Each damage's loss as a linear expression of the plan: by cuts, by a table, or by a guess."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ledger._base.arrays import Floats
from ledger._grid.hazards.equipment import Equipment
from ledger._grid.hazards.events import ShedCut
from ledger._grid.hazards.master import ONE, CutRows, Linear, PlanProgram, combine
from ledger._grid.hazards.model import UNGUARDED, Damage


def losses_by_cuts(
    program: PlanProgram,
    equipment: Equipment,
    pockets: Iterable[ShedCut],
    cuts: CutRows,
    tables: Mapping[int, Sequence[float]],
) -> list[Linear]:
    """State the least loss in each damage that its table, or else its cuts, allow."""
    by_damage: list[list[ShedCut]] = [[] for _ in program.model.damages]
    for cut in pockets:
        by_damage[cut.damage].append(cut)
    loads, losses, with_cuts = equipment.grid.load * equipment.grid.weight, [], set(cuts.damages)
    for index, (damage, own) in enumerate(zip(program.model.damages, by_damage, strict=True)):
        if index in tables:
            losses.append(_loss_by_table(program, damage, tables[index]))
            continue
        guard_at = equipment.struck_buses(damage)
        shed = _shed_in_pockets(program, loads, guard_at, own)
        if index in with_cuts:
            in_pockets, shed = shed, program.column()
            program.require((1, shed), (-1, in_pockets))
            [program.shed_columns[index]] = shed
        lost = [(loads[bus], {ONE: 1.0, guard: -1.0}) for bus, guard in guard_at.items()]
        loss = combine((1, shed), *lost)
        if program.model.timed and equipment.intact_shed and UNGUARDED not in damage.guards:
            # With nothing left to repair, the hazard is over, and the grid's own shed is not its.
            is_over = program.column(1.0)
            for guard in damage.choices:
                program.require((1, {guard: 1.0}), (-1, is_over))
            loss = combine((1, loss), (-equipment.intact_shed, is_over))
            program.require((1, loss))
        losses.append(loss)
    return losses


def _shed_in_pockets(
    program: PlanProgram, loads: Floats, guard_at: Mapping[int, int], pockets: Sequence[ShedCut]
) -> Linear:
    """State the shed that pockets force. Buses in the same pockets share a column."""
    within: dict[int, list[int]] = defaultdict(list)
    for place, cut in enumerate(pockets):
        for bus in cut.pocket:
            within[bus].append(place)
    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for bus in sorted(within):
        alike[tuple(within[bus])].append(bus)
    sheds = {places: program.column(loads[buses].sum()) for places, buses in alike.items()}
    for places, buses in alike.items():
        if not guard_at.keys().isdisjoint(buses):
            surviving = ((loads[bus], {guard_at.get(bus, ONE): 1.0}) for bus in buses)
            program.require(*surviving, (-1, sheds[places]))
    for place, cut in enumerate(pockets):
        reliefs = dict(zip(cut.guards, cut.reliefs, strict=True))
        least = cut.most + sum(relief for relief in cut.reliefs if relief < 0)
        counted = ((1.0, shed) for places, shed in sheds.items() if place in places)
        program.require(*counted, (1, reliefs), (-least, {ONE: 1.0}))
    return combine(*((1, shed) for shed in sheds.values()))


def _loss_by_table(program: PlanProgram, damage: Damage, table: Sequence[float]) -> Linear:
    """State a loss as a mixture of its table's rows, which is the tightest linear form it has."""
    rows = list(zip(damage.combinations(), table, strict=True))
    loss_of = {frozenset(held): round(loss, 7) for held, loss in rows}
    idle = {g for g in damage.choices if all(loss_of[h - {g}] == n for h, n in loss_of.items())}
    if len(idle) == len(damage.choices):
        return {ONE: table[0]}
    mixed = [(held, loss, program.column(1.0)) for held, loss in rows if not held & idle]
    program.require(*((1, share) for _, _, share in mixed), (-1, {ONE: 1.0}), high=0)
    for guard in (guard for guard in damage.choices if guard not in idle):
        with_it = ((1.0, share) for held, _, share in mixed if guard in held)
        program.require(*with_it, (-1, {guard: 1.0}), high=0)
    return combine(*((loss, share) for _, loss, share in mixed))


class Changes(NamedTuple):
    """A plan's guards, its loss in each damage, and what changing each guard alone adds to that."""

    held: Floats
    losses: list[float]
    effects: list[dict[int, float]]

    def guess(self, held: Floats) -> Floats:
        """Guess another plan's loss in each damage, as if the effects added up."""
        changed = set(np.flatnonzero(held != self.held).tolist())
        sums = [sum(each[guard] for guard in each.keys() & changed) for each in self.effects]
        return np.asarray(np.maximum(np.add(self.losses, sums), 0.0))


def losses_by_changes(program: PlanProgram, changes: Changes) -> list[Linear]:
    """State that guess for every plan."""
    losses, held = [], changes.held
    for loss, effects in zip(changes.losses, changes.effects, strict=True):
        flips = [
            (effect, {ONE: 1.0, guard: -1.0} if held[guard] else {guard: 1.0})
            for guard, effect in effects.items()
        ]
        losses.append(guess := program.column())
        program.require((1, guess), (-loss, {ONE: 1.0}), (-1, combine(*flips)))
    return losses
