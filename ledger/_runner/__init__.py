"""One process at work on runs, and its workers."""
