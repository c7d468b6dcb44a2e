"""A whole run: its notebooks are executed side by side, and the report is published."""
