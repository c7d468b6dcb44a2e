"""The kinds of extract."""
