"""The pages of the simulation study."""
