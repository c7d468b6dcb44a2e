"""The chart-review study on real cohorts: coverage, lengths, planning and log loss."""
