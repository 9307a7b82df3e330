"""The commands, in one file for each stage of a study."""
