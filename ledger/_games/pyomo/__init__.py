"""A user's game whose attacker is a Pyomo model."""
