"""Rendering, apart from parsing."""
