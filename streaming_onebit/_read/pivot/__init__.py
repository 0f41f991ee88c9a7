"""A row for each tag, to a row for each moment."""
