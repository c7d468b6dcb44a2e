"""Test error on real cohorts, beside the baselines that a statistician would fit first."""
