"""The search for the best defense. It knows nothing of grids, SQLite or terminals."""
