"""Challenge 2012."""
