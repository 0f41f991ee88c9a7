"""A finished recording to its regimes, with no options given. Start at `search.py`."""
