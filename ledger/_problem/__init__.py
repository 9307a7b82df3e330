"""The problem, as in section 2.1 of the paper, and the contracts of games and oracles."""
