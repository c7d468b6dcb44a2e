"""The long format."""
