import random

import pytest

from ledger._costs import priced
from ledger._explored import Entry, Explored


@pytest.mark.parametrize("seed", range(10))
def test_an_attack_refutes_exactly_the_entries_that_it_avoids_and_beats(seed):
    rng, explored, plain = random.Random(seed), Explored(), []
    for _ in range(200):
        found = priced(rng.sample("abcdefgh", 4), rng.randrange(30))
        if rng.random() < 0.7:
            entry = Entry(tuple(rng.sample("abcdefgh", 3)), found, "exact")
            explored.add(entry)
            plain.append(entry)
        else:
            explored.drop_refuted(found)
            plain = [
                entry
                for entry in plain
                if set(entry.defense) & set(found.attack) or found.cost <= entry.response.cost
            ]
        assert list(explored) == sorted(plain, key=lambda entry: entry.response.cost)
