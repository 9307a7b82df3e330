"""The events of a run, and the fold from them to the solver's state."""
