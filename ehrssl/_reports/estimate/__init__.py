"""The estimate page: one typed result, and a module of functions for each section."""
