"""Partly measured exposures and confounders, beside complete cases, mice and survey."""
