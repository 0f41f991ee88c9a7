"""A finished log to its regimes: when they ran, what sets them apart, and a picture."""
