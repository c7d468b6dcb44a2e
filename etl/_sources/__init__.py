"""The kinds of extract. Each module without a leading underscore defines one, as ``SOURCE``."""
