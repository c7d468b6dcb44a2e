"""The pages of the masking experiment."""
