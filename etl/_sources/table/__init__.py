"""One wide table."""
