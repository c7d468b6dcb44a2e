"""The figures, tables and sentences of each report page."""
