"""State to bytes and back, with no code run on the way: docs/checkpoints.md."""
