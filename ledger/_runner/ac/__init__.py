"""The AC check of a run, and replanning by it."""
