"""Coverage, error rates and lengths of the intervals, on real cohorts."""
