"""Files, paths and messages, for every other layer."""
