"""Timings and accuracy studies; docs/performance.md and docs/results.md hold their figures."""
