"""Thin adapters, each of which needs the extra of its name: `plot`, `sklearn`, `spark`."""
