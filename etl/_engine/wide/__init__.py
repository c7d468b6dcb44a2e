"""Tables with a row per patient: a wide table, and the tables that are joined to any source."""
