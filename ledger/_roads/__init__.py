"""Shortest-path interdiction with fortification."""

from ledger._roads.game import read_roads

__all__ = ["read_roads"]
