"""Models of the conditional mean and of the chance of a label."""
