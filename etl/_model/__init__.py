"""Settings, the dictionary and the cohort: the data that every other layer passes around."""
