"""Each format to a table of cells."""
