"""Exact contraction of integer networks, dense and sparse. Knows nothing of the TASEP."""
