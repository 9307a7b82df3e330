"""Ledgers on disk: one SQLite file to a run."""
