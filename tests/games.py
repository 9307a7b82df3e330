"""The optimum of any small game, by trying every defense against every attack."""

from itertools import combinations


def within(costs, budget):
    """Every set of these components that the budget buys. A cost of None rules one out."""
    priced = {name: cost for name, cost in costs.items() if cost is not None}
    for size in range(len(priced) + 1):
        if sum(sorted(priced.values())[:size]) > budget:
            return
        for chosen in combinations(priced, size):
            if sum(priced[name] for name in chosen) <= budget:
                yield frozenset(chosen)


class BruteForce:
    def __init__(self, cost, attack_costs, k):
        self.costs = {attack: cost(attack) for attack in within(attack_costs, k)}
        self._ranked = sorted(self.costs, key=self.costs.get, reverse=True)

    def worst(self, defense):
        return self.costs[next(attack for attack in self._ranked if attack.isdisjoint(defense))]

    def optimum(self, harden_costs, h):
        return min(map(self.worst, within(harden_costs, h)))
