"""The processes and the matrix products that users define."""
