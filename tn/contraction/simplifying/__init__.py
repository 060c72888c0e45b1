"""The first stage: making a network smaller without changing its value."""
