"""Runs of codes to packets and back, over a link that may lose, repeat or reorder them."""
