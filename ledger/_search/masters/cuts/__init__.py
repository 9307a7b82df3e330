"""The master for a game that offers savings: hardening a part of an attack lowers its cost."""
