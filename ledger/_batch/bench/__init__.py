"""A bench: the paper's Tables 2 to 4, measured on this machine by ordinary runs."""
