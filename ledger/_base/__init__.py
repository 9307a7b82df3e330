"""Errors, text, files, tables and the JIT helpers. Nothing here knows of games."""
