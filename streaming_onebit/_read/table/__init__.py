"""What all formats share: a table's cells to roles, times and numbers."""
