"""Users' files to batches of rows. `opening` leads through text, formats, pivot and table."""
