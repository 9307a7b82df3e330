"""What transformers need in every format: their equivalent branches, and their vector groups.

A delta winding turns every angle behind it by a multiple of 30°, which moves no power and which no
operator can change. So each bus gets a clock number, and a branch keeps only the shift that the
clock numbers of its ends do not explain. No flow changes by that.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from ledger._grid.network import AcBranch, Branch

_HOUR = 30
_KEPT = (
    "Multiples of 30° do not cancel round the loops through {}, so what is left is a phase shift. "
    "If they are vector groups, correct their angles."
)


def convert_transformer(
    impedance: complex, start: float, end: float, from_shunt: complex = 0j, to_shunt: complex = 0j
) -> tuple[float, AcBranch]:
    """Return the reactance and AC data of an impedance between two ideal ratios, all per unit."""
    shunts = (from_shunt.real, from_shunt.imag), (to_shunt.real, to_shunt.imag)
    ac = AcBranch(impedance.real * end * end, 0.0, start / end, *shunts)
    return impedance.imag * end * start, ac


def convert_symmetric(z: complex, start: float, end: float, y: complex) -> tuple[float, AcBranch]:
    """Convert a transformer that has half the admittance `y` at each end of its impedance."""
    return convert_transformer(z, start, end, y / 2 / start / start, y / 2 / end / end)


def split_into_legs(pairs: Sequence[complex]) -> list[complex]:
    """Return the impedance of each of three windings, from those between 1-2, 2-3 and 3-1."""
    return [scale_impedance(pairs[i] + pairs[i - 1] - pairs[i - 2], 0.5) for i in range(3)]


def scale_impedance(impedance: complex, factor: float) -> complex:
    """Scale each part by itself, so that a faulty resistance does not spread to the reactance."""
    return complex(impedance.real * factor, impedance.imag * factor)


def remove_vector_groups(branches: Sequence[Branch], warn: Callable[..., None]) -> list[Branch]:
    """Return the branches without the multiples of 30° that cancel round every loop."""
    if not any(_count_hours(branch.shift) for branch in branches):
        return list(branches)
    clock, found = _assign_clock_numbers(branches), []
    for branch in branches:
        explained = _HOUR * (clock[branch.from_bus] - clock[branch.to_bus])
        rest = round(math.remainder(branch.shift - explained, 360), 9) + 0.0
        changed = abs(rest - branch.shift) > 1e-6
        if _count_hours(rest) and (changed or _is_whole(rest)):
            warn(_KEPT, "transformer", branch.name)
        found.append(replace(branch, shift=rest) if changed else branch)
    return found


def _assign_clock_numbers(branches: Sequence[Branch]) -> dict[int, int]:
    """Number the buses along a spanning forest of the branches least likely to be shifters."""
    uses = Counter(abs(_count_hours(branch.shift)) for branch in branches)

    def rank_doubt(branch: Branch) -> tuple[bool, bool, int]:
        hours = _count_hours(branch.shift)
        return not _is_whole(branch.shift), hours != 0, -uses[abs(hours)]

    clock = {bus: 0 for branch in branches for bus in (branch.from_bus, branch.to_bus)}
    tree = {bus: [bus] for bus in clock}
    for branch in sorted(branches, key=rank_doubt):
        start, end = tree[branch.from_bus], tree[branch.to_bus]
        if start is not end:
            turn = clock[branch.from_bus] - _count_hours(branch.shift) - clock[branch.to_bus]
            large, small, turn = (
                (start, end, turn) if len(start) > len(end) else (end, start, -turn)
            )
            for bus in small:
                clock[bus] += turn
                tree[bus] = large
            large += small
    return clock


def _count_hours(shift: float) -> int:
    return round(shift / _HOUR)


def _is_whole(shift: float) -> bool:
    return abs(math.remainder(shift, _HOUR)) < 1e-6
