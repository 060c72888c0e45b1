"""The weights and tables of a ring, as users ask for them."""
