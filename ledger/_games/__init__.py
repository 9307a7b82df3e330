"""A game as a ledger records it, the shortest-path game, and games from Pyomo models."""
