"""The receiver: memory of codes -> hollowed Gram -> spectral start -> power steps -> ids."""
