"""Users' files to batches of rows: bytes, then text, then cells, then numbers."""
