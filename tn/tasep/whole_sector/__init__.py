"""Computing the table of a sector, row by row."""
