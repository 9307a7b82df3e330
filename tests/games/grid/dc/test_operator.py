import random

import pytest

from ledger._games.grid.dc.model import DcModel
from ledger._games.grid.dc.operator import Operator
from ledger._games.grid.network import Branch, Bus, Generator, Network
from tests.support.grids import plain_shed, random_network


def test_losing_the_weak_one_of_two_parallel_lines_sheds_less():
    network = Network(
        "pair",
        100.0,
        (Bus(1), Bus(2, 100.0)),
        (Generator(1, None),),
        (Branch(1, 2, "1", 0.1, (10.0,) * 3), Branch(1, 2, "2", 0.1, (100.0,) * 3)),
    )
    operator = Operator(DcModel.of(network))
    assert [operator.shed(lost) for lost in ([], [0], [1], [0, 1])] == pytest.approx(
        [80, 0, 90, 100]
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_warm_lp_equals_one_built_afresh(seed):
    network, rng = random_network(seed), random.Random(seed)
    weights = {1: 3.0, 4: 0.5}
    operator = Operator(DcModel.of(network, weights))
    for _ in range(8):
        lost = rng.sample(range(len(network.links)), rng.randrange(4))
        assert operator.shed(lost) == pytest.approx(plain_shed(network, lost, weights), abs=1e-6)
