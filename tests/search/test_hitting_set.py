import random

import pytest

from ledger._problem.costs import UNLIMITED
from ledger._search.masters import hitting_set
from ledger._search.masters.hitting_set import longest_prefix
from tests.support.games import affordable


def instance(seed):
    rng = random.Random(seed)
    size = 12
    attacks = [rng.sample(range(size), rng.randint(2, 4)) for _ in range(rng.randint(1, 60))]
    costs = sorted((float(rng.randrange(30)) for _ in attacks), reverse=True)
    prices = [rng.choice([1, 1, 1, 0.5, 2, 0]) if seed % 2 else 1 for _ in range(size)]
    budget = rng.choice([2, 3, 4.5])

    def first_missed(defense):
        return next((c for a, c in zip(attacks, costs, strict=True) if defense.isdisjoint(a)), -1)

    optimum = min(map(first_missed, affordable(dict(enumerate(prices)), budget)))
    return attacks, costs, prices, budget, first_missed, optimum


@pytest.mark.parametrize("by", ["all", "masks", "lp"])
@pytest.mark.parametrize("seed", range(40))
def test_the_longest_prefix_equals_brute_force(seed, by, monkeypatch):
    if by != "all":
        monkeypatch.setattr(hitting_set, "repair", lambda *_: False)
    if by == "lp":
        monkeypatch.setattr(hitting_set, "search", lambda *_: hitting_set.GAVE_UP)
    attacks, costs, prices, budget, first_missed, optimum = instance(seed)
    # Spread the components over several words of the bit masks.
    wide = [[17 * component for component in attack] for attack in attacks]
    wide_prices = [prices[i // 17] for i in range(17 * len(prices))]
    found = longest_prefix(
        wide, costs, wide_prices, budget, [False] * len(wide_prices), UNLIMITED, seed
    )
    defense = {i // 17 for i in found.defense.nonzero()[0]}
    assert sum(prices[i] for i in defense) <= budget
    assert first_missed(defense) == optimum
    assert (costs[found.beyond_reach - 1] if found.beyond_reach else -1) == optimum


@pytest.mark.parametrize("seed", range(40))
def test_a_small_allowance_never_gives_too_high_a_bound(seed):
    attacks, costs, prices, budget, _, optimum = instance(seed)
    found = longest_prefix(attacks, costs, prices, budget, [False] * len(prices), 2, seed)
    assert (costs[found.beyond_reach - 1] if found.beyond_reach else -1) <= optimum


def test_a_budget_for_sixty_components_is_settled():
    """Twenty triangles and twenty pairs, all apart, take two and one components each."""
    triangles = [[3 * i + a, 3 * i + (a + 1) % 3] for i in range(20) for a in range(3)]
    attacks = [*triangles, *([60 + 2 * i, 61 + 2 * i] for i in range(20))]
    for budget, beyond_reach in ((49, 80), (60, None)):
        found = longest_prefix(attacks, [1.0] * 80, [1] * 100, budget, [False] * 100, UNLIMITED, 0)
        assert found.beyond_reach == beyond_reach
