"""Ways to give the envelope test any angles, and to work out the operator's policy without it."""

import numpy as np

from ledger._grid.envelope import cuts


def passes(tree, x):
    """Whether these angles and DC flows pass the test at the node that was last examined."""
    with tree.returning():
        tree.proposer.lp.x[: len(x)] = x
        return cuts.cut_overloads(tree.proposer.cuts, 0.0, False) == cuts.SAFE


def skip_the_test(monkeypatch):
    """Propose the LP's angles, with their true envelopes, whether or not they pass."""

    honest = cuts.cut_overloads

    def untested(maker, *arguments):
        honest(maker, *arguments)
        maker.form.lp.high[maker.form.first_cut :] = maker.counts[:] = 0
        return cuts.SAFE

    monkeypatch.setattr(cuts, "cut_overloads", untested)


def policy_flows(tails, heads, susceptances, grid, angles):
    """The flows under the policy for each row of susceptances, by moving one bus at a time."""
    ends = np.eye(len(angles))
    ends = ends[tails] - ends[heads]
    matrices = np.einsum("al,li,lj->iaj", susceptances, ends, ends)
    moved = np.tile(angles, (len(susceptances), 1))
    for _ in range(20_000):
        before = moved.copy()
        for bus, rows in enumerate(matrices):
            stiffness = np.maximum(rows[:, bus], 1e-30)
            level = moved[:, bus] - (rows * moved).sum(1) / stiffness
            low, high = level - grid.load[bus] / stiffness, level + grid.capacity[bus] / stiffness
            moved[:, bus] = np.clip(angles[bus], low, high)
        if abs(moved - before).max() < 1e-10:
            break
    return susceptances * (moved @ ends.T)
