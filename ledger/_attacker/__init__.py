"""ABR(D), the attacker's best response, for any game."""
