"""Checked data, folds, the score and the base classes."""
