"""What is computed once and kept in the work folder, and the keys that say when it is stale."""
