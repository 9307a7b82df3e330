"""The kinds of game: one folder each, and a registry."""
