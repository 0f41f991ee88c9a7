"""Regimes in a stream of blocks, found as it arrives: docs/live.md."""
