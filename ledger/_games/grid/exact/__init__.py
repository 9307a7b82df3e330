"""The oracles that prove a best response with no big-M."""
