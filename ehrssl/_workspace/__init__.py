"""A study or a simulation plan with its work folder, which builds whatever is asked of it."""
