"""A researcher's own game, in each of the ways to give a best response."""

import random
from itertools import combinations

import ledger


class Depots(ledger.Game):
    """Each town is served from the nearest depot that is left."""

    name = "depots"
    unit = "km"

    def __init__(self, seed=0, offset=0):
        places = random.Random(seed).sample(range(100), 17)
        self.depots, self.towns = dict(zip("abcdefg", places, strict=False)), places[7:]
        self.components = list(self.depots)
        self.data = {"depots": self.depots, "towns": self.towns}
        self.offset = offset

    def cost(self, attack):
        left = [place for name, place in self.depots.items() if name not in attack]
        trips = (min([100, *(abs(town - place) for place in left)]) for town in self.towns)
        return sum(trips) + self.offset


class Responding(Depots):
    def best_response(self, defense, budget):
        exposed = [name for name in self.depots if name not in defense]
        attacks = combinations(exposed, min(budget, len(exposed)))
        return sorted(attacks, key=self.cost)[-5:]


class Scouted(Depots):
    def scouts(self, defense, budget):
        exposed = [name for name in sorted(self.depots, key=self.depots.get) if name not in defense]
        for first in range(len(exposed)):
            yield exposed[first : first + budget]


class Modelled(Depots, ledger.PyomoGame):
    big = 100

    def attacker_model(self):
        import pyomo.environ as pyo

        model = pyo.ConcreteModel()
        model.attacked = pyo.Var(list(self.depots), domain=pyo.Binary)
        model.trip = pyo.Var(self.towns, bounds=(0, 100))
        model.rows = pyo.ConstraintList()
        for town in self.towns:
            for name, place in self.depots.items():
                lost = self.big * model.attacked[name]
                model.rows.add(model.trip[town] <= abs(town - place) + lost)
        total = sum(model.trip.values()) + self.offset
        model.total = pyo.Objective(expr=total, sense=pyo.maximize)
        return model
