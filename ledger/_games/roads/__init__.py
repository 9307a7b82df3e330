"""Shortest-path interdiction with fortification."""

from ledger._games.roads.game import read_roads

__all__ = ["read_roads"]
