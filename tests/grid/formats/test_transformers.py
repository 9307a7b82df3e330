import random

import numpy as np
import pytest

from ledger._grid.formats.builder import Builder
from tests.grid.formats.samples import M, worst_loss


def cleared(*edges):
    builder = Builder("grid")
    for bus in {bus for edge in edges for bus in edge[:2]}:
        builder.add_bus(bus, 230, 1, "")
    for a, b, shift in edges:
        builder.add_branch((a, b), 0.1, [0, 0, 0], shift)
    network = builder.build(100)
    return [branch.shift for branch in network.branches], " ".join(network.notes)


@pytest.mark.parametrize(
    ("edges", "shifts", "warned"),
    [
        ([(1, 2, 150), (1, 2, 150)], [0, 0], False),
        ([(1, 2, 30), (2, 1, 330)], [0, 0], False),
        ([(1, 2, 150), (2, 3, 180), (1, 3, -30)], [0, 0, 0], False),
        ([(1, 2, 152.5), (1, 2, 150)], [2.5, 0], False),
        ([(1, 2, 152), (1, 2, 149)], [2, -1], False),
        # A phase shifter beside a line stays one, and does not stop the rest from cancelling.
        ([(1, 2, 20), (1, 2, 0), (1, 3, 30), (2, 3, 30)], [20, 0, 0, 0], False),
        ([(1, 2, 30), (1, 2, 0)], [30, 0], True),
        ([(1, 2, 150), (1, 2, 30), (1, 2, 30)], [120, 0, 0], True),
    ],
)
def test_only_what_cancels_is_dropped(edges, shifts, warned):
    found, notes = cleared(*edges)
    assert found == shifts
    assert ("do not cancel" in notes) == warned


@pytest.mark.parametrize("seed", range(10))
def test_clock_numbers_leave_only_the_phase_shifters(seed):
    rng = random.Random(seed)
    clock = [rng.randrange(12) for _ in range(9)]
    pairs = [(i, rng.randrange(i)) for i in range(1, 9)] + [
        rng.sample(range(9), 2) for _ in "abcde"
    ]
    true = [0] * 11 + [rng.uniform(-25, 25) for _ in "ab"]
    edges = [(a, b, 30 * (clock[a] - clock[b]) + s) for (a, b), s in zip(pairs, true, strict=True)]
    np.testing.assert_allclose(cleared(*edges)[0], true, atol=1e-6)


def test_a_vector_group_does_not_free_a_loop(read):
    # With 1-2 in three circuits, losing one leaves x = 0.1 and 0.2 side by side. The first is full
    # at 100 MW, when the other carries 50, so 30 of 180 MW are shed.
    text = (
        M
        + """mpc.bus = mpc.bus(1:2, :); mpc.bus(2, 3) = 180;
    mpc.branch = [1 2 0 .1 0 100 0 0 1 150 1; 1 2 0 .2 0 100 0 0 1 150 1
    1 2 0 .2 0 100 0 0 1 150 1];"""
    )
    assert worst_loss(read(text)) == pytest.approx(30)
