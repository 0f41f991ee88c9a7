"""Rows and their labels to a model that knows those regimes: docs/teaching.md."""
