"""Reads tables of any file type, and offers them to DuckDB."""
