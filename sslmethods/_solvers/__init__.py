"""Penalised least squares along paths of penalties."""
